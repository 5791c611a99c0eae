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
        """The walkers' coordinates for these draws of the parameters."""
        return to_normal(self.prior.to_unit(draws))

    def draws(self, points: NDArray) -> tuple[Draws, NDArray[np.float64]]:
        """The parameters at each point, and the log prior density there, up to a constant."""
        return self.prior.from_unit(ndtr(points)), -np.sum(points**2, axis=1) / 2

    def watched(self, points: NDArray) -> Draws:
        """Any coordinates whose convergence is checked as well as the parameters'."""
        return {}


@dataclass(frozen=True)
class RidgeCoordinates:
    """Coordinates that begin with log Nσ and log NUtot, with the methods of `NormalScores`.

    Parameters that share those two give nearly the same spectrum. In these coordinates that ridge
    is a straight line.
    """

    prior: Prior

    def points(self, draws: Draws) -> NDArray[np.float64]:
        return to_ridge(draws, self.prior)

    def draws(self, points: NDArray) -> tuple[Draws, NDArray[np.float64]]:
        return from_ridge(points, self.prior)

    def watched(self, points: NDArray) -> Draws:
        return {"Nsigma": points[:, 0], "NUtot": points[:, 1]}


def space_of(prior: AnyPrior) -> NormalScores | RidgeCoordinates:
    """Ridge coordinates if Ns, NUd and NUn are all fitted, and otherwise normal scores."""
    return RidgeCoordinates(prior) if prior.fits_selection else NormalScores(prior)
