"""How much a method has learnt. The prior itself is perfectly calibrated, and worth nothing.

No function of the data has a smaller squared error than the true posterior's mean. So a method is
wrong if a plain regression, fitted to the same data sets and judged out of sample, beats it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.core.problem import DataSet
from nsigma.infer.core.summaries import bin_counts, features
from nsigma.runs.seeds import derive_seed


class ExplainedVariance(NamedTuple):
    """How much of one quantity's variance the method explains, and how much a regression does.

    Attributes:
        learnt: The share of its variance under the prior that the posterior means explain.
        learnable: The share that the regression explains, which a right method would exceed.
        p_value: Of the hypothesis that the method does at least as well as the regression.
    """

    learnt: float
    learnable: float
    p_value: float


def data_features(data: Sequence[DataSet]) -> NDArray[np.float32]:
    """One row for each data set: the features of each design's loci, added together."""
    parts = []
    for design in dict.fromkeys(locus.design for locus in data[0]):
        totals = [sum(x.values for x in loci if x.design == design) for loci in data]
        parts.append(features(bin_counts(np.array(totals), design)))
    return np.hstack(parts)


def learning(
    truth: NDArray, means: NDArray, seen: NDArray | None, seed: int
) -> list[ExplainedVariance]:
    """For each quantity, compare the error of the posterior means with that of a regression.

    Args:
        truth, means: The true values and the posterior means, shape (data sets, quantities).
        seen: The regression's predictors, from `data_features`. Without them, it predicts the mean
            of the true values.
    """
    centre, spread = truth.mean(axis=0), truth.std(axis=0)
    truth, means = ((values - centre) / spread for values in (truth, means))
    guesses = np.zeros_like(truth) if seen is None else _out_of_sample(truth, seen, seed)
    method_errors, regression_errors = (means - truth) ** 2, (guesses - truth) ** 2
    # A paired z-test of the squared errors.
    excess = method_errors - regression_errors
    score = excess.mean(axis=0) * np.sqrt(len(excess)) / (excess.std(axis=0) + 1e-12)
    shares = (
        np.maximum(0, 1 - errors.mean(axis=0)).tolist()
        for errors in (method_errors, regression_errors)
    )
    return list(map(ExplainedVariance, *shares, ndtr(-score).tolist()))


def _out_of_sample(truth: NDArray, seen: NDArray, seed: int) -> NDArray[np.float64]:
    """Predict the true values from the features `seen`, by a random forest, out of bag."""
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(
        min_samples_leaf=3,
        max_features="sqrt",
        max_samples=min(len(truth), 1000),
        oob_score=True,
        random_state=derive_seed(seed, "regression") % 2**32,
    )
    return forest.fit(seen, truth.squeeze()).oob_prediction_.reshape(truth.shape)
