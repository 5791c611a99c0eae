"""Completing a list of variants from FASTA files: the ancestral bases, and the invariant sites."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.values.alignment import Fasta
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import GAP, MISSING, Calls
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.genomes.values.intervals import NO_POSITIONS
from nsigma.genomes.values.regions import match_chromosomes
from nsigma.genomes.values.variants import Variants
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

# A reference that differs from REF at a greater share of the positions is another sequence.
_TOLERATED_MISMATCHES = 0.02


def with_sequences(
    counts: AlleleCounts,
    variants: Variants,
    outgroup: Fasta | None,
    reference: Fasta | None,
    annotation: Annotation | None,
) -> tuple[AlleleCounts, ReadingLog]:
    """The counts with the outgroup's bases and, if there are genes, their whole chromosomes."""
    log, lengths, ancestors, sequences = ReadingLog(), variants.lengths, None, None
    if outgroup is not None:
        ancestors, bases = _matched(outgroup, counts, lengths)
        counts = replace(counts, columns=replace(counts.columns, ancestor=bases))
    if reference is None and annotation and annotation.sequences:
        reference = Fasta("The annotation's sequence", annotation.file, annotation.sequences)
    if reference is not None:
        sequences, bases = _matched(reference, counts, lengths)
        _check_against_ref(bases, counts, reference.label, log)
    if annotation is None:
        return counts, log

    if sequences is None:
        if ancestors is None:
            raise ValueError(
                "Codons need the bases between the variants. Give the sequence with "
                f"{option('reference')}."
            )
        log.note(f"Without {option('reference')}, codons are completed from the outgroup.")
        sequences = ancestors
    partners = match_chromosomes(counts.chromosomes, annotation.transcripts, annotation.file)
    chromosomes, columns, is_sampled = {}, counts.columns, variants.listing == "variants"
    for index, (name, sequence) in enumerate(zip(counts.chromosomes, sequences, strict=True)):
        is_alongside = ancestors is not None and len(ancestors[index]) == len(sequence)
        ancestor = for_divergence = ancestors[index] if ancestors and is_alongside else None
        if counts.sample.outgroup is not None:
            # An outgroup among the samples has the reference's bases between the variants.
            for_divergence, here = sequence.copy(), columns.chromosome == index
            for_divergence[counts.coverage[name].without_outgroup.along(len(sequence))] = MISSING
            for_divergence[columns.position[here]] = columns.ancestor[here]
            ancestor = None if is_sampled else for_divergence
        called = _called(counts, variants, name, len(sequence), log)
        chromosomes[index] = Chromosome(
            name, sequence, partners[name], ancestor, for_divergence, called, is_sampled
        )
    return replace(counts, sequences=chromosomes), log


def _called(
    counts: AlleleCounts, variants: Variants, name: str, length: int, log: ReadingLog
) -> NDArray[np.int32]:
    """For each position of a chromosome, the most genomes that can have a base there."""
    called = counts.coverage[name].called(length)
    if variants.listing == "all sites":
        called[~variants.covered.get(name, NO_POSITIONS).along(length)] = 0
        log.note("It lists invariant sites too, so a position without a record has no call.")
    elif variants.listing == "variants" and (lost := counts.coverage[name].lost_stretches()):
        for start, end, genomes in lost:
            called[start:end] = called[start:end].clip(max=genomes)
        places = listing((f"{start + 1}-{min(end, length)}" for start, end, _ in lost), 4)
        log.note(
            f"At about {places} of {listing([name])}, a run of variants all fail a filter or lack "
            "most calls, so the sites between them were taken to be unobserved too. If that is a "
            f"mask, {option('exclude_sites')} gives its exact ends."
        )
    return called


def _matched(
    fasta: Fasta, counts: AlleleCounts, lengths: dict[str, int]
) -> tuple[list[Calls], Calls]:
    """The file's sequence for each chromosome, and its base at each column."""
    columns = counts.columns
    partners = match_chromosomes(counts.chromosomes, fasta.sequences, fasta.label)
    sequences = [fasta.sequences[partners[name]] for name in counts.chromosomes]
    bases = np.full(len(columns.position), MISSING, np.uint8)
    for index, (name, sequence) in enumerate(zip(counts.chromosomes, sequences, strict=True)):
        here = columns.chromosome == index
        least = columns.position[here].max(initial=-1) + 1
        if len(sequence) < least or len(sequence) != lengths.get(name, len(sequence)):
            size = f"{lengths[name]:,}" if name in lengths else f"{least:,} or more"
            raise ValueError(
                f"{fasta.label} has {len(sequence):,} bases, but the variants lie on a sequence "
                f"of {size}. Give one in the same coordinates."
            )
        bases[here] = sequence[columns.position[here]]
    return sequences, bases


def _check_against_ref(bases: Calls, counts: AlleleCounts, label: str, log: ReadingLog) -> None:
    """Compare the reference's `bases` with REF. Warn of a few mismatches, and refuse many."""
    columns = counts.columns
    compared = np.maximum(bases, columns.reference) < GAP
    # In a file made from an alignment, REF is just the first genome's base.
    carried = columns.calls[np.arange(len(bases)), bases] > 0
    if (wrong := compared & (bases != columns.reference) & ~carried).any():
        finding = (
            f"{label} differs from REF at {wrong.sum():,} of {compared.sum():,} positions, first "
            f"at {columns.position[wrong][0] + 1:,}."
        )
        if wrong.sum() > _TOLERATED_MISMATCHES * compared.sum():
            raise ValueError(f"{finding} Give the sequence that the variants were called on.")
        log.warn(finding)
