"""Which sequence the genomes are aligned to, if the user or the annotation says."""

from typing import NamedTuple

import numpy as np

from nsigma.genomes.formats.annotations.files import annotation_of_records
from nsigma.genomes.formats.sequences import genbank
from nsigma.genomes.formats.unaligned import Unaligned
from nsigma.genomes.values.alignment import Fasta
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.regions import match_chromosomes
from nsigma.spectra.record import ReadingLog
from nsigma.text.files import name_of
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

_SHORTEST = 50


class Reference(NamedTuple):
    """The sequence that genomes are aligned to, with its annotation if any.

    `description` names it in messages, and `log` holds the notes from reading its genes.
    """

    bases: Calls
    annotation: Annotation | None
    description: str
    log: ReadingLog


def stated_reference(
    genomes: Unaligned, given: Fasta | str | None, annotation: Annotation | None, *, own_genes: bool
) -> Reference | None:
    """The sequence that is `given`, or else the one that was annotated. None if neither is.

    Args:
        given: The user's reference: a file, or the name of a record.
        own_genes: Whether the genes are to be those of the reference's own GenBank record.
    """
    if annotation and annotation.in_columns:
        raise ValueError(
            f"Partitions count the columns of an alignment. Leave out {option('align', True)}."
        )
    if isinstance(given, Fasta) and not own_genes:
        return _make_reference(given.sequences, annotation, given.file)
    if given is None and annotation and annotation.sequences:
        return _make_reference(
            annotation.sequences, annotation, f"the sequence in {annotation.file}"
        )
    if given is None and annotation is None:
        return None

    names = Names([survey.title for survey in genomes.surveys])
    if isinstance(given, Fasta):  # Only one of the records can say where its genes are.
        given = next(iter(given.sequences))
    if given is not None:
        record = names.require(given, option("reference"), " and no file")
    else:
        assert annotation is not None
        annotated = [names.find(name) for name in annotation.transcripts]
        if len(annotated) > 1 or annotated[0] is None:
            raise ValueError(
                f"{option('align', True)} needs the sequence that was annotated "
                f"({listing(annotation.transcripts)}). Give its FASTA file, or its record's name, "
                f"with {option('reference')}."
            )
        record = annotated[0]
    return own_record(genomes, record, annotation, own_genes=own_genes)


def own_record(
    genomes: Unaligned, record: int, annotation: Annotation | None = None, *, own_genes: bool
) -> Reference:
    """Make a `Reference` of the file's genome with the index `record`.

    Its genes are those of its GenBank record if `own_genes` is true, else the `annotation`'s.
    """
    title, contigs = next(genomes.read({record}))
    description, log = f"its record {quoted(title)}", ReadingLog()
    if own_genes and genomes.surveys[record].genes:
        file = genomes.files[record] if genomes.files else genomes.path
        records = genbank.records_in(file)
        record_annotation = annotation_of_records(
            records if genomes.files else {title: records[title]}, log
        )
        record_annotation.file = name_of(file)
        return _make_reference(
            record_annotation.sequences, record_annotation, description
        )._replace(log=log)
    if own_genes:
        log.warn(
            f"The reference, {quoted(title)}, has no genes, so the sites are not split. Give an "
            f"annotated genome with {option('annotation')}."
        )
    bases = {title.partition(" ")[0]: np.concatenate([np.empty(0, np.uint8), *contigs])}
    return _make_reference(bases, annotation, description)._replace(log=log)


def _make_reference(
    sequences: dict[str, Calls], annotation: Annotation | None, description: str
) -> Reference:
    """Concatenate contigs into a `Reference`, and check their lengths against the annotation."""
    sequences = {name: bases[bases != GAP] for name, bases in sequences.items()}
    if sum(np.count_nonzero(bases < GAP) for bases in sequences.values()) < _SHORTEST:
        raise ValueError(
            f"It cannot be aligned to {description}, which has hardly any bases. Give another "
            f"{option('reference')}."
        )
    if annotation is not None:
        annotated = [name for name, genes in annotation.transcripts.items() if genes]
        partners = match_chromosomes(annotated, sequences, description)
        for name, partner in partners.items():
            if annotation.lengths.get(name, len(sequences[partner])) != len(sequences[partner]):
                raise ValueError(
                    f"The annotation is of {annotation.lengths[name]:,} bases, and {description} "
                    f"has {len(sequences[partner]):,}. Give the annotated sequence with "
                    f"{option('reference')}."
                )
        own_name = {partner: name for name, partner in partners.items()}
        named = {own_name.get(name, name): bases for name, bases in sequences.items()}
        annotation = annotation.with_sequences(named)
    bases = np.concatenate(list(sequences.values()))
    return Reference(bases, annotation, description, ReadingLog())
