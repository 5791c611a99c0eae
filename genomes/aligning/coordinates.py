"""Mapping an alignment's columns to the annotation's positions.

The two differ where some genome has an insertion, which adds columns that the annotation does not
count. `asked_code` is the genetic code that the user gave, if any.
"""

from dataclasses import replace

import numpy as np

from nsigma.genomes.aligning import contigs
from nsigma.genomes.values.alignment import Alignment, Coordinates, Fasta
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import GAP, MISSING, Calls
from nsigma.genomes.values.gene import Gene
from nsigma.genomes.values.genetic_code import code_of, ends_found
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.regions import match_chromosomes
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

_MOST_GENES_TRIED = 50
_MOST_PATTERNS_TRIED = 100


def coordinates_of(
    alignment: Alignment,
    annotation: Annotation | None,
    reference: int | Fasta | None = None,
    *,
    chromosome: str = "",
    asked_code: int | None = None,
) -> tuple[Coordinates, ReadingLog]:
    """Place the alignment's columns on the annotated sequence.

    Args:
        reference: The record or the file whose gaps are insertions, if the user names one.
        chromosome: The annotated sequence that the alignment is of, if the user names one.
        asked_code: The genetic code that takes the place of the annotation's.
    """
    log, length = ReadingLog(), alignment.length
    present = np.ones(length, bool)
    if annotation is None:
        if chromosome:
            raise ValueError(
                f"An alignment has no chromosomes. Give {option('region')} as START-END."
            )
        if reference is not None:
            present = row_of(reference, alignment, "") != GAP
        return Coordinates(present, {"": slice(0, int(present.sum()))}, {"": ""}), log

    if isinstance(reference, Fasta):
        with_contigs = replace(annotation, sequences=reference.sequences)
        if contigs.lengths_if_joined(with_contigs, length):
            annotation, reference = with_contigs, None
    is_placed = annotation.in_columns or alignment.unaligned is not None
    if reference is None and not (is_placed or contigs.lengths_if_joined(annotation, length)):
        name = _annotated_name(annotation, chromosome)
        if (reference := Names(alignment.titles).find(name)) is not None:
            log.note(f"The annotation's positions are those of {quoted(name)}, less gaps.")
    if reference is not None and not is_placed:
        row = row_of(reference, alignment, chromosome)
        if _gaps_are_a_mask(annotation, row, chromosome, asked_code):
            log.note("The annotated record's dashes are a mask: the annotation counts them too.")
        else:
            present = row != GAP

    if lengths := contigs.lengths_if_joined(annotation, length := int(present.sum())):
        spans = contigs.spans_of(
            annotation, lengths, _any_base_per_column(alignment)[present], asked_code
        )
        log.note(f"Read it as {len(spans):,} contigs end to end ({listing(spans, 4)}).")
        return Coordinates(present, spans, {name: name for name in spans}), log

    name = _annotated_name(annotation, chromosome)
    stated = {len(sequence) for sequence in annotation.sequences.values()}
    if stated and length not in stated:
        raise ValueError(
            f"The annotated sequence has {max(stated):,} bases and the alignment {length:,}. Add "
            f"{option('align', True)}; or add that sequence to the alignment, and name it with "
            f"{option('reference')} and {option('exclude')}."
        )
    if reference is None and not (stated or is_placed):
        _report_gaps(alignment, annotation.stated_genes(name), asked_code, log)
    return Coordinates(present, {chromosome: slice(0, length)}, {chromosome: name}), log


def row_of(source: int | Fasta, alignment: Alignment, chromosome: str) -> Calls:
    """The aligned calls of a reference or outgroup, given as a record's index or a file."""
    if isinstance(source, int):
        return alignment.calls[source]
    name = match_chromosomes([chromosome], source.sequences, source.label)[chromosome]
    if len(calls := source.sequences[name]) != alignment.length:
        raise ValueError(
            f"{source.label} has {len(calls):,} bases and the alignment {alignment.length:,} "
            f"columns. Add {option('align', True)}, or align it with the other sequences first."
        )
    return calls


