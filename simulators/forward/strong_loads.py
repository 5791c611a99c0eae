"""How the strong mutations that a sampled genome carries delay its lineage's mergers.

`sizes.py` gives the mean rate of coalescence. But an ancestor t ago whose strong costs sum to L has
left exp(-t L) times as many descendants as one without any, and its lineage merges that much less.
So in each time step a lineage takes part in coalescence with that probability, in a population
smaller by the square of its mean. Pairs merge as before, and loaded lineages stay single for
longer. Without this, singletons would be up to 15% too few.

A cost is a selection coefficient, scaled by N, and a load is a sum of costs. Strong mutations are
those that stay at mutation-selection balance. `state` is that of the random generator.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nsigma.models.compiling import inner
from nsigma.simulators.forward.lattice import MutationClasses
from nsigma.simulators.streams import exponential


class StrongLoads(NamedTuple):
    """The cost and the age, in N generations, of each strong mutation in the sample.

    Those of genome i are the slice `first[i]:first[i + 1]` of `cost` and `age`.
    """

    first: NDArray[np.int64]
    cost: NDArray[np.float64]
    age: NDArray[np.float64]


@inner
def participation(strong: MutationClasses, time: float) -> float:
    """The chance that both of two lineages take part in coalescence, `time` N generations ago."""
    total = 0.0
    for i in range(len(strong.costs)):
        cost = strong.costs[i]
        if cost * time < 20:
            # An ancestor has Poisson((U/s) e) mutations of cost s that are older than t, with e =
            # exp(-s t). Each lets it take part with probability e, which gives a lineage the chance
            # exp(-(U/s) e (1 - e)).
            older = math.exp(-cost * time)
            total += strong.rates[i] / cost * older * (1 - older)
    return math.exp(-2 * total)


@inner
def draw_loads(strong: MutationClasses, n: int, state: np.uint64) -> tuple[StrongLoads, np.uint64]:
    """Draw the strong mutations of n genomes, and return them with the generator's state.

    At balance, a genome has Poisson(U/s) mutations of cost s, whose ages are exponential with the
    mean 1/s.
    """
    mean = 0.0
    for k in range(len(strong.costs)):
        mean += n * strong.rates[k] / strong.costs[k]
    room = int(mean + 10 * math.sqrt(mean)) + 30
    first, cost, age = np.zeros(n + 1, np.int64), np.zeros(room), np.zeros(room)
    state, clock = exponential(state)
    drawn = 0
    for genome in range(n):
        for k in range(len(strong.costs)):
            clock -= strong.rates[k] / strong.costs[k]
            while clock < 0 and drawn < room:
                state, wait = exponential(state)
                clock += wait
                state, wait = exponential(state)
                cost[drawn], age[drawn] = strong.costs[k], wait / strong.costs[k]
                drawn += 1
        first[genome + 1] = drawn
    return StrongLoads(first, cost, age), state


@njit(inline="always", error_model="numpy")
def load_at(loads: StrongLoads, genome: int, time: float) -> float:
    """The sum of the strong costs that a genome's ancestor had, this `time` ago."""
    total = 0.0
    for i in range(loads.first[genome], loads.first[genome + 1]):
        total += loads.cost[np.uint64(i)] * (loads.age[np.uint64(i)] > time)
    return total
