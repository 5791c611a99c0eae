"""Do the intervals for the costs hold outside the simulator that they were learnt from?

    python validation/costs.py [shapes] [histories] [deep] [sequences] [sizes] [few] [young]
        [--loci 200]

Each locus comes from an individual-based population of its own, unless its part says otherwise.
Loci are kept in a folder, and a stopped run goes on where it was. A locus without an estimate
counts as a miss. An interval holds if it comes within one point of the truth, since a share of
exactly 0 or 100% lies on the edge. Each part says when it fails.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import crossing_population
import msprime
import numpy as np
import outbreaks
import plain_population
from molecules import Molecule, with_failed_amplicons
from numpy.typing import NDArray
from parts import run_parts
from plain_population import SAMPLE, Population
from scipy import stats

import nsigma
from nsigma import Spectrum
from nsigma.infer.costs.removed import costs
from nsigma.records.costs import Costs, removed_at_headline_age
from nsigma.runs.seeds import generator

RATIO, TOLERANCE = 3.0, 0.01
AGES = (0.3, 1, 3, 10)
LEVELS = (np.arange(10_000) + 0.5) / 10_000
FOLDER = Path("build/costs")
GROWTH = {"growth": 10, "growth_time": 0.1}

Draw = Callable[[np.random.Generator], NDArray]


class Locus(NamedTuple):
    """A spectrum, and its true costs in units of Un, at evenly spaced quantiles."""

    spectrum: Spectrum
    costs: NDArray

    def removed(self, age: float) -> float:
        return float(1 - np.exp(-self.costs * age).mean())

    def shares(self) -> NDArray:
        return np.bincount(np.digitize(self.costs, [0.1, 1]), minlength=3) / len(self.costs)


def two_costs(share: float, first: float, second: float) -> Draw:
    return lambda rng: np.where(share > LEVELS, first, second)


def spread(family, rng: np.random.Generator) -> NDArray:
    """A distribution of this shape, scaled so that 45% to 85% of the costs exceed Un."""
    return family.ppf(LEVELS) / family.ppf(rng.uniform(0.15, 0.55))


def gamma_shape(rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(0.15), 0)))


def any_gamma(rng: np.random.Generator) -> NDArray:
    return spread(stats.gamma(gamma_shape(rng)), rng)


SHAPES: dict[str, Draw] = {
    "all 0.3": two_costs(1, 0.3, 0.3),
    "all 0.7": two_costs(1, 0.7, 0.7),
    "all 2": two_costs(1, 2.0, 2.0),
    "70% lethal, the rest 0.3": two_costs(0.3, 0.3, np.inf),
    "15% neutral, the rest 3": two_costs(0.15, 0.0, 3.0),
    "80% lethal, the rest neutral": two_costs(0.2, 0.0, np.inf),
    "gamma of shape 0.25": partial(spread, stats.gamma(0.25)),
    "lognormal": lambda rng: spread(stats.lognorm(rng.uniform(1.5, 4)), rng),
}
# Each NUn gives about 290 synonymous mutations, as in the Yoruba.
NUn_OF_SHAPES = dict(zip(SHAPES, (42, 40, 35, 32, 32, 20, 31, 31), strict=True))
# Loci without a nonsynonymous mutation come mostly from such costs.
HARSH: dict[str, Draw] = {
    "90% lethal, the rest neutral": two_costs(0.1, 0.0, np.inf),
    "95% lethal, the rest neutral": two_costs(0.05, 0.0, np.inf),
    "all 10": two_costs(1, 10.0, 10.0),
}
HISTORIES = {
    "constant size": {"NUn": 72},
    "tenfold growth": {"NUn": 31, **GROWTH},
    "four demes": {"NUn": 56, "demes": 4, "migrants": 1},
    "recurrent sweeps": {"NUn": 86, "NUb": 0.01},
    "dated samples": {"NUn": 27, "dates": 0.5},
}


def kept(row: str, index: int, simulate: Callable[[], NDArray]) -> Spectrum:
    """The locus whose two rows of counts `simulate` gives, from the folder if it is there."""
    path = FOLDER / "".join(filter(str.isalnum, row)) / f"{index}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, simulate())
    return Spectrum.split(*np.load(path), SAMPLE, site_ratio=RATIO, allow_empty=True)


def asexual(row: str, draw: Draw, history: dict, index: int) -> Locus:
    values, rng = draw(generator(index, "costs", row)), generator(index, "population", row)
    population = Population(NUd=RATIO * history["NUn"], **history)
    Ns = values * population.NUn
    return Locus(
        kept(row, index, lambda: plain_population.locus(population, Ns, rng).values), values
    )


def with_crossovers(index: int) -> Locus:
    """Gamma costs, and NR from 3 to 300."""
    rng, NUn = generator(index, "crossovers"), 45
    shape = gamma_shape(rng)
    values = spread(stats.gamma(shape), rng)
    mean = values[0] / stats.gamma(shape).ppf(LEVELS[0]) * shape
    point = nsigma.Parameters(
        mean * NUn, RATIO * NUn, NUn, dfe_shape=shape, NR=3 * 100 ** rng.random()
    )
    simulate = partial(crossing_population.samples, point, 1000, 4, 0.1, 1, SAMPLE, index)
    return Locus(kept("crossovers", index, lambda: simulate()[0]), values)


def holds(span: dict | None, truth: float) -> bool:
    return span is not None and span["low"] - TOLERANCE <= truth <= span["high"] + TOLERANCE


def holds_quoted(locus: Locus, found: Costs) -> bool:
    """Without a deficit, the answer gives only the upper end."""
    if (span := removed_at_headline_age(found)) is None:
        return False
    said = span | {"low": 0} if found["outcome"] == "plentiful" else span
    return holds(said, locus.removed(span["age"]))


def at_age(found: Costs, age: float) -> dict | None:
    return next((row for row in found["removed"] if row["age"] == age), None)


class Scores(NamedTuple):
    """The coverage at the age 1, the median width there, and the coverage of the three shares."""

    coverage: float
    width: float
    shares: NDArray


def scored(row: str, loci: list[Locus]) -> Scores:
    """Print a row. Ages other than 1 are judged in the loci that give them."""
    pairs = [(locus, costs([locus.spectrum])) for locus in loci]
    by_age = {}
    for age in AGES:
        spans = [(at_age(found, age), locus.removed(age)) for locus, found in pairs]
        given = [holds(span, truth) for span, truth in spans if span or age == 1]
        by_age[age] = np.mean(given) if len(given) >= len(loci) / 10 else np.nan
    main = [(span, x.removed(1)) for x, found in pairs if (span := at_age(found, 1))]
    width = np.median([span["high"] - span["low"] for span, _ in main])
    bias = np.median([span["median"] - truth for span, truth in main])
    shares = np.mean(
        [list(map(holds, found["shares"] or [None] * 3, x.shares())) for x, found in pairs], axis=0
    )
    synonymous = np.mean([locus.spectrum.neutral.sum() for locus in loci])
    cells = [f"{synonymous:.0f}", *(f"{x:.1%}" for x in by_age.values())]
    cells += [f"{100 * width:.1f}", f"{100 * bias:+.1f}", *(f"{x:.1%}" for x in shares)]
    print(f"| {row} | {' | '.join(cells)} |", flush=True)
    return Scores(by_age[1], width, shares)


def shapes(indices: range) -> Iterator[bool]:
    """Distributions of costs, after tenfold growth.

    Fails unless the age 1 is covered in 85% for all but one, and in 65% for all; and the outer
    shares in 70% for all but one.
    """
    rows = [
        scored(row, [asexual(row, draw, {"NUn": NUn_OF_SHAPES[row], **GROWTH}, k) for k in indices])
        for row, draw in SHAPES.items()
    ]
    worst, next_worst = sorted(row.coverage for row in rows)[:2]
    yield worst >= 0.65 and next_worst >= 0.85
    yield sorted(row.shares[[0, 2]].min() for row in rows)[1] >= 0.7


def histories(indices: range) -> Iterator[bool]:
    """Gamma costs. Fails unless the age 1 is covered in 85%, and at most 19 points wide."""
    makers = {row: partial(asexual, row, any_gamma, x) for row, x in HISTORIES.items()}
    for row, make in (makers | {"crossovers": with_crossovers}).items():
        scores = scored(row, list(map(make, indices)))
        yield scores.coverage >= 0.85 and scores.width <= 0.19


def from_sequences(index: int, folder: Path) -> Locus:
    rng = generator(index, "costs from sequences")
    molecule, values = Molecule.draw(rng, shape=0.5), any_gamma(rng)
    NUn = HISTORIES["tenfold growth"]["NUn"]
    population = Population(NUn, molecule.site_ratio * NUn, **GROWTH)
    true = plain_population.sample(population, values * NUn, rng)
    evolved = molecule.evolve(true.history(), rng)
    genomes = with_failed_amplicons(evolved.genomes, 0.02, rng)
    reading = molecule.write(folder, genomes, ancestor=False)
    return Locus(nsigma.read_mutations(**reading).spectrum(), values)


def sequences(indices: range) -> Iterator[bool]:
    """From alignments with a skewed spectrum, hot spots, 2% missing calls and no outgroup.

    Costs are gamma, after tenfold growth. Fails unless the age 1 is covered in 80%.
    """
    with TemporaryDirectory() as folder:
        loci = [from_sequences(index, Path(folder)) for index in indices]
    yield scored("from sequences", loci).coverage >= 0.8


def mostly_lethal(synonymous: int, index: int) -> Locus:
    """Lethal mutations leave the genealogy neutral, so msprime can make it."""
    rng = generator(index, "deep", synonymous)
    trees = msprime.sim_ancestry(SAMPLE, ploidy=1, random_seed=rng.integers(1, 2**31))
    lengths = trees.allele_frequency_spectrum(mode="branch", polarised=True)[1:-1]
    counts = rng.poisson(synonymous * np.outer([1, 0.3 * RATIO], lengths / lengths.sum()))
    return Locus(Spectrum.split(*counts, SAMPLE, site_ratio=RATIO), two_costs(0.3, 0, np.inf)(rng))


def deep(indices: range) -> Iterator[bool]:
    """Deep trees from msprime, with 70% lethal and the rest neutral.

    The cells are the usual quoted age, its coverage and its median absolute error. Fails if that
    error is over 5 points.
    """
    for synonymous in (3000, 30_000, 50_000):
        loci = [mostly_lethal(synonymous, index) for index in indices]
        spans = [removed_at_headline_age(costs([locus.spectrum])) for locus in loci]
        error = np.median([abs(span["median"] - 0.7) if span else 1 for span in spans])
        age = np.median([span["age"] for span in spans if span])
        coverage = np.mean([holds(span, 0.7) for span in spans])
        print(f"| {synonymous:,} | {age:g} | {coverage:.1%} | {100 * error:.1f} |", flush=True)
        yield error <= 0.05


def from_exact(n: int, index: int) -> Locus:
    rng, NUn = generator(index, "large samples", n), HISTORIES["tenfold growth"]["NUn"]
    values = any_gamma(rng)
    point = nsigma.Parameters(values.mean() * NUn, RATIO * NUn, NUn, **GROWTH)
    loci = nsigma.simulate(point, n, replicates=1, dfe=values, seed=index + n, cache=False)
    x = Spectrum.split(loci.neutral[0], loci.selected[0], n, site_ratio=RATIO, allow_empty=True)
    return Locus(x, values)


def sizes(indices: range) -> Iterator[bool]:
    """Other numbers of genomes, from `exact`, with gamma costs.

    Few genomes often resolve no age as young as 1, so the quoted age is judged. The cells are the
    shares of loci that quote the age 1, and that are covered. Fails if that is below 85%.
    """
    for n in (10, 2500, 10_000):
        loci = [from_exact(n, index) for index in indices]
        found = [costs([locus.spectrum]) for locus in loci]
        at_one = np.mean([each.get("age") == 1 for each in found])
        coverage = np.mean(list(map(holds_quoted, loci, found)))
        print(f"| {n:,} genomes | {at_one:.1%} | {coverage:.1%} |", flush=True)
        yield coverage >= 0.85


def quoted_coverage(row: str, loci: list[Locus]) -> float:
    """Print the number of loci, and the quoted share's usual age, coverage and median width."""
    found = [costs([locus.spectrum]) for locus in loci]
    spans = list(filter(None, map(removed_at_headline_age, found)))
    age, width = np.median([[x["age"], x["high"] - x["low"]] for x in spans], axis=0)
    coverage = float(np.mean(list(map(holds_quoted, loci, found))))
    print(f"| {row} | {len(loci)} | {age:g} | {coverage:.1%} | {100 * width:.0f} |", flush=True)
    return coverage


