"""Coordinates in which the prior has no edges."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri


def to_normal(unit: NDArray) -> NDArray[np.float64]:
    """The normal scores of points of the unit cube; `scipy.special.ndtr` maps them back."""
    return ndtri(np.clip(unit, 1e-9, 1 - 1e-9))
