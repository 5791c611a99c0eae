"""Is apparent growth split rightly into linked selection and real growth?

    python validation/growth.py [coverage] [sizes] [histories] [costs] [neutral] [genes] [pooled]
        [dates] [crossovers] [distant] [sequences] [humans] [--loci 200] [--first 0]

Loci are those of `growth_loci`, unless a part says otherwise. The intervals are 90% ones, and one
holds if it misses the truth by at most 10%. A locus without an estimate counts as a miss.
Selection's true part is the geometric mean of apparent over real growth in a row's loci, less what
chance gives. Each part says when it fails.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import crossing_population
import exact_test
import growth_loci
import numpy as np
import plain_population
from growth_loci import COSTS, MAIN, RATIO, Row, samples, spectrum_of, true_growth
from molecules import Molecule, with_failed_amplicons
from numpy.typing import NDArray
from parts import run_parts
from scipy import stats
from scipy.special import digamma

import nsigma
from nsigma import Prior, Spectrum, neutrality_test
from nsigma.examples import human_populations
from nsigma.infer.answers.fitting import FitInput
from nsigma.infer.answers.from_data import answers_from_data
from nsigma.infer.growth.answer import growth
from nsigma.records.growth import CLEAR_FACTOR, Growth, change_in
from nsigma.runs.seeds import generator
from nsigma.spectra import Branches
from nsigma.stats.clock import Clock
from nsigma.wording.numbers import estimate_text
from nsigma.wording.opening import answers

TOLERANCE = 1.1
# The lower end of the classic skyline's own 90% interval is its estimate over this. Each of its two
# sizes is a mean of exponentials, 49 and 10 of them in 100 genomes, so their ratio follows an F.
SKYLINE_MARGIN = stats.f.ppf(0.95, 2 * 49, 2 * 10)
CELLS = (
    "true apparent, real and selection | covered: apparent, real, selection | selection's median "
    "interval | claimed: selection, growth | growth by the skyline of the true tree"
)


def answer(x: Spectrum, prior: Prior | None = None) -> Growth:
    """The exact test takes most of the time, so it is run only if it has a claim to confirm."""
    found = growth([x], {"shown": False}, prior)
    return growth([x], neutrality_test(x), prior) if change_in(found["selection"]) else found


def holds(span: dict | None, truth: float) -> bool:
    return span is not None and span["low"] / TOLERANCE <= truth <= span["high"] * TOLERANCE


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def by_chance(n: int) -> float:
    """The geometric mean of apparent over real growth without selection."""
    half = (n - 1) // 2
    return float(np.exp(digamma(half) - digamma(10)) * 10 / half)


def claims(found: Sequence[Growth]) -> tuple[float, float]:
    """The shares of the loci in which selection, and real growth, are claimed."""
    selection = np.mean([x["selection_shown"] for x in found])
    return float(selection), float(np.mean([change_in(x["real"]) == "growth" for x in found]))


def median_of(found: Sequence[Growth], factor: str, end: str = "median") -> float:
    return float(np.median([x[factor][end] for x in found if x[factor]] or [np.nan]))


def truths(row: Row, indices: range, n: int = 100) -> NDArray:
    """The apparent growth, the real growth and selection's part: shape (3, loci).

    The growth of a larger sample is defined as that of 100 of its genomes.
    """
    n = min(n, 100)
    apparent, real = np.transpose([true_growth(row, samples(row, k)[n]) for k in indices])
    is_neutral = row.costs == "neutral or lethal"
    part = 1.0 if is_neutral else geometric_mean(apparent / real) / by_chance(n)
    return np.array([apparent, real, np.full(len(real), part)])


def scored(label: str, found: Sequence[Growth], true: NDArray) -> NDArray:
    """Print the `CELLS`. Gives the coverage of real growth and selection's part, and `claims`."""
    covered = [
        np.mean(list(map(holds, (x[factor] for x in found), values)))
        for factor, values in zip(("apparent", "real", "selection"), true, strict=True)
    ]
    cells = [
        ", ".join(f"{geometric_mean(values):.1f}" for values in true),
        ", ".join(f"{100 * share:.1f}" for share in covered) + "%",
        "{:.1f}-{:.1f}".format(*(median_of(found, "selection", end) for end in ("low", "high"))),
        "{:.1%}, {:.1%}".format(*claims(found)),
        f"{np.mean(true[0] / SKYLINE_MARGIN > CLEAR_FACTOR):.0%}",
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)
    return np.array([*covered[1:], *claims(found)])


