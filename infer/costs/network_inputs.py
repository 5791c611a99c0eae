"""The inputs of the network that estimates selection coefficients, and the scale of its outputs.

A split spectrum has synonymous and nonsynonymous sites apart. The site ratio is the number of
nonsynonymous mutations that would be expected for each synonymous one without selection.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from nsigma.infer.npe.inputs import inputs
from nsigma.infer.shipped.configurations import SampleSizes
from nsigma.spectra import Design

GENOMES = SampleSizes(fewest=3)
# Shares are kept this far from 0 and 1, so that their logits are finite.
_MARGIN = 0.004


def cost_inputs(
    counts: NDArray,
    design: Design,
    ratios: NDArray,
    errors: NDArray,
    precision: type[np.floating] = np.float32,
) -> NDArray:
    """The network's inputs for split spectra of shape (loci, 2, bins).

    Args:
        ratios: The site ratio of each locus.
        errors: The standard deviation of each ratio's logarithm.
    """
    ends = ratios * np.exp([-errors, errors])
    return inputs(counts, design, ratios=ends, precision=precision)


def logit_of(shares: NDArray) -> NDArray[np.float64]:
    """The logit of shares, which are first rescaled to lie `_MARGIN` away from 0 and 1."""
    return logit(_MARGIN + (1 - 2 * _MARGIN) * np.clip(shares, 0, 1))


def share_of(logits: NDArray) -> NDArray[np.float64]:
    """The inverse of `logit_of`."""
    return np.clip((expit(logits) - _MARGIN) / (1 - 2 * _MARGIN), 0, 1)
