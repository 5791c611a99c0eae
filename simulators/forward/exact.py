"""The model itself, without coarse-graining: class sizes forward, then the sample backward."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters, Prediction, predict
from nsigma.models.parameter_table import MAX_VALUE
from nsigma.simulators.events import LoggedLocus
from nsigma.simulators.forward import lattice, steps
from nsigma.simulators.forward.lattice import Lattice, MutationClasses, ScaledDFE
from nsigma.simulators.forward.sampling import BURN_IN, Forward, SampledLoci, Times, Trajectory
from nsigma.simulators.forward.steps import Steps
from nsigma.simulators.forward.strong_sites import strong_sites
from nsigma.simulators.forward.trajectory import MEASURES, TOO_NARROW, sample_trajectory
from nsigma.simulators.forward.workload import Workload
from nsigma.simulators.interface import Simulations

# Bytes that the history of one trajectory may be expected to take.
MEMORY = 2**30
# The history reaches back twice the default burn-in, and further if that has to be lengthened.
_KEPT_T2 = 2 * BURN_IN
# The sizes at which the T2 of a changing population is predicted.
_SIZES = 6
# A step finer than T2 over this changes nothing that could be measured.
_FINEST = 2000
# A log of events starts with this many rows, and ten for each genome.
_FIRST_LOG = 1000


class _Prepared(NamedTuple):
    """One population, ready to simulate.

    `sites` is the mean spectrum of its strong mutations, and `kept_steps` the steps of history to
    keep, if the burn-in is no guide to that.
    """

    Ns: float
    lattice: Lattice
    strong: MutationClasses
    sites: NDArray[np.float64]
    steps: Steps
    kept_steps: int | None


@dataclass(frozen=True)
class Exact(Forward):
    """Wright-Fisher genealogies, with drift and Muller's ratchet, at no cost per individual.

    For the settings `burn_in`, `spacing`, `group_size`, `demography` and `dfe`, see `Forward`.
    Neutral mutations are placed on the finished tree, so rows that differ only in NUn share a
    trajectory.

    `Simulations.measured` holds, with times in units of N generations:

    - `T2`, `T2_squared`: The coalescence time and its square, averaged over the sample's pairs.
    - `T2_pair`: The coalescence time of one pair, chosen at random.
    - `TMRCA`, `tree_length`: The height of the genealogy and the sum of its branches.
    - `Nsigma`: Of the ancestral population: the root mean square since the previous sample.
    - `ratchet_rate`: Clicks of its ratchet per N generations, over the same time. With
      `dfe_shape`, a click is the loss of the mean cost.

    Attributes:
        N: Steps in N generations of the ancestral population. It is the diffusion limit that is
            simulated, so this is raised to the default, and lowered to 2,000 steps in a T2.
        resolution: Divide every step in time, and the lattice of costs, by this. It is there to
            show that the default is fine enough.
    """

    resolution: float = 1.0

    name: ClassVar[str] = "exact"
    description = "exact Wright-Fisher genealogies, traced back through simulated fitness classes"
    supports = ("Ns", "NUd", "NUn", "growth", "growth_time", "dfe_shape")
    revision: ClassVar[int] = 2
    neutral_is_free: ClassVar[bool] = True
    makes_blocks: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        value = self.resolution
        if isinstance(value, bool) or not (isinstance(value, Real) and 0.5 <= float(value) <= 16):
            raise ValueError(f"resolution must be a number from 0.5 to 16, not {value!r}.")
        object.__setattr__(self, "resolution", float(value))

    def logged(self, parameters: Parameters, n: int, seed: int, first: int) -> list[LoggedLocus]:
        """The loci of `run`, each with the events of its genealogy.

        :meta private:
        """
        groups = self._loci(parameters, n, seed, first, events=_FIRST_LOG + 10 * n)
        return [locus for _, loci in groups for locus in loci.logged]

    def run_with_merger_times(
        self, parameters: Parameters, n: int, seed: int
    ) -> tuple[Simulations, NDArray[np.float64]]:
        """The loci of `run`, and the times of each genealogy's n - 1 mergers, in order.

        :meta private:
        """
        parts = list(self._loci(parameters, n, seed, 0))
        return self._joined(parts), np.concatenate([part.merger_times for _, part in parts])

    def _size(self, theory: Prediction, n: int) -> NDArray[np.float64]:
        p, T2 = theory.parameters, theory.T2
        # There must be enough steps in a T2, and few enough mutations in a step.
        jumping = p.NUd * (p.Ns > 0) / steps.MUTATIONS
        least = np.maximum(steps.PER_T2 * self.resolution / T2, jumping)
        return np.maximum(least, np.minimum(self.N or 0, _FINEST / T2))

    def _require_feasible(self, theory: Prediction, n: int, N: NDArray) -> None:
        memory = self._workload(theory, n, N).memory(_KEPT_T2 * theory.T2 * N)
        if np.any(memory > MEMORY):
            worst = theory.parameters[int(np.argmax(memory))]
            raise ValueError(
                f"{worst} would take {self.name} {memory.max() / 2**30:,.1f} GB for its fitness "
                "classes. Use a smaller NUd or, with one cost and a constant size, the coarse "
                "simulator."
            )

    def _timings(self, theory: Prediction, n: int, N: NDArray) -> tuple[NDArray, NDArray]:
        return self._workload(theory, n, N).seconds(n)

    def _workload(self, theory: Prediction, n: int, N: NDArray) -> Workload:
        _, largest, duration = self._size_range(theory.parameters)
        return Workload.of(theory, largest, duration, n, N, self.resolution)

    def _trajectories(self, parameters: Parameters, n: int, N: NDArray) -> Iterator[Trajectory]:
        p = parameters
        rows = lattice.scaled_dfes(p, self.dfe), self._histories(p), self._local_T2(p), N.tolist()
        for costs, history, local, size in zip(*rows, strict=True):
            yield partial(_sample, self._prepare(costs, history.backward(), local, size, n), n)

    def _local_T2(self, p: Parameters) -> NDArray[np.float64]:
        """Log sizes that span each row's history, and log T2 at each: shape (rows, 2, sizes)."""
        smallest, largest, _ = self._size_range(p)
        low, high = np.log(smallest)[:, None], np.log(largest)[:, None]
        log_size = low + (high - low) * np.linspace(0, 1, _SIZES)
        size = np.exp(log_size if np.any(high > low) else log_size[:, :1])
        Ns, NUd = (np.minimum(x[:, None] * size, MAX_VALUE) for x in (p.Ns, p.NUd))
        T2 = size * predict(Parameters(Ns, NUd, 0, dfe_shape=p.dfe_shape[:, None]), self.dfe).T2
        return np.stack(np.broadcast_arrays(log_size, np.log(T2)), axis=1)

    def _prepare(
        self, costs: ScaledDFE, epochs: NDArray, local: NDArray, N: int, n: int
    ) -> _Prepared:
        """Choose one population's lattice and time steps. `local` is its row of `_local_T2`."""
        fine, shortest = self.resolution, math.exp(local[1].min())
        # Weak mutations are simulated on the lattice. Strong ones only reduce its population size,
        # as in background selection, and add rare variants.
        top, strong = lattice.split(costs, shortest, fine)
        longest = steps.MUTATIONS / costs.NUd if top else math.inf
        walk = steps.choose_steps(epochs, local, strong, top, 1 / N, longest, steps.SHARE / fine, n)
        path = Steps.of(1 / N, *walk)
        weak = lattice.weak_lattice(costs, top, path.depth, fine)
        sites = np.zeros(n - 1)
        if len(strong.costs):
            sites = strong_sites(strong, _background(weak, strong, shortest), epochs, n)
        kept_steps = None
        if self.burn_in is not None:
            kept_steps = math.ceil(_KEPT_T2 * math.exp(np.interp(0, *local)) * N)
        return _Prepared(costs.Ns, weak, strong, sites, path, kept_steps)


