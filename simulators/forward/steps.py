"""The steps in time that lead from the ancestral population to one sample.

A step is selection and mutation, which are solved exactly, and drift acts between steps. Each
round of drift stands for half of the step on either side (Strang splitting), so errors are of
second order in the step.

T2 is the mean pairwise coalescence time; the local T2 is that of a constant population with the
size at some time. A cost is a selection coefficient, scaled by N. Weak costs lie on a lattice and
are simulated, while strong ones only reduce the effective size.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models.compiling import compiled, inner
from nsigma.simulators.forward.lattice import MutationClasses
from nsigma.simulators.forward.sizes import coalescent_time, relative_size, size_reduction
from nsigma.simulators.forward.strong_loads import participation

# Steps to a T2, in the deep past.
PER_T2 = 64
# Nearer the sample, a step is at most this share of the time since, or of a lineage's lifetime.
SHARE = 0.06
# The mean number of mutations that a genome may gain in a step: exp(-MUTATIONS) must not underflow.
MUTATIONS = 400
# No genealogy reaches beyond this many local T2s, so any changes of size before then are skipped.
_HORIZON = 10


class Steps(NamedTuple):
    """Step 0 is the ancestral population's, which is repeated. The rest lead to the sample.

    Attributes:
        level: Each step's index into `lengths`.
        individuals: The mean number of individuals drawn after it.
        participation: The chance that two lineages both take part in a round of drift, despite
            their strong mutations, for each round from the sample backward.
        lengths: The different lengths of step, in units of N generations.
        depth: How long ago the pairs of the sample typically coalesce.
    """

    level: NDArray[np.int64]
    individuals: NDArray[np.float64]
    participation: NDArray[np.float64]
    lengths: NDArray[np.float64]
    depth: float

    @classmethod
    def of(cls, ancestral: float, table: list[tuple[int, float, float]], depth: float) -> Steps:
        """Build the steps from the table of `choose_steps`, given the ancestral step's length."""
        powers, individuals, parts = zip(*table, strict=True)
        least, most = min(powers), max(powers)
        lengths = np.array([ancestral * 2 ** (power / 2) for power in range(least, most + 1)])
        level = np.array(powers[::-1], np.int64) - least
        return cls(level, np.array(individuals[::-1]), np.array(parts), lengths, depth)


@inner
def _local_T2(local: NDArray, size: float) -> float:
    """The T2 of a constant population of this size, from a table of log sizes and log T2s."""
    points, span = local.shape[1], local[0, -1] - local[0, 0]
    at = (math.log(size) - local[0, 0]) / span * (points - 1) if span else 0.0
    i = min(max(int(at), 0), points - 2)
    return math.exp(local[1, i] + (at - i) * (local[1, i + 1] - local[1, i]))


@inner
def _poisson_mean(drifted: float, merging: float) -> float:
    """The mean population size at which a pair merges with probability 1 - exp(-drifted).

    The correction is in proportion to the chance of `merging`: a half for the exponential, and
    one since the number drawn fluctuates.
    """
    return (1 + 1.5 * merging) / drifted


@compiled
def choose_steps(
    epochs: NDArray,
    local: NDArray,
    strong: MutationClasses,
    fastest: float,
    ancestral: float,
    longest: float,
    share: float,
    n: int,
) -> tuple[list[tuple[int, float, float]], float]:
    """Choose the steps, working backward from the sample.

    Args:
        epochs: The end time, end size and growth rate of each epoch, newest first.
        local: The T2 of populations of constant size, as `_local_T2` reads it.
        strong: The effects that are not on the lattice.
        fastest: The largest cost on the lattice.
        ancestral: The ancestral population's step. Others are this times powers of √2.
        longest: No step may be longer.
        share: The longest step, as a share of the time since the sample.
        n: The sample size.

    Returns:
        Each step's power of √2, individuals and chance of taking part, newest first; and the depth.
    """
    T2 = _local_T2(local, 1.0)
    lineages = float(max(n, 50))
    start = min(2 * epochs[1, 0] / lineages, 1 / fastest)
    settled = 6 / fastest if len(strong.costs) else 0.0
    time = elapsed = depth = 0.0
    # The drift and the time over T2 that the round at `time` has from the step before it.
    drifted = spent = 0.0
    reduction = 1.0
    table = []
    while True:
        size, rate = relative_size(epochs, time)
        here = _local_T2(local, size)
        # A step must be short against the time since the sample, the local T2, the time between
        # mutations, and the time over which the size changes.
        limit = min(share * (start + time), ancestral * here / T2, longest, 2 * share / abs(rate))
        power = math.floor(2 * math.log2(limit / ancestral) + 1e-6)
        step = ancestral * 2 ** (power / 2)
        # It must also be short against the time in which a lineage coalesces.
        while (lineages - 1) * reduction * coalescent_time(epochs, time, time + step) > 2 * share:
            power -= 1
            step = ancestral * 2 ** (power / 2)
        if elapsed > _HORIZON or (power >= 0 and time >= max(epochs[0, -1], settled)):
            break

        near = coalescent_time(epochs, time, time + step / 2)
        near *= size_reduction(strong, time + step / 4)
        reduction = size_reduction(strong, time + 3 * step / 4)
        far = coalescent_time(epochs, time + step / 2, time + step) * reduction
        # Selection takes about a T2 to speed up the merging of pairs.
        merging = max(drifted + near, (spent + step / here / 2) * min(elapsed, 1))
        table.append((power, _poisson_mean(drifted + near, merging), participation(strong, time)))
        drifted, spent = far, step / here / 2
        # The expected number of lineages m follows dm/dτ = -m (m - 1) / 2, in coalescent time τ.
        lineages = 1 / (1 - (1 - 1 / lineages) * math.exp(-(near + far) / 2))
        depth += here * max(min(step / here, 1 - elapsed), 0)
        time, elapsed = time + step, elapsed + step / here

    # One step of the ancestral length joins these to the ancestral population.
    whole = ancestral * size_reduction(strong, math.inf)
    table.append((0, _poisson_mean(drifted + whole / 2, spent + ancestral / T2 / 2), 1.0))
    table.append((0, _poisson_mean(whole, ancestral / T2), 1.0))
    return table, depth + T2 * max(1 - elapsed, 0)
