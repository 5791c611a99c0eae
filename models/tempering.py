"""Tempered sequential Monte Carlo (SMC) on the unit cube."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

# Metropolis steps after each resampling, and the greatest number of temperatures.
_MOVES = 8
_MOST_ROUNDS = 40


def tempered_smc(
    log_weight: Callable[[NDArray], NDArray], points: NDArray, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Move points that are uniform in the unit cube until their density is that of a weight w.

    The target is w^power. The power rises from 0 to 1, in steps that each leave an effective
    sample size of half the points. So it works however small a part of the cube w favours.
    """
    weights, power = log_weight(points), 0.0
    for _ in range(_MOST_ROUNDS):
        following = next_power(weights, power)
        # Resample by the importance weights from the old target to the new, w^(following - power).
        picks = rng.choice(len(points), len(points), p=softmax((following - power) * weights))
        points, weights, power = points[picks], weights[picks], following
        # Resampling leaves copies, which Metropolis steps spread out again.
        for _ in range(_MOVES * (3 if power == 1 else 1)):
            points, weights = _metropolis_step(log_weight, points, weights, power, rng)
        if power == 1:
            break
    return points


def next_power(log_weights: NDArray, power: float) -> float:
    """The next exponent on the weights after `power`, up to 1.

    It is the highest at which reweighting leaves an effective sample size of half the points.
    """

    def is_safe(candidate: float) -> bool:
        """Whether reweighting to this power keeps an effective sample size of half the points."""
        shares = softmax((candidate - power) * log_weights)
        return bool(1 / np.sum(shares**2) >= len(shares) / 2)

    if is_safe(1.0):
        return 1.0
    # Bisection, to within 1% of the step.
    low, high = power, 1.0
    for _ in range(60):
        if high - low < 0.01 * (low - power):
            break
        middle = (low + high) / 2
        low, high = (middle, high) if is_safe(middle) else (low, middle)
    return high


def _metropolis_step(
    log_weight: Callable[[NDArray], NDArray],
    points: NDArray,
    weights: NDArray,
    power: float,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """Move each point by one Metropolis step, with the target density w^power.

    A move is proposed along the difference of two other points (differential evolution). `weights`
    are the points' log w. Returns the new points and their log w.
    """
    first, second = (points[rng.permutation(len(points))] for _ in range(2))
    proposed = points + (first - second) * 10 ** rng.uniform(-1.5, 0, (len(points), 1))
    inside = np.all((proposed > 0) & (proposed < 1), axis=1)
    trial = np.full(len(points), -np.inf)
    trial[inside] = log_weight(proposed[inside])
    # The proposal is symmetric, and minus an exponential variate is the log of a uniform one.
    accepted = power * (trial - weights) > -rng.exponential(size=len(points))
    return np.where(accepted[:, None], proposed, points), np.where(accepted, trial, weights)