def _background(weak: Lattice, strong: MutationClasses, T2: float) -> MutationClasses:
    """The mutations that reduce the recent population size, by background selection.

    Those with costs below 2 / T2 do not reach mutation-selection balance, and count for less.
    """
    costs = weak.spacing * np.arange(1, len(weak.rates))
    rates = weak.rates[1:] * np.minimum(costs * T2 / 2, 1)
    return MutationClasses(np.r_[costs, strong.costs], np.r_[rates, strong.rates])


def _sample(
    model: _Prepared, n: int, NUn: NDArray, times: Times, rng: np.random.Generator, events: int = 0
) -> SampledLoci:
    """The `Trajectory` of the exact simulator. With room for some `events`, it logs them all."""
    state = rng.integers(2**64, dtype=np.uint64)
    burn_in, _, spacing = times
    kept = min(burn_in + (len(NUn) - 1) * spacing, model.kept_steps or 2 * burn_in)
    rows = kept + len(model.steps.level)
    width = _first_width(model)
    # If the classes or the log outgrow their arrays, the same stream is run again in larger ones.
    while True:
        branches, selected = np.zeros((len(NUn), n - 1)), np.zeros((len(NUn), n - 1), np.int64)
        measured, log = np.zeros((len(NUn), len(MEASURES))), np.empty((len(NUn), events, 3))
        mergers = np.zeros_like(branches)
        arrays = branches, selected, mergers, measured, log
        done = sample_trajectory(
            model.lattice, model.strong, model.steps, times, rows, width, arrays, state
        )
        happened = n - 1 + selected.sum(axis=1)
        if done == TOO_NARROW:
            width *= 2
        elif 0 < events < happened.max():
            events = happened.max()
        else:
            break

    branches, selected = branches[:done], selected[:done]
    unit, passengers = model.lattice.spacing, model.lattice.rates[0]
    # Each kind of mutation has a stream of its own, so that none depends on the other's rate.
    others, others_rng = np.zeros_like(selected), rng
    if passengers or len(model.strong.costs):
        others_rng = rng.spawn(1)[0]
        others = others_rng.poisson(passengers * branches + model.sites)
    named = dict(zip(MEASURES, measured[:done].T, strict=True))
    variance = unit**2 * np.maximum(named.pop("variance"), 0)
    # At balance, strong mutations of cost s and rate U add U s to the variance in fitness.
    named["Nsigma"] = np.sqrt(variance + np.sum(model.strong.costs * model.strong.rates))
    clicks = named.pop("advance")
    named["ratchet_rate"] = clicks * (unit / model.Ns) if model.Ns else clicks + passengers
    mean = NUn[:done, None] * branches
    loci = SampledLoci(rng.poisson(mean), selected + others, mean, named, mergers[:done])
    if not events:
        return loci

    # A sum of two Poisson counts splits between them binomially.
    share = model.sites / np.maximum(passengers * branches + model.sites, 1e-300)
    strong, cost = others_rng.binomial(others, share), min(model.strong.costs, default=0.0)
    logged = (
        LoggedLocus(log[k, : happened[k]], loci.neutral[k], others[k] - strong[k], strong[k], cost)
        for k in range(done)
    )
    return loci._replace(logged=tuple(logged))


def _first_width(model: _Prepared) -> int:
    """A number of classes that is seldom too small, from their variance under drift or balance."""
    unit, rates = model.lattice
    j = np.arange(len(rates))
    variance = np.sum(rates * j**2 / (1 / model.steps.depth + j * unit))
    return int(16 * math.sqrt(variance)) + 8 * len(rates) + 16
