"""The inputs of an estimator's network: a locus, its design and the model, at a fixed length.

Counts are binned twice: by allele count from either end, which means the same for rare alleles in
any sample, and by frequency, which means the same for common ones. Each bin is set against its
share of a neutral spectrum, so one that is masked, folded away or beyond n contributes zero.

A design is how a locus was observed: sample size, projection, folding, mask and classes of sites.
A channel is one such class: a split spectrum has two, neutral and selected, and others one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import Design

# Where the bins begin: by allele count i, by n - i, and by frequency i / n.
_FROM_BOTTOM = np.array([1, 2, 3, 4, 5, 7, 10, 14, 20, 29, 43, 65, 100, 160, 270])
_FROM_TOP = np.array([1, 2, 3, 6, 15, 50, 150])
_FREQUENCIES = np.array([1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 2 / 3, 5 / 6, 15 / 16])
_BY_COUNT = len(_FROM_BOTTOM) + len(_FROM_TOP)
_BINS = _BY_COUNT + len(_FREQUENCIES) + 1


def inputs(
    counts: NDArray,
    design: Design,
    code: Sequence[float] = (),
    sequenced: NDArray | float = 1.0,
    ratios: NDArray | None = None,
    precision: type[np.floating] = np.float32,
) -> NDArray:
    """For spectra of shape (loci, channels, bins), the network's inputs (loci, features).

    Args:
        code: Indicators of the model, if the network was trained on several.
        sequenced: The share of the molecule's deleterious mutations that fall on sites in the data.
        ratios: The least and the greatest ratio of selected to neutral sites, shape (2, loci), if
            the network is told them.
    """
    loci, (members, neutral) = len(counts), _bins(design)
    binned = (counts.reshape(-1, design.bins) @ members).astype(precision)
    binned = binned.reshape(loci, design.channels, _BINS)
    expected = (neutral @ members / neutral.sum()).astype(precision)
    total = binned[..., :_BY_COUNT].sum(axis=-1, keepdims=True)
    # For each channel: log S, the log of Watterson's θ, and each bin's departure from its neutral
    # share, on a square-root and on a log scale.
    each = np.concatenate(
        [
            np.log1p(total),
            np.log((total + 0.5) / precision(neutral.sum())),
            np.sqrt(binned / (total + 1)) - np.sqrt(expected * total / (total + 1)),
            np.log((binned + 0.5) / (expected * total + 0.5)),
        ],
        axis=-1,
    )
    # With split sites: the selected sites, their log odds, and how each bin departs from those.
    second = np.zeros((loci, each.shape[-1] + 1 + _BINS), precision)
    if design.sites == "split":
        odds = (total[:, 1] + 0.5) / (total[:, 0] + 0.5)
        by_bin = (binned[:, 1] / odds + 1 / (1 + odds)) / (binned[:, 0] + 1 / (1 + odds))
        second[:] = np.hstack([each[:, 1], np.log(odds), np.log(by_bin)])
    log_sequenced = np.log(sequenced) * (design.sites != "neutral") * np.ones(loci)
    setting = np.tile(np.append(np.sqrt(expected), [*_setting(design), *code]), (loci, 1))
    # With a site ratio: a flag, its log middle and width, and the observed log odds minus it.
    of_ratio = np.zeros((loci, 4))
    if ratios is not None:
        low, high = np.log(ratios)
        middle = (low + high) / 2
        of_ratio[:] = np.column_stack(
            [np.ones(loci), middle, high - low, np.log(odds[:, 0]) - middle]
        )
    parts = [each[:, 0], second, log_sequenced[:, None], setting, of_ratio]
    return np.concatenate(parts, axis=1, dtype=precision)


def mask_ends(design: Design) -> tuple[int, int]:
    """How many of the lowest and of the highest allele counts are masked."""
    unmasked = design.observed
    return int(unmasked.argmax()), int(unmasked[::-1].argmax())


def _bins(design: Design) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The matrix that sums allele counts into the network's bins, and the neutral spectrum.

    The matrix has the shape (allele counts, bins), and the spectrum is that for θ = 1. Both are
    zero at masked allele counts.
    """
    n, i = design.n, np.arange(1, design.bins + 1)
    from_bottom = np.searchsorted(_FROM_BOTTOM, i, side="right") - 1
    from_top = np.searchsorted(_FROM_TOP, n - i, side="right") - 1 + len(_FROM_BOTTOM)
    members, unmasked = np.zeros((design.bins, _BINS)), design.observed
    members[i - 1, np.where(2 * i <= n, from_bottom, from_top)] = unmasked
    members[i - 1, _BY_COUNT + np.searchsorted(_FREQUENCIES, i / n)] = unmasked
    # The neutral spectrum is 1 / i, to which folding adds 1 / (n - i).
    return members, unmasked * (1 / i + (design.folded & (2 * i < n)) / (n - i))


def _setting(design: Design) -> list[float]:
    """The design as numbers: the sample size, any projection, the masks and the kind of sites."""
    depth = np.log(design.genomes / design.n)
    return [
        *(np.log(design.n), 10 / design.n, depth, np.sqrt(depth), *np.log1p(mask_ends(design))),
        *(design.folded, design.sites == "neutral", design.sites == "split"),
    ]
