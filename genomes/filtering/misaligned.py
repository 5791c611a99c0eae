"""Records that are on the wrong strand, or shifted against the rest."""

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.values.alignment import Alignment
from nsigma.genomes.values.bases import GAP, Calls, complement
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

# A k-mer of _K bases is tried where a record has _LEAST_DIFFERENCES differences within that span.
_K = 20
_LEAST_DIFFERENCES = 8
_MOST_KMERS = 30


def find_misaligned(
    alignment: Alignment, counts: AlleleCounts, inside: NDArray[np.bool_]
) -> tuple[list[int], ReadingLog]:
    """The rows that are misaligned within the columns `inside` the region, with warnings.

    Where a record differs densely from a typical one, its k-mers are looked for elsewhere in that
    one. Mutation does not make such matches, however deep a split is.
    """
    spaced, rows = counts.spaced, counts.sample.rows
    major = np.argmax([(spaced == base).sum(axis=1) for base in range(4)], axis=0)
    typical = alignment.calls[rows[(spaced != major[:, None]).sum(axis=0).argmin()]]
    forward = typical[typical != GAP]
    strands = forward.tobytes(), complement(forward)[::-1].tobytes()
    found: tuple[list[int], list[int]] = [], []
    for row, calls in enumerate(alignment.rows(rows)):
        kmers = _discordant_kmers(calls, typical, inside)
        hits = [sum(kmer in strand for kmer in kmers) for strand in strands]
        if max(hits) > len(kmers) / 10:
            found[hits[1] > hits[0]].append(row)
    titles, (shifted, reversed_) = counts.sample.titles, found
    log = ReadingLog()
    if reversed_:
        log.warn(
            f"The sample includes {listing((titles[k] for k in reversed_), 12)}, reversed: on the "
            f"other strand than the rest. Add {option('align', True)}, which reverse-complements "
            f"such records, or use {option('exclude')}."
        )
    if shifted:
        log.warn(
            f"The sample includes {listing((titles[k] for k in shifted), 12)}, misaligned: a "
            f"stretch matches the other records at another position. Add {option('align', True)}, "
            f"which also rotates circles, or use {option('exclude')}."
        )
    return shifted + reversed_, log


def _discordant_kmers(calls: Calls, typical: Calls, inside: NDArray[np.bool_]) -> list[bytes]:
    """Evenly spaced k-mers that start a run of differences, and are no simple repeat."""
    differs = np.flatnonzero((calls != typical) & (np.maximum(calls, typical) < GAP) & inside)
    spans = (
        differs[_LEAST_DIFFERENCES - 1 :] - differs[: max(len(differs) - _LEAST_DIFFERENCES + 1, 0)]
    )
    starts = differs[: len(spans)][spans < _K]
    starts = starts[:: 1 + len(starts) // _MOST_KMERS]
    stretches = (calls[start : start + 5 * _K] for start in starts)
    kmers = (stretch[stretch != GAP][:_K].tobytes() for stretch in stretches)
    return [kmer for kmer in kmers if len(kmer) == _K and len(set(kmer)) > 2 and max(kmer) < GAP]
