"""Sampling a posterior by sequential Monte Carlo, as ever more loci are added.

The ridge is the curve of parameters that give nearly the same spectrum. Outside knowledge is what
the user knows of some quantities apart from the data, and enters as a weight on the prior.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from nsigma.infer.core.ridge_coordinates import from_ridge, to_ridge
from nsigma.models import Prior
from nsigma.models.prior import Draws, with_derived
from nsigma.models.tempering import next_power

LogLikelihood = Callable[[Draws], NDArray[np.float64]]


class TemperedSMC:
    """Particles that start as the prior, and follow the posterior as the likelihood is tempered.

    L independent loci have L times the log likelihood of one, so the posterior of few loci is the
    start for that of many.
    """

    def __init__(
        self, one_locus: LogLikelihood, prior: Prior, count: int, rng: np.random.Generator
    ) -> None:
        self._one_locus, self._prior, self._count, self._rng = one_locus, prior, count, rng
        self._draws = prior.from_unit(rng.random((count, len(prior.names))))
        # The powers to which any outside knowledge, and the likelihood of one locus, are raised.
        self._powers = np.zeros(2)
        self._logs = self._logs_at(self._draws)
        # With more parameters, a particle needs more moves to part from its copies.
        self._moves = 2 * max(len(prior.names) - 1, 2)

    def advance(self, loci: float) -> None:
        """Bring the particles to the posterior of this many loci, by likelihood tempering.

        Each step raises the likelihood's power as far as keeps half the effective sample size.
        """
        start, added_powers, done = self._powers, np.array([1, loci]) - self._powers, 0.0
        while done < 1:
            # Reweight each particle by the extra power of the target, resample, and then move the
            # copies apart.
            gains = added_powers @ self._logs
            following = next_power(gains, done)
            picks = self._rng.choice(
                self._count, self._count, p=softmax((following - done) * gains)
            )
            self._draws = {name: x[picks] for name, x in self._draws.items()}
            self._logs, done = self._logs[:, picks], following
            self._powers = start + done * added_powers
            self._move()

    def sample(self, count: int) -> Draws:
        """Draw from the present posterior, with derived quantities. This moves the particles."""
        samples = []
        for _ in range(math.ceil(count / self._count)):
            self._move()
            samples.append(self._draws)
        joined = {name: np.concatenate([x[name] for x in samples])[:count] for name in self._draws}
        derived = with_derived(joined, self._prior.dfe)
        return {name: x for name, x in derived.items() if name not in self._prior.fixed}

    def _logs_at(self, draws: Draws) -> NDArray[np.float64]:
        """The log weight of outside knowledge, and the log likelihood of one locus: (2, draws)."""
        return np.array(np.broadcast_arrays(self._prior.log_weight(draws), self._one_locus(draws)))

    def _move(self) -> None:
        """Move every particle by Metropolis steps, in the log parameters and along the ridge."""
        for move in range(self._moves):
            propose = _propose_along_ridge if move % 2 else _propose_in_unit_cube
            proposed, log_ratio = propose(self._draws, self._prior, self._rng)
            inside, trial = np.isfinite(log_ratio), np.zeros_like(self._logs)
            trial[:, inside] = self._logs_at({name: x[inside] for name, x in proposed.items()})
            gain = log_ratio + self._powers @ (trial - self._logs)
            accept = gain > -self._rng.exponential(size=self._count)
            self._draws = {k: np.where(accept, proposed[k], x) for k, x in self._draws.items()}
            self._logs = np.where(accept, trial, self._logs)


def _differences(points: NDArray, rng: np.random.Generator) -> NDArray:
    """Differential evolution: steps along the difference of two particles, at random scales."""
    first, second = rng.integers(len(points), size=(2, len(points)))
    return (points[first] - points[second]) * 10 ** rng.uniform(-1.3, 0.1, (len(points), 1))


def _propose_in_unit_cube(
    draws: Draws, prior: Prior, rng: np.random.Generator
) -> tuple[Draws, NDArray]:
    """Propose a move in the parameters' prior quantiles; return it and the log prior ratio."""
    unit = prior.to_unit(draws)
    unit = unit + _differences(unit, rng)
    inside = np.all((unit >= 0) & (unit <= 1), axis=1)
    return prior.from_unit(unit), np.where(inside, 0.0, -np.inf)


def _propose_along_ridge(
    draws: Draws, prior: Prior, rng: np.random.Generator
) -> tuple[Draws, NDArray]:
    """Propose a move in coordinates where the ridge is straight; return the log prior ratio too."""
    points = to_ridge(draws, prior)
    proposed, density = from_ridge(points + _differences(points, rng), prior)
    # Rounding can put a particle on the prior's edge just outside it.
    return proposed, density - np.nan_to_num(from_ridge(points, prior)[1], neginf=0)
