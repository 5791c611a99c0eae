"""Growth as a skyline plot sees it, and as it really was, given the times of a tree's mergers.

While a sample has k lineages, its k(k-1)/2 pairs wait for the next merger. A skyline takes the
population's size in an epoch to be the pairs' total waiting, divided by the epoch's mergers
(Strimmer & Pybus 2001). The recent epoch has the first half of the mergers, and the deep one the
last ten. Growth is the recent size over the deep one, so it needs neither N nor a mutation rate.

A merger is a coalescence of two lineages.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, exprel

from nsigma.models.demography import SizeHistory

DEEP_MERGERS = 10
# In a smaller sample, the two epochs would overlap.
FEWEST_GENOMES = 2 * DEEP_MERGERS
# Growth is that of a sample of at most this size, so that samples can be compared.
MOST_GENOMES = 100


def log_apparent_growth(times: NDArray) -> NDArray[np.float64]:
    """The logarithm of the recent size over the deep one, in the skyline of the true tree.

    Args:
        times: The times of each tree's n - 1 mergers, in order, along the last axis.

    Returns:
        A value for each tree. It is infinite if one multiple merger takes up a whole epoch.
    """
    mergers = times.shape[-1]
    lineages = np.arange(mergers + 1, 1, -1)
    waiting = lineages * (lineages - 1) / 2 * np.diff(times, prepend=0)
    recent, deep = waiting[..., : mergers // 2], waiting[..., -DEEP_MERGERS:]
    with np.errstate(divide="ignore"):
        return np.log(recent.mean(axis=-1)) - np.log(deep.mean(axis=-1))


def log_real_growth(times: NDArray, history: SizeHistory) -> NDArray[np.float64]:
    """The same ratio for the true sizes N(t). At constant size, it is 0 for every tree.

    The true size in an epoch is the harmonic mean of N(t) over the pairs' waiting. That is their
    waiting in time, divided by their waiting on the coalescent's own clock, which runs at 1 / N(t).
    So the real growth is the apparent growth, less what is still apparent on that clock.

    Args:
        times: As for `log_apparent_growth`, in N generations.
        history: The population's true sizes.

    Returns:
        A value for each tree.
    """
    return log_apparent_growth(times) - log_apparent_growth(_coalescent_time(times, history))


def log_growth_by_chance(n: int) -> float:
    """The mean of `log_apparent_growth` less `log_real_growth`, without selection.

    On the coalescent's clock, the waiting for each merger is exponential with mean 1, whatever the
    history. The logarithm of the mean of m such waits has the expectation digamma(m) - log(m).

    Args:
        n: The number of genomes.

    Returns:
        About 0.04 for 100 genomes.
    """
    recent, deep = (digamma(m) - np.log(m) for m in ((n - 1) // 2, DEEP_MERGERS))
    return float(recent - deep)


def _coalescent_time(times: NDArray, history: SizeHistory) -> NDArray[np.float64]:
    """The integral of N / N(t), from the present back to each of the times."""
    ends, sizes, rates = history.backward()
    # The time spent in each epoch. Going back through one, N(t) = size exp(-rate t).
    spent = np.clip(times[..., None] - ends, 0, np.diff(ends, append=np.inf))
    return np.sum(spent * exprel(rates * spent) / sizes, axis=-1)
