"""Which combinations of a model's parameters the data fix, from the information matrix.

In the coordinates of `Axes` the prior's precision is 1. A direction is fixed if the data add more
precision than that, and is open otherwise.

A ridge is a curve along an open direction, on which the data look the same. One parameter is said
to slide along each ridge, and the others follow it so as to keep the data alike. A combination's
`reach` is the half-width of its 90% interval, and its misfit is how much it varies along the
ridges, as a share of that reach.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from nsigma.infer.ridge.axes import NINETY_PERCENT, Axes
from nsigma.infer.ridge.discriminant import BATCHES
from nsigma.infer.ridge.information import Information, information_of
from nsigma.models.knowledge import Draws
from nsigma.stats.intervals import interval
from nsigma.wording.combinations import of_combination

# A slope is taken for 0 if it is below the first, or below the second and within its noise.
_NEGLIGIBLE, _SMALL = 0.01, 0.15
_ROUNDING = 1e-9
# No better formula is sought for one that misses by less than this share of its interval's reach.
_GOOD_FORMULA = 0.05


@dataclass(frozen=True, repr=False)
class Combination:
    """A product of powers of parameters, or a weighted sum of them, that the data fix.

    It holds near the point. It is fitted to the ridges that were followed from there, unless they
    curve too much for any such formula. It prints as its formula.

    Attributes:
        coefficients: By parameter, the exponents or the weights. The first is 1.
        is_product: Whether they are exponents.
        value, low, high: For a fit, its posterior median and 90% interval. Otherwise its value at
            the point, and the interval that typical data would give, by a normal approximation.
    """

    coefficients: dict[str, float]
    is_product: bool
    value: float
    low: float
    high: float

    def in_posterior(self, draws: Draws) -> Combination:
        """The same formula, with the median and the interval of these draws.

        :meta private:
        """
        columns = np.column_stack([draws[name] for name in self.coefficients])
        weights = np.array(list(self.coefficients.values()))
        span = interval(np.prod(columns**weights, axis=1) if self.is_product else columns @ weights)
        return replace(self, value=span["median"], low=span["low"], high=span["high"])

    def __repr__(self) -> str:
        return of_combination(self.coefficients, self.is_product)


@dataclass(frozen=True)
class Subspaces:
    """The fixed and the open directions at a point, in the coordinates of `Axes`.

    Attributes:
        covariance: The covariance of the parameters' estimates, within the fixed directions.
        sliding, following: The axes of the parameters that are taken as open, one for each open
            direction; and those of the others, which follow from them.
        tangents: For each sliding axis, the open direction that moves it by 1 and no other of them.
        curvatures: The Fisher information along each tangent, less three standard errors.
        is_settled: Whether there were enough simulations to be sure that no open direction is
            fixed.
    """

    covariance: NDArray[np.float64]
    sliding: list[int]
    following: list[int]
    tangents: NDArray[np.float64]
    curvatures: NDArray[np.float64]
    is_settled: bool

    @classmethod
    def of(cls, slopes: NDArray, names: tuple[str, ...]) -> Subspaces:
        """Split the directions into fixed and open, by the information matrix's eigenvalues.

        `slopes` are the derivatives of the whitened summaries of all the data, with the shape
        (batches of simulations, axes, summaries).
        """
        found = information_of(slopes, names)
        values, noise_floor = found.eigenvalues, 3 * found.eigenvalue_errors
        fixed = int(np.cumprod(values > np.maximum(noise_floor, 1)).sum())
        stiff, flat = found.directions[:fixed], found.directions[fixed:]
        # Pivoting picks the parameters that move most along the open directions.
        sliding = sorted(map(int, qr(flat, pivoting=True)[2][: len(flat)])) if len(flat) else []

        def tangents_of(information: Information) -> NDArray[np.float64]:
            """The open directions, in reduced row echelon form."""
            basis = information.directions[fixed:]
            return np.linalg.pinv(basis[:, sliding]) @ basis

        # Jackknife: the errors come from leaving out one batch at a time.
        without = (information_of(np.delete(slopes, k, axis=0), names) for k in range(BATCHES))
        noise = np.std([*map(tangents_of, without)], axis=0) * np.sqrt(BATCHES - 1)
        tangents = tangents_of(found)
        tangents[np.abs(tangents) < np.clip(3 * noise, _NEGLIGIBLE, _SMALL)] = 0
        return cls(
            covariance=stiff.T / values[:fixed] @ stiff,
            sliding=sliding,
            following=[axis for axis in range(len(names)) if axis not in sliding],
            tangents=tangents,
            curvatures=(tangents @ flat.T) ** 2 @ np.maximum(values - noise_floor, 0)[fixed:],
            is_settled=bool(np.all(noise_floor[fixed:] < 1)),
        )

    def combinations(self, axes: Axes, place: NDArray, ridge: NDArray) -> list[Combination]:
        """The fixed combinations, given some places along the ridges.

        Each is one parameter, corrected for those that slide. Which are taken to slide is a matter
        of choice, so another is swapped in if that gives formulas that hold much better.
        """
        best, least = self._in_terms_of(self.sliding, axes, place, ridge)
        for (row, old), new in product(enumerate(self.sliding), self.following):
            if self.tangents[row, new]:
                sliding = sorted({*self.sliding, new} - {old})
                other, misfit = self._in_terms_of(sliding, axes, place, ridge)
                if _is_much_better(misfit, least):
                    best, least = other, misfit
        return best

    def _in_terms_of(
        self, sliding: list[int], axes: Axes, place: NDArray, ridge: NDArray
    ) -> tuple[list[Combination], float]:
        """A fixed combination for each axis not in `sliding`, and the worst of their misfits."""
        tangents, found = np.linalg.pinv(self.tangents[:, sliding]) @ self.tangents, []
        for axis in (axis for axis in range(len(place)) if axis not in sliding):
            # This row is at right angles to every tangent, so it does not change along any of them.
            row = np.eye(len(place))[axis]
            row[sliding] = -tangents[:, axis]
            used = [axis, *(other for other in sliding if abs(row[other]) > _ROUNDING)]
            found.append(self._formula(row, used, axes, place, ridge))
        return [each for each, _ in found], max((misfit for _, misfit in found), default=0)

    def _formula(
        self, row: NDArray, used: list[int], axes: Axes, place: NDArray, ridge: NDArray
    ) -> tuple[Combination, float]:
        """Find a product of powers, or a weighted sum, whose gradient at `place` is `row`.

        `used` are the axes in it. It is a product if all of them are logarithmic, and else a sum,
        unless the other form is much more constant along the ridges. Its misfit is returned too.
        """
        names, draws = [axes.prior.names[k] for k in used], axes.draws(np.vstack([place, ridge]))
        values = np.column_stack([draws[name] for name in names])
        here = values[0]

        # By the chain rule, in the parameters' own units, and scaled so that the first weight is 1.
        gradient = row[used] / axes.units[used] / np.where(axes.logarithmic[used], here, 1)
        weights = gradient / gradient[0]
        reach = NINETY_PERCENT * np.sqrt(row @ self.covariance @ row) / gradient[0]

        is_positive = here.min() > 0 and all(axes.prior.span(name)[0] >= 0 for name in names)
        exponents = weights * here / here[0] if is_positive else None
        is_product, misfit = bool(axes.logarithmic[used].all()), 0.0
        if np.ptp(values[:, 1:], axis=0).any():
            weights, misfit = _most_constant(values - here, weights, reach)
            if exponents is not None:
                logs = np.log(values / here)
                exponents, of_product = _most_constant(logs, exponents, reach / here[0])
                misfits = {False: misfit, True: of_product}
                is_product ^= _is_much_better(misfits[not is_product], misfits[is_product])
                misfit = misfits[is_product]
        if is_product and exponents is not None:
            weights = exponents
            value = np.prod(here**weights)
            ends = value * np.exp(np.array([-reach, reach]) / here[0])
        else:
            value = here @ weights
            ends = value + np.array([-reach, reach])
        coefficients = dict(zip(names, weights.tolist(), strict=True))
        found = Combination(coefficients, bool(is_product), float(value), *ends.tolist())
        return found, float(misfit)


def _is_much_better(misfit: float, present: float) -> bool:
    """Whether a formula with this misfit should replace one with the `present` misfit."""
    return bool(present > _GOOD_FORMULA and misfit < present / 2)


def _most_constant(
    changes: NDArray, weights: NDArray, reach: float
) -> tuple[NDArray[np.float64], float]:
    """Adjust all weights but the first by least squares, so that the changes add up to 0.

    A long ridge gives them more precisely than the gradient does. Also returns what is left over,
    as a share of the interval's `reach`. If that is above 1, the gradient's weights are kept, which
    at least hold at the point.
    """
    adjusted = weights - np.r_[0, np.linalg.lstsq(changes[:, 1:], changes @ weights)[0]]
    misfit = float(np.abs(changes @ adjusted).max() / reach)
    return adjusted if misfit <= 1 else weights, misfit
