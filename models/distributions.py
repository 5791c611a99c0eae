"""Whole distributions for a pair of genomes in the coarse-grained model.

That model replaces weak selection by an equivalent, stronger one (Good & Desai 2012). A genome's
fitness class is its number of deleterious mutations, and T2 is the pairwise coalescence time.

Two lineages in fitness classes (a, b) wait an exponential time, and then one steps down a class
or, if a = b, they coalesce. Classes are only ever left, so one sweep over them adds up the waits,
either as a Laplace transform or as a count of neutral mutations.
"""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models.coarse_graining import predict, require_one_cost_and_size
from nsigma.models.parameters import Parameters, Values, plain


def T2_density(parameters: Parameters, times: ArrayLike) -> Values:
    """The probability density of the pairwise coalescence time.

    Args:
        parameters: One population.
        times: In units of N generations.

    Returns:
        The density at each time.
    """
    return plain(np.maximum(_inverse_laplace(parameters, times, integrate=False), 0))


def T2_cdf(parameters: Parameters, times: ArrayLike) -> Values:
    """The cumulative distribution of the pairwise coalescence time.

    Args:
        parameters: One population.
        times: In units of N generations.

    Returns:
        The probability that a pair has coalesced by each time.
    """
    return plain(np.clip(_inverse_laplace(parameters, times, integrate=True), 0, 1))


def neutral_differences(parameters: Parameters, most: int) -> NDArray[np.float64]:
    """The mismatch distribution: the number of neutral sites at which two genomes differ.

    Args:
        parameters: One population.
        most: The largest number of differences.

    Returns:
        The probabilities of 0 to `most` differences.
    """
    from scipy.signal import lfilter

    if not isinstance(most, Integral) or most < 0:
        raise ValueError(f"most is a number of differences, 0 or more, not {most!r}.")
    theta = 2 * parameters.NUn
    none = np.zeros(most + 1)
    none[0] = 1
    # The mutations during one wait are geometric, and adding them is a first-order filter.
    return _average_over_classes(
        parameters, none, lambda rate, after: lfilter([1], [rate + theta, -theta], after)
    )


def _average_over_classes(
    parameters: Parameters, coalesced: NDArray, wait: Callable[[float, NDArray], NDArray]
) -> NDArray:
    """Compute a transform of T2 for each pair of fitness classes, and average over the pairs.

    The transform is the Laplace transform, or the distribution of neutral differences. It is found
    by first-step analysis, in which a "state" is the two lineages' classes.

    Args:
        parameters: One population.
        coalesced: The transform's value for a pair that has already coalesced.
        wait: `wait(rate, after)` returns a state's value. `rate` is the total rate of leaving the
            state, and `after` is the sum, over the next states, of each one's rate times its value.
    """
    if parameters.shape:
        raise ValueError("A distribution takes one population at a time, not arrays of parameters.")
    require_one_cost_and_size(parameters, "A distribution of the coarse model")
    effective = predict(parameters)
    Ns = effective.Ns_eff
    lam = effective.NUd_eff / Ns if effective.NUd_eff else 0.0
    # The frequencies h of the fitness classes are Poisson, with the mean λ = NUd / Ns.
    h = [np.exp(-lam)]
    while len(h) <= lam or h[-1] * lam / len(h) > 1e-14:
        h.append(h[-1] * lam / len(h))

    total = np.zeros_like(coalesced)
    above: list[NDArray] = []
    # `above` holds the values of the states (a - 1, b). A lineage in class k steps down at the
    # rate Ns k, and two in the same class a coalesce at the rate 1 / h[a].
    for a in range(len(h)):
        row, value = [], np.zeros_like(coalesced)
        for b in range(a):
            value = wait(Ns * (a + b), Ns * (a * above[b] + b * value))
            total += 2 * h[a] * h[b] * value
            row.append(value)
        value = wait(2 * Ns * a + 1 / h[a], 2 * Ns * a * value + coalesced / h[a])
        total += h[a] ** 2 * value
        above = [*row, value]
    return total


def _inverse_laplace(
    parameters: Parameters, times: ArrayLike, integrate: bool
) -> NDArray[np.float64]:
    """The density of T2, or its CDF if `integrate`, by Talbot's inverse Laplace transform.

    Coalescence rates span many decades, which defeats time stepping but not this: the
    transform's poles all lie on the negative axis, and the contour winds around it.
    """
    t = np.asarray(times, dtype=np.float64)
    if not np.all(np.isfinite(t) & (t >= 0)):
        raise ValueError("Times must be finite and not negative, in units of N generations.")
    # The contour scales as 1/t, so zero is approached from above.
    t = np.maximum(t, 1e-30)[..., None]
    nodes = 32
    angle = np.pi * (np.arange(nodes) + 0.5) / nodes
    cot = 1 / np.tan(angle)
    # The contour is z(θ) = r θ (cot θ + i), and the inverse is the mean of Im[exp(z t) F(z) z'(θ)].
    radius = 0.4 * nodes / t
    z = radius * angle * (cot + 1j)
    slope = radius * (cot - angle * (1 + cot**2) + 1j)
    transform = _average_over_classes(
        parameters, np.ones_like(z), lambda rate, after: after / (rate + z)
    )
    # Dividing a Laplace transform by z integrates its function.
    if integrate:
        transform /= z
    return np.asarray((np.exp(z * t) * transform * slope).imag.mean(axis=-1))
