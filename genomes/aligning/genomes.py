"""Aligning each genome of a file to one reference, and finding those that cannot be used."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from statistics import median

import numpy as np

from nsigma.genomes.aligning.aligner import AlignedGenome, Aligner
from nsigma.genomes.aligning.completeness import fragments_among
from nsigma.genomes.aligning.reference import Reference
from nsigma.genomes.formats.tables.counts import from_titles
from nsigma.genomes.values.alignment import Alignment, Fasta, Genome, check_records
from nsigma.genomes.values.bases import GAP
from nsigma.genomes.values.packed import PackedRows
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listed, quoted

# Beyond this share of differences from the reference, anchors are too few to be trusted.
MOST_DIVERGENCE = 0.2
# A genome is left out if less than this share of it aligns.
_LEAST_SHARE = 0.5
# A contig of up to this many times the reference's length may be a whole genome.
_MOST_LENGTH = 1.5


@dataclass(frozen=True)
class Aligned:
    """Every genome of a file in the reference's coordinates, before any is left out.

    Attributes:
        outcomes: The statistics of each genome's alignment. Its calls are in `rows`.
        rejected: For each genome that does not fit the reference, by its index, the reason.
    """

    reference: Reference
    titles: list[str]
    rows: PackedRows
    outcomes: list[AlignedGenome]
    rejected: dict[int, str]
    log: ReadingLog


def align_genomes(genomes: Iterable[Genome], reference: Reference) -> Aligned:
    """Align each genome to the reference. Their insertions are dropped."""
    aligner, length, log = Aligner(reference.bases), len(reference.bases), ReadingLog()
    rows = PackedRows(np.uint8, 0, baseline=reference.bases)
    titles, outcomes = [], []
    for title, contigs in genomes:
        aligned = aligner.align(contigs)
        titles.append(title)
        rows.append(aligned.row)
        outcomes.append(aligned._replace(row=np.empty(0, np.uint8)))
        check_records(len(titles))
        if sum(_LEAST_SHARE < len(contig) / length < _MOST_LENGTH for contig in contigs) > 1:
            log.warn(
                f"{quoted(title)} has several records as long as the reference. A file in a "
                "folder is one genome, so calls on which they differ are missing. If they are "
                "several genomes, put all genomes in one file."
            )
    rejected = {
        k: why for k, aligned in enumerate(outcomes) if (why := reason_to_reject(aligned, length))
    }
    return Aligned(reference, titles, rows, outcomes, rejected, reference.log + log)


def as_alignment(
    aligned: Aligned, wanted: Collection[int], region: GenomicRegion, file: str
) -> tuple[Alignment, ReadingLog]:
    """Make an `Alignment` of the genomes, in which those that misfit or are fragments are marked.

    Args:
        wanted: The numbers of the genomes that may be in the sample. Completeness is judged
            among these.
        region: The part of the reference that will be read.
    """
    titles, length = aligned.titles, len(aligned.reference.bases)
    fitting = {k: aligned.outcomes[k] for k in sorted(wanted) if k not in aligned.rejected}
    fragments = fragments_among(fitting, length) if fitting else {}
    if fragments and region.is_a_range:
        # If most records that cover the region are fragments, the user is studying the gene that
        # they were sequenced for, so they are kept.
        calls = {k: aligned.rows[k][region.start - 1 : region.end] for k in fitting}
        covering = {k for k, row in calls.items() if 2 * np.count_nonzero(row < GAP) > len(row)}
        if 2 * len(covering & fragments.keys()) > len(covering):
            fragments = {k: why for k, why in fragments.items() if k not in covering}

    kept = [outcome for k, outcome in fitting.items() if k not in fragments]
    log = aligned.log + _report(kept, len(wanted), aligned.reference)
    unaligned = {titles[k]: why for k, why in (aligned.rejected | fragments).items()}
    counts = from_titles(titles)
    return Alignment(titles, aligned.rows, {file: length}, counts, unaligned=unaligned), log


def align_outgroup(outgroup: Fasta, reference: Reference) -> Fasta:
    """Align an outgroup to the reference, treating its records as the contigs of one genome."""
    aligned = Aligner(reference.bases).align(list(outgroup.sequences.values()))
    if reason := reason_to_reject(aligned, len(reference.bases)):
        raise ValueError(f"{outgroup.label} cannot be aligned: it is {reason}. Take a closer one.")
    return outgroup._replace(sequences={"": aligned.row})


def reason_to_reject(aligned: AlignedGenome, length: int) -> str:
    """Why a genome cannot be used with a reference of this length, or an empty text."""
    if aligned.compared <= _LEAST_SHARE * min(aligned.bases, length):
        return "of another molecule, or too distant"
    if aligned.differences > MOST_DIVERGENCE * aligned.compared:
        return f"over {MOST_DIVERGENCE:.0%} different from the reference"
    return ""


def _report(kept: list[AlignedGenome], genomes: int, reference: Reference) -> ReadingLog:
    """Summarise the alignment in a note, or raise an error if under two genomes were kept."""
    if len(kept) < 2:
        raise ValueError(
            f"Only {len(kept)} of its {genomes:,} genomes could be aligned to "
            f"{reference.description}. {option('align', True)} is for genomes of one species, or "
            "of close ones. Check the reference, or align them with a program such as MAFFT."
        )
    note = (
        f"Aligned {len(kept):,} genomes to {reference.description}, from which a typical one "
        f"differs at {median(x.differences / x.compared for x in kept):.2%} of its bases."
    )
    changes = (
        (sum(x.is_reversed for x in kept), "genome", "reverse-complemented"),
        (sum(x.is_rotated for x in kept), "genome", "rotated"),
        (sum(x.insertions for x in kept), "insertion", "dropped"),
        (sum(x.doubtful for x in kept), "doubtful call", "set to missing"),
    )
    clauses = [
        f"{count:,} {noun}{' was' if count == 1 else 's were'} {outcome}"
        for count, noun, outcome in changes
        if count
    ]
    return ReadingLog([f"{note} {listed(clauses)}." if clauses else note])
