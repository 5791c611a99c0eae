"""The posterior that typical data would give, before there are any and without a network.

The data are taken to equal their expectation, and the mean binned spectrum of L loci to be normal,
with 1/L of the covariance between whole loci. Unlike the information matrix, this follows a curved
ridge to its ends, and sees other regimes that fit as well.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from nsigma.infer.ridge.geometry import Point, repeated
from nsigma.infer.ridge_coordinates import from_ridge, to_ridge
from nsigma.models import Parameters, Prior
from nsigma.models.knowledge import next_power
from nsigma.models.prior import Draws, with_derived
from nsigma.simulators import ExpectedSpectrum
from nsigma.simulators.observation import in_data
from nsigma.spectra import Sites

LogLikelihood = Callable[[Draws], NDArray[np.float64]]
# The mean binned spectra of many populations.
Means = Callable[[Parameters], ExpectedSpectrum]

_SHRINKAGE = 0.01
# Each round of tempering keeps this share of the particles in effect, then moves them this often.
_MOVES = 8


@dataclass(frozen=True)
class Forecast:
    """The expected log likelihood of one locus from a known population, up to a constant.

    A bin of mean μ has the variance μ + c μ², from mutation and from the genealogy. Bins are
    compared on the scale that makes this constant, 2 asinh(sqrt(c μ)) / sqrt(c).
    """

    means: Means
    sites: Sites
    truth: Point
    dispersion: NDArray[np.float64]
    whitening: NDArray[np.float64]

    @classmethod
    def at(cls, truth: Point, split: NDArray, means: Means, sites: Sites) -> Forecast:
        """Given binned loci simulated at the truth, shape (loci, 2, bins)."""
        loci = _of_sites(split[:, 0], split[:, 1], sites).astype(np.float64)
        mean = loci.mean(axis=0) + 1 / len(loci)
        dispersion = np.maximum((loci.var(axis=0) - mean) / mean**2, 1e-4)
        scaled = (loci - loci.mean(axis=0)) / np.sqrt(mean + dispersion * mean**2)
        # A bin that is always empty is Poisson noise about zero, not a certainty.
        covariance = scaled.T @ scaled / len(loci) + np.diag(_SHRINKAGE + ~loci.any(axis=0))
        return cls(means, sites, truth, dispersion, np.linalg.cholesky(np.linalg.inv(covariance)))

    def log_likelihood(self, loci: float) -> LogLikelihood:
        centre = self._stabilised(repeated(self.truth, 1))

        def evaluate(draws: Draws) -> NDArray[np.float64]:
            residuals = self._stabilised(draws) - centre
            return -loci / 2 * np.sum((residuals @ self.whitening) ** 2, axis=1)

        return evaluate

    def _stabilised(self, draws: Draws) -> NDArray:
        seen = in_data(self.means(Parameters.of(draws)), draws)
        means = _of_sites(seen.neutral, seen.selected, self.sites)
        return 2 * np.arcsinh(np.sqrt(self.dispersion * means)) / np.sqrt(self.dispersion)


def tempered_draws(
    log_likelihood: LogLikelihood, prior: Prior, particles: int, rng: np.random.Generator
) -> Draws:
    """Sample a posterior by sequential Monte Carlo, raising the likelihood's power from 0 to 1.

    Any outside knowledge is raised with it.
    """

    def log_weight(draws: Draws) -> NDArray[np.float64]:
        return log_likelihood(draws) + prior.log_weight(draws)

    draws = prior.from_unit(rng.random((particles, len(prior.names))))
    values, power = log_weight(draws), 0.0
    while power < 1:
        following = next_power(values, power)
        picks = rng.choice(particles, particles, p=softmax((following - power) * values))
        draws, values, power = {k: x[picks] for k, x in draws.items()}, values[picks], following
        for move in range(_MOVES * (1 + (power == 1))):
            proposed, log_ratio = (_slide if move % 2 else _step)(draws, prior, rng)
            inside, trial = np.isfinite(log_ratio), np.zeros(particles)
            trial[inside] = log_weight({k: x[inside] for k, x in proposed.items()})
            accept = log_ratio + power * (trial - values) > -rng.exponential(size=particles)
            draws = {k: np.where(accept, proposed[k], x) for k, x in draws.items()}
            values = np.where(accept, trial, values)
    return {
        name: x for name, x in with_derived(draws, prior.dfe).items() if name not in prior.fixed
    }


def _of_sites(neutral: NDArray, selected: NDArray, sites: Sites) -> NDArray:
    """The bins that such data have, side by side."""
    if sites == "split":
        return np.hstack([neutral, selected])
    return neutral if sites == "neutral" else neutral + selected


def _differences(points: NDArray, rng: np.random.Generator) -> NDArray:
    """Steps shaped like the cloud of particles, from small to as large as it is."""
    first, second = rng.integers(len(points), size=(2, len(points)))
    return (points[first] - points[second]) * 10 ** rng.uniform(-1.3, 0.1, (len(points), 1))


def _step(draws: Draws, prior: Prior, rng: np.random.Generator) -> tuple[Draws, NDArray]:
    """Propose in the log parameters. Returns the log ratio of the priors too."""
    unit = prior.to_unit(draws)
    unit = unit + _differences(unit, rng)
    inside = np.all((unit >= 0) & (unit <= 1), axis=1)
    return prior.from_unit(unit), np.where(inside, 0.0, -np.inf)


def _slide(draws: Draws, prior: Prior, rng: np.random.Generator) -> tuple[Draws, NDArray]:
    """Propose where the ridge is straight."""
    points = to_ridge(draws, prior)
    proposed, density = from_ridge(points + _differences(points, rng), prior)
    # Rounding can put a particle on the prior's edge just outside it.
    return proposed, density - np.nan_to_num(from_ridge(points, prior)[1], neginf=0)
