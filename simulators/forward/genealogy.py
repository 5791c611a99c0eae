"""The genealogy of a sample, traced backward through the stored sizes of the fitness classes.

A fitness class holds the genomes whose selection coefficients add up to the same multiple of one
unit, and a "cost" is a selection coefficient in those units. Only weak mutations define the
classes. `strong` ones stay at mutation-selection balance, and a genome's "load" is the sum of their
coefficients. `state` is the state of the random generator, which each function returns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models.compiling import inner
from nsigma.simulators.events import MUTATION, log_event
from nsigma.simulators.forward.history import ClassHistory, Transitions
from nsigma.simulators.forward.lattice import MutationClasses
from nsigma.simulators.forward.steps import Steps
from nsigma.simulators.forward.strong_loads import draw_loads, load_at
from nsigma.simulators.streams import exponential, uniform


class Genealogy(NamedTuple):
    """One tree, with times in N generations. The arrays but `events` have shape (n-1,).

    Attributes:
        branches: Length of the branches with i = 1..n-1 sampled descendants.
        selected: The number of weak deleterious mutations on those branches.
        times: When each merger happened, in order. Several may share a time.
        pairs: How many pairs of sampled genomes found their common ancestor in each merger.
        events: Room for the log of events, shape (rows, 3). It has no rows unless a tree is wanted.
    """

    branches: NDArray[np.float64]
    selected: NDArray[np.int64]
    times: NDArray[np.float64]
    pairs: NDArray[np.int64]
    events: NDArray[np.float64]


@inner
def trace(
    history: ClassHistory,
    transitions: Transitions,
    steps: Steps,
    strong: MutationClasses,
    now: int,
    tree: Genealogy,
    state: np.uint64,
) -> tuple[bool, np.uint64]:
    """Sample n genomes at time step `now`, and trace their genealogy into the empty `tree`.

    In a class of m individuals, lineages merge as in Pólya's urn with 2m - 1 ancestors. A pair then
    merges with probability 1/m, as it would by picking parents, but larger sets merge as they do in
    continuous time. That is what lets the steps be long.

    Returns:
        Whether the sample found its common ancestor within the stored `history`, and the `state`.
    """
    at = np.uint64
    best, classes, level_of, size, inflow = history
    branches, selected, times, pairs, events = tree
    rows, n = len(best), len(branches) + 1
    row = now % rows
    # For each lineage: its class, counted from the fittest; the number of its sampled descendants;
    # and the time at which its present branch began.
    class_of, leaves, branch_start = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n)
    # For each class: how many lineages have yet to draw an ancestor in this step, and how many have
    # drawn one; then where its part of the array `urn` starts, and how many balls it holds.
    waiting, drawn = np.zeros(size.shape[1], np.int64), np.zeros(size.shape[1], np.int64)
    bottom, balls = np.zeros(len(drawn), np.int64), np.zeros(len(drawn), np.int64)
    urn = np.zeros(2 * n, np.int64)
    # The sampled genome that names each lineage, and whose strong mutations it follows.
    genome = np.zeros(n, np.int64)
    loads, state = draw_loads(strong, n, state)

    state = _sample_classes(size[row, : classes[row]], class_of, state)
    for i in range(n):
        leaves[i], genome[i] = 1, i
        waiting[class_of[i]] += 1

    alive, age, logged = n, 0.0, 0
    for step in range(min(now, rows - 1)):
        # Coalescence: each lineage joins an ancestor drawn earlier in its class, or a new one.
        sizes, kept, top = size[row], 0, 0
        participating = steps.participation[step] if step < len(steps.participation) else 1.0
        for i in range(alive):
            k = at(class_of[at(i)])
            individuals, active, target = np.float64(sizes[k]), True, kept
            # A lineage with the strong load L takes part with probability exp(-age L).
            if participating < 0.999 and individuals * participating >= 1:
                individuals *= participating
                state, lifetime = exponential(state)
                active = lifetime >= age * load_at(loads, genome[at(i)], age)
            if active:
                if drawn[k]:
                    state, u = uniform(state)
                    ball = u * (2 * individuals - 1 + drawn[k])
                    if ball < balls[k]:
                        target = urn[at(bottom[k] + int(ball))]
                else:
                    bottom[k], balls[k] = top, 0
                    top += 2 * waiting[k]
                # The lineage adds a ball, and so does its ancestor if that is new.
                urn[at(bottom[k] + balls[k])] = urn[at(bottom[k] + balls[k] + 1)] = target
                balls[k] += 1 + (target == kept)
            if target == kept:
                class_of[at(kept)], leaves[at(kept)] = class_of[at(i)], leaves[at(i)]
                branch_start[at(kept)], genome[at(kept)] = branch_start[at(i)], genome[at(i)]
                kept += 1
            else:
                for merging in (i, target):
                    branches[leaves[merging] - 1] += age - branch_start[merging]
                merger = n - alive + i - kept
                times[merger], pairs[merger] = age, leaves[i] * leaves[target]
                leaves[target] += leaves[i]
                branch_start[target] = age
                logged = log_event(events, logged, age, genome[i], genome[target])
            waiting[k] -= 1
            drawn[k] = drawn[k] + active if waiting[k] else 0
        alive = kept
        if alive == 1:
            return True, state

        # Mutation: each lineage draws its parent's class, in proportion to the offspring that each
        # class contributed to its own. The distance between the two classes is the summed cost of
        # its new mutations.
        level, old = level_of[row], row - 1 if row else rows - 1
        survival, jump = transitions.survival[level], transitions.jump[level]
        least, terms = transitions.least[level], transitions.terms[level]
        parents, flows = size[old], inflow[row]
        shift, worst = best[row] - best[old] - least, classes[old] - 1
        for i in range(alive):
            # The parent's class if the offspring gained the least possible cost. The search starts
            # there, or at the least fit class that has individuals.
            highest = class_of[at(i)] + shift
            lowest = max(highest - terms + 1, 0)
            parent = -1
            # A sum in single precision may exceed its terms, so a draw may have to be repeated.
            while parent < lowest:
                state, u = uniform(state)
                x = u * flows[at(class_of[at(i)])]
                parent = min(highest, worst)
                while parent >= lowest:
                    x -= parents[at(parent)] * survival[at(parent)] * jump[at(highest - parent)]
                    if x < 0:
                        break
                    parent -= 1
            distance = least + highest - parent
            if distance:
                # With a single cost, each class of the jump is one mutation.
                mutations = distance
                if transitions.weighted_rates.shape[1] > 2:
                    mutations, state = _count_mutations(transitions, level, distance, state)
                selected[at(leaves[at(i)] - 1)] += mutations
                halfway = age + steps.lengths[level] / 2
                for _ in range(mutations if len(events) else 0):
                    logged = log_event(events, logged, halfway, genome[at(i)], MUTATION)
            class_of[at(i)] = parent
            waiting[at(parent)] += 1
        age, row = age + steps.lengths[level], old
    return False, state


@inner
def _sample_classes(
    sizes: NDArray[np.float32], class_of: NDArray[np.int64], state: np.uint64
) -> np.uint64:
    """Fill `class_of` with the classes of individuals drawn at random, by binary search."""
    cumulative, total = np.zeros(len(sizes)), 0.0
    for k in range(len(sizes)):
        total += sizes[k]
        cumulative[k] = total
    for i in range(len(class_of)):
        state, u = uniform(state)
        low, high = 0, len(sizes) - 1
        while low < high:
            middle = (low + high) // 2
            if cumulative[middle] > u * total:
                high = middle
            else:
                low = middle + 1
        class_of[i] = low
    return state


@inner
def _count_mutations(
    transitions: Transitions, level: int, distance: int, state: np.uint64
) -> tuple[int, np.uint64]:
    """Draw how many mutations moved a genome by `distance` classes in one time step.

    `level` is the row of the `transitions` for the step's length. The distance J is compound
    Poisson, and satisfies Panjer's recursion J p_J = Σ_j w_j p_{J-j}. The j-th term of that sum is
    proportional to the chance that one of the mutations had the cost j. So a cost is drawn from
    those terms and subtracted, until no distance is left.
    """
    at = np.uint64
    weighted_rates, jump_pmf = transitions.weighted_rates, transitions.jump_pmf
    mutations = 0
    while distance:
        state, u = uniform(state)
        x, cost = u * distance * jump_pmf[at(level), at(distance)], 0
        while x >= 0 and cost < min(distance, weighted_rates.shape[1] - 1):
            cost += 1
            x -= weighted_rates[at(level), at(cost)] * jump_pmf[at(level), at(distance - cost)]
        distance -= cost
        mutations += 1
    return mutations, state
