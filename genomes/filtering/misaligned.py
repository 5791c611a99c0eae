"""Records that are on the wrong strand, or out of register with the rest."""

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Tally
from nsigma.genomes.formats.alignments.files import Rows
from nsigma.genomes.values.bases import GAP, Calls, complement
from nsigma.spectra.request import Request
from nsigma.text.phrases import listing

_WORD = 20
_LEAST_DIFFERENCES = 8
_MOST_WORDS = 30


def report(alignment: Rows, tally: Tally, inside: NDArray[np.bool_], request: Request) -> None:
    """Where a record differs densely from a typical one, look for its words elsewhere in that one.

    Mutation does not make such words, however deep a split is.
    """
    spaced, rows = tally.spaced, tally.sample.rows
    major = np.argmax([(spaced == base).sum(axis=1) for base in range(4)], axis=0)
    typical = next(alignment.rows([rows[(spaced != major[:, None]).sum(axis=0).argmin()]]))
    forward = typical[typical != GAP]
    strands = forward.tobytes(), complement(forward)[::-1].tobytes()
    found: tuple[list[int], list[int]] = [], []
    for row, calls in enumerate(alignment.rows(rows)):
        words = _discordant_words(calls, typical, inside)
        hits = [sum(word in strand for word in words) for strand in strands]
        if max(hits) > len(words) / 10:
            found[hits[1] > hits[0]].append(row)
    titles, (shifted, reversed_) = tally.sample.titles, found
    tally.misaligned = shifted + reversed_
    if reversed_:
        request.warn(
            f"The sample includes {listing((titles[k] for k in reversed_), 12)}, reversed: on the "
            "other strand than the rest. Add --align, which turns such records, or use --exclude."
        )
    if shifted:
        request.warn(
            f"The sample includes {listing((titles[k] for k in shifted), 12)}, misaligned: a "
            "stretch matches the other records at another position. Add --align, which also "
            "rotates circles, or use --exclude."
        )


def _discordant_words(calls: Calls, typical: Calls, inside: NDArray[np.bool_]) -> list[bytes]:
    """Evenly spaced words of a record that start a run of differences, and are no simple repeat."""
    differs = np.flatnonzero((calls != typical) & (np.maximum(calls, typical) < GAP) & inside)
    spans = (
        differs[_LEAST_DIFFERENCES - 1 :] - differs[: max(len(differs) - _LEAST_DIFFERENCES + 1, 0)]
    )
    starts = differs[: len(spans)][spans < _WORD]
    starts = starts[:: 1 + len(starts) // _MOST_WORDS]
    stretches = (calls[start : start + 5 * _WORD] for start in starts)
    words = (stretch[stretch != GAP][:_WORD].tobytes() for stretch in stretches)
    return [word for word in words if len(word) == _WORD and len(set(word)) > 2 and max(word) < GAP]