def spectra(row: Row, indices: range, n: int = 100) -> list[Spectrum]:
    return [spectrum_of(samples(row, k)[n], generator(k, "ratio", str(row))) for k in indices]


def table(indices: range, n: int, change: Callable[[Spectrum], Spectrum] = lambda x: x) -> NDArray:
    """The main rows, with what `scored` gives for each."""
    rows = []
    for row in MAIN:
        found = [answer(change(x)) for x in spectra(row, indices, n)]
        rows.append(scored(str(row), found, truths(row, indices, n)))
    print(
        "Mean coverage of real growth, {:.1%}, and of selection, {:.1%}".format(*np.mean(rows, 0))
    )
    return np.array(rows)


def ready_made(x: Spectrum) -> Spectrum:
    """The folded counts alone, as a table of them would give."""
    return Spectrum.split(*x.values, x.n, site_ratio=x.site_ratio, allow_empty=True).fold()


def coverage(indices: range) -> Iterator[bool]:
    """Unfolded with the tree's branches, and then folded without them.

    Fails unless both factors are covered in 85% on average and in 75% of every row; growth is
    claimed in at most 5% at constant size; and selection in 75% with gamma costs at constant size.
    """
    is_constant = np.array([row.history == "constant" for row in MAIN])
    for change in (lambda x: x, ready_made):
        rows = table(indices, 100, change)
        covered = rows[:, :2]
        yield covered.mean(axis=0).min() >= 0.85 and covered.min() >= 0.75
        yield rows[is_constant, 3].max() <= 0.05
        yield rows[2, 2] >= 0.75


def sizes(indices: range) -> Iterator[bool]:
    """25 and then 1,000 genomes, each unfolded and folded. Fails below 85% on average."""
    for n in (25, 1000):
        for change in (lambda x: x, ready_made):
            yield table(indices, n, change)[:, :2].mean(axis=0).min() >= 0.85


def histories(indices: range) -> Iterator[bool]:
    """Demes and sweeps, unfolded and folded. It only reports.

    Real growth is here what the same population seems to show without purifying selection.
    """
    for row in growth_loci.STRUCTURE_AND_SWEEPS:
        true = truths(row, indices)
        real = truths(growth_loci.without_selection(row), indices)[2]
        true[1:] = real, true[2] / real
        for change in (lambda x: x, ready_made):
            scored(str(row), [answer(change(x)) for x in spectra(row, indices)], true)
    yield True


def costs(indices: range) -> Iterator[bool]:
    """Other costs at constant size, unfolded and folded. Fails if growth is claimed in over 5%."""
    for row in growth_loci.OTHER_COSTS:
        for change in (lambda x: x, ready_made):
            found = [answer(change(x)) for x in spectra(row, indices)]
            yield scored(str(row), found, truths(row, indices))[3] <= 0.05


def with_errors(x: Spectrum, errors: NDArray) -> Spectrum:
    """The locus with so many more synonymous and nonsynonymous singletons, spread over its tips."""
    tree = x.branches
    mutations = np.array(tree.mutations)
    tips = np.flatnonzero(tree.below == 1)
    for kind, count in enumerate(errors):
        np.add.at(mutations[kind], tips[np.arange(count) % len(tips)], 1)
    branches = Branches(tree.parent, tree.genomes, mutations.tolist(), rooted=True)
    return Spectrum.split(*branches.counts(), x.n, branches=branches, site_ratio=RATIO)


def neutral(indices: range) -> Iterator[bool]:
    """The exact test's neutral loci from msprime, five times as many, with a site ratio of 3.

    The cells are the shares with selection claimed, unfolded and folded; and then the same with 20
    sequencing errors. Fails if any is over 3%.
    """
    for name, history in exact_test.HISTORIES.items():
        rng, shares = generator(indices.start, "errors", name), []
        loci = list(exact_test.neutral_loci(f"{name} {indices.start}", history, 5 * len(indices)))
        for errors in (0, 20):
            seen = [with_errors(x, rng.multinomial(errors, [0.25, 0.75])) for x in loci]
            shares += [
                claims([answer(x) for x in each])[0] for each in (seen, map(ready_made, seen))
            ]
        print(f"| {name} |", *(f"{share:.1%} |" for share in shares), flush=True)
        yield max(shares) <= 0.03


