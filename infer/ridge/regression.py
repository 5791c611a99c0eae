"""Smooth surfaces through counts: a negative binomial regression, with a Gaussian process prior.

The logarithm of each mean is a linear trend plus a sum of radial basis functions, centred on
some of the data's own points, so the surface is finest where the data are densest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# The prior of the surface: its length scale, in standard deviations of the inputs,
# and the standard deviations of the Gaussian process and of the trend's coefficients.
_LENGTH, _AMPLITUDE, _TREND = 6.0, 4.0, 30.0
_JITTER = 1e-8
# Fisher scoring stops when no log mean moves by more than the first. No step exceeds the second.
_TOLERANCE, _LONGEST_STEP, _MOST_STEPS = 3e-3, 2.0, 30
# After so many steps the curvature hardly changes, and is no longer computed afresh.
_STEPS_WITH_NEW_CURVATURE = 3


@dataclass(frozen=True)
class Basis:
    """The functions of which a surface is a sum. `knots` are in standardised inputs."""

    centre: NDArray[np.float64]
    spread: NDArray[np.float64]
    knots: NDArray[np.float64]

    @classmethod
    def among(cls, inputs: NDArray, knots: int) -> Basis:
        """A basis whose `knots`, the kernels' centres, are evenly spaced rows of the inputs."""
        centre, spread = inputs.mean(axis=0), inputs.std(axis=0) + 1e-6
        rows = np.linspace(0, len(inputs) - 1, knots).astype(int)
        return cls(centre, spread, (inputs[rows] - centre) / spread)

    def __call__(self, inputs: NDArray) -> NDArray[np.float64]:
        """A constant, the inputs themselves, and a kernel at each knot: (rows, functions)."""
        scaled = (inputs - self.centre) / self.spread
        return np.hstack([np.ones((len(scaled), 1)), scaled, _matern(scaled, self.knots)])

    def prior_factor(self) -> NDArray[np.float64]:
        """The matrix that turns independent standard normals into the functions' coefficients."""
        trend = 1 + len(self.centre)
        values, vectors = np.linalg.eigh(_matern(self.knots, self.knots))
        factor = _TREND * np.eye(trend + len(self.knots))
        factor[trend:, trend:] = _AMPLITUDE * vectors / np.sqrt(np.abs(values) + _JITTER)
        return factor


@dataclass(frozen=True)
class Surfaces:
    """The mean count per unit of exposure, in each of several columns."""

    basis: Basis
    coefficients: NDArray[np.float64]

    @classmethod
    def fit(
        cls, basis: Basis, inputs: NDArray, counts: NDArray, exposures: NDArray, sizes: NDArray
    ) -> Surfaces:
        """Fit a surface to each column of counts, at the posterior mode.

        The last three arguments have the shape (rows, columns). A count's mean μ is its exposure
        times the surface, and its variance is μ + μ² / size. With that likelihood the surface
        estimates the mean, however skewed the counts are.
        """
        # The coefficients are fitted in standardised form, in which their prior is a unit normal.
        factor = basis.prior_factor()
        design = basis(inputs) @ factor

        def weights_at(means: NDArray) -> NDArray:
            """The information that each count has about its log mean."""
            return means / (1 + means / sizes)

        # Start from weighted least squares on the logarithms.
        weights = weights_at(counts + 0.5)
        inverses = _inverse_curvatures(design, weights)
        standardised = _solved(inverses, design.T @ (weights * np.log((counts + 0.5) / exposures)))

        for number in range(_MOST_STEPS):
            means = exposures * np.exp(design @ standardised)
            if number < _STEPS_WITH_NEW_CURVATURE - 1:
                inverses = _inverse_curvatures(design, weights_at(np.maximum(means, counts)))
            # A Newton step: the gradient of the log likelihood, less that of the unit normal prior.
            step = _solved(
                inverses, design.T @ ((counts - means) / (1 + means / sizes)) - standardised
            )
            moves = np.abs(design @ step).max(axis=0)
            standardised += step / np.maximum(moves / _LONGEST_STEP, 1)
            if moves.max() < _TOLERANCE:
                break
        return cls(basis, factor @ standardised)

    def __call__(self, inputs: NDArray) -> NDArray[np.float64]:
        return np.exp(self.basis(inputs) @ self.coefficients)


def _matern(first: NDArray, second: NDArray) -> NDArray[np.float64]:
    """The Matérn correlation of smoothness 5/2, between each row of one and each of the other.

    At the scaled distance d, it is (1 + d + d² / 3) exp(-d).
    """
    first, second = (np.sqrt(5) / _LENGTH * x for x in (first, second))
    # This is where forecasts spend their time, so the large arrays are changed in place.
    squares = first @ (-2 * second.T)
    squares += np.sum(first**2, axis=1)[:, None]
    squares += np.sum(second**2, axis=1)
    distances = np.sqrt(np.abs(squares, out=squares))
    correlations = squares / 3
    correlations += distances
    correlations += 1
    correlations /= np.exp(distances, out=distances)
    return correlations


def _inverse_curvatures(design: NDArray, weights: NDArray) -> NDArray[np.float64]:
    """For each column of weights, the posterior covariance of the standardised coefficients."""
    weighted = (design * np.sqrt(column)[:, None] for column in weights.T)
    return np.linalg.inv(np.array([x.T @ x for x in weighted]) + np.eye(design.shape[1]))


def _solved(inverses: NDArray, gradients: NDArray) -> NDArray[np.float64]:
    """Multiply each column of gradients by its own inverse curvature."""
    return np.einsum("cij,jc->ic", inverses, gradients)
