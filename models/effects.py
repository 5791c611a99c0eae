"""The gamma distribution of fitness effects (DFE), with the mean Ns and the shape `dfe_shape`."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainc

from nsigma.models.parameters import checked_value

# The edges of the classes of Ns in which a DFE is usually reported. Each includes its lower edge.
DFE_EDGES = (0.0, 1.0, 10.0, 100.0, math.inf)


def dfe_shares(Ns: ArrayLike, dfe_shape: ArrayLike) -> NDArray[np.float64]:
    """The discretised gamma DFE: the shares of mutations with Ns in 0-1, 1-10, 10-100 and above.

    Args:
        Ns: N times the mean selection coefficient against a deleterious mutation.
        dfe_shape: The shape of the gamma distribution. If infinite, all have the same s.

    Returns:
        The four shares, along a last axis.
    """
    mean, shape = (
        checked_value("Ns", Ns)[..., None],
        checked_value("dfe_shape", dfe_shape)[..., None],
    )
    inner = np.array(DFE_EDGES[1:-1])
    spread = np.isfinite(shape) & (mean > 0)
    a = np.where(spread, shape, 1)
    # A gamma of shape a and this mean has the distribution function P(a, a x / mean).
    below = np.where(spread, gammainc(a, a * inner / np.where(spread, mean, 1)), mean < inner)
    return np.diff(below, prepend=0, append=1)