def one_gene(x: Spectrum, share: float, rng: np.random.Generator) -> Spectrum:
    """The folded spectrum of this share of the sites."""
    counts = rng.binomial(x.values.astype(int), share)
    return Spectrum.split(*counts, x.n, site_ratio=x.site_ratio, allow_empty=True).fold()


def genes(indices: range) -> Iterator[bool]:
    """A tenth of the sites, folded, with `sequenced` and without.

    Fails if, with it, a factor is covered in under 85% on average.
    """
    rows, prior = [], Prior(sequenced=0.1)
    for row in MAIN:
        rng, true = generator(indices.start, "genes", str(row)), truths(row, indices)
        loci = [one_gene(x, 0.1, rng) for x in spectra(row, indices)]
        rows.append(scored(str(row), [answer(x, prior) for x in loci], true))
        scored("  taken for the whole", list(map(answer, loci)), true)
    yield np.mean(rows, axis=0)[:2].min() >= 0.85


def pooled(indices: range) -> Iterator[bool]:
    """The apparent growth's coverage from pooled sites, unfolded and folded. Fails below 85%."""
    shares = []
    for row in MAIN:
        loci = [Spectrum(x.values.sum(axis=0), x.n) for x in spectra(row, indices)]
        true = truths(row, indices)[0]
        for each in (loci, [x.fold() for x in loci]):
            shares.append(np.mean(list(map(holds, (answer(x)["apparent"] for x in each), true))))
        print(f"| {row} | {shares[-2]:.1%} | {shares[-1]:.1%} |", flush=True)
    yield np.mean(shares) >= 0.85


def share_due_to_dates(sample: plain_population.Sample) -> float:
    """The mean time between two genomes' dates, over the mean length of the path between them."""
    lengths = sample.spectrum().neutral
    copies, n = np.arange(1, len(sample.tips)), len(sample.tips)
    return (
        np.abs(sample.times[:, None] - sample.times).sum() / 2 / (lengths @ (copies * (n - copies)))
    )


