"""How the exact simulator discretises the distribution of fitness effects (DFE).

A "cost" is a selection coefficient. Weak costs are rounded to a "lattice", which is the whole
multiples of one spacing, and are simulated forward. "Strong" mutations are taken to stay at
mutation-selection balance, and are handled by formulas. Costs and mutation rates are multiplied by
N, and times are in units of N generations.

T2 is the mean pairwise coalescence time, and `depth` is the typical coalescence time once changes
of size are allowed for. `resolution` is a factor that makes every approximation finer; it is 1 by
default.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammainccinv, gammaincinv

from nsigma.models import DFE, Parameters
from nsigma.models.parameter_table import NARROWEST_SHAPE

# A mutation is strong if its cost times T2 exceeds a cut, which is one of CUTS. Ignoring the drift
# of strong mutations lengthens the genealogy by a share of about 0.7 Σ U / (s² T2). So the cut is
# the lowest for which Σ U / (s² T2) is at most _DELAY.
CUTS, _DELAY = (20.0, 28.0, 40.0, 56.0, 80.0), 0.012
# The lattice's spacing is at most SPACING over the depth of the genealogy, if that takes no more
# than POINTS points.
SPACING, POINTS = 0.4, 160
# Strong classes whose costs differ by less than this in their logarithm may be joined.
_STRONG_WIDTH = 0.4

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class ScaledDFE(NamedTuple):
    """One population's distribution of fitness effects, without the lethal mutations.

    Attributes:
        Ns, NUd: The mean cost and the total rate of the mutations.
        shape: The shape of the costs' gamma distribution. It is infinite if all costs are the same,
            or if `classes` gives them.
        largest: All but 1 in 10,000 of E[s²] lies below this cost.
        classes: The costs and rates of a discrete `DFE`, if one was given.
    """

    Ns: float
    NUd: float
    shape: float
    largest: float
    classes: MutationClasses | None = None

    @property
    def spread(self) -> bool:
        """Whether mutations differ in their costs."""
        varies = self.shape < math.inf or self.classes is not None
        return varies and self.Ns * self.NUd > 0


class Lattice(NamedTuple):
    """Mutations of cost j × `spacing` arise at `rates[j]`. Those at j = 0 are in effect neutral."""

    spacing: float
    rates: NDArray[np.float64]


class MutationClasses(NamedTuple):
    """Classes of mutations, each of one cost."""

    costs: NDArray[np.float64]
    rates: NDArray[np.float64]


NO_MUTATIONS = MutationClasses(np.zeros(0), np.zeros(0))


def scaled_dfes(p: Parameters, dfe: DFE | None = None) -> list[ScaledDFE]:
    """The distribution of fitness effects of each population in `p`: gamma, or the given `dfe`."""
    if dfe is not None:
        return [_scaled(dfe, Ns, NUd) for Ns, NUd in zip(p.Ns, p.NUd, strict=True)]
    spread = p.dfe_shape <= NARROWEST_SHAPE
    shape = np.where(spread, p.dfe_shape, 1)
    # Weighing a gamma density by s² gives a gamma whose shape is larger by 2.
    largest = np.where(spread, p.Ns * gammainccinv(shape + 2, 1e-4) / shape, p.Ns)
    columns = p.Ns, p.NUd, np.where(spread, shape, math.inf), largest
    return list(map(ScaledDFE, *(column.tolist() for column in columns)))


def _scaled(dfe: DFE, Ns: float, NUd: float) -> ScaledDFE:
    """A fixed `DFE`, scaled to the mean cost Ns and the rate NUd."""
    relative, shares = dfe.arrays
    viable = float(NUd * (1 - dfe.lethal))
    if len(relative) == 1:
        cost = float(Ns * relative[0])
        return ScaledDFE(cost, viable, math.inf, cost)
    squares = np.cumsum(shares * relative**2)
    largest = Ns * relative[np.searchsorted(squares, (1 - 1e-4) * squares[-1])]
    classes = MutationClasses(Ns * relative, viable * shares)
    return ScaledDFE(float(Ns), viable, math.inf, float(largest), classes)


def split(costs: ScaledDFE, T2: float, resolution: float) -> tuple[float, MutationClasses]:
    """Divide the mutations into weak and strong ones.

    Returns:
        The largest cost that counts as weak, and the classes of strong mutations above it.
    """
    if not costs.spread:
        return costs.Ns * (costs.NUd > 0), NO_MUTATIONS
    for cut in CUTS:
        top = cut * resolution / T2
        if top >= costs.largest:
            return costs.largest, NO_MUTATIONS
        if costs.classes is None:
            strong = _strong_effects(costs, top)
        else:
            strong = _strong_classes(costs.classes, top)
        if np.sum(strong.rates / strong.costs**2) * resolution <= _DELAY * T2:
            break
    return top, strong


def weak_lattice(costs: ScaledDFE, top: float, depth: float, resolution: float) -> Lattice:
    """Round the costs up to `top` to a lattice, whose spacing is finer for a deeper genealogy."""
    Ns, NUd, shape, largest, classes = costs
    if not costs.spread:
        # A single cost needs no rounding, and stays on the lattice however strong it is.
        return Lattice(Ns, np.array([0.0, NUd] if top else [NUd, 0.0]))
    if classes is not None:
        return _rounded_classes(classes, top, depth, resolution)
    spacing = max(min(SPACING / depth, Ns * (2 + 1 / shape) / 4), top / POINTS) / resolution
    # The spacing is shrunk so that one cost falls exactly on a lattice point. That is `top` if
    # there are strong mutations above it, and otherwise the mean of a narrow distribution.
    anchor = top if top < largest or Ns < spacing else Ns
    spacing = anchor / math.ceil(anchor / spacing - 1e-9)
    moments = _gamma_moments(Ns / spacing, shape, math.ceil(top / spacing - 1e-9))
    return Lattice(spacing, NUd * _rounded(*moments))


def _rounded_classes(
    classes: MutationClasses, top: float, depth: float, resolution: float
) -> Lattice:
    """As `weak_lattice`, for a DFE that is given as discrete classes."""
    weak = classes.costs <= top
    costs, rates = classes.costs[weak], classes.rates[weak]
    if not costs.any():
        return Lattice(top, np.array([rates.sum(), 0.0]))
    # Rounding adds little variance if the spacing is well below the costs that carry the load.
    typical = float((rates @ costs**2) / (rates @ costs))
    spacing = max(min(SPACING / depth, typical / 2), float(costs[-1]) / POINTS) / resolution
    # The lattice ends on the costliest class, so that one cost beside neutral ones is exact.
    points = math.ceil(costs[-1] / spacing - 1e-9)
    spacing = costs[-1] / points
    units = costs / spacing
    cell = np.minimum(units.astype(int), points - 1)
    moments = (np.bincount(cell, rates * units**power, points) for power in (0, 1, 2))
    return Lattice(spacing, _rounded(*moments))


def _gamma_moments(mean: float, shape: float, points: int) -> NDArray[np.float64]:
    """The partial moments of order 0, 1 and 2 of a gamma distribution, shape (3, points).

    Column j holds the integrals of 1, s and s² times the density, from s = j to s = j + 1.
    """
    # The k-th partial moment of a gamma is its k-th moment times the CDF at shape + k.
    below = gammainc(shape + np.arange(3)[:, None], np.arange(points + 1) * (shape / mean))
    return np.diff(below) * [[1], [mean], [mean**2 * (1 + 1 / shape)]]


def _rounded(share: NDArray, first: NDArray, second: NDArray) -> NDArray[np.float64]:
    """The rates at whole-number costs that keep the mean and variance of the true costs.

    The arguments are the moments of order 0, 1 and 2 within each interval from j to j + 1.
    """
    points = len(share)
    j = np.arange(points)
    # A cost j + x is rounded up with probability x, which keeps the mean.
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


def _strong_effects(costs: ScaledDFE, cut: float) -> MutationClasses:
    """The gamma costs above the cut, as the nodes of a Gaussian quadrature in log s."""
    Ns, NUd, shape = costs.Ns, costs.NUd, costs.shape
    scale = Ns / shape
    low = max(cut / scale, gammaincinv(shape, 1e-8))
    high = max(gammainccinv(shape + 2, 1e-8), 1.001 * low)
    half = math.log(high / low) / 2
    x = low * np.exp(half * (_NODES + 1))
    rates = NUd * half * _WEIGHTS * np.exp(shape * np.log(x) - x - math.lgamma(shape))
    return MutationClasses(scale * x, rates)


def _strong_classes(classes: MutationClasses, cut: float) -> MutationClasses:
    """The classes with costs above the cut, merged into a few that keep Σ U and Σ U / s."""
    costs, rates = (values[classes.costs > cut] for values in classes)
    _, group = np.unique(np.floor(np.log(costs / cut) / _STRONG_WIDTH), return_inverse=True)
    joined: NDArray = np.bincount(group, rates)
    return MutationClasses(joined / np.bincount(group, rates / costs), joined)
