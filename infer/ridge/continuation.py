"""Following a ridge by numerical continuation, with nothing but a simulator.

One parameter is moved a step along the ridge's last direction. Gauss-Newton steps in the others
then bring the mean summaries back to those at the start. The ridge ends where they cannot.

A ridge is a curve of parameters that give nearly the same data. A place is a vector of coordinates
on the `Axes`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.ridge.axes import Axes
from nsigma.infer.ridge.discriminant import BATCHES, whitening
from nsigma.infer.ridge.information import Experiment
from nsigma.infer.ridge.slopes import with_fewer_loci

# The step along a ridge, in the units of `Axes`.
_STEP, _MOST_STEPS = 0.5, 4
# Limits on the squared Mahalanobis distance of the mean summaries from those at the start. The
# first is for a ridge with no information along it. One with some may go on as far as the second.
_FLAT, _FARTHEST = 0.25**2, 1.0
_CORRECTIONS, _CONVERGED = 3, 0.05


def known_scores(axes: Axes, places: NDArray) -> NDArray[np.float64]:
    """The z-score of each quantity that the user knows from outside: (places, quantities).

    Outside knowledge enters as these further summaries, which have unit variance and no noise.
    """
    values = axes.prior.known_values(axes.draws(places))
    scores = [known.score(values[known.name]) for known in axes.prior.knowledge]
    return np.reshape(scores, (len(scores), len(places))).T


@dataclass
class Continuation:
    """Finds the populations whose data, from so many `loci`, look like those from `start`.

    Attributes:
        differences: Each axis's step for finite differences, from `difference_steps`.
        following: The axes that are adjusted.
    """

    experiment: Experiment
    axes: Axes
    start: NDArray[np.float64]
    loci: int
    differences: NDArray[np.float64]
    following: list[int]

    def __post_init__(self) -> None:
        plan = [(self.axes.point(self.start), "continuation")]
        (reference,) = self.experiment.summaries("Following the ridge", plan)
        self._whiten = whitening(reference - reference.mean(axis=(0, 1)))
        self._target = self._whitened(reference[None], self.start[None])[0]
        self._trials = with_fewer_loci(self.experiment)

    def follow(self, axis: int, tangent: NDArray, curvature: float) -> list[NDArray[np.float64]]:
        """Step along the ridge in one direction, and return the places found, the nearest first.

        Args:
            tangent: The direction at the start, which moves the `axis` by 1 or -1.
            curvature: The information along it.
        """
        places, step = [self.start], _STEP
        while len(places) <= _MOST_STEPS and step >= _STEP / 2:
            guess = np.clip(places[-1] + step * tangent, self.axes.low, self.axes.high)
            if (moved := abs(guess - places[-1])[axis]) < _STEP / 10:
                break  # The prior ends here.
            # The information foretells the squared distance. Twice that is allowed.
            foretold = curvature * (guess - self.start)[axis] ** 2
            if (found := self._corrected(guess, min(_FLAT + 2 * foretold, _FARTHEST))) is None:
                step /= 2
            else:
                tangent = (found - places[-1]) / moved
                places.append(found)
        return places[1:]

    def _corrected(self, guess: NDArray, allowed: float) -> NDArray[np.float64] | None:
        """Move a guess back onto the ridge, by adjusting only the `following` axes.

        The result is None if the squared distance of its summaries is still above `allowed`.
        """
        # Every report imports this module, and would wait a tenth of a second for scipy.optimize.
        from scipy.optimize import lsq_linear

        place, free = guess.copy(), self.following
        slopes = np.array([self._slope(place, axis) for axis in free])

        def correct(experiment: Experiment, reach: float) -> tuple[float, NDArray[np.float64]]:
            """Move the place. Returns how far, and the residuals that should then be left."""
            (residuals,) = self._residuals(experiment, place[None])
            if not free:
                return 0, residuals
            # A correction stays within the prior, and within reach of the linear approximation.
            room = np.clip([self.axes.low - place, self.axes.high - place], -reach, reach)
            change = lsq_linear(slopes.T, -residuals.mean(axis=0), tuple(room[:, free])).x
            place[free] += change
            return np.abs(change).max(), residuals + change @ slopes

        for _ in range(_CORRECTIONS if free else 0):
            if correct(self._trials, _STEP)[0] < _CONVERGED:
                break
        _, residuals = correct(self.experiment, _CONVERGED)

        # The squared Mahalanobis distance. Only residuals of different batches are multiplied,
        # since the square of one would include its noise.
        products = residuals @ residuals.T
        by_batch = (products.sum(axis=1) - products.diagonal()) / (BATCHES - 1)
        # Each product counts in two batches, which doubles the standard error of their mean.
        error = 2 * by_batch.std(ddof=1) / np.sqrt(BATCHES)
        return place if by_batch.mean() < allowed + 2 * error else None

    def _slope(self, place: NDArray, axis: int) -> NDArray[np.float64]:
        """The derivative of the whitened mean summaries along one axis, by a central difference."""
        sides = self.axes.either_side(place, axis, self.differences[axis])
        above, below = self._residuals(self._trials, sides).mean(axis=1)
        return (above - below) / (sides[0] - sides[1])[axis]

    def _residuals(self, experiment: Experiment, places: NDArray) -> NDArray[np.float64]:
        """Mean summaries less those at the start, shape (places, batches, summaries)."""
        # One stream for all: common random numbers reduce the noise of the differences.
        plan = [(self.axes.point(place), "continuation") for place in places]
        loci = experiment.summaries("Following the ridge", plan)
        return self._whitened(loci, places) - self._target

    def _whitened(self, loci: NDArray, places: NDArray) -> NDArray[np.float64]:
        """Each batch's mean summaries, in standard deviations of the mean of the data's loci."""
        means = np.sqrt(self.loci) * loci.mean(axis=2, dtype=np.float64) @ self._whiten
        known = np.repeat(known_scores(self.axes, places)[:, None], BATCHES, axis=1)
        return np.concatenate([means, known], axis=2)
