"""What the two forward simulators share: their settings, and when a population is sampled.

A "trajectory" is one run of a population, from which a group of consecutive loci is sampled. A
"row" is one locus's parameters, and `theory` is what `predict` says of each population. T2 is the
mean pairwise coalescence time, in units of N generations. `Simulator` documents the public methods
that are overridden here.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters, Prediction, predict
from nsigma.models.demography import Demography, SizeHistory
from nsigma.models.dfe import CostDistribution, checked_dfe
from nsigma.models.parameter_table import GENEALOGICAL
from nsigma.runs.workspace import checked_count
from nsigma.simulators.events import LoggedLocus
from nsigma.simulators.interface import Simulations, Simulator, group_starts

MAX_N = 10**9

# The default burn-in, in mean pairwise coalescence times. A neutral sample, which is the slowest
# to coalesce, needs longer with probability 3 exp(-10), or 1 in 7,000.
BURN_IN = 10


class SampledLoci(NamedTuple):
    """The loci sampled from one population, one a row.

    `mean_neutral` has the expectation of `neutral`, with less noise. Only the exact simulator gives
    `merger_times`. `logged` is empty unless trees were asked for.
    """

    neutral: NDArray[np.int64]
    selected: NDArray[np.int64]
    mean_neutral: NDArray[np.float64]
    measured: dict[str, NDArray[np.float64]]
    merger_times: NDArray[np.float64] | None = None
    logged: tuple[LoggedLocus, ...] = ()


class SamplingTimes(NamedTuple):
    """For each row, the ancestral population's size and generations before and between samples."""

    N: NDArray[np.int64]
    burn_in: NDArray[np.int64]
    spacing: NDArray[np.int64]


# Generations of burn-in; the last so many of those, over which the variance and the ratchet are
# measured; and the generations between samples.
Times = tuple[int, int, int]
# Evolve one population from a clone. Given each sample's NUn, it returns the loci up to the first
# that has no common ancestor. It is called with (NUn, times, rng), and any options of its own.
Trajectory = Callable[..., SampledLoci]


