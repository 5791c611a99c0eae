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
    """Walker's table for Poisson(mean). A slot packs its share, of _SCALE, above its alias."""
    share = [COUNTS * math.exp(-mean) * mean**k / math.factorial(k) for k in range(COUNTS)]
    table = np.arange(COUNTS, dtype=np.uint32)
    unsettled = list(range(COUNTS))
    while len(unsettled) > 1:
        unsettled.sort(key=share.__getitem__)
        # Walker's alias method: the likeliest count fills up the slot of the least likely.
        poor, rich = unsettled.pop(0), unsettled[-1]
        table[poor] = min(round(share[poor] * _SCALE), _SCALE - 1) * COUNTS + rich
        share[rich] -= 1 - share[poor]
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
    """A Poisson variate: exact below LARGE, and from there on a Cornish-Fisher quantile.

    The latter keeps the mean and the variance, on which alone the diffusion limit depends.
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
    own = np.int64(word >> np.uint64(32)) & (_SCALE - 1) < entry >> 5
    count = slot if own else entry & (COUNTS - 1)

    # What the table's mean falls short by is a second variate, nearly always zero.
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
