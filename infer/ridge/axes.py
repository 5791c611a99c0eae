"""Coordinates in which the parameters of any model are comparable.

A point has the parameters' values by name. Its place is the vector of its coordinates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nsigma.infer.ridge.geometry import Point, row_of
from nsigma.models.base_prior import BasePrior, prior_draws
from nsigma.models.knowledge import Draws

# A 90% interval reaches this many standard deviations to either side.
NINETY_PERCENT = float(ndtri(0.95))
# The largest unit on a log scale: that of a 90% interval reaching a factor of ten either way.
_WIDEST = math.log(10) / NINETY_PERCENT


def unit_of(name: str, prior: BasePrior) -> float:
    """The unit of a quantity's axis: its standard deviation under the prior.

    That is taken on its own scale, log or linear, and without the user's outside knowledge.
    """
    deviation = float(prior.on_scale(name, prior_draws(prior.uninformed)[name]).std())
    return min(deviation, _WIDEST) if prior.quantities[name].logarithmic else deviation


@dataclass(frozen=True)
class Axes:
    """Each fitted parameter, or its logarithm, in units of its standard deviation under the prior.

    Attributes:
        low, high: The coordinates of the prior's ends.
        units: Each parameter's `unit_of`.
    """

    prior: BasePrior
    logarithmic: NDArray[np.bool_]
    units: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    @classmethod
    def of(cls, prior: BasePrior) -> Axes:
        logarithmic = np.array([prior.quantities[name].logarithmic for name in prior.names])
        units = np.array([unit_of(name, prior) for name in prior.names])
        ends = np.array([prior.on_scale(name, np.array(prior.span(name))) for name in prior.names])
        return cls(prior, logarithmic, units, *(ends.T / units))

    def place(self, point: Point) -> NDArray[np.float64]:
        """The coordinates of a point."""
        scaled = [self.prior.on_scale(name, np.array(point[name])) for name in self.prior.names]
        return np.array(scaled) / self.units

    def draws(self, places: NDArray) -> Draws:
        """All the model's parameters at coordinates of shape (points, axes), within the prior."""
        draws = {}
        for name, is_log, x in zip(
            self.prior.names, self.logarithmic, (places * self.units).T, strict=True
        ):
            draws[name] = np.clip(np.exp(x) if is_log else x, *self.prior.span(name))
        return self.prior.completed(draws)

    def point(self, place: NDArray) -> Point:
        """The inverse of `place`."""
        return row_of(self.draws(place[None]), 0)

    def either_side(self, place: NDArray, axis: int, step: float) -> NDArray[np.float64]:
        """The places a step above and a step below, or as far as the prior reaches: (2, axes)."""
        shift = step * np.eye(len(place))[axis]
        return np.clip([place + shift, place - shift], self.low, self.high)
