"""Whether outside knowledge agrees with what the data say by themselves.

Outside knowledge is what the user knows of some quantities apart from the data, each with an error.
"""

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Prior
from nsigma.models.base_prior import prior_draws
from nsigma.models.prior import Draws
from nsigma.records.checks import Agreement
from nsigma.stats.intervals import interval

_THRESHOLD = 0.01
_DRAWS = 2000
# Each draw is blurred by this share of the posterior's covariance, to make a smooth density.
_BLUR = 0.05


def agreement(data_alone: Draws, prior: Prior, rng: np.random.Generator) -> Agreement:
    """Treat the knowledge as a measurement, and ask how surprising the data make it.

    The p-value is the chance of a measurement that is less likely than the stated one.

    Args:
        data_alone: Draws of the posterior without the knowledge.
    """
    values = prior.known_values(data_alone)
    logs = _logarithms(values)
    stated = np.array([[known.centre for known in prior.knowledge]])
    errors = np.array([known.deviation for known in prior.knowledge])
    # Half of the draws give the density of a measurement, and the others measurements to rank.
    centres, others = np.array_split(rng.permutation(logs)[: 2 * _DRAWS], 2)
    measured = others + errors * rng.standard_normal(others.shape)
    # The kernel is the measurement's own error, plus the smoothing of the posterior.
    kernel = np.diag(errors**2) + _BLUR * np.cov(logs.T)

    density = _density(stated, centres, kernel)[0]
    p_value = float(np.mean(_density(measured, centres, kernel) <= density))
    # The prior's ranges alone can make a value unlikely, so the data must have lowered it too.
    before = _logarithms(prior.known_values(prior_draws(prior.uninformed)))
    data_speak_against = density <= _density(stated, before, kernel)[0]
    return {
        "p_value": p_value,
        "contradicted": bool(p_value < _THRESHOLD and data_speak_against),
        "data_alone": {name: interval(draws) for name, draws in values.items()},
    }


def _logarithms(values: Draws) -> NDArray[np.float64]:
    """The logarithms of the draws, with a column for each quantity."""
    return np.log(np.maximum(np.column_stack(list(values.values())), 1e-300))


def _density(points: NDArray, centres: NDArray, covariance: NDArray) -> NDArray[np.float64]:
    """At each point, the mean of normal densities about the centres, up to a constant."""
    from scipy.spatial.distance import cdist  # Most fits do without it, and it is slow to load.

    whitening = np.linalg.cholesky(np.linalg.inv(covariance))
    return np.exp(-cdist(points @ whitening, centres @ whitening, "sqeuclidean") / 2).mean(axis=1)
