"""Do the answers for single genes hold, and does the test of their differences keep its size?

    python validation/classes.py [one neutral equal sparse odd many strain] [--loci 200]

Individual-based populations hand down a genome whose rates are skewed, and differ between sites,
neighbours and genes. Its sequences are read as a user's would be. The check fails if a gene's share
removed is covered in under 80%, or if a test has p <= 0.05 in over 8% where it should not. With
one odd gene, it fails if over 10% of the discoveries are false, or if among twelve it is found in
under 90%.
"""

import argparse
import logging
import sys
import tempfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import msprime
import numpy as np
import plain_population
from costs import any_gamma
from molecules import (
    ANY,
    BACTERIAL,
    BASES,
    GC_RICH,
    NONSYNONYMOUS,
    SYNONYMOUS,
    Feature,
    History,
    Molecule,
)
from plain_population import Population

import nsigma
from nsigma.infer.answers.from_data import answers_from_data
from nsigma.runs.seeds import generator
from nsigma.stats.clock import Clock

NUn, GROWTH = 60, {"growth": 5, "growth_time": 0.1}
# The standard deviation of the logarithm of a gene's own factor on its mutation rates.
BETWEEN_GENES = 0.25
COSTS_DRAWN = 2000
# The codons in the genes of SARS-CoV-2, with ORF1ab in two. The spike comes first.
CORONAVIRUS = (1273, 4401, 2695, 275, 75, 222, 61, 121, 43, 121, 419, 38)


def uneven_molecule(rng, between_genes=BETWEEN_GENES, **shape) -> Molecule:
    return with_uneven_rates(Molecule.draw(rng, **shape), rng, between_genes)


def with_uneven_rates(molecule: Molecule, rng, between_genes=BETWEEN_GENES) -> Molecule:
    speed = molecule.speed.copy()
    for gene in molecule.features:
        speed[gene.start : gene.end] *= np.exp(between_genes * rng.standard_normal())
    return replace(molecule, speed=speed)


def answers(molecule, history, rng, **placing) -> dict:
    genomes = molecule.evolve(history, rng, **placing).genomes
    with tempfile.TemporaryDirectory() as folder:
        return answers_from(molecule.write(Path(folder), genomes))


def answers_from(reading: dict) -> dict:
    mutations = nsigma.read_mutations(**reading, tree="auto")
    return answers_from_data([mutations], nsigma.Prior(), Clock())


def with_one_gene_apart(rng, factor: float) -> tuple[dict, dict, np.ndarray]:
    """The answers, and the row and the costs of a gene with the others' costs times a factor."""
    molecule, common = uneven_molecule(rng), rng.choice(any_gamma(rng), COSTS_DRAWN)
    gene, rates = molecule.features[0], molecule.site_rates(NONSYNONYMOUS)
    inside = np.isin(np.arange(len(rates)), np.arange(gene.start, gene.end))
    own = round(COSTS_DRAWN * rates[inside].sum() / rates.sum())
    costs = np.append(factor * common[:own], common[own:])

    population = Population(NUn, molecule.site_ratio * NUn, **GROWTH)
    sample = plain_population.sample(population, costs * NUn, rng)
    # Synonymous mutations may fall anywhere, and the others in the gene or outside it.
    allowed = np.array([np.ones_like(inside), inside, ~inside])
    group = np.where(sample.cost < 0, 0, np.where(sample.cost < own, 1, 2))
    found = answers(molecule, sample.history(), rng, allowed=allowed, group=group)
    return found, next(x for x in found["classes"] if x["class"] == gene.name), costs[:own]


def holds(row: dict, costs: np.ndarray) -> bool:
    """An excess of mutations gets no share, and counts as a miss."""
    if row["removed"] is None:
        return False
    truth = 1 - np.mean(np.exp(-costs * row["removed_by_age"]))
    return row["removed_low"] <= truth <= row["removed_high"]