def with_few_mutations(row: str, draw: Draw, index: int) -> Locus:
    """About 3 to 20 synonymous mutations. Every other population has grown."""
    NUn = 0.3 * 6 ** generator(index, "few", row).random()
    history = {"NUn": NUn / 2, **GROWTH} if index % 2 else {"NUn": NUn}
    return asexual(f"few, {row}", draw, history, index)


def few(indices: range) -> Iterator[bool]:
    """The loci with 3 to 20 synonymous mutations, by their costs and by their nonsynonymous ones.

    The cells are the loci, and the quoted share's usual age, coverage and width. Fails if any
    coverage is below 85%.
    """
    everyone = []
    for row, draw in (SHAPES | HARSH).items():
        loci = (with_few_mutations(row, draw, index) for index in indices)
        small = [locus for locus in loci if 3 <= locus.spectrum.neutral.sum() <= 20]
        everyone += small
        yield quoted_coverage(row, small) >= 0.85
    for row, counts in (("no", [0]), ("1 to 3", [1, 2, 3])):
        seen = [locus for locus in everyone if locus.spectrum.selected.sum() in counts]
        yield quoted_coverage(f"{row} nonsynonymous", seen) >= 0.85
    yield quoted_coverage("all", everyone) >= 0.85


def in_an_outbreak(n: int, Un: float, index: int) -> tuple[Locus, NDArray]:
    """Each kind of costs in turn. Also gives the true ages of the synonymous mutations."""
    rng, draws = generator(index, "outbreak", n, str(Un)), [*SHAPES.values(), *HARSH.values()]
    values = draws[index % len(draws)](rng)
    spectrum, ages = outbreaks.sample(n, Un, RATIO, values, rng)
    return Locus(spectrum, values), ages


