"""Moments of the pairwise coalescence time T2 in the structured coalescent.

A genome's fitness class is its number of deleterious mutations, whose mean is λ = NUd / Ns. NUd and
Ns are N times the deleterious mutation rate and the selection coefficient.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from nsigma.models.parameters import Parameters, Values, plain

# The recursion takes time in proportion to λ².
MAX_LAMBDA = 50_000


def T2_moments(Ns: ArrayLike, NUd: ArrayLike) -> tuple[Values, Values]:
    """Moments of the pairwise coalescence time, in N generations, without coarse-graining.

    Two lineages in fitness classes a and b, of Poisson(λ) frequencies h, have the mean time

        T(a,b) = [1 + Ns a T(a-1,b) + Ns b T(a,b-1)] / [Ns (a+b) + (1/h_a if a == b else 0)],

    and E[T2] = Σ h_a h_b T(a,b). The second moment has 2 T(a,b) in place of the 1. Unlike the
    closed form of Good & Desai (2012), this is exact and has no alternating sum.

    Args:
        Ns: N times the selection coefficient against a deleterious mutation.
        NUd: N times the deleterious mutation rate.

    Returns:
        The mean, and the variance over the squared mean.
    """
    p = Parameters(Ns, NUd, 0)
    if np.any((p.Ns > 0) & (p.NUd > MAX_LAMBDA * p.Ns)):
        raise ValueError(
            f"NUd/Ns is above {MAX_LAMBDA:,}: too many fitness classes. "
            "Use predict(), which coarse-grains first."
        )
    mean, relative_variance = _moments(np.array(p.Ns).ravel(), np.array(p.NUd).ravel())
    return plain(mean.reshape(p.shape)), plain(relative_variance.reshape(p.shape))


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def _moments(Ns: NDArray, NUd: NDArray) -> tuple[NDArray, NDArray]:
    """The mean of T2 and its variance over the squared mean, for each pair of Ns and NUd."""
    mean, relative_variance = np.ones(len(Ns)), np.ones(len(Ns))
    room = 2 * MAX_LAMBDA
    h, first, second = np.empty(room), np.empty(room), np.empty(room)
    reciprocal = np.empty(2 * room)
    known = 0
    for row in range(len(Ns)):
        if Ns[row] == 0 or NUd[row] == 0:
            continue
        classes = _class_frequencies(NUd[row] / Ns[row], h)
        # Extend the table of 1 / k, which spares the inner loop its divisions.
        for k in range(known, 2 * classes):
            reciprocal[k] = 1 / max(k, 1)
        known = max(known, 2 * classes)
        m1, m2 = _recurse(Ns[row], h[:classes], reciprocal, first, second)
        mean[row], relative_variance[row] = m1, m2 / m1**2 - 1
    return mean, relative_variance


@njit(cache=True, nogil=True, error_model="numpy")
def _class_frequencies(lam: float, h: NDArray) -> int:
    """Fill h with Poisson(lam) probabilities until the rest is negligible; return how many."""
    h[0] = math.exp(-lam)
    k = 0
    while k <= lam or h[k] > 1e-13:
        k += 1
        if h[k - 1] > 1e-300:
            h[k] = h[k - 1] * (lam / k)
        else:
            # The recurrence cannot start from a term that has underflowed.
            h[k] = math.exp(k * math.log(lam) - lam - math.lgamma(k + 1))
    return k + 1


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def _recurse(
    Ns: float, h: NDArray, reciprocal: NDArray, first: NDArray, second: NDArray
) -> tuple[float, float]:
    """E[T2] and E[T2²], by the recursion of `T2_moments` over the pairs of classes b <= a.

    `h` holds the classes' frequencies, and `reciprocal[k]` is 1 / k. `first[b]` and `second[b]` are
    work space, and hold the two moments for the previous a.
    """
    step = 1 / Ns
    first[0], second[0] = h[0], 2 * h[0] ** 2
    m1, m2 = h[0] ** 2 * first[0], h[0] ** 2 * second[0]
    for a in range(1, len(h)):
        t = t2 = row1 = row2 = 0.0
        for b in range(a):
            wait, down_a, down_b = (
                step * reciprocal[a + b],
                a * reciprocal[a + b],
                b * reciprocal[a + b],
            )
            t = wait + down_a * first[b] + down_b * t
            t2 = 2 * t * wait + down_a * second[b] + down_b * t2
            first[b], second[b] = t, t2
            row1 += h[b] * t
            row2 += h[b] * t2
        # On the diagonal the pair may also coalesce, at the rate 1 / h[a].
        rate = 2 * a * Ns
        wait = h[a] / (rate * h[a] + 1)
        first[a] = (1 + rate * t) * wait
        second[a] = (2 * first[a] + rate * t2) * wait
        # T is symmetric, so each state off the diagonal counts twice.
        m1 += h[a] * (2 * row1 + h[a] * first[a])
        m2 += h[a] * (2 * row2 + h[a] * second[a])
    return m1, m2
