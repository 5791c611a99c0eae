"""Individual-based loci whose true apparent growth, selection's part and real growth are known.

They come from `plain_population`, which shares no code with the simulator that the estimator of
growth learnt from. The truths are worked out here from the pedigree, generation by generation, and
not by nsigma's formulas. Loci are kept in a folder, and a stopped run goes on where it was.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import plain_population
from numpy.typing import NDArray
from plain_population import N, Population, Sample
from scipy import stats

from nsigma import Spectrum
from nsigma.runs.seeds import generator

FOLDER = Path("build/growth")
RATIO = 3.0
GENOMES = [25, 100, 1000]

# Costs are in units of Un, at evenly spaced quantiles.
_LEVELS = (np.arange(2000) + 0.5) / 2000


def _two_costs(share: float, first: float, second: float = np.inf) -> NDArray:
    return np.where(share > _LEVELS, first, second)


def _spread(family) -> NDArray:
    """A distribution of this shape, scaled so that 65% of the costs exceed Un."""
    return family.ppf(_LEVELS) / family.ppf(0.35)


COSTS = {
    "neutral or lethal": _two_costs(0.2, 0),
    "gamma": _spread(stats.gamma(0.3)),
    "lethal or 0.2": _two_costs(0.3, 0.2),
    "all 0.05": _two_costs(1, 0.05),
    "all 0.5": _two_costs(1, 0.5),
    "all 0.01": _two_costs(1, 0.01),
    "all 2": _two_costs(1, 2),
    "15% neutral, the rest 3": _two_costs(0.15, 0, 3),
    "lognormal": _spread(stats.lognorm(2.5)),
    "lethal": _two_costs(1, np.inf),
}


class Row(NamedTuple):
    """A kind of population. Its NUn gives about 300 synonymous mutations in 100 genomes."""

    costs: str
    history: str
    NUn: float
    settings: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        return f"{self.costs}; {self.history}"

    def population(self, ratio: float = RATIO) -> Population:
        return Population(self.NUn, ratio * self.NUn, **dict(self.settings))


def _grown(factor: float, time: float) -> tuple:
    return ("growth", factor), ("growth_time", time)


MAIN = [
    Row("neutral or lethal", "constant", 32),
    Row("neutral or lethal", "20-fold", 13, _grown(20, 0.3)),
    Row("gamma", "constant", 90),
    Row("gamma", "tenfold", 27, _grown(10, 0.2)),
    Row("lethal or 0.2", "constant", 75),
    Row("lethal or 0.2", "tenfold", 23, _grown(10, 0.2)),
    Row("all 0.05", "constant", 70),
    Row("all 0.5", "constant", 180),
]
OTHER_COSTS = [
    Row("all 0.01", "constant", 35),
    Row("all 0.5", "constant, with half the mutations", 50),
    Row("all 2", "constant", 85),
    Row("15% neutral, the rest 3", "constant", 55),
    Row("lognormal", "constant", 80),
]
STRUCTURE_AND_SWEEPS = [
    Row("gamma", "four demes", 56, (("demes", 4), ("migrants", 1))),
    Row("gamma", "recurrent sweeps", 86, (("NUb", 0.01),)),
]
# The windows, in N generations, over which dated samples are taken.
WINDOWS = {
    MAIN[0]: (0.06, 0.2, 0.7, 1.5),
    MAIN[2]: (0.02, 0.07, 0.25, 0.5, 1.4),
    MAIN[3]: (0.03, 0.1, 0.2),
}


def dated(row: Row, window: float) -> Row:
    """The same population, sampled evenly over so many N generations."""
    settings = (*row.settings, ("dates", window))
    return row._replace(history=f"{row.history}, over {window:g} N", settings=settings)


def without_selection(row: Row) -> Row:
    """The same population, with lethal mutations in place of those that linger."""
    return row._replace(costs="lethal")


def samples(row: Row, index: int) -> dict[int, Sample]:
    """Nested samples of one population, by their size. A dated one has only 100 genomes."""
    sizes = [100] if "dates" in dict(row.settings) else GENOMES
    path = FOLDER / f"{row} {row.NUn:g}".replace(" ", "_") / f"{index}.npz"
    if not path.exists():
        rng, Ns = generator(index, "growth", str(row)), COSTS[row.costs] * row.NUn
        made = plain_population.nested_samples(row.population(), Ns, rng, sizes)
        path.parent.mkdir(parents=True, exist_ok=True)
        arrays = {
            f"{n}/{name}": values
            for n, sample in zip(sizes, made, strict=True)
            for name, values in sample._asdict().items()
        }
        np.savez_compressed(unfinished := path.with_suffix(".part.npz"), **arrays)
        unfinished.replace(path)
    with np.load(path) as stored:
        return {n: Sample(*(stored[f"{n}/{name}"] for name in Sample._fields)) for n in sizes}


def spectrum_of(sample: Sample, rng: np.random.Generator) -> Spectrum:
    """The sample's spectrum with its true branches, and a site ratio that is wrong by about 10%."""
    x, ratio = sample.spectrum(), RATIO * np.exp(rng.normal(0, 0.1))
    return Spectrum.split(*x.values, x.n, branches=x.branches, site_ratio=ratio, allow_empty=True)


def true_growth(row: Row, sample: Sample) -> tuple[float, float]:
    """The apparent and the real growth of a sample that was taken at one time."""
    p, n = row.population(), len(sample.tips)
    generations = np.rint(sample.mergers * N).astype(int)
    # The parents of the sample are one generation ago, and the size of theirs comes first.
    ago = np.arange(1, generations[-1] + 1)
    sizes = p.growth ** np.clip(1 - ago / max(p.growth_time * N, 1), 0, 1)
    pairs = np.array([k * (k - 1) / 2 for k in range(n, 1, -1)])
    waiting = pairs * np.diff(generations, prepend=0)
    drift = pairs * np.diff(np.cumsum(1 / sizes)[generations - 1], prepend=0)
    recent, deep = slice((n - 1) // 2), slice(-10, None)
    apparent = waiting[recent].mean() / waiting[deep].mean()
    return apparent, apparent / (drift[recent].mean() / drift[deep].mean())
