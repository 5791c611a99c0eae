"""The posterior that typical data would give, before there are any and without a network.

This is a Gaussian synthetic likelihood. The data are taken to equal their expectation, and the mean
binned spectrum of L loci to be normal, with 1/L of the covariance between whole loci. Unlike the
information matrix, it follows a curved ridge to its ends, and sees other regimes that fit as well.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.ridge.geometry import Point, repeated
from nsigma.infer.ridge.particles import LogLikelihood
from nsigma.models import Parameters
from nsigma.models.prior import Draws
from nsigma.simulators import ExpectedSpectrum
from nsigma.simulators.observation import in_data
from nsigma.spectra import Sites

# The mean binned spectra of many populations.
Means = Callable[[Parameters], ExpectedSpectrum]

_SHRINKAGE = 0.01


@dataclass(frozen=True)
class Forecast:
    """The expected log likelihood of one locus from a known population, up to a constant.

    A bin of mean μ has the variance μ + c μ², from mutation and from the genealogy. Bins are
    compared on the scale that makes this constant, 2 asinh(sqrt(c μ)) / sqrt(c).

    Attributes:
        means: Gives the mean binned spectra at any parameters.
        truth: The parameters of the known population.
        dispersion: Each bin's c.
        whitening: The matrix that removes the correlations between bins on that scale.
    """

    means: Means
    sites: Sites
    truth: Point
    dispersion: NDArray[np.float64]
    whitening: NDArray[np.float64]

    @classmethod
    def at(cls, truth: Point, split: NDArray, means: Means, sites: Sites) -> Forecast:
        """Estimate the noise of the bins from `split`: loci simulated at the true parameters.

        It has the shape (loci, 2, bins), with the neutral and the selected sites apart.
        """
        loci = _of_sites(split[:, 0], split[:, 1], sites).astype(np.float64)
        mean = loci.mean(axis=0) + 1 / len(loci)
        # Estimate c from variance = μ + c μ², and then the correlations between bins.
        dispersion = np.maximum((loci.var(axis=0) - mean) / mean**2, 1e-4)
        scaled = (loci - loci.mean(axis=0)) / np.sqrt(mean + dispersion * mean**2)
        # A bin that is always empty is Poisson noise about zero, not a certainty.
        covariance = scaled.T @ scaled / len(loci) + np.diag(_SHRINKAGE + ~loci.any(axis=0))
        return cls(means, sites, truth, dispersion, np.linalg.cholesky(np.linalg.inv(covariance)))

    def log_likelihood(self, loci: float) -> LogLikelihood:
        """The log likelihood of L loci: -L / 2 times the squared Mahalanobis distance to truth."""
        centre = self._stabilised(repeated(self.truth, 1))

        def evaluate(draws: Draws) -> NDArray[np.float64]:
            residuals = self._stabilised(draws) - centre
            return -loci / 2 * np.sum((residuals @ self.whitening) ** 2, axis=1)

        return evaluate

    def _stabilised(self, draws: Draws) -> NDArray:
        """The mean spectra of some draws, on the scale that stabilises their variance."""
        observed = in_data(self.means(Parameters.of(draws)), draws)
        means = _of_sites(observed.neutral, observed.selected, self.sites)
        # This is asinh(sqrt(x)), which numpy takes several times as long over.
        scaled = self.dispersion * means
        return np.log(np.sqrt(scaled) + np.sqrt(1 + scaled)) * (2 / np.sqrt(self.dispersion))


def _of_sites(neutral: NDArray, selected: NDArray, sites: Sites) -> NDArray:
    """The bins that the data would have: both classes side by side, the neutral, or their sum."""
    if sites == "split":
        return np.hstack([neutral, selected])
    return neutral if sites == "neutral" else neutral + selected
