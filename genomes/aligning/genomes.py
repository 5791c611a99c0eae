"""Aligning each genome of a sample to one reference, and leaving out those that do not fit it."""

from collections.abc import Iterable
from statistics import median

import numpy as np

from nsigma.genomes.aligning.aligner import AlignedGenome, Aligner
from nsigma.genomes.aligning.reference import Reference
from nsigma.genomes.formats.tables.counts import from_titles
from nsigma.genomes.values.alignment import Alignment, Fasta, Genome, check_records
from nsigma.genomes.values.packed import PackedRows
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# Beyond this share of differences from the reference, anchors are too few to be trusted.
MOST_DIVERGENCE = 0.2
# A genome is left out if less than this share of it aligns, or if it has less than this share of
# what a typical one has.
_LEAST_SHARE = 0.5
# A contig of up to this many times the reference's length may be a whole genome.
_MOST_LENGTH = 1.5
_MOST_NAMED = 10


def align_genomes(
    genomes: Iterable[Genome], reference: Reference, file: str
) -> tuple[Alignment, ReadingLog]:
    """The genomes of a `file`, in the reference's coordinates. Their insertions are dropped."""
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

    faults = [_fault(aligned, length) for aligned in outcomes]
    usual = median([x.compared for x, why in zip(outcomes, faults, strict=True) if not why] or [0])
    for k, aligned in enumerate(outcomes):
        if not faults[k] and aligned.compared < _LEAST_SHARE * usual:
            faults[k] = "less than half as complete as the others"
    unaligned = {title: why for title, why in zip(titles, faults, strict=True) if why}
    kept = [aligned for aligned, why in zip(outcomes, faults, strict=True) if not why]
    _report(kept, unaligned, reference.description, log)
    return Alignment(titles, rows, {file: length}, from_titles(titles), unaligned=unaligned), log


def align_outgroup(outgroup: Fasta, reference: Reference) -> Fasta:
    """The outgroup's records, as the contigs of one genome, in the reference's coordinates."""
    aligned = Aligner(reference.bases).align(list(outgroup.sequences.values()))
    if fault := _fault(aligned, len(reference.bases)):
        raise ValueError(f"{outgroup.label} cannot be aligned: it is {fault}. Take a closer one.")
    return outgroup._replace(sequences={"": aligned.row})


def _fault(aligned: AlignedGenome, length: int) -> str:
    """Why a genome cannot be used with a reference of this length, or an empty text."""
    if aligned.compared <= _LEAST_SHARE * min(aligned.bases, length):
        return "of another molecule, or too distant"
    if aligned.differences > MOST_DIVERGENCE * aligned.compared:
        return f"over {MOST_DIVERGENCE:.0%} different from the reference"
    return ""


def _report(
    kept: list[AlignedGenome], unaligned: dict[str, str], reference: str, log: ReadingLog
) -> None:
    limit = f"{option('align', True)} is for genomes of one species, or of close ones."
    if len(kept) < 2:
        raise ValueError(
            f"Only {len(kept)} of its {len(kept) + len(unaligned):,} genomes could be aligned to "
            f"{reference}. {limit} Check the reference, or align them with a program such as "
            "MAFFT."
        )
    log.note(
        f"Aligned {len(kept):,} genomes to {reference}, from which a typical one differs at "
        f"{median(x.differences / x.compared for x in kept):.2%} of its bases. "
        f"{sum(x.is_reversed for x in kept):,} were reverse-complemented, and "
        f"{sum(x.is_rotated for x in kept):,} rotated. {sum(x.insertions for x in kept):,} "
        f"insertions were dropped, and {sum(x.doubtful for x in kept):,} doubtful calls became "
        "missing."
    )
    for fault in dict.fromkeys(unaligned.values()):
        titles = [title for title, why in unaligned.items() if why == fault]
        log.warn(f"Left out {len(titles):,} as {fault}: {listing(titles, _MOST_NAMED)}. {limit}")
