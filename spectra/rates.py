"""The mutation spectrum: the relative rates of the twelve substitutions.

They are estimated from synonymous changes alone, which selection is taken to leave alone. The
number of each type is Poisson, with a mean of its rate times its synonymous opportunities (or
"exposure"): the possible changes of that type that would be synonymous. A normal prior on the
logarithms of the rates shrinks them where changes are few.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.mutation_types import COMPLEMENT, IS_TRANSITION, REVERSE, TYPES, undirected

# In the prior, each log rate is a sum of independent normal effects with these means and SDs.
_OVERALL_SD = 10.0  # The level of all rates is left to the data.
_TRANSITIONS_MEAN, _TRANSITIONS_SD = np.log(6.0), 1.3
_PAIR_SD = 0.7  # Shared by a type and its reverse.
# The coefficients of the log rates on base composition, where 1 means that mutation bias explains
# the composition in full. It is the main cause of strand skew, but often not of the GC content.
_SKEW_MEAN, _SKEW_SD = 1.0, 0.3
_CONTENT_MEAN, _CONTENT_SD = 0.5, 0.7
_RESIDUAL_SD = 0.3  # Independent for each type.

# The limits of Newton's method: its iterations, and the largest change of a log rate in one.
_MOST_STEPS = 200
_LONGEST_STEP = 2.0


class Ratio(NamedTuple):
    """A ratio of mutation rates, and the standard deviation of its natural logarithm."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Rates:
    """The normal approximation to the posterior of the twelve rates.

    Attributes:
        seen: The observed synonymous changes of each type.
        synonymous: The synonymous opportunities of each type.
        logs: The logarithm of each rate, in mutations on the whole tree for each opportunity.
        covariance: The covariance of `logs`, shape (12, 12).
        dispersion: The overdispersion from hot spots: the counts' variance over a Poisson's.
    """

    seen: NDArray[np.int64]
    synonymous: NDArray[np.int64]
    logs: NDArray[np.float64]
    covariance: NDArray[np.float64]
    dispersion: float

    @classmethod
    def estimated(
        cls, types: NDArray, sites: NDArray, synonymous: NDArray, reversed_: NDArray | float = 0.0
    ) -> Rates:
        """Fit the rates to the synonymous mutations, given the type and the site of each.

        Args:
            synonymous: The synonymous opportunities of each type.
            reversed_: For each mutation, the probability that its ancestral and derived bases are
                swapped, as they may be without an outgroup.
        """
        seen = np.bincount(types, minlength=TYPES)
        # A change can be synonymous in its lineage's codon although it is not in the ancestor's.
        exposure = np.maximum(synonymous, seen > 0)
        dispersion = dispersion_of(types, sites, exposure)
        mean, precision = _prior(seen, exposure)

        # Newton's method climbs the log posterior. Each step first shares out anew the mutations
        # whose direction is uncertain, as in expectation-maximisation.
        logs = mean.copy()
        for _ in range(_MOST_STEPS):
            expected = exposure * np.exp(logs)
            counts = _counts_by_direction(types, reversed_, expected)
            # A Poisson count k of mean mu has the log likelihood k log(mu) - mu. In log(mu), its
            # slope is k - mu and its curvature mu. Both are divided by the overdispersion, as in a
            # quasi-Poisson regression, and the normal prior adds its own.
            slope = (counts - expected) / dispersion - precision @ (logs - mean)
            curvature = np.diag(expected / dispersion) + precision
            step = np.linalg.solve(curvature, slope)
            longest = np.abs(step).max()
            logs += step * min(1, _LONGEST_STEP / max(longest, 1e-300))
            if longest < 1e-10:
                break
        # Laplace's approximation: the covariance is the inverse of the curvature at the mode.
        return cls(seen, synonymous, logs, np.linalg.inv(curvature), dispersion)

    @property
    def values(self) -> NDArray[np.float64]:
        """The twelve rates, at the mode of their posterior."""
        return np.exp(self.logs)

    def ratio(self, opportunities: NDArray) -> Ratio:
        """The total mutation rate of a class of changes, over that of the synonymous changes.

        `opportunities` is the class's number of possible changes of each type.
        """
        of_class, silent = opportunities * self.values, self.synonymous * self.values
        # The ratio's logarithm moves with that of a rate by the difference of the rate's shares in
        # the two sums. The delta method turns that into its variance.
        gradient = of_class / of_class.sum() - silent / silent.sum()
        error = np.sqrt(gradient @ self.covariance @ gradient)
        return Ratio(float(of_class.sum() / silent.sum()), float(error))


def _counts_by_direction(types: NDArray, reversed_: NDArray | float, expected: NDArray) -> NDArray:
    """Count each type, sharing mutations of uncertain direction between it and its reverse.

    By Bayes' rule, the shares follow each direction's chance and its `expected` number. Without
    this, a rare type would be swamped by the few of its common reverse that are read backwards.
    """
    backward = reversed_ * expected[REVERSE[types]]
    share = backward / (backward + (1 - reversed_) * expected[types])
    return np.bincount(types, 1 - share, TYPES) + np.bincount(REVERSE[types], share, TYPES)


def _prior(seen: NDArray, exposure: NDArray) -> tuple[NDArray, NDArray]:
    """The prior mean of the logarithms of the rates, and their prior precision matrix."""
    # At equilibrium as many changes go each way between two bases. So a base that is rare at
    # synonymous sites, like G in mitochondria, is likely to be one that mutates fast.
    balance = np.log((exposure[REVERSE] + 1) / (exposure + 1)) / 2
    # The part of that balance which both strands share is GC content, and the rest is skew.
    content = (balance + balance[COMPLEMENT]) / 2
    skew = balance - content
    shape = _TRANSITIONS_MEAN * IS_TRANSITION + _SKEW_MEAN * skew + _CONTENT_MEAN * content
    # The overall level makes the expected number of mutations equal to that seen.
    level = np.log((seen.sum() + 0.5) / (exposure @ np.exp(shape)))

    # Each effect is independent, and adds its variance to the types that share it.
    pair = undirected(np.arange(TYPES))
    covariance = (
        _OVERALL_SD**2
        + _TRANSITIONS_SD**2 * np.outer(IS_TRANSITION, IS_TRANSITION)
        + _PAIR_SD**2 * (pair[:, None] == pair)
        + _SKEW_SD**2 * np.outer(skew, skew)
        + _CONTENT_SD**2 * np.outer(content, content)
        + _RESIDUAL_SD**2 * np.eye(TYPES)
    )
    return level + shape, np.linalg.inv(covariance)


def dispersion_of(types: NDArray, sites: NDArray, exposure: NDArray) -> float:
    """The overdispersion of counts that hot spots cause: 1 if all sites mutate alike.

    Args:
        types, sites: The type of substitution and the site of each mutation.
        exposure: The opportunities of each type.
    """
    if not len(types):
        return 1.0
    hits = np.unique(sites * TYPES + types, return_counts=True)[1]
    seen = np.bincount(types, minlength=TYPES)
    # If sites had equal rates, the hits h at each would be Poisson, with E[h^2] = E[h] + E[h]^2.
    # Over the L sites of a type with k mutations, the second term adds up to k^2/L. What remains
    # of the sum of squares, for each mutation, is 1 without hot spots.
    poisson_term = np.sum(seen**2 / np.maximum(exposure, 1))
    return max(1.0, float((hits @ hits - poisson_term) / len(types)))
