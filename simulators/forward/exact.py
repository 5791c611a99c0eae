"""The model itself, without coarse-graining: class sizes forward, then the sample backward.

A "cost" is N times a selection coefficient. "Weak" costs are rounded to a "lattice", the whole
multiples of one spacing, and fitness class k holds the genomes whose costs add up to k spacings.
The sizes of those classes are evolved in discrete time "steps", and stored as the "history" through
which a sample is traced. "Strong" mutations are taken to stay at mutation-selection balance. A
"trajectory" is one run of a population, from which several loci are sampled.

Times are in units of N generations, and T2 is the mean pairwise coalescence time. In this simulator
the argument N is the number of steps in N generations. `Forward` documents the methods that are
overridden here.
"""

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
# The length of the stored history, in T2s. It is twice the default burn-in, and grows if the
# burn-in has to be lengthened.
_KEPT_T2 = 2 * BURN_IN
# The number of population sizes at which T2 is predicted, if the size changes.
_SIZES = 6
# The most steps in one T2. Finer steps change nothing that could be measured.
_FINEST = 2000
# A log of events starts with this many rows, and ten for each genome.
_FIRST_LOG = 1000


class _Prepared(NamedTuple):
    """One population, ready to simulate.

    Attributes:
        Ns: The mean cost of a deleterious mutation.
        lattice, strong: The weak and the strong mutations.
        sites: The mean spectrum of the strong mutations.
        steps: The time steps.
        kept_steps: The number of steps of history to store, or None for twice the burn-in.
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
        """The number of time steps in N generations, for each population."""
        p, T2 = theory.parameters, theory.T2
        # There must be enough steps in a T2, and few enough mutations in a step.
        jumping = p.NUd * (p.Ns > 0) / steps.MUTATIONS
        least = np.maximum(steps.PER_T2 * self.resolution / T2, jumping)
        return np.maximum(least, np.minimum(self.N or 0, _FINEST / T2))

    def _require_feasible(self, theory: Prediction, n: int, N: NDArray) -> None:
        """Refuse a population whose history of class sizes would not fit in `MEMORY`."""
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
        """A rough estimate of each population's numbers of fitness classes and of steps."""
        _, largest, duration = self._size_range(theory.parameters)
        return Workload.of(theory, largest, duration, n, N, self.resolution)

    def _trajectories(self, parameters: Parameters, n: int, N: NDArray) -> Iterator[Trajectory]:
        p = parameters
        rows = lattice.scaled_dfes(p, self.dfe), self._histories(p), self._local_T2(p), N.tolist()
        for costs, history, local, size in zip(*rows, strict=True):
            yield partial(_sample, self._prepare(costs, history.backward(), local, size, n), n)

    def _local_T2(self, p: Parameters) -> NDArray[np.float64]:
        """For each row, the T2 of constant populations at sizes that span its history.

        The shape is (rows, 2, sizes): the log of each size over N, and the log of its T2.
        """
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
        """Divide one population's mutations into weak and strong, and choose its time steps.

        `epochs` is its size history from `SizeHistory.backward`, and `local` its row of
        `_local_T2`.
        """
        resolution_factor, shortest = self.resolution, math.exp(local[1].min())
        # Weak mutations are simulated on the lattice. Strong ones only reduce its population size,
        # as in background selection, and add rare variants.
        largest_weak, strong = lattice.split(costs, shortest, resolution_factor)
        longest = steps.MUTATIONS / costs.NUd if largest_weak else math.inf
        walk = steps.choose_steps(
            epochs, local, strong, largest_weak, 1 / N, longest, steps.SHARE / resolution_factor, n
        )
        path = Steps.of(1 / N, *walk)
        weak = lattice.weak_lattice(costs, largest_weak, path.depth, resolution_factor)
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
    """Evolve one population, and sample a locus of n genomes for each entry of `NUn`.

    `times` is the burn-in and the spacing of samples (see `Times`). The result stops short at the
    first sample that has no common ancestor. If `events` is above 0, each genealogy's events are
    logged too, in an array that starts with that many rows.
    """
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
    # "Passengers" are the deleterious mutations whose cost was rounded to 0. They fall on the tree
    # as neutral ones do.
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
    """A first guess at the number of fitness classes that the population will span.

    It is a generous multiple of the standard deviation of the class, which is limited by drift for
    the weakest mutations, and by mutation-selection balance for the others.
    """
    unit, rates = model.lattice
    j = np.arange(len(rates))
    variance = np.sum(rates * j**2 / (1 / model.steps.depth + j * unit))
    return int(16 * math.sqrt(variance)) + 8 * len(rates) + 16
