"""One population of the exact simulator, from its founding to its last sample.

Its weak mutations have selection coefficients on a `lattice` of equally spaced values, and fitness
class k holds the genomes whose coefficients add up to k spacings. `strong` mutations stay at
mutation-selection balance. The population is evolved at its ancestral size by repeating the first
of the time `steps`. For each sample, the other steps then take it through any change of size. T2 is
the pairwise coalescence time, and `state` the state of the random generator.
"""

import numpy as np
from numpy.typing import NDArray

from nsigma.models.compiling import compiled, inner
from nsigma.simulators.forward.genealogy import Genealogy, trace
from nsigma.simulators.forward.history import build_transitions, class_variance, clone, evolve
from nsigma.simulators.forward.lattice import Lattice, MutationClasses
from nsigma.simulators.forward.steps import Steps
from nsigma.simulators.streams import uniform

# The first five describe a sample's tree. The last two are in units of the lattice's spacing: the
# variance of the class, and how far the fittest class moves in N generations.
MEASURES = ("T2", "T2_squared", "T2_pair", "TMRCA", "tree_length", "variance", "advance")
TOO_NARROW = -1


@compiled
def sample_trajectory(
    lattice: Lattice,
    strong: MutationClasses,
    steps: Steps,
    sampling: tuple[int, int, int],
    rows: int,
    width: int,
    results: tuple[NDArray[np.float64], NDArray[np.int64], NDArray, NDArray, NDArray],
    state: np.uint64,
) -> int:
    """Evolve one population, and fill a row of each of the `results` for each sample.

    Args:
        sampling: Three numbers of steps: the burn-in; the last part of it, over which the first
            sample's fitness variance and ratchet are measured; and the spacing between samples.
        rows, width: The numbers of steps and of fitness classes that the stored history has room
            for. The results do not depend on the width.
        results: The branch lengths and the selected sites, each by allele count; the times of the
            coalescences; the `MEASURES`; and the log of events.

    Returns:
        The number of samples before the first that has no common ancestor, or TOO_NARROW if the
        population spread over more than `width` classes.
    """
    (burn_in, interval, spacing), (branches, selected, times, measured, events) = sampling, results
    level, individuals, lengths = steps.level, steps.individuals, steps.lengths
    ancestral, to_sample = (level[:1], individuals[:1]), (level[1:], individuals[1:])
    transitions = build_transitions(lattice, lengths, width)
    history = clone(rows, width, individuals[0])
    samples, mergers = branches.shape
    pairs = np.zeros(mergers, np.int64)

    now = burn_in - interval
    has_room, state = evolve(history, transitions, np.int64(0), ancestral, now, state)
    for sample in range(samples):
        before, variance, end = history.best[now % rows], 0.0, now + interval
        while has_room and now < end:
            count = min(end - now, rows - 1)
            has_room, state = evolve(history, transitions, now, ancestral, count, state)
            for step in range(now + 1, now + 1 + count * has_room):
                variance += class_variance(history, step)
            now += count
        measured[sample, 5] = variance / interval
        measured[sample, 6] = (history.best[now % rows] - before) / (interval * lengths[level[0]])

        # The steps to the sample are written over by the ancestral population's next ones.
        if has_room:
            has_room, state = evolve(history, transitions, now, to_sample, np.int64(1), state)
        if not has_room:
            return TOO_NARROW
        tree = Genealogy(branches[sample], selected[sample], times[sample], pairs, events[sample])
        sampled_at = now + len(level) - 1
        rooted, state = trace(history, transitions, steps, strong, sampled_at, tree, state)
        if not rooted:
            return sample
        state = _measure(tree, measured[sample], state)
        interval = spacing
    return samples


@inner
def _measure(tree: Genealogy, measured: NDArray[np.float64], state: np.uint64) -> np.uint64:
    """Fill in the first five `MEASURES`. Each merger counts by the pairs that coalesce in it."""
    mergers = len(tree.times)
    pairs = mergers * (mergers + 1) / 2
    state, u = uniform(state)
    chosen = u * pairs
    for i in range(mergers):
        time, share = tree.times[i], tree.pairs[i] / pairs
        measured[0] += share * time
        measured[1] += share * time**2
        if chosen >= 0:
            measured[2] = time
        chosen -= tree.pairs[i]
        measured[4] += tree.branches[i]
    measured[3] = tree.times[-1]
    return state