def _any_base_per_column(alignment: Alignment) -> Calls:
    """For each column, a base that some record has, if any has one."""
    lowest = np.full(alignment.length, MISSING, np.uint8)
    for calls in alignment.rows():
        np.minimum(lowest, calls, out=lowest)
    return lowest


def _annotated_name(annotation: Annotation, chromosome: str) -> str:
    """The annotation's name for the aligned sequence."""
    if not chromosome and len(annotation.transcripts) > 1:
        raise ValueError(
            f"{annotation.file} covers several sequences ({listing(annotation.transcripts)}), "
            "whose lengths are not stated or do not add up to the alignment's. If the alignment "
            f"is of one, name it with {option('region')}. If it is of all, end to end, give their "
            f"FASTA file with {option('reference')}."
        )
    return match_chromosomes([chromosome], annotation.transcripts, annotation.file)[chromosome]


def _gaps_are_a_mask(
    annotation: Annotation, reference: Calls, chromosome: str, asked_code: int | None
) -> bool:
    """Whether the dashes in the annotated record mask its own bases, rather than mark insertions.

    Gubbins masks recombined stretches with dashes in every record. The annotated sequence is then
    as long as the alignment. If its length is not stated, the test is whether more genes have their
    start and stop codons in place with the dashes than without.
    """
    ungapped, length = reference[reference != GAP], len(reference)
    if len(ungapped) == length:
        return False
    if stated := {*annotation.lengths.values(), *map(len, annotation.sequences.values())}:
        return length in stated and len(ungapped) not in stated
    genes = annotation.stated_genes(_annotated_name(annotation, chromosome))
    with_dashes, without = (
        _count_starts_and_stops(genes, x, length, asked_code) for x in (reference, ungapped)
    )
    return with_dashes > without


def _count_starts_and_stops(
    genes: list[Gene], sequence: Calls, length: int, asked_code: int | None
) -> int:
    """Count the start and stop codons that a sample of the genes has in place in `sequence`.

    The sequence is first padded with gaps to `length`.
    """
    padded = np.pad(sequence, (0, length - len(sequence)), constant_values=GAP)
    tried = genes[:: 1 + len(genes) // _MOST_GENES_TRIED]
    return sum(sum(ends_found(gene, padded, code_of(gene, asked_code))) for gene in tried)


def _report_gaps(
    alignment: Alignment, genes: list[Gene], asked_code: int | None, log: ReadingLog
) -> None:
    """Note that the alignment has gaps among the genes, or warn if they seem to be insertions.

    They seem so if removing the columns of some record's gaps puts more start and stop codons in
    place. If most records share a gap, it is enough that this puts as many in place.
    """
    end = max((exon.end for gene in genes for exon in gene.exons), default=0)
    gaps, record_with = np.zeros(alignment.length, np.int32), dict[bytes, int]()
    for record, calls in enumerate(alignment.rows()):
        if len(columns := np.flatnonzero(calls[:end] == GAP)):
            gaps[columns] += 1
            if len(record_with) < _MOST_PATTERNS_TRIED:
                record_with.setdefault(columns.tobytes(), record)
    if not record_with:
        return

    bases = _any_base_per_column(alignment)
    ends = {
        record: _count_starts_and_stops(
            genes, bases[alignment.calls[record] != GAP], len(bases), asked_code
        )
        for record in record_with.values()
    }
    best, in_columns = (
        max(ends, key=ends.__getitem__),
        _count_starts_and_stops(genes, bases, len(bases), asked_code),
    )
    finding = "The annotation's positions were taken as columns of the alignment, gaps included."
    if ends[best] + (2 * gaps.max() > len(alignment.titles)) > in_columns:
        log.warn(
            f"{finding} Some gaps look like insertions, which shift the genes behind them. Name "
            f"the record that was annotated, perhaps {quoted(alignment.titles[best])}, with "
            f"{option('reference')}."
        )
    else:
        log.note(f"{finding} If they are one record's, name it with {option('reference')}.")
