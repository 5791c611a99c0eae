"""The coordinates in which a network gives its posterior.

Each output is the normal score of one parameter under the distribution that the network learnt
from, its proposal. There the proposal is a standard normal without edges, so no draw falls outside
it. A trained estimator's proposal is its prior, or the box around a fit's region. The shipped one's
favours the values that real loci have, and its draws are weighted from there to the user's prior.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from nsigma.models.marginals import Marginal
from nsigma.models.parameter_table import PARAMETERS

_GRID = np.linspace(-6, 6, 2401)


class Axis(NamedTuple):
    """One parameter's proposal: a flat density of 1 on its scale, with a normal bump on top.

    The scale is log10 or linear, as the table of parameters says, and runs from `low` to `high`.
    The bump's `centre` and `width` are on that scale.
    """

    name: str
    low: float
    high: float
    height: float = 0.0
    centre: float = 0.0
    width: float = 1.0

    def values(self, scores: NDArray) -> NDArray[np.float64]:
        """The parameter at these normal scores."""
        scaled = _looked_up(_tables(self)[0], scores)
        logarithmic = PARAMETERS[self.name].logarithmic
        return np.clip(10**scaled if logarithmic else scaled, self.low, self.high)

    def weights(self, scores: NDArray) -> NDArray[np.float64]:
        """The importance weights at these scores: the flat density over the proposal's."""
        return _looked_up(_tables(self)[1], scores)

    def scores(self, values: NDArray | float) -> NDArray[np.float64]:
        """The inverse of `values`. The ends of the range have infinite scores."""
        scale, cumulative, _ = _distribution(self)
        return ndtri(np.interp(self.scaled(values), scale, cumulative))

    def scaled(self, values: NDArray | float) -> NDArray[np.float64]:
        """The values on the parameter's scale: their log10, or as they are."""
        return np.log10(values) if PARAMETERS[self.name].logarithmic else np.asarray(values)


class PriorAxis(NamedTuple):
    """An `Axis` for a custom model, whose proposal is its prior, cut to `low` and `high`."""

    name: str
    low: float
    high: float
    marginal: Marginal
    height: float = 0.0

    def values(self, scores: NDArray) -> NDArray[np.float64]:
        first, last = self.marginal.cdf(np.array([self.low, self.high]))
        return self.marginal.quantile(first + (last - first) * ndtr(scores))

    def weights(self, scores: NDArray) -> NDArray[np.float64]:
        return np.ones(len(scores))

    def scores(self, values: NDArray | float) -> NDArray[np.float64]:
        first, last = self.marginal.cdf(np.array([self.low, self.high]))
        return ndtri(
            np.clip((self.marginal.cdf(np.asarray(values)) - first) / (last - first), 0, 1)
        )


@lru_cache(maxsize=64)
def _distribution(axis: Axis) -> tuple[NDArray, NDArray, NDArray]:
    """A grid on the scale, with the cumulative probability and the density over its mean."""
    scale = np.linspace(axis.scaled(axis.low), axis.scaled(axis.high), 2001)
    density = 1 + axis.height * np.exp(-(((scale - axis.centre) / axis.width) ** 2) / 2)
    # The trapezoid rule. Its constant factor cancels below.
    cumulative = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return scale, cumulative / cumulative[-1], density / density.mean()


@lru_cache(maxsize=64)
def _tables(axis: Axis) -> tuple[NDArray, NDArray]:
    """On the grid of normal scores, the parameter on its scale and its importance weight."""
    scale, cumulative, density = _distribution(axis)
    shares = ndtr(_GRID)
    return np.interp(shares, cumulative, scale), np.interp(shares, cumulative, 1 / density)


def _looked_up(table: NDArray, scores: NDArray) -> NDArray[np.float64]:
    """Linear interpolation on the even grid, without the search that `np.interp` would make."""
    place = np.clip((scores - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
    cell = place.astype(np.intp)
    below = table.take(cell)
    return below + (place - cell) * (table.take(cell + 1) - below)
