"""Genealogies without selection, from msprime: the alternative models of a skewed spectrum.

Only the shape of a genealogy is kept. Its scale would need a prior on the mutation rate, and that
prior, not the spectrum's shape, could then decide between the models. A genealogy is therefore
given as its "normalised branch spectrum": the share of its branch length that has i = 1..n-1
descendants.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from nsigma.runs.seeds import generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators.batches import announce, cached_array, chunk_name, slices, with_progress

# Setting msprime up costs as much as ten genealogies, so this many share one value of a parameter.
GROUP = 20
_CHUNK = 25 * GROUP
_SECONDS_PER_GENOME = 7e-6
# msprime refuses a larger alpha, since its rates lose their precision there.
_LARGEST_ALPHA = 1.991
# Slower growth changes no branch by a thousandth, and msprime rounds its waiting times to zero.
_SLOWEST_RATE = 1e-3
# In a large sample two events can round to one time. msprime then gives up, and is asked again.
_ATTEMPTS = 10


def neutral_trees(
    samples: int | dict[int, int], count: int, arguments: dict[str, Any], rng: np.random.Generator
) -> list[Any]:
    """So many haploid tree sequences from `msprime.sim_ancestry`, or none if it gives up."""
    import msprime

    arguments = arguments | {"ploidy": 1, "num_replicates": count, "record_provenance": False}
    try:
        return list(msprime.sim_ancestry(samples, **arguments, random_seed=rng.integers(1, 2**32)))
    except msprime._msprime.LibraryError:
        return []


@dataclass(frozen=True)
class Rival(ABC):
    """An alternative to selection: a model of genealogies, with a prior on its parameters."""

    name: ClassVar[str]
    # The number of the model's parameters, each of which gives `_arguments` one quantile.
    _dimensions: ClassVar[int] = 1

    @abstractmethod
    def describe(self) -> str:
        """The model and its prior, in words."""

    @abstractmethod
    def _arguments(self, quantiles: NDArray) -> dict[str, Any]:
        """What `msprime.sim_ancestry` needs, at these quantiles of the prior."""

    def run(self, n: int, count: int, seed: int, first: int) -> NDArray[np.float32]:
        """The share of branch length above i = 1..n-1 genomes, shape (count, n-1).

        These are genealogies first, first + 1, ...; `first` is a multiple of `GROUP`, the number of
        genealogies that share one draw from the prior.
        """
        groups = [
            self._group(n, min(GROUP, count - start), generator(seed, self.name, first + start))
            for start in range(0, count, GROUP)
        ]
        return np.concatenate(groups, dtype=np.float32)

    def _group(self, n: int, count: int, rng: np.random.Generator) -> NDArray:
        """Normalised branch spectra of `count` genealogies, which share one draw from the prior."""
        arguments = self._arguments(rng.random(self._dimensions))
        for _ in range(_ATTEMPTS):
            if trees := neutral_trees(n, count, arguments, rng):
                spectra = [
                    t.allele_frequency_spectrum(mode="branch", polarised=True) for t in trees
                ]
                lengths = np.array(spectra)[:, 1:n]
                return lengths / lengths.sum(axis=1, keepdims=True)
        raise ValueError(
            f"msprime cannot simulate {n:,} genomes under {self.describe()}. Narrow that range, "
            "or project the spectrum to a smaller sample."
        )


@dataclass(frozen=True)
class Neutral(Rival):
    """The standard neutral coalescent."""

    name = "neutral"

    def describe(self) -> str:
        return "Kingman's coalescent at constant size"

    def _arguments(self, quantiles: NDArray) -> dict[str, Any]:
        return {"population_size": 1}


@dataclass(frozen=True)
class KnownHistory(Rival):
    """Neutrality under a size history, given as the `epochs` of a `SizeHistory`."""

    name = "neutral"
    epochs: tuple[tuple[float, float, float], ...]

    def describe(self) -> str:
        return "Kingman's coalescent under the given size history"

    def _arguments(self, quantiles: NDArray) -> dict[str, Any]:
        return {"demography": _demography(self.epochs)}


@dataclass(frozen=True)
class Growth(Rival):
    """Exponential growth. `rate` is today's N times the growth per generation; log-uniform."""

    name = "growth"
    rate: tuple[float, float] = (1.0, 1000.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", _checked_range("The growth rate", self.rate, 0, 1e8))

    def describe(self) -> str:
        low, high = self.rate
        return f"exponential growth, with today's N × rate log-uniform from {low:g} to {high:g}"

    def _arguments(self, quantiles: NDArray) -> dict[str, Any]:
        import msprime

        rate = _log_uniform(self.rate, quantiles[0])
        demography = msprime.Demography()
        demography.add_population(initial_size=1, growth_rate=rate * (rate >= _SLOWEST_RATE))
        return {"demography": demography}


@dataclass(frozen=True)
class GrowthAlone(Rival):
    """Neutral exponential growth by the factor `growth`, over the last `growth_time`.

    Each is log-uniform in its range, and the time is in units of N generations. This is the fitted
    growth model with its selection taken out.
    """

    name = "growth"
    _dimensions = 2
    growth: tuple[float, float]
    growth_time: tuple[float, float]

    def describe(self) -> str:
        return "the same growth and growth_time, without selection"

    def _arguments(self, quantiles: NDArray) -> dict[str, Any]:
        growth, time = map(_log_uniform, (self.growth, self.growth_time), quantiles)
        return {"demography": _demography([(time, 1, growth)])}


@dataclass(frozen=True)
class MultipleMergers(Rival):
    """The Beta(2 - α, α) coalescent, which is Kingman's at α = 2. `alpha` is uniform."""

    name = "multiple_mergers"
    alpha: tuple[float, float] = (1.01, 1.9)

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _checked_range("alpha", self.alpha, 1, _LARGEST_ALPHA))

    def describe(self) -> str:
        return "the Beta coalescent, with alpha uniform from {:g} to {:g}".format(*self.alpha)

    def _arguments(self, quantiles: NDArray) -> dict[str, Any]:
        import msprime

        low, high = self.alpha
        model = msprime.BetaCoalescent(alpha=min(low + (high - low) * quantiles[0], high))
        return {"model": model, "population_size": 1}


