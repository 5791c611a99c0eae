"""Classical summaries of spectra, per locus.

Each function maps counts of shape (..., bins) to an array of shape (...). Masked bins count as
empty, so with a mask the values suit comparison with simulations under the same design, but lose
their usual neutral expectations. An undefined value is NaN.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.spectra.design import Design


def segregating_sites(counts: ArrayLike, design: Design) -> NDArray[np.float64]:
    """S, the number of sites that vary in the sample."""
    return _weighted_sum(counts, design, np.ones(design.bins))


def pi(counts: ArrayLike, design: Design) -> NDArray[np.float64]:
    """The mean number of differences between two genomes: the sum of 2i(n-i)/(n(n-1)) xi_i."""
    n, i = design.n, np.arange(1.0, design.bins + 1)
    return _weighted_sum(counts, design, 2 * i * (n - i) / (n * (n - 1)))


def tajimas_d(counts: ArrayLike, design: Design) -> NDArray[np.float64]:
    """Tajima's (1989) D: negative when rare alleles are in excess. Undefined if S = 0 or n < 4."""
    n, sites = design.n, segregating_sites(counts, design)
    i = np.arange(1.0, n)
    # D is pi - S/a1, the difference of two estimates of theta, over its standard deviation under
    # neutrality. Its variance is c1 theta + c2 theta^2, in which S/a1 estimates theta, and
    # S(S-1)/(a1^2 + a2) its square.
    a1, a2 = np.sum(1 / i), np.sum(1 / i**2)
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n**2 + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * sites + c2 / (a1**2 + a2) * sites * (sites - 1)
    spread = np.sqrt(np.where((variance > 0) & (n >= 4), variance, np.nan))
    return (pi(counts, design) - sites / a1) / spread


def fay_wu_h(counts: ArrayLike, design: Design) -> NDArray[np.float64]:
    """Fay and Wu's (2000) H = pi - theta_H, not normalised. Undefined when folded.

    It is negative when derived alleles at high frequency are in excess.
    """
    n, i = design.n, np.arange(1.0, design.bins + 1)
    # A site with i derived copies adds 2i(n-i)/(n(n-1)) to pi, and 2i^2/(n(n-1)) to theta_H.
    h = _weighted_sum(counts, design, 2 * i * (n - 2 * i) / (n * (n - 1)))
    return h * np.nan if design.folded else h


def summarise(counts: ArrayLike, design: Design) -> dict[str, NDArray[np.float64]]:
    """`S`, `pi`, `tajimas_d` and, unless the design is folded, `fay_wu_h`."""
    values = {
        "S": segregating_sites(counts, design),
        "pi": pi(counts, design),
        "tajimas_d": tajimas_d(counts, design),
    }
    return values if design.folded else {**values, "fay_wu_h": fay_wu_h(counts, design)}


def _weighted_sum(counts: ArrayLike, design: Design, weights: NDArray) -> NDArray[np.float64]:
    """The sum over the bins that are not masked, each with its weight."""
    values = np.asarray(counts)
    if values.shape[-1:] != (design.bins,):
        raise ValueError(
            f"Counts of shape {values.shape} do not fit the design ({design}): "
            f"their last axis must have {design.bins} bins."
        )
    return values @ (weights * design.observed)
