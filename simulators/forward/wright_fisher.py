"""The model individual by individual, and generation by generation: the plain reference.

Each offspring picks a parent in proportion to its fitness, exp(-sum of its costs), and gains
Poisson numbers of neutral and of deleterious mutations. Mutations form a tree, stored as a table in
which each points to the one before it on the same genome. A cost is a selection coefficient, and a
genome's load is the sum of its costs. N is the ancestral population size, n the sample size, and T2
the mean pairwise coalescence time in units of N generations.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters, Prediction
from nsigma.models.compiling import compiled, inner
from nsigma.models.demography import SizeHistory
from nsigma.simulators.forward.sampling import Forward, SampledLoci, Times, Trajectory
from nsigma.simulators.streams import exponential, uniform

INDIVIDUAL = np.dtype(
    [
        ("load", np.float64),  # The sum of its costs, over the mean cost of a mutation.
        ("fitness", np.float64),
        ("newest", np.int32),  # Its last mutation, or -1 if all that it has are fixed.
        ("founder", np.int32),  # Which of the first N individuals it descends from.
    ],
    align=True,
)
MUTATION = np.dtype([("previous", np.int32), ("deleterious", np.bool_)], align=True)

# An individual takes a few hundred bytes, with its share of the mutations.
_MOST_INDIVIDUALS = 4_000_000


class _Rates(NamedTuple):
    """The selection coefficient and the mutation rates for one generation, not scaled by N.

    Attributes:
        Ud: The deleterious mutation rate, without lethal mutations, which leave no trace.
        Un: The neutral mutation rate.
        costs, shares_up_to: For a discrete distribution of fitness effects, each class's cost over
            the mean cost s, and the cumulative probabilities of the classes. Otherwise empty.
    """

    s: float
    dfe_shape: float
    Ud: float
    Un: float
    costs: NDArray[np.float64]
    shares_up_to: NDArray[np.float64]


class _Generation(NamedTuple):
    """A population: an array of `INDIVIDUAL`, and the table of `MUTATION` that they point into."""

    individuals: NDArray
    mutations: NDArray


@dataclass(frozen=True)
class WrightFisher(Forward):
    """Every individual and every mutation, generation by generation. Slow, and easy to trust.

    For the settings, see `Forward`. `Simulations.measured` holds `Nsigma` and `ratchet_rate`, as
    for `Exact`.
    """

    name: ClassVar[str] = "wright-fisher"
    description = "individual-based Wright-Fisher simulations"
    supports = ("Ns", "NUd", "NUn", "growth", "growth_time", "dfe_shape")
    revision: ClassVar[int] = 2
    _shared: ClassVar[tuple[str, ...]] = (*Forward._shared, "NUn")

    def chunk_size(self, n: int) -> int:
        return self.group_size

    def _size(self, theory: Prediction, n: int) -> NDArray[np.float64]:
        """The ancestral size N for each population: the user's, or one near the diffusion limit."""
        parameters = theory.parameters
        if self.N is not None:
            return np.full(parameters.shape, float(self.N))
        # Mergers must be resolved in time, at the tips and at the root, and so must selection.
        smallest = self._size_range(parameters)[0]
        # A generation must be short against the time between coalescences, at the tips and at the
        # root. The selection coefficient and the mutation rate per generation must be small too.
        N = np.maximum(max(1000, 20 * n), 200 / theory.T2) / smallest
        return np.maximum(N, np.maximum(4 * parameters.Ns, parameters.NUtot / 2))

    def _require_feasible(self, theory: Prediction, n: int, N: NDArray) -> None:
        """Refuse a population that is too large to hold, or too small for its parameters."""
        parameters = theory.parameters
        smallest, largest, _ = self._size_range(parameters)
        if (most := np.max(N * largest, initial=0)) > _MOST_INDIVIDUALS:
            raise ValueError(
                f"This run needs {most:,.0f} individuals, and {self.name} holds at most "
                f"{_MOST_INDIVIDUALS:,}. Use the exact simulator, or smaller parameters."
            )
        least = np.maximum(np.maximum(2 * parameters.Ns, 2 * n / smallest), parameters.NUtot / 2)
        if np.any(least > N):
            raise ValueError(
                f"N = {self.N} is too small for these parameters and n = {n}: {self.name} needs at "
                f"least {math.ceil(least.max())}. Raise N, or leave it to be chosen."
            )

    def _timings(self, theory: Prediction, n: int, N: NDArray) -> tuple[NDArray, NDArray]:
        """The seconds for one ancestral generation, and those for all else that a sample takes."""
        parameters = theory.parameters
        # Empirical nanoseconds for each individual, each mutation, and each cost that is drawn.
        ns_per_cost = np.where(np.isfinite(parameters.dfe_shape) | bool(self.dfe), 50, 15)
        generation = (4 * N + 22 * parameters.NUtot + ns_per_cost * parameters.NUd) * 1e-9
        _, largest, duration = self._size_range(parameters)
        mean_size = largest / (1 + 0.85 * np.log(largest))
        return generation, 2e-4 + generation * N * duration * mean_size

    def _trajectories(self, parameters: Parameters, n: int, N: NDArray) -> Iterator[Trajectory]:
        """For each population, a function that runs it forward once and samples loci from it."""
        p = parameters
        viable = 1 - self.dfe.lethal if self.dfe else 1.0
        costs, shares = self.dfe.arrays if self.dfe else (np.empty(0), np.empty(0))
        for row, history in enumerate(self._histories(p)):
            size = int(N[row])
            s, Ud, Un = p.Ns[row] / size, viable * p.NUd[row] / size, p.NUn[row] / size
            model = _Rates(s, p.dfe_shape[row], Ud, Un, costs, np.cumsum(shares))
            yield partial(_trajectory, model, history, size, n)


