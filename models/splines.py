"""Smooth curves through the tables that `tabulate` computes."""

import json
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray


@cache
def column(name: str) -> NDArray[np.float64]:
    """A column of the stored tables, by name.

    `alpha` and `g` tabulate the function g(alpha), which gives the variance in fitness. `Nsigma`
    and `Ns` tabulate the critical line, which divides interference from background selection.
    """
    return np.array(json.loads(files("nsigma.models").joinpath("tables.json").read_text())[name])


class LogSpline:
    """A cubic spline on log axes. Outside the table it keeps the value at the nearer end.

    It equals scipy's `CubicSpline`, whose import would take a sixth of a fit's time.
    """

    def __init__(self, x: NDArray, y: NDArray) -> None:
        self._ends, self._knots, values = (x[0], x[-1]), np.log(x), np.log(y)
        steps = np.diff(self._knots)
        slopes = np.diff(values) / steps
        bends = _second_derivatives(steps, slopes)
        # For each piece, the coefficients of the powers 3 to 0 of the distance from its left knot.
        self._coefficients = np.array(
            [
                np.diff(bends) / (6 * steps),
                bends[:-1] / 2,
                slopes - steps * (2 * bends[:-1] + bends[1:]) / 6,
                values[:-1],
            ]
        )

    def __call__(self, x: NDArray) -> NDArray:
        logs = np.log(np.clip(x, *self._ends))
        piece = np.searchsorted(self._knots[1:-1], logs)
        cubic, square, linear, constant = self._coefficients.take(piece, axis=1)
        distance = logs - self._knots[piece]
        return np.exp(((cubic * distance + square) * distance + linear) * distance + constant)


def _second_derivatives(steps: NDArray, slopes: NDArray) -> NDArray:
    """The spline's second derivatives at the knots, given each piece's width and mean slope."""
    system = np.zeros((len(steps) + 1, len(steps) + 1))
    # Neighbouring pieces meet with the same slope.
    for k in range(1, len(steps)):
        system[k, k - 1 : k + 2] = steps[k - 1], 2 * (steps[k - 1] + steps[k]), steps[k]
    # The two pieces at either end are one cubic, which is called "not a knot".
    system[0, :3] = steps[1], -steps[0] - steps[1], steps[0]
    system[-1, -3:] = steps[-1], -steps[-2] - steps[-1], steps[-2]
    return np.linalg.solve(system, np.r_[0, 6 * np.diff(slopes), 0])
