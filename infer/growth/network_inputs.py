"""The inputs of the network of growth."""

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.npe.inputs import inputs
from nsigma.spectra import Design

# The errors of the logarithm of the site ratio that the network learns.
RATIO_ERRORS = (0.04, 0.8)


def growth_inputs(
    counts: NDArray,
    design: Design,
    ratios: NDArray,
    errors: NDArray,
    sequenced: NDArray | float,
    precision: type[np.floating] = np.float32,
) -> NDArray:
    """Summarise spectra for the network.

    Args:
        counts: Spectra of shape (loci, channels, bins).
        design: How they were observed.
        ratios: The site ratio of each locus. It is used only with split sites.
        errors: The standard deviation of each ratio's logarithm.
        sequenced: The share of the linked selected sites that the data hold.
        precision: The type of the result.

    Returns:
        An array of shape (loci, features).
    """
    ends = ratios * np.exp([-errors, errors]) if design.sites == "split" else None
    return inputs(counts, design, sequenced=sequenced, ratios=ends, precision=precision)