def genealogies(rival: Rival, n: int, count: int, seed: int, workspace: Workspace) -> NDArray:
    """The normalised branch spectra of a rival's first `count` genealogies, cached in chunks."""
    entry = workspace.entry("chunk", {"rival": rival.name, **asdict(rival), "n": n, "seed": seed})
    chunks = slices(count, _CHUNK)
    parts = {c.start: f"{chunk_name(c.start)}-{c.stop - c.start}" for c in chunks}
    missing = sum(c.stop - c.start for c in chunks if not entry.has(parts[c.start]))
    announce(missing * (n + 50) * _SECONDS_PER_GENOME, workspace)

    def work(chunk: slice) -> NDArray:
        arguments = rival.run, n, chunk.stop - chunk.start, seed, chunk.start
        return cached_array(entry, parts[chunk.start], "shapes", workspace, *arguments)

    label = f"Simulating {rival.name.replace('_', ' ')}"
    return np.concatenate(list(with_progress(label, work, chunks, workspace)))


def _log_uniform(span: tuple[float, float], quantile: float) -> float:
    """This quantile of the log-uniform distribution on `span`."""
    low, high = span
    return low * (high / low) ** quantile


def _demography(epochs: Sequence[tuple[float, float, float]]) -> Any:
    """An msprime demography from epochs (start time, start size, end size), oldest first.

    The ancestral size is 1.
    """
    import msprime

    demography, end = msprime.Demography(), 0.0
    demography.add_population(initial_size=1)
    for start, start_size, end_size in reversed(epochs):
        # msprime counts time backward, with size(t) = size(0) exp(-rate t) within an epoch.
        change = math.log(end_size / start_size)
        rate = change / (start - end) * (abs(change) >= _SLOWEST_RATE)
        demography.add_population_parameters_change(end, initial_size=end_size, growth_rate=rate)
        end = start
    demography.add_population_parameters_change(end, initial_size=1, growth_rate=0)
    return demography


def _checked_range(name: str, span: Any, above: float, most: float) -> tuple[float, float]:
    """Return (low, high), or refuse a range outside (above, most]."""
    try:
        low, high = (float(end) for end in (() if isinstance(span, str) else span))
    except (TypeError, ValueError):
        raise ValueError(f"{name} needs a range (low, high), not {span!r}.") from None
    if not (above < low <= high <= most and math.isfinite(high / low)):
        raise ValueError(
            f"{name} needs a range above {above:g} and up to {most:g}, lower end first, "
            f"not {low:g} to {high:g}."
        )
    return low, high
