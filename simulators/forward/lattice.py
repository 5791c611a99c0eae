"""Deleterious mutations as the exact simulator sees them: on a lattice of costs, or strong.

Costs and rates are scaled by N.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammainccinv, gammaincinv

from nsigma.models import Parameters
from nsigma.models.parameter_table import NARROWEST_SHAPE

# Costs above one of these, over T2, are strong. Leaving out their drift lengthens the genealogy by
# about 0.7 Σ U / (s² T2), so the cut is the lowest that keeps this sum within _DELAY.
CUTS, _DELAY = (20.0, 28.0, 40.0, 56.0, 80.0), 0.012
# The lattice's spacing is at most SPACING over the depth of the genealogy, if that takes no more
# than POINTS points.
SPACING, POINTS = 0.4, 160

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Costs(NamedTuple):
    """One population's mutations. All but 1 in 10,000 of E[s²] lies below `largest`."""

    Ns: float
    NUd: float
    shape: float
    largest: float

    @property
    def spread(self) -> bool:
        return self.shape < math.inf and self.Ns * self.NUd > 0


class Lattice(NamedTuple):
    """Mutations of cost j × `spacing` arise at `rates[j]`. Those at j = 0 are in effect neutral."""

    spacing: float
    rates: NDArray[np.float64]


class Effects(NamedTuple):
    """Classes of mutations, each of one cost."""

    costs: NDArray[np.float64]
    rates: NDArray[np.float64]


NO_EFFECTS = Effects(np.zeros(0), np.zeros(0))


def costs_of(p: Parameters) -> list[Costs]:
    """One for each row."""
    spread = p.dfe_shape <= NARROWEST_SHAPE
    shape = np.where(spread, p.dfe_shape, 1)
    largest = np.where(spread, p.Ns * gammainccinv(shape + 2, 1e-4) / shape, p.Ns)
    columns = p.Ns, p.NUd, np.where(spread, shape, math.inf), largest
    return list(map(Costs, *(column.tolist() for column in columns)))


def split(costs: Costs, T2: float, resolution: float) -> tuple[float, Effects]:
    """The largest cost that belongs on the lattice, and the effects above it."""
    if not costs.spread:
        return costs.Ns * (costs.NUd > 0), NO_EFFECTS
    for cut in CUTS:
        top = cut * resolution / T2
        if top >= costs.largest:
            return costs.largest, NO_EFFECTS
        strong = _strong_effects(costs, top)
        if np.sum(strong.rates / strong.costs**2) * resolution <= _DELAY * T2:
            break
    return top, strong


def weak_effects(costs: Costs, top: float, depth: float, resolution: float) -> Lattice:
    """The lattice for the costs up to `top`, under a genealogy of this depth."""
    Ns, NUd, shape, largest = costs
    if not costs.spread:
        # A single cost needs no rounding, and stays on the lattice however strong it is.
        return Lattice(Ns, np.array([0.0, NUd] if top else [NUd, 0.0]))
    spacing = max(min(SPACING / depth, Ns * (2 + 1 / shape) / 4), top / POINTS) / resolution
    # The lattice must end at the cut. With none, a narrow distribution has its mean on a point.
    anchor = top if top < largest or Ns < spacing else Ns
    spacing = anchor / math.ceil(anchor / spacing - 1e-9)
    return Lattice(spacing, NUd * _rounded(Ns / spacing, shape, math.ceil(top / spacing - 1e-9)))


def _rounded(mean: float, shape: float, points: int) -> NDArray[np.float64]:
    """Round gamma costs below `points` to whole numbers, keeping their mean and their variance."""
    j = np.arange(points + 1)
    below = gammainc(shape + np.arange(3)[:, None], j * (shape / mean))
    # The moments within each cell.
    share, first, second = np.diff(below) * [[1], [mean], [mean**2 * (1 + 1 / shape)]]
    j = j[:-1]
    up = np.clip(first - j * share, 0, share)
    rates = np.zeros(points + 1)
    rates[1:] = up
    rates[:-1] += share - up

    # Rounding at random has added variance. Drawing rate to a point from both of its neighbours
    # takes that away again, and leaves the mean alone.
    added = np.maximum((2 * j + 1) * first - second - j * (j + 1) * share, 0)
    added[[0, -1]] *= 2
    drawn = np.minimum((added[:-1] + added[1:]) / 4, np.minimum(rates[:-2], rates[2:]) / 2)
    rates[:-2] -= drawn
    rates[2:] -= drawn
    rates[1:-1] += 2 * drawn
    return rates


def _strong_effects(costs: Costs, cut: float) -> Effects:
    """The gamma costs above the cut, as the nodes of a Gaussian quadrature in log s."""
    Ns, NUd, shape, _ = costs
    scale = Ns / shape
    low = max(cut / scale, gammaincinv(shape, 1e-8))
    high = max(gammainccinv(shape + 2, 1e-8), 1.001 * low)
    half = math.log(high / low) / 2
    x = low * np.exp(half * (_NODES + 1))
    return Effects(
        scale * x, NUd * half * _WEIGHTS * np.exp(shape * np.log(x) - x - math.lgamma(shape))
    )
