"""The exact simulator's time steps, from the ancestral population of constant size to a sample.

Within a step, selection and mutation are solved exactly. Between steps comes a round of drift, in
which the population is resampled. Each round stands for half of the step on either side (Strang
splitting), so errors are of second order in the step's length. The number of individuals drawn is
chosen to give the right amount of drift for that length.

Times are in units of N generations. T2 is the mean pairwise coalescence time; the "local T2" is
that of a constant population with the size that this one has at some time. A "cost" is a selection
coefficient times N. Weak costs are rounded to a grid (the lattice) and are simulated. "Strong"
mutations stay at mutation-selection balance, and only reduce the effective size.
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

# The number of steps in one T2, in the ancestral population.
PER_T2 = 64
# Nearer the sample, a step is at most this share of the time since, or of a lineage's lifetime.
SHARE = 0.06
# The mean number of mutations that a genome may gain in a step: exp(-MUTATIONS) must not underflow.
MUTATIONS = 400
# No genealogy reaches beyond this many local T2s, so any changes of size before then are skipped.
_HORIZON = 10


class Steps(NamedTuple):
    """The time steps, oldest first. Step 0 is repeated for the burn-in; the rest lead to a sample.

    Attributes:
        level: Each step's index into `lengths`.
        individuals: The mean number of individuals in the round of drift after each step.
        participation: For each round of drift, newest first, the chance that both of two lineages
            may coalesce in it. Strong mutations lower that chance: see `strong_loads`.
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
        powers, individuals, participations = zip(*table, strict=True)
        least, most = min(powers), max(powers)
        lengths = np.array([ancestral * 2 ** (power / 2) for power in range(least, most + 1)])
        level = np.array(powers[::-1], np.int64) - least
        return cls(level, np.array(individuals[::-1]), np.array(participations), lengths, depth)


@inner
def _local_T2(local: NDArray, size: float) -> float:
    """The T2 of a constant population of this size, from a table of log sizes and log T2s."""
    points, span = local.shape[1], local[0, -1] - local[0, 0]
    at = (math.log(size) - local[0, 0]) / span * (points - 1) if span else 0.0
    i = min(max(int(at), 0), points - 2)
    return math.exp(local[1, i] + (at - i) * (local[1, i + 1] - local[1, i]))


@inner
def _poisson_mean(drifted: float, merging: float) -> float:
    """The mean population size at which a pair coalesces with probability 1 - exp(-drifted).

    `drifted` is the coalescent time that one round of drift stands for, so the size is about 1 /
    drifted. It is corrected to first order in `merging`, the chance that a pair coalesces in the
    round: by merging / 2 for the curvature of the exponential, and by `merging` again because the
    size is itself a Poisson variate.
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
        strong: The classes of strong mutations.
        fastest: The largest cost on the lattice.
        ancestral: The length of a step in the ancestral population. Every other length is this
            times a power of √2.
        longest: No step may be longer.
        share: The longest step, as a share of the time since the sample.
        n: The sample size.

    Returns:
        A row for each step, newest first, with that power of √2, its `individuals` and its
        `participation`; and the `depth`. `Steps` defines these three.
    """
    T2 = _local_T2(local, 1.0)
    lineages = float(max(n, 50))
    start = min(2 * epochs[1, 0] / lineages, 1 / fastest)
    # Further back than this, background selection has its full effect on the size.
    balance_time = 6 / fastest if len(strong.costs) else 0.0
    time = T2s_elapsed = depth = 0.0
    # Half of the previous step is carried over to the round of drift at `time`: `drifted` is its
    # coalescent time, and `spent` its length in local T2s.
    drifted = spent = 0.0
    reduction = 1.0
    table = []
    while True:
        size, rate = relative_size(epochs, time)
        T2_here = _local_T2(local, size)
        # A step must be short against the time since the sample, the local T2, the time between
        # mutations, and the time over which the size changes.
        limit = min(
            share * (start + time), ancestral * T2_here / T2, longest, 2 * share / abs(rate)
        )
        power = math.floor(2 * math.log2(limit / ancestral) + 1e-6)
        step = ancestral * 2 ** (power / 2)
        # It must also be short against the time in which a lineage coalesces.
        while (lineages - 1) * reduction * coalescent_time(epochs, time, time + step) > 2 * share:
            power -= 1
            step = ancestral * 2 ** (power / 2)
        if T2s_elapsed > _HORIZON or (power >= 0 and time >= max(epochs[0, -1], balance_time)):
            break

        # The coalescent time in each half of the step, with background selection.
        recent_half = coalescent_time(epochs, time, time + step / 2)
        recent_half *= size_reduction(strong, time + step / 4)
        reduction = size_reduction(strong, time + 3 * step / 4)
        older_half = coalescent_time(epochs, time + step / 2, time + step) * reduction
        # Selection takes about a T2 to speed up the merging of pairs.
        merging = max(drifted + recent_half, (spent + step / T2_here / 2) * min(T2s_elapsed, 1))
        table.append(
            (power, _poisson_mean(drifted + recent_half, merging), participation(strong, time))
        )
        drifted, spent = older_half, step / T2_here / 2
        # The expected number of lineages m follows dm/dτ = -m (m - 1) / 2, in coalescent time τ.
        lineages = 1 / (1 - (1 - 1 / lineages) * math.exp(-(recent_half + older_half) / 2))
        depth += T2_here * max(min(step / T2_here, 1 - T2s_elapsed), 0)
        time, T2s_elapsed = time + step, T2s_elapsed + step / T2_here

    # One step of the ancestral length joins these to the ancestral population.
    whole = ancestral * size_reduction(strong, math.inf)
    table.append((0, _poisson_mean(drifted + whole / 2, spent + ancestral / T2 / 2), 1.0))
    table.append((0, _poisson_mean(whole, ancestral / T2), 1.0))
    return table, depth + T2 * max(1 - T2s_elapsed, 0)
