"""The mutation spectrum: the relative rates of the twelve substitutions.

They are estimated from synonymous changes alone, which selection is taken to leave alone. The
number of each type is Poisson, with a mean of its rate times its synonymous opportunities. A normal
prior on the logarithms of the rates shrinks them where changes are few.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.mutation_types import IS_TRANSITION, REVERSE, TYPES, undirected

# The prior, as standard deviations of effects on the logarithm of a rate.
_OVERALL = 10.0  # The level of all rates is left to the data.
_TRANSITIONS_MEAN, _TRANSITIONS = np.log(6.0), 1.3
_PAIR = 0.7  # Shared by a type and its reverse.
_BALANCE_MEAN, _BALANCE = 0.8, 0.3  # How far the bases are from their equilibrium: 1 is at it.
_OWN = 0.35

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
        seen: The synonymous changes of each type.
        synonymous: The synonymous opportunities of each type.
        logs: The logarithm of each rate, in mutations on the whole tree for each opportunity.
        covariance: That of `logs`, shape (12, 12).
        dispersion: How many times the variance of a Poisson count hot spots give to the counts.
    """

    seen: NDArray[np.int64]
    synonymous: NDArray[np.int64]
    logs: NDArray[np.float64]
    covariance: NDArray[np.float64]
    dispersion: float

    @classmethod
    def estimated(cls, types: NDArray, sites: NDArray, synonymous: NDArray) -> Rates:
        """Fit the rates to the synonymous mutations, given the type and the site of each.

        Args:
            synonymous: The synonymous opportunities of each type.
        """
        seen = np.bincount(types, minlength=TYPES)
        # A change can be synonymous in its lineage's codon although it is not in the ancestor's.
        exposure = np.maximum(synonymous, seen > 0)
        dispersion = _dispersion(types, sites, exposure)
        mean, precision = _prior(seen, exposure)

        # Newton's method climbs the log posterior, which is concave.
        logs = mean.copy()
        for _ in range(_MOST_STEPS):
            expected = exposure * np.exp(logs)
            slope = (seen - expected) / dispersion - precision @ (logs - mean)
            curvature = np.diag(expected / dispersion) + precision
            step = np.linalg.solve(curvature, slope)
            longest = np.abs(step).max()
            logs += step * min(1, _LONGEST_STEP / max(longest, 1e-300))
            if longest < 1e-10:
                break
        return cls(seen, synonymous, logs, np.linalg.inv(curvature), dispersion)

    @property
    def values(self) -> NDArray[np.float64]:
        return np.exp(self.logs)

    def ratio(self, opportunities: NDArray) -> Ratio:
        """The rate at which a class of changes arises, over that of synonymous ones."""
        theirs, ours = opportunities * self.values, self.synonymous * self.values
        # The ratio's logarithm moves with that of a rate by the difference of the rate's shares in
        # the two sums. The delta method turns that into its variance.
        gradient = theirs / theirs.sum() - ours / ours.sum()
        error = np.sqrt(gradient @ self.covariance @ gradient)
        return Ratio(float(theirs.sum() / ours.sum()), float(error))


def _prior(seen: NDArray, exposure: NDArray) -> tuple[NDArray, NDArray]:
    """The mean of the logarithms of the rates, and their precision matrix."""
    # At equilibrium as many changes go each way between two bases. So a base that is rare at
    # synonymous sites, like G in mitochondria, is likely to be one that mutates fast.
    balance = np.log((exposure[REVERSE] + 1) / (exposure + 1)) / 2
    shape = _TRANSITIONS_MEAN * IS_TRANSITION + _BALANCE_MEAN * balance
    level = np.log((seen.sum() + 0.5) / (exposure @ np.exp(shape)))

    pair = undirected(np.arange(TYPES))
    covariance = (
        _OVERALL**2
        + _TRANSITIONS**2 * np.outer(IS_TRANSITION, IS_TRANSITION)
        + _PAIR**2 * (pair[:, None] == pair)
        + _BALANCE**2 * np.outer(balance, balance)
        + _OWN**2 * np.eye(TYPES)
    )
    return level + shape, np.linalg.inv(covariance)


def _dispersion(types: NDArray, sites: NDArray, exposure: NDArray) -> float:
    """One more than the repeats of a mutation at its site, beyond those that chance would give."""
    if not len(types):
        return 1.0
    hits = np.unique(sites * TYPES + types, return_counts=True)[1]
    seen = np.bincount(types, minlength=TYPES)
    by_chance = np.sum(seen**2 / np.maximum(exposure, 1))
    return max(1.0, float((hits @ hits - by_chance) / len(types)))
