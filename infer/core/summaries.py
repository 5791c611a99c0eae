"""Fixed-length summaries of spectra, for any sample size.

Counts are first added up in bins that widen geometrically, and everything else is computed from
those sums. Nothing depends on which single bins are empty, so fractional counts work too.
A channel is one class of sites: a split spectrum has two, neutral and selected, and others one.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import Design

_BINS_BELOW_HALF = 14


@cache
def bin_starts(design: Design) -> NDArray[np.int64]:
    """The lowest allele count in each bin.

    Rare alleles, which carry most of the signal, get bins of their own. Unfolded spectra get narrow
    bins again near fixation, where interference and wrong ancestral states both show.
    """
    half = design.n // 2
    growth = max(1.35, half ** (1 / _BINS_BELOW_HALF))
    starts = [1]
    while (following := max(starts[-1] + 1, round(starts[-1] * growth))) <= half:
        starts.append(following)
    if not design.folded:
        starts += [design.n - start + 1 for start in starts[1::2] if design.n - start + 1 > half]
        starts += [half + 1] if half + 1 < design.n else []
    return np.unique(starts)


def bin_counts(counts: NDArray, design: Design) -> NDArray[np.float32]:
    """Sum spectra of shape (..., channels, bins) into the wider bins of `bin_starts`."""
    return np.add.reduceat(counts, bin_starts(design) - 1, axis=-1).astype(np.float32)


def features(binned: NDArray) -> NDArray[np.float32]:
    """A network's inputs for binned spectra (loci, channels, bins): shape (loci, features).

    With S for a channel's segregating sites, they are log S, and each bin's share of S on a
    square-root and a log scale. With split sites, the log odds of a selected site are added, in
    total and for each bin.
    """
    total = binned.sum(axis=-1, keepdims=True)
    parts = [np.log1p(total), np.sqrt(binned / (total + 1)), np.log((binned + 0.5) / (total + 1))]
    if binned.shape[1] == 2:
        with_total = np.concatenate([total, binned], axis=-1) + 0.5
        parts.append(np.log(with_total[:, 1] / with_total[:, 0]))
    return np.concatenate([part.reshape(len(binned), -1) for part in parts], axis=1)
