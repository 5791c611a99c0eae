"""Locating the contigs in an alignment that concatenates them, as snippy's full alignment does."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.genetic_code import code_of, ends_found
from nsigma.text.phrases import listing

_TOLERATED_DIFFERENCE = 0.2


def lengths_if_joined(annotation: Annotation, length: int) -> dict[str, int]:
    """The length of each contig, if there are several and they add up to the alignment's `length`.

    Otherwise the alignment is not a concatenation of them, and the result is empty.
    """
    lengths = {name: len(calls) for name, calls in annotation.sequences.items()}
    lengths = lengths or annotation.lengths
    annotated = {name for name, transcripts in annotation.transcripts.items() if transcripts}
    joined = len(lengths) > 1 and sum(lengths.values()) == length and annotated <= lengths.keys()
    return lengths if joined else {}


def spans_of(
    annotation: Annotation, lengths: Mapping[str, int], consensus: Calls, asked_code: int | None
) -> dict[str, slice]:
    """The columns that each contig occupies in the alignment.

    Versions of snippy either keep the reference's order or sort the contigs by name. The order that
    fits the `consensus` better is taken. `asked_code` is the user's genetic code, if any.
    """

    def layout(names: list[str]) -> dict[str, slice]:
        ends = zip(names, accumulate(lengths[name] for name in names), strict=True)
        return {name: slice(end - lengths[name], end) for name, end in ends}

    def differing(places: dict[str, slice]) -> list[str]:
        known = annotation.sequences.items()
        return [name for name, calls in known if _differ(calls, consensus[places[name]])]

    def misfit(places: dict[str, slice]) -> int:
        """Score an order of contigs: the lower, the better.

        The score is the number of contigs that differ from the consensus or, if the annotation has
        no sequence, minus the number of start and stop codons found where it puts them.
        """
        if annotation.sequences:
            return len(differing(places))
        return -sum(
            sum(ends_found(gene, consensus[places[name]], code_of(gene, asked_code)))
            for name in annotation.transcripts
            for gene in annotation.stated_genes(name)
        )

    places = min(layout(list(lengths)), layout(sorted(lengths)), key=misfit)
    if misplaced := differing(places):
        raise ValueError(
            f"It is as long as the annotation's contigs, but {listing(misplaced, 4)} lie neither "
            "in their order nor in that of their names. List them in the order of the alignment."
        )
    return places


def _differ(ours: Calls, theirs: Calls) -> bool:
    """Whether two sequences differ at more than the tolerated share of their known bases."""
    compared = np.maximum(ours, theirs) < GAP
    return bool(np.sum(compared & (ours != theirs)) > _TOLERATED_DIFFERENCE * compared.sum())
