"""Coordinates in which the prior has no edges.

A point of the unit cube holds each parameter's quantile under the prior. Its normal scores are the
same quantiles of a standard normal.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri


def to_normal(unit: NDArray) -> NDArray[np.float64]:
    """The normal scores of points of the unit cube; `scipy.special.ndtr` maps them back."""
    return ndtri(np.clip(unit, 1e-9, 1 - 1e-9))
