"""How often does the warning of clustered mutations come up in clean genomes, and on a tract?

    python validation/clusters.py [--samples 120]

Genomes have 20,000 bases, and a sample 30 to 3,000 mutations, log-uniform. They are read as a fit
reads them. The check fails if the warning comes up in 2% or more of the clean samples of one kind
or of one size, or if it finds under 80% of the tracts with ten mutations.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray
from simulated_genomes import MISSING, Genealogy, structured, write_fasta

import nsigma

LENGTH, GENES, AMPLICON, TRACT = 20_000, 10, 400, 200
SIZES = (8, 30, 100, 300)
CLEAN = ("even", "hot spots", "fast region", "constraint", "deep split", "fragments", "SNPs only")
PLANTED = (4, 6, 10, 20)


def genealogy_of(kind: str, n: int, rng: np.random.Generator) -> Genealogy:
    """Half of them are skewed by selection. A deep split parts two clades 20 N generations ago."""
    tree = structured(n, *((3, 12) if rng.random() < 0.5 else (0, 0)), rng)
    if kind == "deep split":
        tree.length[np.abs(tree.below.sum(axis=1) - n / 2).argmin()] += 40
    return tree


def rates_of(kind: str, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """The rate of each site on the branches to one genome, and on the older ones."""
    rates = np.ones(LENGTH)
    if kind != "even":
        rates = rng.gamma(0.2 if kind == "hot spots" else 1, size=LENGTH)
    if kind == "fast region":  # As the control region of a mitochondrion.
        rates[: LENGTH // 15] *= 15
    if kind not in ("constraint", "deep split"):
        return rates, rates
    # Young mutations fall anywhere. Old ones at two sites in three survive as their gene allows.
    allowed = np.repeat(10 ** rng.uniform(-2, 0, GENES), LENGTH // GENES)
    return rates, rates * np.where(np.arange(LENGTH) % 3 == 2, 1, allowed)


def genomes_of(kind: str, n: int, rng: np.random.Generator) -> tuple[NDArray, Genealogy]:
    tree, mutations = genealogy_of(kind, n, rng), int(30 * 100 ** rng.random())
    branch = rng.choice(len(tree.length), mutations, p=tree.length / tree.length.sum())
    young, old = (rng.choice(LENGTH, mutations, p=x / x.sum()) for x in rates_of(kind, rng))
    sites = np.where(tree.below.sum(axis=1)[branch] == 1, young, old)
    changes = rng.choice(np.array([2, 1, 3], np.uint8), mutations, p=[0.8, 0.1, 0.1])
    genomes = np.tile(rng.integers(4, size=LENGTH, dtype=np.uint8), (n, 1))
    for carriers, site, change in zip(tree.below[branch], sites, changes, strict=True):
        genomes[carriers, site] ^= change
    if kind == "fragments":  # 5% of the amplicons fail, and an eighth of the genomes are partial.
        genomes[(rng.random((n, LENGTH // AMPLICON)) < 0.05).repeat(AMPLICON, axis=1)] = MISSING
        for row in rng.choice(n, n // 8, replace=False):
            genomes[row, int(rng.uniform(0.3, 0.6) * LENGTH) :] = MISSING
    return genomes[:, np.unique(sites)] if kind == "SNPs only" else genomes, tree


def planted(size: int, n: int, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """Genomes in which one branch has so many more mutations in one tract, and their positions."""
    genomes, tree = genomes_of("fast region", n, rng)
    sites = rng.integers(LENGTH - TRACT) + rng.choice(TRACT, size, replace=False)
    genomes[np.ix_(tree.below[rng.integers(len(tree.below))], sites)] ^= 2
    return genomes, sites + 1


def masked_in(genomes: NDArray, path: Path) -> NDArray[np.bool_]:
    """Which positions, from 1, the clusters hold."""
    masked = np.zeros(LENGTH + 1, bool)
    for cluster in nsigma.read_mutations(write_fasta(path, genomes), allow_empty=True).clusters:
        masked[cluster.start : cluster.end + 1] = True
    return masked


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=120, help="of each kind and size")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    alarms: dict[str, list[bool]] = defaultdict(list)
    tracts: dict[int, list[tuple[float, int]]] = defaultdict(list)
    with TemporaryDirectory() as folder:
        path = Path(folder, "sample.fasta")
        for n in SIZES:
            for kind in CLEAN * args.samples:
                try:
                    alarm = masked_in(genomes_of(kind, n, rng)[0], path).any()
                except ValueError:  # Missing calls left no site.
                    continue
                for label in (kind, f"n = {n}", "all"):
                    alarms[label].append(alarm)
            for size in PLANTED * (args.samples // 4):
                genomes, sites = planted(size, n, rng)
                masked = masked_in(genomes, path)
                beyond = masked.sum() - masked[sites.min() : sites.max() + 1].sum()
                tracts[size].append((masked[sites].mean(), beyond))

    print(f"{'clean':<14}{'samples':>8}{'warned':>9}")
    for label in (*CLEAN, *(f"n = {n}" for n in SIZES), "all"):
        print(f"{label:<14}{len(alarms[label]):>8}{np.mean(alarms[label]):>9.2%}")
    print(f"\nmutations in {TRACT} bases: found, the share of them masked, and bases masked beyond")
    power = {}
    for size, outcomes in tracts.items():
        covered, beyond = np.array(outcomes).T
        power[size], found = np.mean(covered > 0), covered > 0
        print(
            f"{size:<14}{len(found):>8}{power[size]:>9.0%}{covered[found].mean():>9.0%}"
            f"{beyond[found].mean():>9.0f}"
        )
    sys.exit(int(max(map(np.mean, alarms.values())) >= 0.02 or power[10] < 0.8))


if __name__ == "__main__":
    main()
