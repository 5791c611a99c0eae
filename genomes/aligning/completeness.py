"""Telling whole genomes from fragments, which outnumber them in most downloads."""

from collections.abc import Mapping, Sequence
from statistics import median, median_high

import numpy as np

from nsigma.genomes.aligning.aligner import AlignedGenome

# Whole genomes are within this factor of their median length.
_TYPICAL = 1.2
# Fewer long records than this may be strays, such as clones in their vectors.
FEWEST_WHOLE = 4
# A site counts on a tree only if three quarters of the genomes have a call there.
_MOST_PARTIAL = 1 / 4


def whole_lengths(lengths: Sequence[int]) -> range:
    """The lengths that a whole genome has, among records of these lengths."""
    ordered = np.sort(lengths)
    # Half of all bases are in records at least as long as the N50.
    n50 = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    # The genomes are at least as long as the longest few, however rare those are.
    long = max(min(n50, np.quantile(ordered, 0.9)), ordered[-FEWEST_WHOLE:][0])
    middle = median_high(x for x in lengths if x * _TYPICAL >= long)
    return range(int(middle / _TYPICAL), int(middle * _TYPICAL) + 1)


def fragments_among(genomes: Mapping[int, AlignedGenome], reference_length: int) -> dict[int, str]:
    """Those of the aligned genomes that are too incomplete to be used, each with the reason."""
    lengths = {k: min(genome.length, reference_length) for k, genome in genomes.items()}
    whole = whole_lengths(list(lengths.values()))
    short = {k for k, length in lengths.items() if length < whole.start}
    usual = median(genome.compared for k, genome in genomes.items() if k not in short)
    found = {
        k: "fragmentary, with less than half of a genome"
        for k, genome in genomes.items()
        if genome.compared < usual / 2
    }
    # A few longer pieces only lack some calls. Many would cut the locus down to what they cover.
    partial = short - found.keys()
    if len(partial) > _MOST_PARTIAL * (len(genomes) - len(found)):
        found |= dict.fromkeys(partial, "partial, as over a quarter of the genomes are")
    return found
