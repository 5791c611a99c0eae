"""Background selection and independent sites, which both reduce linkage to a smaller Ne.

Ns is N times the selection coefficient against a deleterious mutation. NUd and NUn are N times the
locus's deleterious and neutral mutation rates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from nsigma.models.coarse_graining import predict, require_one_cost_and_size
from nsigma.models.parameters import Parameters


@dataclass(frozen=True)
class Baseline:
    """Expected diversity in a sample of n genomes.

    Attributes:
        T2: Ne / N, which is the mean pairwise coalescence time in units of N generations.
        neutral: Neutral sites with i = 1..n-1 derived copies, shape (n-1,).
        selected: Deleterious sites, likewise.
    """

    T2: float
    neutral: NDArray[np.float64]
    selected: NDArray[np.float64]

    @property
    def pi(self) -> float:
        """Mean number of differences between two genomes, at sites of both kinds."""
        n = len(self.neutral) + 1
        i = np.arange(1, n)
        return float((self.neutral + self.selected) @ (i * (n - i)) / math.comb(n, 2))

    @property
    def segregating_sites(self) -> float:
        """The expected number of segregating sites of both kinds: Sn in Good & Desai (2012)."""
        return float(self.neutral.sum() + self.selected.sum())


def background_selection(parameters: Parameters, n: int) -> Baseline:
    """Classical background selection, with Ne = N exp(-NUd/Ns).

    It is the limit of strong selection, and holds where Ne s is well above 1.

    Args:
        parameters: One population.
        n: The sample size.

    Returns:
        Ne / N, and the expected neutral and selected spectra.
    """
    _check(parameters, n)
    if parameters.Ns == 0 and parameters.NUd > 0:
        raise ValueError("Background selection is a limit of large Ns, and has no value at Ns = 0.")
    T2 = math.exp(-parameters.NUd / parameters.Ns) if parameters.NUd else 1.0
    return _unlinked(parameters, n, T2)


def independent_sites(parameters: Parameters, n: int, T2: float | None = None) -> Baseline:
    """Every site evolves on its own, in a population of size Ne = N T2.

    Args:
        parameters: One population.
        n: The sample size.
        T2: A measured mean coalescence time, in units of N generations. By default, `predict`'s.

    Returns:
        Ne / N, and the expected neutral and selected spectra.
    """
    _check(parameters, n)
    if T2 is None:
        T2 = predict(parameters).T2
    elif not isinstance(T2, Real) or not 0 < T2 <= 100:
        raise ValueError(
            f"T2 is in units of N generations, so above 0 and seldom above 1; got {T2!r}."
        )
    return _unlinked(parameters, n, float(T2))


def _check(parameters: Parameters, n: int) -> None:
    """Refuse arrays of populations, growth, a DFE or crossovers, and an invalid sample size."""
    if parameters.shape:
        raise ValueError("A baseline takes one population at a time, not arrays of parameters.")
    require_one_cost_and_size(parameters, "A baseline")
    if not isinstance(n, Integral) or n < 2:
        raise ValueError(f"n is a number of sampled genomes, 2 or more, not {n!r}.")


def _unlinked(parameters: Parameters, n: int, T2: float) -> Baseline:
    """The spectra of unlinked sites (the Poisson random field) at the effective size Ne = N T2.

    There are θ / i neutral sites with i copies, where θ = 2 Ne U for the mutation rate U.
    """
    neutral = 2 * T2 / np.arange(1, n)
    selected = neutral * _kept_by_selection(2 * parameters.Ns * T2, n)
    return Baseline(T2, parameters.NUn * neutral, parameters.NUd * selected)


def _kept_by_selection(a: float, n: int) -> NDArray[np.float64]:
    """The spectrum of sites under selection of strength a = 2 Ne s, over the neutral spectrum.

    Wright's density of frequencies is θ (exp(-a x) - exp(-a)) / [(1 - exp(-a)) x (1 - x)].
    Sampling it binomially and expanding exp(a (1 - x)) gives a sum of positive terms,

        n / (n - i) E[ Π_{m=1..i} (n - m) / (n - m + J) ],    J ~ Poisson(a), given J > 0,

    which unlike the usual hypergeometric form keeps its precision at small and at large a.
    """
    if a < 1e-12:
        return np.ones(n - 1)
    # The Poisson distribution has no mass to speak of beyond 12 standard deviations.
    width = 12 * math.sqrt(a) + 40
    J = np.arange(max(1, int(a - width)), int(a + width))
    log_weight = J * math.log(a) - gammaln(J + 1)
    term = np.exp(log_weight - log_weight.max())
    term /= term.sum()
    kept = np.zeros(n - 1)
    for i in range(1, n):
        term *= (n - i) / (n - i + J)
        kept[i - 1] = term.sum() * n / (n - i)
        if kept[i - 1] < 1e-300:
            break
    return kept
