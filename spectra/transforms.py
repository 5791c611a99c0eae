"""Folding and projection of arrays whose last axis is the bins i = 1..n-1."""

from functools import lru_cache
from math import lgamma

import numpy as np
from numpy.typing import NDArray

_CACHED_CELLS = 16_000_000  # 128 MB
_BLOCK_CELLS = 500_000


def fold(counts: NDArray) -> NDArray:
    """Add bins i and n-i: (..., n-1) becomes (..., n//2)."""
    n = counts.shape[-1] + 1
    folded = counts[..., : n // 2].copy()
    # For an even n, the middle bin n/2 is its own mirror image, and is not added again.
    folded[..., : (n - 1) // 2] += counts[..., : n // 2 - 1 : -1]
    return folded


def project(counts: NDArray, m: int) -> NDArray[np.float64]:
    """The mean spectrum over all subsamples of m genomes: (..., n-1) becomes (..., m-1)."""
    n = counts.shape[-1] + 1
    if not 2 <= m <= n:
        raise ValueError(f"Cannot project {n} genomes to {m}: choose a number from 2 to {n}.")
    loci = counts.reshape(-1, n - 1)
    if len(loci) > 2 and n * m <= _CACHED_CELLS:
        projected = loci @ _projection_matrix(n, m)
    else:
        # One locus fills few bins, and for a large sample the whole matrix would not fit.
        projected = np.zeros((len(loci), m - 1))
        for rows in _blocks(np.flatnonzero(loci.any(axis=0)), m):
            projected += loci[:, rows] @ _hypergeometric(rows + 1, n, m)
    return projected.reshape(*counts.shape[:-1], m - 1)


@lru_cache(maxsize=2)
def _projection_matrix(n: int, m: int) -> NDArray[np.float64]:
    """The chance that an allele with i copies among n has j among m, shape (n-1, m-1)."""
    matrix = np.empty((n - 1, m - 1))
    for rows in _blocks(np.arange(n - 1), m):
        matrix[rows] = _hypergeometric(rows + 1, n, m)
    return matrix


def _blocks(rows: NDArray, width: int) -> list[NDArray]:
    """The rows in blocks, each small enough that a matrix of this width takes little memory."""
    step = max(1, _BLOCK_CELLS // width)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _hypergeometric(copies: NDArray, n: int, m: int) -> NDArray[np.float64]:
    """P(j = 1..m-1 of m genomes carry an allele with `copies` among n), (len(copies), m-1)."""
    # The size is rounded up to a power of two, so that similar samples share one cached table.
    table = _log_factorials(1 << n.bit_length())

    def log_choose(a: NDArray | int, b: NDArray | int) -> NDArray:
        return np.where(b <= a, table[a] - table[b] - table[np.abs(a - b)], -np.inf)

    i, j = copies[:, None], np.arange(1, m)
    # Of the C(n, m) subsamples, C(i, j) C(n-i, m-j) hold j of the allele's i carriers.
    logs = log_choose(i, j) + log_choose(n - i, m - j) - log_choose(n, m)
    logs[logs < -200] = -np.inf  # Subnormal numbers would slow the matrix product.
    return np.exp(logs)


@lru_cache(maxsize=2)
def _log_factorials(size: int) -> NDArray[np.float64]:
    """log(k!) for k = 0..size-1."""
    return np.array([lgamma(k + 1) for k in range(size)])
