"""The effective size for weakly selected mutations, at each time before the sample.

Strong mutations only make it smaller: an ancestor t ago must have been free of those that would
have cut its line short, which leaves (Nicolaisen & Desai 2012)

    size(t) = N(t) exp(-sum (U/s) (1 - exp(-s t))^2).

The sum is over classes of strong mutations, with the rate U and the selection coefficient (`cost`)
s, both times N. Strong mutations are those that stay at mutation-selection balance. `epochs` has a
column for each epoch of N(t), newest first: the time of its recent end, N(t) / N then, and its
growth rate. Times are in N generations ago, where N is the ancestral size.
"""

import math

from numpy.typing import NDArray

from nsigma.models.compiling import inner
from nsigma.simulators.forward.lattice import MutationClasses


@inner
def relative_size(epochs: NDArray, time: float) -> tuple[float, float]:
    """N(t) / N at this time ago, and the exponential growth rate then, per N generations."""
    i = epochs.shape[1] - 1
    while epochs[0, i] > time:
        i -= 1
    return epochs[1, i] * math.exp(-epochs[2, i] * (time - epochs[0, i])), epochs[2, i]


@inner
def coalescent_time(epochs: NDArray, start: float, end: float) -> float:
    """The integral of N / N(t) between two times ago: a pair's cumulative rate of coalescence."""
    total = 0.0
    for i in range(epochs.shape[1] - 1, -1, -1):
        since, size, rate = epochs[0, i], epochs[1, i], epochs[2, i]
        if since < end:
            first = max(start, since)
            # Within an epoch, N(t) / N = size exp(-rate (t - since)).
            span = math.expm1(rate * (end - first)) / rate if rate else end - first
            total += span * math.exp(rate * (first - since)) / size
            end = first
            if since <= start:
                break
    return total


@inner
def size_reduction(effects: MutationClasses, time: float) -> float:
    """N(t) / size(t): the factor by which background selection reduces the size."""
    total = 0.0
    for i in range(len(effects.costs)):
        cost = effects.costs[i]
        purged = 1 - math.exp(-cost * time) if cost * time < 20 else 1.0
        total += effects.rates[i] / cost * purged**2
    return math.exp(total)
