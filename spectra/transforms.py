"""Folding and projection of arrays whose last axis is the bins i = 1..n-1."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln


def fold(counts: NDArray) -> NDArray:
    """Add bins i and n-i: (..., n-1) becomes (..., n//2)."""
    n = counts.shape[-1] + 1
    folded = counts[..., : n // 2].copy()
    folded[..., : (n - 1) // 2] += counts[..., : n // 2 - 1 : -1]
    return folded


def project(counts: NDArray, m: int) -> NDArray[np.float64]:
    """The mean spectrum over all subsamples of m genomes: (..., n-1) becomes (..., m-1)."""
    return counts @ _projection_matrix(counts.shape[-1] + 1, m)


@lru_cache(maxsize=2)
def _projection_matrix(n: int, m: int) -> NDArray[np.float64]:
    def log_choose(a: NDArray | int, b: NDArray | int) -> NDArray:
        return gammaln(a + 1) - gammaln(b + 1) - gammaln(a - b + 1)

    i, j = np.arange(1, n)[:, None], np.arange(1, m)
    return np.exp(log_choose(i, j) + log_choose(n - i, m - j) - log_choose(n, m))
