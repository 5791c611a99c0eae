"""Does the exact test keep its size under any history and faults in the data, and find selection?

    python validation/exact_test.py [size] [faults] [alignments] [shifts] [power] [yoruba]

Neutral loci have msprime's genealogies of 100 genomes, with 290 synonymous and 135 nonsynonymous
mutations on average. Those with selection are `plain_population`'s. Each part says when it fails.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import molecules
import msprime
import numpy as np
from molecules import History, Molecule
from numpy.typing import NDArray
from plain_population import SAMPLE, Population, sample
from scipy import stats
from simulated_genomes import write_fasta

from nsigma import Spectrum, neutrality_test, read_mutations, read_sfs
from nsigma.examples import EXAMPLES
from nsigma.runs.seeds import derive_seed, generator
from nsigma.spectra import Branches, Reading

MUTATIONS = np.array([290, 135])
LEVELS = np.array([0.05, 0.01])
CODONS = 3000


def growing(growth: float, time: float) -> dict:
    demography = msprime.Demography.isolated_model([growth], growth_rate=[np.log(growth) / time])
    demography.add_population_parameters_change(time, initial_size=1, growth_rate=0)
    return {"demography": demography}


def bottleneck() -> dict:
    demography = msprime.Demography.isolated_model([1])
    demography.add_population_parameters_change(0.1, initial_size=0.02)
    demography.add_population_parameters_change(0.12, initial_size=1)
    return {"demography": demography}


HISTORIES = {
    "tenfold growth over 0.1 N generations": growing(10, 0.1),
    "1,000-fold over 2 N": growing(1000, 2),
    "100,000-fold over 1 N": growing(100_000, 1),
    "a bottleneck": bottleneck(),
    "four demes": {
        "demography": msprime.Demography.island_model([0.25] * 4, migration_rate=1),
        "samples": dict.fromkeys(range(4), SAMPLE // 4),
    },
    "Beta coalescent, α = 1.1": {"model": msprime.BetaCoalescent(alpha=1.1)},
    "Beta coalescent, α = 1.5": {"model": msprime.BetaCoalescent(alpha=1.5)},
    "dated samples": {"samples": [msprime.SampleSet(1, time=k / SAMPLE) for k in range(SAMPLE)]},
}
# The population, the Ns of every nonsynonymous mutation, and the least power at p <= 0.01.
SELECTED = {
    "(10, 40, 60)": (Population(60, 40), 10, 0.85),
    "(4, 20, 30) after tenfold growth": (Population(30, 20, growth=10, growth_time=0.1), 4, 0.5),
}


def genealogies(name: str, history: dict, loci: int) -> Iterator:
    seed = derive_seed(0, "exact test", name) % 2**31
    options = {"samples": SAMPLE, "ploidy": 1, **history}
    return msprime.sim_ancestry(**options, num_replicates=loci, random_seed=seed)


def neutral_loci(name: str, history: dict, loci: int) -> Iterator[Spectrum]:
    """With their true branches."""
    rng = generator(0, "exact test", name)
    for tree in (each.first() for each in genealogies(name, history, loci)):
        nodes, times = tree.preorder(), tree.tree_sequence.nodes_time
        above = np.append(tree.root, tree.parent_array[nodes[1:]])
        lengths = times[above] - times[nodes]
        mutations = rng.poisson(np.outer(MUTATIONS, lengths / lengths.sum()))
        branches = Branches.collapsed(
            np.argsort(nodes)[above], nodes < SAMPLE, mutations, rooted=True
        )
        yield Spectrum.split(*branches.counts(), SAMPLE, branches=branches)


def rejected(tests: Iterable[dict], key: str = "p_value") -> NDArray:
    """The shares with p at or below each of `LEVELS`. A withheld test rejects nothing."""
    return np.mean(np.array([test[key] or 1 for test in tests])[:, None] <= LEVELS, axis=0)


def with_and_without_ages(loci: list[Spectrum]) -> list[NDArray]:
    bare = [Spectrum.split(*x.values, x.n) for x in loci]
    return [rejected(map(neutrality_test, each)) for each in (loci, bare)]


def nominal(shares: NDArray, loci: int) -> bool:
    """No more than an exact test would give in 999 of 1,000 runs."""
    return bool(np.all(shares <= stats.binom.ppf(0.999, loci, LEVELS) / loci))


def show(label: str, *cells: NDArray) -> None:
    print(f"| {label} |", *(f"{a:.1%}, {b:.1%} |" for a, b in cells), flush=True)


def size(loci: int = 1000) -> Iterator[bool]:
    """With ages | by frequency alone. Fails if either rejects more than it should."""
    for name, history in HISTORIES.items():
        shares = with_and_without_ages(list(neutral_loci(name, history, loci)))
        show(name, *shares)
        yield nominal(np.array(shares), loci)


def faults(loci: int = 1000) -> Iterator[bool]:
    """With the remedy | without it. Fails if the first rejects more than it should."""
    rng = generator(0, "faults")
    true = np.array([x.values for x in neutral_loci("faults", {}, loci)], int)
    wrong = rng.binomial(true, [[0.2], [0.03]])
    counts, trusted = true - wrong + wrong[..., ::-1], Reading(on_tree=True)
    shares = [
        rejected(neutrality_test(Spectrum.split(*x, SAMPLE, reading=reading)) for x in counts)
        for reading in (None, trusted)
    ]
    show("wrong ancestors at 20% of synonymous and 3% of other sites: folded", *shares)
    yield nominal(shares[0], loci)
    true[..., 0] += rng.multinomial(60, [0.25, 0.75], loci)
    tests = [neutrality_test(Spectrum.split(*x, SAMPLE)) for x in true]
    shares = [rejected(tests, key) for key in ("p_value_without_singletons", "p_value")]
    show("60 sequencing errors: without singletons", *shares)
    yield nominal(shares[0], loci)


def alignment(trees, rng: np.random.Generator) -> tuple[NDArray, int]:
    """Codons GCT of the sample and then an outgroup, and the sample's synonymous mutations.

    The rates of third bases are gamma-distributed with shape 0.1, and 95% of changes are
    transitions. Like the chimpanzee's, the outgroup's branch is three times the whole genealogy.
    """
    rates = np.full((CODONS, 3), MUTATIONS[1] / 2 / CODONS)
    rates[:, 2] = rng.gamma(0.1, MUTATIONS[0] / CODONS / 0.1, CODONS)
    rate, seed = MUTATIONS.sum() / trees.segregating_sites(mode="branch"), rng.integers(1, 2**31)
    placed = msprime.sim_mutations(trees, rate, discrete_genome=False, random_seed=seed)
    # A mutation's place along the locus picks its site, in proportion to the rates.
    inside = np.searchsorted(np.cumsum(rates) / rates.sum(), placed.sites_position)
    outside = np.arange(rates.size).repeat(rng.poisson(3 * rates.ravel()))
    carriers = np.zeros((len(inside) + len(outside), SAMPLE + 1), np.uint8)
    carriers[: len(inside), :SAMPLE], carriers[len(inside) :, SAMPLE] = placed.genotype_matrix(), 1
    change = rng.choice(np.array([2, 1, 3], np.uint8), (len(carriers), 1), p=[0.95, 0.025, 0.025])
    bases = np.tile(np.array([[2], [1], [3]], np.uint8), (CODONS, SAMPLE + 1))
    np.bitwise_xor.at(bases, np.append(inside, outside), carriers * change)
    return bases.T, int(np.sum(inside % 3 == 2))


def alignments(loci: int = 200) -> Iterator[bool]:
    """As `fit` reads them | as ready-made counts of sites. Fails if the first shows over 3%."""
    for name, history in {
        "hot spots and a distant outgroup": {},
        "the same after tenfold growth": growing(10, 0.1),
        "the same with recombination, NR = 30": {
            "recombination_rate": 30,
            "sequence_length": 1,
            "discrete_genome": False,
        },
    }.items():
        rng, default, by_site, found = generator(0, "alignments", name), [], [], np.zeros(3)
        with TemporaryDirectory() as folder:
            genes = Path(folder, "genes.gff3")
            genes.write_text(f"locus\t.\tCDS\t1\t{3 * CODONS}\t.\t+\t0\ttransl_table=1\n")
            for trees in genealogies(name, history, loci):
                genomes, synonymous = alignment(trees, rng)
                path = write_fasta(Path(folder, "locus.fasta"), genomes)
                reading = {"source": path, "outgroup": f"g{SAMPLE}", "annotation": genes}
                x, sites = read_mutations(**reading).spectrum(), read_sfs(**reading)
                default.append(neutrality_test(x))
                by_site.append(neutrality_test(Spectrum.split(*sites.values, SAMPLE)))
                found += synonymous, x.neutral.sum(), sites.neutral.sum()
        show(name, shares := rejected(default), rejected(by_site))
        print(
            f"  {sum(bool(test['withheld']) for test in default)} withheld; "
            f"{rejected(default, 'p_value_opposite')[1]:.1%} in the opposite tail; synonymous "
            f"mutations found: {found[1] / found[0]:.0%} | {found[2] / found[0]:.0%}"
        )
        yield shares[1] <= 0.03


def with_and_without_types(
    molecule: Molecule, history: History, rng: np.random.Generator, on_tips: NDArray | None = None
) -> list[dict]:
    """The tests of one sample as `fit` reads it, shuffled within types and across them."""
    with TemporaryDirectory() as folder:
        genomes = molecule.evolve(history, rng, on_tips=on_tips).genomes
        x = read_mutations(**molecule.write(Path(folder), genomes), tree="auto").spectrum()
    untyped = Spectrum.split(*x.values, x.n, branches=x.branches)
    return [neutrality_test(x), neutrality_test(untyped)]


def shifts(loci: int = 300) -> Iterator[bool]:
    """Within types | across them. Fails if the first rejects more than it should."""
    # On the tips, G becomes A so much faster that the site ratio rises from about 3.7 to 5.
    faster = np.ones((4, 4))
    faster[2, 0] = 2.5
    for mutations in (2000, 5000):
        rng, tests = generator(0, "shifts", mutations), []
        for trees in genealogies(f"shifts {mutations}", growing(10, 0.1), loci):
            history = History.on_tree(trees.first(), {molecules.ANY: mutations}, rng)
            tests.append(with_and_without_types(Molecule.draw(rng, genes=40), history, rng, faster))
        shares = list(map(rejected, zip(*tests, strict=True)))
        show(f"a shifted spectrum, {mutations:,} mutations", *shares)
        yield nominal(shares[0], loci)


def power(loci: int = 400) -> Iterator[bool]:
    """With ages | by frequency alone | from sequences, within types | and across them.

    Fails if the first is below 85% and 50% at p <= 0.01, or if the types cost over 5 points.
    """
    for name, (population, Ns, least) in SELECTED.items():
        samples = [sample(population, [Ns], generator(k, "power", name)) for k in range(loci)]
        shares = with_and_without_ages([true.spectrum() for true in samples])
        rng = generator(0, "power", name, "sequences")
        tests = [with_and_without_types(Molecule.draw(rng), x.history(), rng) for x in samples]
        typed, untyped = map(rejected, zip(*tests, strict=True))
        show(name, *shares, typed, untyped)
        yield shares[0][1] >= least and typed[1] >= untyped[1] - 0.05


def yoruba(loci: int = 1) -> Iterator[bool]:
    """The shipped example. Fails unless it shows selection, which rests on its singletons."""
    found = neutrality_test(read_sfs(EXAMPLES["yoruba"]))
    print({key: found[key] for key in ("p_value", "p_value_without_singletons", "errors_to_undo")})
    yield found["rests_on_singletons"]


def main() -> None:
    parts = {part.__name__: part for part in (size, faults, alignments, shifts, power, yoruba)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--loci", type=int, help="in each row")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"There is no part {min(unknown)}. Choose from {', '.join(parts)}.")
    print("Each cell has the shares of loci with p <= 0.05 and with p <= 0.01.")
    failed = []
    for name in args.parts:
        print(f"\n{name}: {parts[name].__doc__}")
        if not all(list(parts[name](args.loci) if args.loci else parts[name]())):
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
