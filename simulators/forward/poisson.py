"""Poisson variates from one 64-bit random word each, for a kernel that draws little else.

The means change with every draw, so a sampler that needs logarithms or rejection would spend
most of the forward pass on them.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ndtri

# Means below LARGE are looked up in tables, STEPS of them per unit, of counts 0..COUNTS-1.
LARGE, STEPS, COUNTS = 10, 8, 32
_SCALE = 2**27
_QUANTILES = 4096


def _alias_table(mean: float) -> NDArray[np.uint32]:
    """The table of Walker's alias method, for drawing from Poisson(mean) in constant time.

    A draw picks a slot k uniformly, and then returns either k or another count, the slot's alias.
    Each slot is one integer: the low 5 bits are the alias, and the rest is the probability of
    returning k, times _SCALE.
    """
    share = [COUNTS * math.exp(-mean) * mean**k / math.factorial(k) for k in range(COUNTS)]
    table = np.arange(COUNTS, dtype=np.uint32)
    unfilled = list(range(COUNTS))
    while len(unfilled) > 1:
        unfilled.sort(key=share.__getitem__)
        # Walker's alias method: the likeliest count fills up the slot of the least likely.
        least_likely, likeliest = unfilled.pop(0), unfilled[-1]
        table[least_likely] = (
            min(round(share[least_likely] * _SCALE), _SCALE - 1) * COUNTS + likeliest
        )
        share[likeliest] -= 1 - share[least_likely]
    return table


def _normal_table() -> NDArray[np.float32]:
    """The means of equally likely slices of a standard normal, scaled to unit variance."""
    density = np.exp(-(ndtri(np.linspace(0, 1, _QUANTILES + 1)) ** 2) / 2)
    means = -np.diff(density)
    return (means / means.std()).astype(np.float32)


_ALIAS = np.concatenate([_alias_table(step / STEPS) for step in range(LARGE * STEPS)])
_NORMAL = _normal_table()


@njit(inline="always", error_model="numpy")
def poisson(mean: float, word: np.uint64) -> int:
    """Turn a `word` of 64 random bits into a Poisson variate with this mean.

    Below a mean of LARGE the variate is exact. From there on it is a normal variate with a
    Cornish-Fisher correction for skew. That keeps the mean and the variance, on which alone the
    diffusion limit depends.
    """
    if mean >= LARGE:
        z = _NORMAL[word >> np.uint64(52)]
        root = math.sqrt(mean)
        return int(mean + root * z + (2 + z * z) * (1 / 6 - z / (72 * root)))

    # The word's top 5 bits pick a slot of the alias table for the mean, rounded down. The next 27
    # choose between the slot's own count and its alias.
    step = int(mean * STEPS)
    slot = np.int64(word >> np.uint64(59))
    entry = np.int64(_ALIAS[np.uint64(step * COUNTS + slot)])
    keeps_slot = np.int64(word >> np.uint64(32)) & (_SCALE - 1) < entry >> 5
    count = slot if keeps_slot else entry & (COUNTS - 1)

    # The table's mean was rounded down. A second Poisson variate, nearly always 0, adds the rest.
    rest = mean - step / STEPS
    u = np.int64(word & np.uint64(2**32 - 1)) * 2.0**-32
    if u < rest:
        term, extra = math.exp(-rest), 0
        tail = 1 - term
        while u < tail and extra < 8:
            extra += 1
            term *= rest / extra
            tail -= term
        count += extra
    return int(count)