def _trajectory(
    model: _Rates,
    history: SizeHistory,
    N: int,
    n: int,
    NUn: NDArray,
    times: Times,
    rng: np.random.Generator,
) -> SampledLoci:
    """Run one population from a clone, and take a sample of n genomes for each entry of `NUn`.

    `times` holds three numbers of generations: the burn-in; the last part of it, over which the
    first sample's fitness variance and ratchet are measured; and the spacing between samples. The
    run stops early, with fewer loci, at a sample that descends from more than one founder.
    """
    founders = np.zeros(N, INDIVIDUAL)
    founders["fitness"], founders["newest"], founders["founder"] = 1, -1, np.arange(N)
    # A generation takes the size at the middle of its time.
    ago = (np.arange(round(history.duration * N))[::-1] + 0.5) / N
    change = np.rint(N * history.size_at(ago)).astype(np.int64)

    burn_in, interval, spacing = times
    ancestors = _Generation(founders, np.zeros(0, MUTATION))
    ancestors, _ = _advance(ancestors, np.full(burn_in - interval, N), model, rng)
    spectra, measured = np.zeros((2, len(NUn), n - 1), np.int64), np.zeros((2, len(NUn)))
    done = 0
    while done < len(NUn):
        before = ancestors.individuals["load"].min()
        ancestors, variance = _advance(ancestors, np.full(interval, N), model, rng)
        # The least load rises by each click of Muller's ratchet.
        clicks = ancestors.individuals["load"].min() - before
        measured[:, done] = N * model.s * math.sqrt(variance / interval), clicks * N / interval

        # A copy of the ancestral population goes through the change in size, and is sampled.
        (individuals, mutations), _ = _advance(ancestors, change, model, rng)
        sample = individuals[rng.choice(len(individuals), n, replace=False)]
        if len(set(sample["founder"])) > 1:
            break
        copies = _carriers(sample, mutations)
        for kind in (0, 1):
            counts = np.bincount(copies[mutations["deleterious"] == kind], minlength=n + 1)
            spectra[kind, done] = counts[1:n]
        done, interval = done + 1, spacing
    neutral, selected = spectra[:, :done]
    named = {"Nsigma": measured[0, :done], "ratchet_rate": measured[1, :done]}
    return SampledLoci(neutral, selected, neutral.astype(np.float64), named)


def _advance(
    population: _Generation, sizes: NDArray[np.int64], model: _Rates, rng: np.random.Generator
) -> tuple[_Generation, float]:
    """Evolve the population for one generation of each of these `sizes`.

    Returns:
        The last generation, and the variance in load summed over the generations.
    """
    variance = 0.0
    while len(sizes):
        individuals, mutations = population
        # Room for a few generations' mutations at the least, and for any chance excess.
        room = int(3 * len(mutations) + 4 * sizes.max() * (model.Ud + model.Un)) + 50_000
        table = np.concatenate([mutations, np.empty(room, MUTATION)])
        state = rng.integers(2**64, dtype=np.uint64)
        individuals, rows, done, summed = _evolve(
            individuals, table, len(mutations), sizes, model, state, rng
        )
        population = _Generation(individuals, _prune(individuals, table[:rows]))
        variance, sizes = variance + summed, sizes[done:]
    return population, variance


