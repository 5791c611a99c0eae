"""The simulations kept for one data set, and the posterior draws made from them.

Parameters are held as normal scores: their quantiles under the prior, mapped to a standard normal.
A trajectory is one simulated population's history, from which several loci can be sampled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

_NEWTON_STEPS = 4
_STEP = 1e-3  # Of a normal score, for slopes by finite differences.


@dataclass(frozen=True)
class Particles:
    """Weighted simulations that lie close to the data.

    Attributes:
        scores: Their parameters as normal scores, shape (particles, parameters).
        offsets: Their summary statistics minus those of the data.
        weights: They add up to 1.
        trajectory: Particles with the same number come from one population's history.
    """

    scores: NDArray[np.float64]
    offsets: NDArray[np.float64]
    weights: NDArray[np.float64]
    trajectory: NDArray[np.int64]

    @property
    def tolerance(self) -> float:
        """The distance of the furthest accepted simulation from the data."""
        return float(np.linalg.norm(self.offsets, axis=1).max())

    @property
    def effective_sample_size(self) -> float:
        """Kish's 1 / Σ w², with each trajectory as one draw, since its loci are correlated."""
        shares = np.bincount(np.unique(self.trajectory, return_inverse=True)[1], self.weights)
        return float(1 / np.sum(shares**2))

    def adjusted(self, known: Callable[[NDArray], NDArray] | None = None) -> Particles:
        """Remove the linear trend of parameters with summaries (Beaumont, Zhang & Balding 2002).

        Normal scores have no edges, so the adjusted draws stay inside the prior.

        Args:
            known: A function from rows of scores to the logarithms of the quantities that the user
                knows from outside, in columns. Such knowledge confines the particles to a curved
                surface, which a linear move would leave. So these quantities are adjusted by a
                regression of their own, and each particle is then moved until it has its adjusted
                values.
        """
        scores = self._without_trend(self.scores)
        if known:
            scores = _moved_until(known, self._without_trend(known(self.scores)), scores)
        return replace(self, scores=scores)

    def _without_trend(self, values: NDArray) -> NDArray[np.float64]:
        """What each column of values would be, had every particle matched the data's summaries.

        The trend is fitted to these same particles, so their residuals are smaller than the data's
        own would be. They are widened as for a prediction interval, which matters if they are few.
        """
        # Weighted ridge regression of the values on the summaries' offsets from the data.
        middle = self.weights @ self.offsets
        centred = self.offsets - middle
        weighted = centred.T * self.weights
        spread = weighted @ centred
        # A little shrinkage copes with summaries that are collinear, or all equal.
        shrinkage = (1e-3 * np.trace(spread) + 1e-10) * np.eye(len(spread))
        influence = np.linalg.solve(spread + shrinkage, weighted)
        # Follow the fitted slopes to an offset of zero.
        level = values - self.offsets @ (influence @ values)
        # A residual has the variance 1 - leverage, and a new point 1 + its own leverage.
        leverage = np.einsum("ij,ji->i", centred, influence)
        widening = np.sqrt((1 + np.sum((middle @ influence) ** 2)) / (1 - leverage))
        residuals = level - self.weights @ level
        return level + (widening[:, None] - 1) * residuals

    def resample(self, draws: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw unweighted rows of scores, in random order, by systematic resampling.

        With equal weights, it repeats a particle only if it must.
        """
        marks = (np.arange(draws) + rng.random()) / draws
        return self.scores[rng.permutation(np.searchsorted(np.cumsum(self.weights)[:-1], marks))]


def _moved_until(
    function: Callable[[NDArray], NDArray], targets: NDArray, scores: NDArray
) -> NDArray[np.float64]:
    """Move each row of scores, as little as possible, until `function` gives it its `targets`."""
    for _ in range(_NEWTON_STEPS):
        # Gauss-Newton, with the Jacobian by finite differences.
        here = function(scores)
        shifted = [function(scores + _STEP * axis) for axis in np.eye(scores.shape[1])]
        slopes = (np.stack(shifted, axis=-1) - here[..., None]) / _STEP
        steps = np.einsum("ijk,ik->ij", np.linalg.pinv(slopes), targets - here)
        # Near an edge of the prior the slopes vanish, and a full step would overshoot.
        scores = scores + steps / np.maximum(1, np.linalg.norm(steps, axis=1, keepdims=True))
    return scores


def nearest(
    batches: Iterable[tuple[NDArray, NDArray, NDArray]], observed: NDArray, keep: int
) -> list[Particles]:
    """The rejection step: for each row of `observed` summaries, the `keep` closest simulations.

    `batches` yields (trajectory, scores, summaries). The distance is Euclidean.
    """
    # For each data set, rows of: distance, trajectory, scores, summaries.
    kept: list[NDArray] = []
    tolerances = np.full(len(observed), np.inf)
    for trajectory, scores, summaries in batches:
        rows = np.column_stack([trajectory, scores, summaries])
        kept = kept or [np.empty((0, 1 + rows.shape[1]))] * len(observed)
        for index, distance in enumerate(cdist(observed, summaries)):
            close = np.flatnonzero(distance < tolerances[index])
            kept[index] = np.vstack([kept[index], np.column_stack([distance[close], rows[close]])])
            # Sorting only when twice as many have gathered keeps the cost linear.
            if len(kept[index]) >= 2 * keep:
                kept[index] = _closest(kept[index], keep)
                tolerances[index] = kept[index][-1, 0]
    results = []
    for target, candidates in zip(observed, kept, strict=True):
        rows = _closest(candidates, keep)
        scores, summaries = np.hsplit(rows[:, 2:], [-len(target)])
        weights = np.full(len(rows), 1 / len(rows))
        results.append(Particles(scores, summaries - target, weights, rows[:, 1].astype(np.int64)))
    return results


def _closest(rows: NDArray, keep: int) -> NDArray:
    """The `keep` rows with the least distance, which is their first column, in order."""
    return rows[np.argsort(rows[:, 0], kind="stable")[:keep]]
