"""Telling whole genomes from fragments, which outnumber them in most downloads."""

import re
from collections.abc import Mapping, Sequence
from statistics import median, median_high

import numpy as np

from nsigma.genomes.aligning.aligner import AlignedGenome
from nsigma.genomes.values.survey import Survey

# Whole genomes are within this factor of their median length.
_TYPICAL = 1.2
# It takes this many long records to define the full length. Fewer may be anomalies.
_FEWEST_WHOLE = 4
_COMPLETE = re.compile(r"complete (\w+ )?genome", re.IGNORECASE)
# A site counts on a tree only if three quarters of the genomes have a call there.
_MOST_PARTIAL = 1 / 4


def whole_lengths(surveys: Sequence[Survey]) -> range:
    """Estimate the range of lengths of a complete genome, in bases, from unaligned records.

    Records that call themselves a "complete genome" decide, if there are enough of them.
    """
    lengths = [x.length for x in surveys if _COMPLETE.search(f"{x.title} {x.definition}")]
    if len(lengths) < _FEWEST_WHOLE:
        lengths = [x.length for x in surveys]
    longest, usual = _range_of_longest(lengths), np.quantile(lengths, 0.9)
    # If the longest records are under a tenth of all, and less than twice as long as the rest, they
    # may be clones that include their vector, so they are ignored.
    if usual < longest.start < 2 * usual:
        return _range_of_longest([length for length in lengths if length < longest.start])
    return longest


def _range_of_longest(lengths: Sequence[int]) -> range:
    """The lengths within a factor `_TYPICAL` of the median of the longest records."""
    long = sorted(lengths)[-_FEWEST_WHOLE:][0]
    middle = median_high(length for length in lengths if length * _TYPICAL >= long)
    return range(int(middle / _TYPICAL), int(middle * _TYPICAL) + 1)


def fragments_among(genomes: Mapping[int, AlignedGenome], reference_length: int) -> dict[int, str]:
    """Find the aligned genomes that are too incomplete to use. Maps each index to the reason."""
    lengths = {k: min(genome.length, reference_length) for k, genome in genomes.items()}
    whole = _range_of_longest(list(lengths.values()))
    short = {k for k, length in lengths.items() if length < whole.start}
    # Fragments that were padded with N have the whole length, so the known bases must tell.
    known = [genome.compared for k, genome in genomes.items() if k not in short]
    fewest = _range_of_longest(known).start
    usual = median(bases for bases in known if bases >= fewest)
    found = {
        k: "fragmentary, with less than half of a genome"
        for k, genome in genomes.items()
        if genome.compared < usual / 2
    }
    # Short records with over half a genome are kept if they are few. Many of them would shrink the
    # locus to the part that they cover.
    partial = short - found.keys()
    if len(partial) > _MOST_PARTIAL * (len(genomes) - len(found)):
        found |= dict.fromkeys(partial, "partial, as over a quarter of the genomes are")
    return found
