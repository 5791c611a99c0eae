"""One population of the exact simulator, from its founding to its last sample."""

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
    """Fill a row of the `results` for each sample, and return how many have a common ancestor.

    The results are the branch lengths and the selected sites by allele count, the times of the
    mergers, the `MEASURES`, and the log of events. `sampling` holds the `Times`, in steps. The
    history has `rows` steps of `width` classes. Nothing that is simulated depends on the width, but
    it may be TOO_NARROW.
    """
    (burn_in, stretch, spacing), (branches, selected, times, measured, events) = sampling, results
    level, individuals, lengths = steps.level, steps.individuals, steps.lengths
    ancestral, approach = (level[:1], individuals[:1]), (level[1:], individuals[1:])
    transitions = build_transitions(lattice, lengths, width)
    history = clone(rows, width, individuals[0])
    samples, mergers = branches.shape
    pairs = np.zeros(mergers, np.int64)

    now = burn_in - stretch
    fits, state = evolve(history, transitions, np.int64(0), ancestral, now, state)
    for sample in range(samples):
        before, variance, end = history.best[now % rows], 0.0, now + stretch
        while fits and now < end:
            count = min(end - now, rows - 1)
            fits, state = evolve(history, transitions, now, ancestral, count, state)
            for step in range(now + 1, now + 1 + count * fits):
                variance += class_variance(history, step)
            now += count
        measured[sample, 5] = variance / stretch
        measured[sample, 6] = (history.best[now % rows] - before) / (stretch * lengths[level[0]])

        # The steps to the sample are written over by the ancestral population's next ones.
        if fits:
            fits, state = evolve(history, transitions, now, approach, np.int64(1), state)
        if not fits:
            return TOO_NARROW
        tree = Genealogy(branches[sample], selected[sample], times[sample], pairs, events[sample])
        sampled_at = now + len(level) - 1
        rooted, state = trace(history, transitions, steps, strong, sampled_at, tree, state)
        if not rooted:
            return sample
        state = _measure(tree, measured[sample], state)
        stretch = spacing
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
