"""The variance in fitness, and the rate of Muller's ratchet (Good & Desai 2012, appendix B).

Ns, NUd and Nσ are N times the selection coefficient, the deleterious mutation rate and the standard
deviation of fitness. g is the function that `travelling_wave` computes. With β = (Ns² NUd /
2)^(1/3) and α = g⁻¹(β), the paper's equations combine to

    (Nσ)² = min(α β², Ns NUd) = Ns (NUd - ratchet rate).

The first branch is the fast ratchet and the second is mutation-selection balance. Curves are
tabulated as multiples of their weak-selection limit, g = α/2, which holds below the table.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models.parameters import Parameters, Values, checked_value, plain
from nsigma.models.splines import LogSpline, column


def fitness_deviation(Ns: ArrayLike, NUd: ArrayLike) -> Values:
    """The standard deviation of fitness within the population.

    Args:
        Ns: N times the selection coefficient against a deleterious mutation.
        NUd: N times the deleterious mutation rate.

    Returns:
        Nσ, which is N times that standard deviation.
    """
    p = Parameters(Ns, NUd, 0)
    return plain(np.sqrt(p.Ns * p.NUd * _purged_share(p)))


def ratchet_rate(Ns: ArrayLike, NUd: ArrayLike) -> Values:
    """The rate of Muller's ratchet.

    Args:
        Ns: N times the selection coefficient against a deleterious mutation.
        NUd: N times the deleterious mutation rate.

    Returns:
        Deleterious substitutions per N generations. It is zero where the ratchet is slow.
    """
    p = Parameters(Ns, NUd, 0)
    return plain(np.asarray(p.NUd * (1 - _purged_share(p))))


def NUd_for(Nsigma: ArrayLike, Ns: ArrayLike) -> Values:
    """The inverse of `fitness_deviation`.

    Args:
        Nsigma: N times the standard deviation of fitness.
        Ns: N times the selection coefficient against a deleterious mutation.

    Returns:
        The NUd at which mutations of this Ns give this Nσ.
    """
    variance, cost = checked_value("Nsigma", Nsigma) ** 2, checked_value("Ns", Ns)
    if np.any(cost == 0):
        raise ValueError("With Ns = 0 every NUd gives Nsigma = 0. Give a positive Ns.")
    # The variance is the lesser of two branches, so the rate is the greater of their inverses.
    return plain(np.maximum(variance / _damping_by_variance()(variance) / cost**2, variance / cost))


def Ns_for(Nsigma: ArrayLike, NUd: ArrayLike) -> Values:
    """The Ns at which mutations at this NUd give this Nσ."""
    variance, rate = checked_value("Nsigma", Nsigma) ** 2, checked_value("NUd", NUd)
    if np.any(rate == 0):
        raise ValueError("With NUd = 0 every Ns gives Nsigma = 0. Give a positive NUd.")
    fast_ratchet = np.sqrt(variance / _damping_by_variance()(variance) / rate)
    return plain(np.maximum(fast_ratchet, variance / rate))


def _purged_share(p: Parameters) -> NDArray:
    """The share of deleterious mutations that selection removes."""
    beta = np.cbrt(p.Ns**2 * p.NUd / 2)
    return np.minimum(p.Ns * damping_by_beta()(beta), 1.0)


@cache
def damping_by_beta() -> LogSpline:
    """The variance over its weak-selection limit Ns² NUd, which is α / 2β, as a function of β."""
    alpha, beta = column("alpha"), column("g")
    return LogSpline(beta, alpha / (2 * beta))


@cache
def _damping_by_variance() -> LogSpline:
    """The variance over its weak-selection limit, α / 2β, as a function of the variance α β²."""
    alpha, beta = column("alpha"), column("g")
    return LogSpline(alpha * beta**2, alpha / (2 * beta))
