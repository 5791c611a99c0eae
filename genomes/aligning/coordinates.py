"""Where the genes lie in an alignment, whose gap columns an annotation does not count."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.coding import code_of
from nsigma.genomes.annotating.frame import ends_found, find_gene
from nsigma.genomes.formats.alignments.files import Rows
from nsigma.genomes.formats.annotations.files import Annotation
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.gene import Gene
from nsigma.genomes.values.names import Names, match_chromosomes
from nsigma.spectra.request import Request
from nsigma.text.files import name_of
from nsigma.text.phrases import listing, quoted

_MOST_GENES_TRIED = 50
_MOST_PATTERNS_TRIED = 100


def annotated_record(
    annotation: Annotation, chromosome: str, names: Names, request: Request
) -> int | None:
    """The record that the annotation names as its sequence, if there is one."""
    name = _partner(annotation, chromosome, request)
    if (record := names.find(name)) is not None:
        request.note(f"The annotation's positions are those of {quoted(name)}, less gaps.")
    return record


def annotated_name(annotation: Annotation, chromosome: str, length: int, request: Request) -> str:
    """The annotation's name for the aligned sequence, which must have this length."""
    name = _partner(annotation, chromosome, request)
    lengths = {len(sequence) for sequence in annotation.sequences.values()}
    if lengths and length not in lengths:
        raise ValueError(
            f"The annotated sequence has {max(lengths):,} bases and the alignment {length:,}. Add "
            "--align; or add that sequence to the alignment, and name it with --reference and "
            "--exclude."
        )
    return name


def gaps_are_a_mask(
    annotation: Annotation, reference: Calls, chromosome: str, request: Request
) -> bool:
    """Whether the annotated record's dashes stand for its own bases, and not for insertions.

    Gubbins' mask writes dashes over imports in every record. The annotated sequence is then as long
    as the alignment or, if its length is not stated, has its genes' ends in those columns.
    """
    if not (reference == GAP).any():
        return False
    stated = {*annotation.lengths.values(), *map(len, annotation.sequences.values())}
    if stated:
        is_mask = len(reference) in stated and np.count_nonzero(reference != GAP) not in stated
    else:
        transcripts = annotation.transcripts[_partner(annotation, chromosome, request)]
        genes = [gene for each in transcripts for gene in next(each.splicings()).genes]
        with_dashes, without = reference, reference[reference != GAP]
        is_mask = _ends_in(genes, with_dashes, len(reference), request) > _ends_in(
            genes, without, len(reference), request
        )
    if is_mask:
        request.note("The annotated record's dashes are a mask: the annotation counts them too.")
    return is_mask


def _ends_in(genes: list[Gene], sequence: Calls, length: int, request: Request) -> int:
    """How many start and stop codons some of the genes have, in a sequence padded to a length."""
    padded = np.pad(sequence, (0, length - len(sequence)), constant_values=GAP)
    tried = genes[:: 1 + len(genes) // _MOST_GENES_TRIED]
    return sum(sum(ends_found(gene, padded, code_of(gene, request))) for gene in tried)


def _partner(annotation: Annotation, chromosome: str, request: Request) -> str:
    file = name_of(request.options.annotation)
    if not chromosome and len(annotation.transcripts) > 1:
        raise ValueError(
            f"{file} covers several sequences ({listing(annotation.transcripts)}), whose lengths "
            "are not stated or do not add up to the alignment's. If the alignment is of one, name "
            "it with --region NAME. If it is of all, end to end, give them with --reference FASTA."
        )
    return match_chromosomes([chromosome], annotation.transcripts, file)[chromosome]


def report_gaps(
    alignment: Rows,
    genes: list[Gene],
    consensus: Calls,
    gapped: NDArray[np.bool_],
    request: Request,
) -> None:
    """Say so if gaps lie before a gene's end, and warn if they seem to be insertions.

    They do if the genes have more of their start and stop codons in some record's own positions
    than in the columns, or as many where most records have the gap (`gapped`).
    """
    end = max((exon.end for gene in genes for exon in gene.exons), default=0)

    def fit(sequence: Calls) -> int:
        return _ends_in(genes, sequence, len(consensus), request)

    fits: dict[bytes, tuple[int, str]] = {}
    everyone = range(len(alignment.titles))
    for title, calls in zip(alignment.titles, alignment.rows(everyone), strict=True):
        pattern = np.flatnonzero(calls[:end] == GAP).tobytes()
        if pattern and pattern not in fits and len(fits) < _MOST_PATTERNS_TRIED:
            fits[pattern] = fit(consensus[calls != GAP]), title
    if not fits:
        return
    (best, title), columns = max(fits.values(), key=lambda pair: pair[0]), fit(consensus)
    finding = "The annotation's positions were taken as columns of the alignment, gaps included."
    if best > columns or (best == columns and gapped[:end].any()):
        request.warn(
            f"{finding} Some gaps look like insertions, which shift the genes behind them. Name "
            f"the record that was annotated, perhaps {quoted(title)}, with --reference."
        )
    else:
        request.note(f"{finding} If they are one record's, name it with --reference.")


def genes_found(
    parts: Mapping[str, int],
    consensus: Calls,
    present: NDArray[np.bool_],
    usable: NDArray[np.bool_],
    request: Request,
) -> list[Gene]:
    """A gene for each file, on its `usable` columns, in the positions of those `present`."""
    part = np.repeat(np.arange(len(parts)), list(parts.values()))
    genes = [
        find_gene(
            name, consensus[present], np.flatnonzero((usable & (part == k))[present]), request
        )
        for k, name in enumerate(parts)
    ]
    request.note(
        "Selection on the rest of the molecule shapes the genealogy too. In a fit, give the share "
        "of its selected sites that these are with --sequenced SHARE."
    )
    return genes