@inner
def _drawn_cost(model: _Rates, rng: np.random.Generator) -> float:
    """The cost of a new mutation, over the mean cost."""
    if len(model.costs):
        return model.costs[np.searchsorted(model.shares_up_to[:-1], rng.random())]
    if model.dfe_shape == math.inf:
        return 1.0
    return rng.standard_gamma(model.dfe_shape) / model.dfe_shape


@compiled
def _evolve(
    individuals: NDArray,
    mutations: NDArray,
    rows: int,
    sizes: NDArray[np.int64],
    model: _Rates,
    state: np.uint64,
    rng: np.random.Generator,
) -> tuple[NDArray, int, int, float]:
    """Run generations of these sizes, for as long as the table of mutations has room.

    `rows` is the number of the table's rows in use, and `state` that of the random generator.

    Returns:
        The last generation's individuals, the rows now in use, the number of generations done, and
        the variance in load summed over them.
    """
    s, Ud, Un = model.s, model.Ud, model.Un
    living = len(individuals)
    parents = np.empty(max(living, sizes.max()), INDIVIDUAL)
    children = np.empty_like(parents)
    parents[:living] = individuals
    fittest = individuals["fitness"].max()
    variance, done = 0.0, 0
    for size in sizes:
        if rows + 2 * size * (Ud + Un) + 1000 > len(mutations):
            break
        for i in range(size):
            # Any parent may be proposed, and is accepted in proportion to its fitness.
            while True:
                state, u = uniform(state)
                parent = np.uint64(np.int64(u * living))
                state, u = uniform(state)
                if u * fittest < parents[parent].fitness:
                    break
            children[i] = parents[parent]

        # Mutations are a Poisson process along the row of children.
        state, gap = exponential(state)
        place = gap / (Ud + Un)
        while place < size:
            child = children[int(place)]
            state, gap = exponential(state)
            place += gap / (Ud + Un)
            state, u = uniform(state)
            deleterious = u * (Ud + Un) < Ud
            if deleterious:
                cost = _drawn_cost(model, rng)
                # It arose at any time in the generation, and must survive the rest of it.
                state, rest = uniform(state)
                state, lifetime = exponential(state)
                if lifetime < s * cost * rest:
                    continue
                child.load += cost
                child.fitness *= math.exp(-s * cost)
            mutations[rows].previous, mutations[rows].deleterious = child.newest, deleterious
            child.newest = rows
            rows += 1

        # Rescale the fitnesses so that they do not underflow, and find the variance in load.
        scale, origin = 1 / fittest, children[0].load
        fittest = first = second = 0.0
        for i in range(size):
            children[i].fitness *= scale
            fittest = max(fittest, children[i].fitness)
            first += children[i].load - origin
            second += (children[i].load - origin) ** 2
        variance += second / size - (first / size) ** 2
        parents, children, living = children, parents, size
        done += 1
    return parents[:living].copy(), rows, done, variance


@compiled
def _carriers(individuals: NDArray, mutations: NDArray) -> NDArray[np.int32]:
    """How many of these individuals carry each mutation."""
    # The last entry is where -1 points.
    carriers = np.zeros(len(mutations) + 1, np.int32)
    for individual in individuals:
        carriers[individual.newest] += 1
    # Whoever carries a mutation carries the one before it, which is in an earlier row.
    for row in range(len(mutations) - 1, -1, -1):
        carriers[mutations[row].previous] += carriers[row]
    return carriers[:-1]


@compiled
def _prune(individuals: NDArray, mutations: NDArray) -> NDArray:
    """Drop the mutations that are lost or fixed, and point the individuals to those left."""
    carriers = _carriers(individuals, mutations)
    new_row = np.full(len(mutations) + 1, -1, np.int32)
    kept = 0
    for row in range(len(mutations)):
        if 0 < carriers[row] < len(individuals):
            mutations[kept] = mutations[row]
            mutations[kept].previous = new_row[mutations[kept].previous]
            new_row[row] = kept
            kept += 1
    for individual in individuals:
        individual.newest = new_row[individual.newest]
    return mutations[:kept].copy()