def dates(indices: range) -> Iterator[bool]:
    """Samples of many dates, folded, with the dates unknown, against the truth for one date.

    A row names the share of two genomes' differences that the dates account for. It only reports.
    """
    half = range(indices.start, indices.start + len(indices) // 2)
    for row, windows in growth_loci.WINDOWS.items():
        for window in windows:
            dated = growth_loci.dated(row, window)
            share = row.NUn * np.median([share_due_to_dates(samples(dated, k)[100]) for k in half])
            found = [answer(ready_made(x)) for x in spectra(dated, half)]
            true = truths(row, half)
            scored(f"{dated}, {share:.1%}", found, true)
    yield True


def with_crossovers(NR: float, index: int) -> NDArray:
    """Ten samples, half of N generations apart, from a population of constant size."""
    path = growth_loci.FOLDER / "crossovers" / f"{NR:g}-{index}.npy"
    if not path.exists():
        NUn = 45
        point = nsigma.Parameters(
            COSTS["gamma"].mean() * NUn, RATIO * NUn, NUn, dfe_shape=0.3, NR=NR
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, crossing_population.samples(point, 1000, 4, 0.5, 10, 100, index))
    return np.load(path)


def crossovers(indices: range) -> Iterator[bool]:
    """Gamma costs at constant size, with crossovers that nsigma is not told of, folded.

    The cells are NR; the median apparent growth, selection's part and real growth; the coverage of
    the real growth; and the shares with selection, and a change of size, claimed. It only reports.
    """
    for NR in (0.01, 3, 30, 300):
        runs = range(indices.start, indices.start + len(indices) // 20)
        counts = np.concatenate([with_crossovers(NR, k) for k in runs])
        found = [answer(Spectrum.split(*x, 100, site_ratio=RATIO).fold()) for x in counts]
        medians = ", ".join(f"{median_of(found, k):.2f}" for k in ("apparent", "selection", "real"))
        covered = np.mean([holds(x["real"], 1) for x in found])
        changed = np.mean([bool(change_in(x["real"])) for x in found])
        print(f"| {NR:g} | {medians} | {covered:.0%} | {claims(found)[0]:.0%}, {changed:.0%} |")
    yield True


def with_distant_record(x: Spectrum, times: float, rng: np.random.Generator) -> Spectrum:
    """One tip gains so many times the mean distance between two genomes, at dN/dS = 0.1."""
    tree, copies = x.branches, np.arange(1, x.n)
    distance = x.neutral @ (copies * (x.n - copies)) / (x.n * (x.n - 1) / 2)
    mutations, tip = np.array(tree.mutations), rng.choice(np.flatnonzero(tree.below == 1))
    mutations[:, tip] += rng.poisson(times * distance * np.array([1, 0.1 * RATIO]))
    branches = Branches(tree.parent, tree.genomes, mutations.tolist(), rooted=True)
    return Spectrum.split(*branches.counts(), x.n, branches=branches, site_ratio=x.site_ratio)


def distant(indices: range) -> Iterator[bool]:
    """One distant record that nsigma has not named, folded.

    The cells are the shares with growth claimed from the counts alone and with the tree, and the
    share that the tree has withheld. Fails if, with the tree, over 5% claim it at constant size.
    """
    for row in (MAIN[0], MAIN[2], MAIN[1]):
        for times in (1, 2, 3, 10):
            rng = generator(indices.start, "distant", str(row))
            loci = [with_distant_record(x, times, rng) for x in spectra(row, indices)]
            bare, found = ([answer(f(x)) for x in loci] for f in (ready_made, Spectrum.fold))
            shares = claims(bare)[1], claims(found)[1], np.mean([not x["real"] for x in found])
            print(f"| {row}, {times} times |", *(f"{share:.1%} |" for share in shares), flush=True)
            yield row.history != "constant" or shares[1] <= 0.05


def from_sequences(row: Row, index: int, folder: Path) -> tuple[nsigma.Mutations, tuple]:
    """An alignment as `fit` reads it, and the true growth of its genealogy."""
    rng = generator(index, "growth from sequences", str(row))
    molecule = Molecule.draw(rng, shape=0.5)
    population = row.population(molecule.site_ratio)
    true = plain_population.sample(population, COSTS[row.costs] * row.NUn, rng)
    genomes = with_failed_amplicons(molecule.evolve(true.history(), rng).genomes, 0.02, rng)
    reading = molecule.write(folder, genomes, ancestor=False)
    return nsigma.read_mutations(**reading), true_growth(row, true)


def sequences(indices: range) -> Iterator[bool]:
    """From alignments with hot spots, 2% missing calls and no outgroup, to the sentence.

    Half as many loci. Below each row are its first locus's sentence, and the classic skyline of its
    true tree. Fails unless both factors are covered in 75%, and growth is claimed in at most 5% at
    constant size.
    """
    half = range(indices.start, indices.start + len(indices) // 2)
    for row in MAIN[1:4]:
        with TemporaryDirectory() as folder:
            loci, true = zip(*(from_sequences(row, k, Path(folder)) for k in half), strict=True)
        found = [answers_from_data([x], Prior(), Clock())["growth"] for x in loci]
        apparent, real = np.transpose(true)
        part = 1 if row == MAIN[1] else geometric_mean(apparent / real) / by_chance(100)
        scores = scored(str(row), found, np.array([apparent, real, np.full(len(real), part)]))
        print(f"  The skyline shows {apparent[0]:.1f}-fold growth, and the truth is {real[0]:.1f}.")
        print(f"  {answers(FitInput(loci[:1], Prior(), Clock()).findings)[2].text}")
        yield scores[:2].min() >= 0.75 and (row.history != "constant" or scores[3] <= 0.05)


def humans(indices: range) -> Iterator[bool]:
    """The 26 human populations. Fails unless real growth is claimed in half of them."""
    found = {name: answer(x) for name, x in human_populations()[1].items()}
    for name, each in found.items():
        spans = (estimate_text(each[k]) for k in ("apparent", "selection", "real"))
        print(f"| {name} |", *(f"{x} |" for x in spans), "shown |" * each["selection_shown"])
    selection, real = claims(list(found.values()))
    print(f"Selection is claimed in {selection:.0%}, and real growth in {real:.0%}.")
    yield real >= 0.5


def main() -> None:
    checks = (coverage, sizes, histories, costs, neutral, genes, pooled)
    legend = f"Unless a part says otherwise, the cells are: {CELLS}."
    run_parts((*checks, dates, crossovers, distant, sequences, humans), __doc__, legend)


if __name__ == "__main__":
    main()
