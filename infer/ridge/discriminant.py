"""How well loci of two populations are told apart, by Fisher's linear discriminant."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nsigma.wording.distinction import of_distinction

# Loci are cut into this many independent batches, which give the standard errors.
BATCHES = 10
# `Distinction.loci` is the number of loci that gives this accuracy.
_WANTED = 0.95
# Added to the correlation matrix, since some summaries are functions of others.
_SHRINKAGE = 1e-3


@dataclass(frozen=True, repr=False)
class Distinction:
    """How well a linear classifier tells two populations apart. It prints as a sentence.

    A better classifier may exist, so `accuracy` is a lower limit, and `loci` an upper one.

    Attributes:
        accuracy: The share of single loci that it assigns to the right population, among loci
            that it was not trained on. Guessing gives 0.5.
        accuracy_error: The standard error of that.
        loci: How many independent loci it takes for their mean score to be right 95% of the time.
            None if no difference was detected, at three standard errors.
        replicates: The loci that were simulated from each population.
        simulator: The name of the simulator.
    """

    accuracy: float
    accuracy_error: float
    loci: int | None
    replicates: int
    simulator: str

    def __repr__(self) -> str:
        return of_distinction(**vars(self))


def discriminate(first: NDArray, second: NDArray, simulator: str) -> Distinction:
    """Measure how well two populations' loci are classified, by two-fold cross-validation.

    Args:
        first, second: The summaries of each population's loci, shape (batches, loci, summaries).
    """
    both = np.array([first, second], dtype=np.float64)
    scores = np.empty(both.shape[:3])
    half = np.arange(BATCHES) < BATCHES // 2
    for training in (half, ~half):
        means = both[:, training].mean(axis=(1, 2))
        whiten = whitening(both[:, training] - means[:, None, None])
        # The discriminant is Σ⁻¹ (μ₁ - μ₀), with its threshold halfway between the means.
        weights = whiten @ ((means[1] - means[0]) @ whiten)
        held_out = (both[:, ~training] - means.mean(axis=0)) @ weights
        scores[:, ~training] = held_out / (held_out.std() + 1e-12)

    # For each batch: the share that is right, and the gap d between the scores, in deviations.
    right = ((scores[0] < 0).mean(axis=1) + (scores[1] >= 0).mean(axis=1)) / 2
    gaps = (scores[1] - scores[0]).mean(axis=1) / (np.sqrt(scores.var(axis=(1, 2)).mean()) + 1e-12)
    # The two halves' errors are correlated, as each trains on what the other tests.
    accuracy_error, gap_error = (x.std(ddof=1) * np.sqrt(2 / BATCHES) for x in (right, gaps))
    accuracy, loci = float(right.mean()), None
    if accuracy >= _WANTED:
        loci = 1
    elif gaps.mean() > 3 * gap_error:
        # The means of L scores are about normal, and lie d sqrt(L) deviations apart. A threshold
        # halfway is then right with probability Φ(d sqrt(L) / 2).
        loci = max(2, int(np.ceil((2 * ndtri(_WANTED) / gaps.mean()) ** 2)))
    return Distinction(accuracy, float(accuracy_error), loci, scores[0].size, simulator)


def whitening(residuals: NDArray) -> NDArray:
    """The matrix that gives summaries unit covariance, from deviations of shape (..., features)."""
    rows = residuals.reshape(-1, residuals.shape[-1]).astype(np.float64)
    spread = rows.std(axis=0) + 1e-4
    values, vectors = np.linalg.eigh((rows / spread).T @ (rows / spread) / len(rows))
    return vectors / np.sqrt(np.maximum(values, 0) + _SHRINKAGE) / spread[:, None]
