"""Outliers: records so far from the rest that they are hardly of the same population."""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import in_full

# A group is an outlier if its split from the rest is at least _LEAST_RATIO times as deep as the
# rest's own deepest split, and if that has a chance below _LEVEL.
_LEVEL = 0.02
_LEAST_RATIO = 3.0
# A group of up to this share of the sample is judged by its chance under Kingman's coalescent.
_SMALL_SHARE = 1 / 5
# A larger one may well be a deep clade of the population itself. So it must be further off, by this
# many times its share of the sample, and have a chance below this level.
_RATIO_FOR_A_SHARE, _LEVEL_OF_LARGE_GROUP = 55, 0.0005
_MOST_SPLITS = 8
# Records are far from the consensus at this many times the median distance from it, if no other
# record is half as far, and if they bring most of the variable sites.
_FAR = 15
_LARGEST_FAR_SHARE = 1 / 8
# In a smaller sample, one genealogy often gives that by chance.
_FEWEST_FOR_FAR = 30


def find_outliers(
    counts: AlleleCounts, *, after_dropping: bool = False
) -> tuple[list[str], ReadingLog]:
    """The titles of the records that hardly belong with the rest. A warning names them.

    Args:
        after_dropping: Whether a first set of outliers has been left out already.
    """
    calls = np.ascontiguousarray(counts.spaced.T)
    usable = 2 * np.count_nonzero(calls < GAP, axis=1) > calls.shape[1]
    usable[list(counts.misaligned)] = False
    rows = np.flatnonzero(usable)
    if counts.ploidy > 1 or len(rows) < 4:
        return [], ReadingLog()
    found = _beyond_a_long_branch(calls, rows, counts.weights) or _far_from_consensus(
        calls, rows, counts.weights
    )
    if found is None:
        return [], ReadingLog()
    outliers, how_far = found
    titles = counts.sample.titles
    names = [titles[row] for row in outliers]
    share = _share_of_sites(calls, rows, outliers)
    way = (
        option("exclude")
        if after_dropping
        else f"{option('drop_outliers', True)} or {option('exclude')}"
    )
    them = "it" if len(names) == 1 else f"these {len(names):,}"
    warning = (
        f"The sample includes {in_full(names)}, {how_far}. Without {them}, {share:.0%} of the "
        "variable sites would not vary. One population rarely has such a branch. If that is "
        f"another species or lineage, or a faulty record, leave it out with {way}. Name an "
        f"outgroup with {option('outgroup')}."
    )
    return names, ReadingLog(warnings=[warning])


def _beyond_a_long_branch(
    calls: Calls, rows: NDArray, weights: NDArray
) -> tuple[NDArray, str] | None:
    """Find outliers by splitting groups off the root in turn, until a split is too deep for chance.

    Returns the outliers' rows and a phrase that says how far off they are, or None.
    """
    core, n, found = rows, int(weights[rows].sum()), None
    small = max(1, int(_SMALL_SHARE * n))
    # Each size of group has its own chance.
    level = _LEVEL / sum(1 / size for size in range(1, small + 1))
    rest, between = _deepest_split(calls, core, weights)
    for _ in range(_MOST_SPLITS):
        apart = n - int(weights[rest].sum())
        if len(rest) in (1, len(core)) or 2 * apart > n:
            break
        core, (rest, within) = rest, _deepest_split(calls, rest, weights)
        # Both are counts of mutations, so each is moved by about its error towards the other.
        ratio = (between - sqrt(between) / 2) / (within + sqrt(within) / 2 + 1)
        least_ratio, most_chance = _LEAST_RATIO, level
        if apart > small:
            least_ratio, most_chance = _RATIO_FOR_A_SHARE * apart / n, _LEVEL_OF_LARGE_GROUP
        if ratio > least_ratio and _chance(ratio, apart, n) < most_chance:
            times = f"{between / within:.0f} times as far" if within >= 1 else "much further"
            found = np.setdiff1d(rows, core), f"{times} from the rest as its deepest split"
        between = within
    return found


def _far_from_consensus(
    calls: Calls, rows: NDArray, weights: NDArray
) -> tuple[NDArray, str] | None:
    """A few records far from the consensus, such as older lineages beside an outbreak."""
    block, genomes = calls[rows], weights[rows]
    if genomes.sum() < _FEWEST_FOR_FAR:
        return None
    consensus = np.argmax([(block == base).sum(axis=0) for base in range(4)], axis=0)
    distances = np.count_nonzero((block != consensus.astype(np.uint8)) & (block < GAP), axis=1)
    median = max(float(np.median(np.repeat(distances, genomes))), 1)
    falling = np.sort(distances)[::-1]
    gaps = np.flatnonzero((falling[:-1] >= _FAR * median) & (falling[:-1] >= 2 * falling[1:]))
    for gap in gaps[::-1]:
        far = distances >= falling[gap]
        is_few = genomes[far].sum() <= _LARGEST_FAR_SHARE * genomes.sum()
        if is_few and _share_of_sites(calls, rows, rows[far]) > 1 / 2:
            times = np.median(distances[far]) / median
            return rows[far], f"{times:.0f} times as far from the consensus as a typical record"
    return None


def _share_of_sites(calls: Calls, rows: NDArray, outliers: NDArray) -> float:
    """The share of the sites that vary among the `rows` only because of the `outliers`."""

    def varying(block: Calls) -> int:
        bases = sum((block == base).any(axis=0) for base in range(4))
        return int(np.count_nonzero(bases > 1))

    return 1 - varying(calls[np.setdiff1d(rows, outliers)]) / max(varying(calls[rows]), 1)


def _deepest_split(calls: Calls, rows: NDArray, weights: NDArray) -> tuple[NDArray, float]:
    """The larger side of the root among `rows`, and the mean distance between the two sides."""
    block = calls[rows]
    known = block < GAP

    def distances(row: int) -> NDArray:
        both = known & known[row]
        return ((block != block[row]) & both).sum(axis=1) / np.maximum(both.sum(axis=1), 1)

    # The record furthest from any one record is on one side of the root, and the record furthest
    # from that is on the other. Each record goes with the nearer of the two.
    first = distances(int(distances(0).argmax()))
    side = first < distances(int(first.argmax()))
    if not side.any():
        return rows, 0.0
    a, b = (np.array([(block[s] == k).sum(axis=0) for k in range(4)]) for s in (side, ~side))
    pairs = a.sum(axis=0) @ b.sum(axis=0)
    distance = calls.shape[1] * (1 - (a * b).sum() / pairs) if pairs else 0.0
    return max(rows[side], rows[~side], key=lambda group: weights[group].sum()), float(distance)


def _chance(ratio: float, apart: int, n: int) -> float:
    """The probability of so deep and lopsided a root under Kingman's coalescent.

    That is, the root separates at most `apart` of the n genomes from the rest, and is at least
    `ratio` times as old as the next coalescence.
    """
    # The root parts i from n - i genomes with chance 2 / (n - 1). The last wait is exponential with
    # rate 1, and exceeds (ratio - 1) times the sum of the others with the chance of this product.
    pairs = np.arange(3, n + 1) * np.arange(2.0, n) / 2
    return 2 * apart / (n - 1) * float(np.prod(pairs / (pairs + ratio - 1)))