def young(indices: range) -> Iterator[bool]:
    """Outbreaks from a branching process, with all the kinds of costs.

    The cells are the genomes, the synonymous mutations, those of a tip, and the median share of
    them that has reached the quoted age; and then as in `few`. Fails if a coverage is below 85%.
    """
    for n, Un in ((100, 0.04), (100, 0.01), (1000, 0.04), (1000, 0.01), (4000, 0.01)):
        loci, ages = zip(*(in_an_outbreak(n, Un, index) for index in indices), strict=True)
        spectra = [locus.spectrum for locus in loci]
        synonymous, tip = np.mean([[x.neutral.sum(), x.neutral[0] / n] for x in spectra], axis=0)
        quoted_ages = [costs([x]).get("age") for x in spectra]
        reached = [np.mean(x >= age) for x, age in zip(ages, quoted_ages, strict=True) if age]
        row = f"{n:,} | {synonymous:.0f} | {tip:.2f} | {np.median(reached):.0%}"
        yield quoted_coverage(row, list(loci)) >= 0.85


def main() -> None:
    legend = (
        f"The cells are the synonymous mutations; the coverage at the ages {AGES}; the width and "
        "the bias at the age 1, in points; and the coverage of the three shares."
    )
    run_parts((shapes, histories, deep, sequences, sizes, few, young), __doc__, legend)


if __name__ == "__main__":
    main()
