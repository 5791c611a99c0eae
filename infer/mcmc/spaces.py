"""The coordinates in which the walkers move."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.core.ridge_coordinates import from_ridge, to_ridge
from nsigma.infer.core.unit_cube import to_normal
from nsigma.models import Prior
from nsigma.models.base_prior import BasePrior
from nsigma.models.prior import AnyPrior, Draws


@dataclass(frozen=True)
class NormalScores:
    """Each parameter's normal score, in which any prior is a standard normal without edges."""

    prior: BasePrior

    def points(self, draws: Draws) -> NDArray[np.float64]:
        return to_normal(self.prior.to_unit(draws))

    def draws(self, points: NDArray) -> tuple[Draws, NDArray[np.float64]]:
        """The parameters at each point, and the log prior density there, up to a constant."""
        return self.prior.from_unit(ndtr(points)), -np.sum(points**2, axis=1) / 2

    def watched(self, points: NDArray) -> Draws:
        """The coordinates, beside the parameters, whose convergence is checked."""
        return {}


@dataclass(frozen=True)
class RidgeCoordinates:
    """The same, in coordinates in which the theory's ridge is a straight line."""

    prior: Prior

    def points(self, draws: Draws) -> NDArray[np.float64]:
        return to_ridge(draws, self.prior)

    def draws(self, points: NDArray) -> tuple[Draws, NDArray[np.float64]]:
        return from_ridge(points, self.prior)

    def watched(self, points: NDArray) -> Draws:
        return {"Nsigma": points[:, 0], "NUtot": points[:, 1]}


def space_of(prior: AnyPrior) -> NormalScores | RidgeCoordinates:
    """The coordinates that suit this prior."""
    return RidgeCoordinates(prior) if prior.fits_selection else NormalScores(prior)