@dataclass(frozen=True)
class Forward(Simulator):
    """A Wright-Fisher population, run forward from a clone and sampled at intervals.

    If the size changes, the ancestral population is copied at those intervals, and each copy goes
    through the change by itself before it is sampled.

    Attributes:
        N: The ancestral haploid size. By default, large enough for the diffusion limit.
        burn_in: Time before the first sample, in units of N generations. By default ten times
            the predicted T2, and a sample that has not coalesced is drawn again from a longer
            run. If you set it, such a sample raises ValueError.
        spacing: Time between samples, in units of N generations. By default the predicted T2.
        group_size: The number of loci taken from one trajectory, which are correlated. With 1,
            every locus is independent and pays for its own burn-in.
        demography: A history of sizes, in place of `growth`: a `SizeHistory`, a `demes` graph of
            one population, or the path of one. It is kept as the history's epochs.
        dfe: Any distribution of selection coefficients, in place of `dfe_shape`. It is kept as a
            `DFE`.
    """

    N: int | None = None
    burn_in: float | None = None
    spacing: float | None = None
    group_size: int = 8
    demography: Demography = None
    dfe: CostDistribution = field(default=None, kw_only=True)

    expensive: ClassVar[bool] = True
    # The parameters that rows must have in common to share a trajectory.
    _shared: ClassVar[tuple[str, ...]] = GENEALOGICAL

    def __post_init__(self) -> None:
        for name in ("group_size",) if self.N is None else ("N", "group_size"):
            if (value := checked_count(name, getattr(self, name))) > MAX_N:
                raise ValueError(f"{name} must be at most {MAX_N:,}, not {value!r}.")
            object.__setattr__(self, name, value)
        for name in ("burn_in", "spacing"):
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) <= 1e4):
                raise ValueError(
                    f"{name} is a time in units of N generations: a number above 0 and at most "
                    f"10,000, not {value!r}. A neutral pair coalesces in 1."
                )
            object.__setattr__(self, name, float(value))
        if self.demography is not None:
            epochs = SizeHistory.of(self.demography).epochs
            object.__setattr__(self, "demography", tuple(map(tuple, epochs)))
        object.__setattr__(self, "dfe", checked_dfe(self.dfe))

    @abstractmethod
    def _size(self, theory: Prediction, n: int) -> NDArray[np.float64]:
        """The ancestral size N to simulate each population with, for a sample of n genomes."""

    @abstractmethod
    def _require_feasible(self, theory: Prediction, n: int, N: NDArray) -> None:
        """Raise ValueError for populations that cannot be simulated."""

    @abstractmethod
    def _timings(self, theory: Prediction, n: int, N: NDArray) -> tuple[NDArray, NDArray]:
        """Seconds for one ancestral generation, and for all else that one sample takes."""

    @abstractmethod
    def _trajectories(self, parameters: Parameters, n: int, N: NDArray) -> Iterator[Trajectory]:
        """For each row, the function that evolves and samples its population."""

    def identity(self) -> dict[str, Any]:
        epochs = None if self.demography is None else SizeHistory.of(self.demography).to_list()
        identity = super().identity() | {"demography": epochs}
        # Left out unless it is set, so that loci which were stored before it existed still match.
        del identity["dfe"]
        return identity | ({"dfe": self.dfe.to_dict()} if self.dfe else {})

    def schedule(self, parameters: Parameters, n: int) -> SamplingTimes:
        """The population size and the sampling times that `run` uses.

        Args:
            parameters: One population or many.
            n: The number of haploid genomes sampled.

        Returns:
            `N`, and the `burn_in` and `spacing` in generations, for each population.
        """
        return self._schedule(predict(parameters, self.dfe), n)

    def in_groups_of(self, size: int) -> Forward:
        return replace(self, group_size=size)

    def chunk_size(self, n: int) -> int:
        return self.group_size * max(1, 25_600 // (max(n, 100) * self.group_size))

    def check(self, parameters: Parameters, n: int) -> None:
        rows = _flat(parameters)
        self._checked_schedule(rows[self._group_starts(rows, 0)], n)

    def seconds(self, parameters: Parameters, n: int) -> float:
        rows = _flat(parameters)
        starts = self._group_starts(rows, 0)
        samples = np.diff(starts, append=rows.shape[0])
        N, burn_in, spacing = self._schedule(theory := predict(rows[starts], self.dfe), n)
        generation, sample = self._timings(theory, n, N)
        return float(np.sum((burn_in + (samples - 1) * spacing) * generation + samples * sample))

    def run(self, parameters: Parameters, n: int, seed: int, first: int) -> Simulations:
        return self._joined(self._loci(parameters, n, seed, first))

    @staticmethod
    def _joined(loci: Iterable[tuple[int, SampledLoci]]) -> Simulations:
        """Concatenate the groups of loci that `_loci` yields."""
        starts, parts = zip(*loci, strict=True)
        return Simulations(
            neutral=np.concatenate([part.neutral for part in parts]),
            selected=np.concatenate([part.selected for part in parts]),
            trajectory=np.repeat(starts, [len(part.neutral) for part in parts]),
            measured={
                name: np.concatenate([part.measured[name] for part in parts])
                for name in parts[0].measured
            },
        )

    def total(self, parameters: Parameters, n: int, seed: int, first: int) -> NDArray[np.float64]:
        total = np.zeros((2, n - 1))
        for _, loci in self._loci(parameters, n, seed, first):
            total += loci.mean_neutral.sum(axis=0), loci.selected.sum(axis=0)
        return total

    def _schedule(self, theory: Prediction, n: int) -> SamplingTimes:
        """Each population's size N, and its burn-in and spacing of samples in generations."""
        N = np.ceil(self._size(theory, n))
        times = (self.burn_in or BURN_IN * theory.T2, self.spacing or theory.T2)
        return SamplingTimes(
            *(np.ceil(x).astype(np.int64) for x in (N, N * times[0], N * times[1]))
        )

    def _checked_schedule(self, parameters: Parameters, n: int) -> SamplingTimes:
        """`_schedule`, after checking that these populations can be simulated."""
        super().check(parameters, n)
        if self.demography is not None and "growth" in parameters.names:
            raise ValueError(
                "demography and growth both give the population's history. Leave out one of them."
            )
        schedule = self._schedule(theory := predict(parameters, self.dfe), n)
        self._require_feasible(theory, n, schedule.N)
        return schedule

    def _histories(self, parameters: Parameters) -> list[SizeHistory]:
        """Each row's size history: from `demography`, or else from its growth."""
        if self.demography is not None:
            return [SizeHistory.of(self.demography)] * parameters.shape[0]
        return list(map(SizeHistory.of_growth, parameters.growth, parameters.growth_time))

    def _size_range(self, parameters: Parameters) -> tuple[NDArray, NDArray, NDArray]:
        """Each row's smallest and largest size over N, and how long its size has been changing."""
        if self.demography is None:
            growth, time = parameters.growth, parameters.growth_time
            return np.minimum(growth, 1), np.maximum(growth, 1), np.where(growth == 1, 0, time)
        history, ones = SizeHistory.of(self.demography), np.ones(parameters.shape)
        sizes = [1, *(size for epoch in history.epochs for size in epoch[1:])]
        return min(sizes) * ones, max(sizes) * ones, history.duration * ones

    def _group_starts(self, rows: Parameters, first: int) -> NDArray[np.int64]:
        """The rows at which a new trajectory starts."""
        return group_starts(rows, self._shared, first, self.group_size)

    def _loci(
        self, rows: Parameters, n: int, seed: int, first: int, **options: Any
    ) -> Iterator[tuple[int, SampledLoci]]:
        """Simulate the rows' loci in order, and yield them a group at a time.

        Each group comes with the number of its trajectory's first replicate. `options` are passed
        on to the `Trajectory`.
        """
        starts = self._group_starts(rows, first)
        N, burn_ins, spacings = self._checked_schedule(populations := rows[starts], n)
        ends = [*starts[1:], rows.shape[0]]
        for k, trajectory in enumerate(self._trajectories(populations, n, N)):
            start, end, burn_in, spacing = map(int, (starts[k], ends[k], burn_ins[k], spacings[k]))
            done = start
            # A sample without a common ancestor is drawn again, after twice the burn-in.
            for doublings in count():
                rng = np.random.default_rng([seed, first + start, doublings])
                wait = burn_in << doublings
                times = wait, min(spacing, (wait + 1) // 2), spacing
                loci = trajectory(rows.NUn[done:end], times, rng, **options)
                yield first + start, loci
                done += len(loci.neutral)
                if done == end:
                    break
                if self.burn_in is not None:
                    raise ValueError(
                        f"A sample had no common ancestor within burn_in = {self.burn_in:g} N "
                        "generations. Raise burn_in, or leave it to be chosen."
                    )


def _flat(parameters: Parameters) -> Parameters:
    """The parameters as one-dimensional arrays."""
    if len(parameters.shape) == 1:
        return parameters
    return Parameters(**{name: np.ravel(x) for name, x in parameters.to_dict().items()})
