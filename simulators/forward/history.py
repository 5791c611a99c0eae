"""The sizes of a population's fitness classes, step by step. No individual is ever stored.

Selection coefficients ("costs") are rounded to a lattice: whole multiples of its `spacing`. Class k
holds the genomes whose mutations cost k such units in all. Over a step of length dt it survives in
proportion to exp(-k spacing dt), and a genome jumps J classes with a compound Poisson probability,
`jump[J]`. The next size of class k is then Poisson, with a mean proportional to

    inflow_k = sum over J of size_{k-J} survival_{k-J} jump_J.

The terms of that sum also give the probability of each class for an offspring's parent, which is
all that `genealogy` needs. Steps come in a few different lengths, and a step's `level` is the index
of its length. Indices are cast to unsigned in inner loops, which spares numba's test for negative
ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models.compiling import inner
from nsigma.simulators.forward.lattice import Lattice
from nsigma.simulators.forward.poisson import poisson
from nsigma.simulators.streams import bits, exponential

# Terms of the convolution that are added in one pass.
_TAPS = 4
# Classes whose expected size is below this are drawn from one shared Poisson process, which is
# faster.
_SMALL_MEAN = 0.1


class Transitions(NamedTuple):
    """Selection and mutation over one step, with a row for each length of step.

    Attributes:
        survival: The chance that a genome of each class survives the step, relative to the fittest.
        jump_pmf: The probability of a jump of J = 0, 1, ... classes.
        jump: The part of `jump_pmf` that is not negligible, in single precision.
        least, terms: The smallest J in that part, and the number of values in it.
        weighted_rates: j times the mean number of a step's mutations that cost j units.
    """

    survival: NDArray[np.float32]
    jump_pmf: NDArray[np.float64]
    jump: NDArray[np.float32]
    least: NDArray[np.int64]
    terms: NDArray[np.int64]
    weighted_rates: NDArray[np.float64]


class ClassHistory(NamedTuple):
    """The latest steps, in a ring buffer: step t is in row t modulo the number of rows.

    Attributes:
        best: The number k of the fittest class that has individuals.
        classes: The number of classes from that one to the least fit that has individuals.
        level: The row of the `Transitions` that was used for this step.
        size, inflow: The number of individuals in each of those classes, and the class's inflow as
            defined above. Single precision is exact wherever drift matters.
    """

    best: NDArray[np.int64]
    classes: NDArray[np.int64]
    level: NDArray[np.int64]
    size: NDArray[np.float32]
    inflow: NDArray[np.float32]


@inner
def build_transitions(lattice: Lattice, lengths: NDArray, width: int) -> Transitions:
    """Tabulate survival and mutation for time steps of these `lengths`, in N generations.

    `width` is the largest number of fitness classes that the population may span.
    """
    levels, points = len(lengths), len(lattice.rates)
    weighted_rates, survival = np.zeros((levels, points)), np.zeros((levels, width), np.float32)
    room = 0
    for level in range(levels):
        cost = lattice.spacing * lengths[level]
        mean = variance = 0.0
        for j in range(1, points):
            # A mutation arises at any time in the step, and must survive the rest of it.
            kept = -math.expm1(-j * cost) / (j * cost) if cost else 1.0
            weighted_rates[level, j] = j * lattice.rates[j] * lengths[level] * kept
            mean += weighted_rates[level, j]
            variance += j * weighted_rates[level, j]
        room = max(room, int(mean + 6 * math.sqrt(variance)) + 5 * points + _TAPS)
        value, factor = 1.0, math.exp(-cost)
        for k in range(width):
            survival[level, k] = value
            value *= factor
            if value < 1e-18:
                break

    jump_pmf, jump = np.zeros((levels, room)), np.zeros((levels, room + _TAPS), np.float32)
    least, terms = np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    for level in range(levels):
        most = _panjer(weighted_rates[level], jump_pmf[level])
        while jump_pmf[level, least[level]] < 1e-12:
            least[level] += 1
        terms[level] = most + 1 - least[level]
        for J in range(terms[level]):
            value = jump_pmf[level, least[level] + J]
            jump[level, J] = value if value > 1e-15 else 0
    return Transitions(survival, jump_pmf, jump, least, terms, weighted_rates)


@inner
def _panjer(weighted_rates: NDArray, jump_pmf: NDArray) -> int:
    """Fill in the compound Poisson probabilities of jumps, by Panjer's recursion.

    The recursion is J p_J = Σ_j w_j p_{J-j}, for the `weighted_rates` w. It stops once the larger
    jumps contribute less than 1e-5 of the mean jump, and the last J is returned.
    """
    at = np.uint64
    mean = events = 0.0
    for j in range(1, len(weighted_rates)):
        mean += weighted_rates[j]
        events += weighted_rates[j] / j
    jump_pmf[0] = math.exp(-events)
    left = mean
    for J in range(len(jump_pmf)):
        if J:
            left -= jump_pmf[J]
            jump_pmf[J] /= J
        if left <= 1e-5 * mean:
            break
        known = jump_pmf[J]
        for j in range(1, min(len(weighted_rates), len(jump_pmf) - J)):
            jump_pmf[at(J + j)] += known * weighted_rates[at(j)]
    return J


@inner
def clone(rows: int, width: int, individuals: float) -> ClassHistory:
    """A new history, whose step 0 is a population of this size without any mutations.

    It has room for `rows` time steps of `width` fitness classes each.
    """
    best, classes = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    level = np.zeros(rows, np.int64)
    size, inflow = np.empty((rows, width), np.float32), np.empty((rows, width), np.float32)
    classes[0], size[0, 0] = 1, math.ceil(individuals)
    return ClassHistory(best, classes, level, size, inflow)


@inner
def evolve(
    history: ClassHistory,
    transitions: Transitions,
    now: int | np.int64,
    steps: tuple[NDArray[np.int64], NDArray[np.float64]],
    repeats: int | np.int64,
    state: np.uint64,
) -> tuple[bool, np.uint64]:
    """Evolve the class sizes from step `now`, taking each of these steps `repeats` times.

    `steps` holds each step's row of the transitions and its mean population size. Returns whether
    the history had room for all the classes, and the random generator's `state`.
    """
    at = np.uint64
    (best, classes, level_of, size, inflow), (levels, individuals) = history, steps
    rows, width = size.shape
    # The parents stand between two margins of zeros, so that no sum needs a bounds check.
    parents = np.zeros(width + 2 * _TAPS, np.float32)
    flow = np.zeros(width + 2 * _TAPS, np.float32)
    state, clock = exponential(state)
    row = now % rows
    for step in range(len(levels) * repeats):
        level = levels[step // repeats]
        survival, jump = transitions.survival[level], transitions.jump[level]
        terms = transitions.terms[level]
        old, row = row, row + 1 if row + 1 < rows else 0
        before, after, into = size[old], size[row], inflow[row]
        count = classes[old]
        while survival[count - 1] == 0:
            count -= 1
        reach = count + terms - 1
        if reach > width:
            return False, state

        # Selection: weigh each class by its survival.
        total = 0.0
        for k in range(count):
            weight = before[at(k)] * survival[at(k)]
            parents[at(k + _TAPS)] = weight
            total += weight
        parents[count + _TAPS : count + 2 * _TAPS] = 0
        # Mutation: convolve the survivors with the distribution of jumps.
        flow[: reach + _TAPS] = 0
        for J in range(0, terms, _TAPS):
            g0, g1, g2, g3 = jump[at(J)], jump[at(J + 1)], jump[at(J + 2)], jump[at(J + 3)]
            for k in range(count + _TAPS - 1):
                flow[at(J + k)] += (parents[at(k + 4)] * g0 + parents[at(k + 3)] * g1) + (
                    parents[at(k + 2)] * g2 + parents[at(k + 1)] * g3
                )

        # Drift: draw each class's new size, with means that add up to the population size.
        scale = individuals[step // repeats] / total
        kept = used = 0
        # With so many individuals that it all but never happens, a step that has none is redrawn.
        while not used:
            for k in range(reach):
                mean = flow[at(k)] * scale
                if mean < _SMALL_MEAN:
                    # Lay these small means end to end, and count the points of a unit Poisson
                    # process that fall in each.
                    born = 0
                    clock -= mean
                    while clock < 0:
                        state, wait = exponential(state)
                        clock += wait
                        born += 1
                else:
                    state, word = bits(state)
                    born = poisson(mean, word)
                after[at(kept)], into[at(kept)] = born, flow[at(k)]
                # Empty classes are dropped from the front (the ratchet) and from the back.
                kept += (kept | born) > 0
                used = kept if born else used
        best[row] = best[old] + transitions.least[level] + reach - kept
        classes[row], level_of[row] = used, level
    return True, state


@inner
def class_variance(history: ClassHistory, step: int) -> float:
    """The variance among genomes of the class number k, at the end of this time step.

    Drift shrinks the variance by 1/m in a population of m. Dividing by m - 1/2 restores half of
    that, which gives the average of the variances before and after the drift.
    """
    row = step % len(history.best)
    individuals = first = second = 0.0
    for k in range(history.classes[row]):
        size = np.float64(history.size[row, k])
        individuals += size
        first += size * k
        second += size * k * k
    return (second - first * (first / individuals)) / (individuals - 0.5)