def one_gene(loci: int, factor: float, label: str) -> np.ndarray:
    found = []
    for index in range(loci):
        checks, row, costs = with_one_gene_apart(generator(index, "classes", label), factor)
        width = np.nan if row["removed"] is None else row["removed_high"] - row["removed_low"]
        harmful, differ = (row["p_value"] or 1) <= 0.05, checks["genes"]["p_value"] <= 0.05
        found.append(
            [holds(row, costs), harmful, differ, row["ratio_low"] <= 1 <= row["ratio_high"], width]
        )
    means = np.nanmean(found, axis=0)
    print(
        f"A {label} gene: its share is covered in {means[0]:.1%}, {100 * means[4]:.0f} points "
        f"wide. With p <= 0.05, it is harmful in {means[1]:.1%}, and genes differ in "
        f"{means[2]:.1%}. Its seen over expected may be 1 in {means[3]:.1%}.",
        flush=True,
    )
    return means


def one(loci: int) -> bool:
    covered = [
        one_gene(loci // 2, factor, label)[0] for factor, label in ((0.1, "weak"), (10, "tight"))
    ]
    return min(covered) >= 0.8


def neutral(loci: int) -> bool:
    covered, harmful, *_ = one_gene(loci, 0, "neutral")
    return covered >= 0.8 and harmful <= 0.08


def size_of_the_test(label: str, found: list[dict]) -> bool:
    p_values = np.array([checks["genes"]["p_value"] for checks in found])
    shares = [np.mean(p_values <= level) for level in (0.05, 0.01)]
    print(f"{label}: p <= 0.05 in {shares[0]:.1%}, and p <= 0.01 in {shares[1]:.1%}.", flush=True)
    return shares[0] <= 0.08


def equal(loci: int) -> bool:
    """Every other molecule has hot spots, and genes whose rates differ twice as much."""

    def locus(index: int) -> dict:
        rng, is_rough = generator(index, "equal genes"), index % 2
        molecule = uneven_molecule(
            rng, BETWEEN_GENES * (1 + is_rough), shape=0.3 if is_rough else 1
        )
        population = Population(NUn, molecule.site_ratio * NUn, **GROWTH)
        sample = plain_population.sample(population, any_gamma(rng) * NUn, rng)
        return answers(molecule, sample.history(), rng)

    return size_of_the_test("Thirteen equal genes", list(map(locus, range(loci))))


def sparse(loci: int) -> bool:
    """Like a bacterium's genes, most have a mutation or none."""

    def locus(index: int) -> dict:
        rng = generator(index, "sparse genes")
        molecule = uneven_molecule(
            rng, genes=300, codons=60, spectrum=BACTERIAL, composition=GC_RICH
        )
        tree = msprime.sim_ancestry(20, ploidy=1, random_seed=index + 1).first()
        return answers(
            molecule, History.on_tree(tree, {SYNONYMOUS: 150, NONSYNONYMOUS: 250}, rng), rng
        )

    return size_of_the_test(
        "300 equal genes with 400 mutations", list(map(locus, range(loci // 2)))
    )


def with_genes_of(codons: tuple[int, ...], rng) -> Molecule:
    """One long protein, annotated as genes of these lengths, each with a rate of its own."""
    molecule = Molecule.draw(rng, genes=1, codons=sum(codons), spectrum=BACTERIAL)
    ends = molecule.features[0].start + 3 * np.cumsum([0, *codons])
    genes = [Feature(f"gene{k}", "CDS", *span) for k, span in enumerate(pairwise(ends.tolist()))]
    return with_uneven_rates(replace(molecule, features=genes), rng)


def discoveries(molecule: Molecule, odd_gene: Feature, rng) -> tuple[bool, int]:
    """Whether a gene with five times the nonsynonymous rate stands out, and how many others do.

    There are 2,000 synonymous mutations, and the other genes have a pN/pS of 0.3.
    """
    rates = 0.3 * 2000 * molecule.site_rates(NONSYNONYMOUS) / molecule.site_rates(SYNONYMOUS).sum()
    inside = np.zeros(len(rates), bool)
    inside[odd_gene.start : odd_gene.end] = True
    own, others = 5 * rates[inside].sum(), rates[~inside].sum()
    tree = msprime.sim_ancestry(30, ploidy=1, random_seed=rng.integers(1, 2**31)).first()
    history = History.on_tree(tree, {SYNONYMOUS: 2000, NONSYNONYMOUS: own + others}, rng)
    is_own = rng.random(len(history.kind)) < own / (own + others)
    group = np.where(history.kind == SYNONYMOUS, 0, np.where(is_own, 1, 2))
    allowed = np.array([np.ones_like(inside), inside, ~inside])
    rows = answers(molecule, history, rng, allowed=allowed, group=group)["classes"]
    unlike = {row["class"] for row in rows if (row["q_value_unlike_others"] or 1) <= 0.05}
    return odd_gene.name in unlike, len(unlike - {odd_gene.name})


def power_and_false_share(label: str, found: list[tuple[bool, int]]) -> tuple[float, float]:
    true, false = np.sum(found, axis=0)
    print(
        f"{label}: it is found in {true} of {len(found)} loci, beside {false} false discoveries.",
        flush=True,
    )
    return true / len(found), false / max(true + false, 1)


def odd(loci: int) -> bool:
    passed = True
    for label, codons, which in (
        ("A spike among a coronavirus's genes", CORONAVIRUS, 0),
        ("The longest of those genes", CORONAVIRUS, 1),
        ("One of twelve genes of one length", (800,) * 12, 0),
    ):
        found = []
        for index in range(loci // 2):
            rng = generator(index, "odd gene", label)
            molecule = with_genes_of(codons, rng)
            found.append(discoveries(molecule, molecule.features[which], rng))
        power, false = power_and_false_share(label, found)
        passed &= power >= 0.9 and false <= 0.1
    return passed


def many(loci: int) -> bool:
    """Most genes have one synonymous mutation or none, so the odd one is long."""
    molecule = with_genes_of((1273, *[50] * 3999), generator(0, "many genes"))
    streams = (generator(index, "one among many") for index in range(loci // 4))
    found = [discoveries(molecule, molecule.features[0], rng) for rng in streams]
    return power_and_false_share("A spike among 4,000 short genes", found)[1] <= 0.1


def strain(loci: int) -> bool:
    """Neutral loci, with random scores for all the changes from one of their genomes."""
    found = []
    for index in range(loci // 2):
        rng = generator(index, "changes from one strain")
        molecule = Molecule.draw(rng, genes=3, spectrum=BACTERIAL)
        tree = msprime.sim_ancestry(30, ploidy=1, random_seed=index + 1).first()
        genomes = molecule.evolve(History.on_tree(tree, {ANY: 800}, rng), rng).genomes
        lines = (
            f"{position},{BASES[base]},{other},{rng.random():.4f}\n"
            for position, base in enumerate(genomes[0].tolist(), start=1)
            for other in BASES.replace(BASES[base], "")
        )
        with tempfile.TemporaryDirectory() as folder:
            (table := Path(folder, "scores.csv")).write_text("pos,ref,alt,score\n" + "".join(lines))
            rows = answers_from(molecule.write(Path(folder), genomes) | {"classes": table})[
                "classes"
            ]
        found += [(x["p_value"], x.get("p_value_commoner", 1)) for x in rows if x["kind"] == "own"]
    rarer, commoner = np.mean(np.array(found) <= 0.05, axis=0)
    print(f"Changes from one strain: rarer in {rarer:.1%}, and commoner in {commoner:.1%}.")
    return max(rarer, commoner) <= 0.08


def main() -> None:
    studies = {study.__name__: study for study in (one, neutral, equal, sparse, odd, many, strain)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--loci", type=int, default=200)
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    failed = [name for name in args.studies if not studies[name](args.loci)]
    sys.exit(int(bool(failed)))


if __name__ == "__main__":
    main()
