"""Which sequence the genomes are aligned to."""

from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from nsigma.genomes.values.alignment import Fasta, Genome
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.regions import match_chromosomes
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# A record is of typical length within this factor of the median.
_TYPICAL = 1.2
_SHORTEST = 50


class Reference(NamedTuple):
    """The bases, any genes in their coordinates, and in words what they are."""

    bases: Calls
    annotation: Annotation | None
    description: str


def choose_reference(
    genomes: Callable[[], Iterator[Genome]],
    given: Fasta | str | None,
    annotation: Annotation | None,
    *,
    is_download: bool = False,
) -> Reference:
    """The sequence that was annotated, or the one `given`, or else a typical genome.

    Args:
        genomes: Gives the genomes afresh, for they may be too many to hold.
        given: The user's reference: a file, or the name of a record.
        is_download: Whether the annotation is the GenBank file of the genomes themselves.
    """
    if annotation and annotation.in_columns:
        raise ValueError(
            f"Partitions count the columns of an alignment. Leave out {option('align', True)}."
        )
    if isinstance(given, Fasta):
        found = _of(given.sequences, annotation, given.file)
    elif annotation and is_download:
        found = _among_own_records(annotation, given)
    elif given is None and annotation and annotation.sequences:
        found = _of(annotation.sequences, annotation, f"the sequence in {annotation.file}")
    else:
        found = _named_or_typical(genomes, annotation, given)
    if np.count_nonzero(found.bases < GAP) < _SHORTEST:
        raise ValueError(
            f"It cannot be aligned to {found.description}, which has hardly any bases. Give "
            f"another {option('reference')}."
        )
    return found


def _among_own_records(annotation: Annotation, given: str | None) -> Reference:
    """In a GenBank download, the whole genome with the most genes, and by preference RefSeq's."""
    sequences = annotation.sequences
    if not sequences:
        raise ValueError("Its records have no sequences. Download them as GenBank (full).")
    typical = _typical_lengths([len(bases) for bases in sequences.values()])

    def merit(name: str) -> tuple[object, ...]:
        genes, bases = len(annotation.transcripts[name]), sequences[name]
        return (
            genes > 0,
            len(bases) in typical,
            genes,
            name[:3] == "NC_",
            -np.count_nonzero(bases >= GAP),
        )

    names = list(sequences)
    if given is None:
        name = max(names, key=merit)
    else:
        name = names[Names(names).require(given, option("reference"))]
    return Reference(
        sequences[name],
        annotation.with_sequences({name: sequences[name]}),
        f"its record {quoted(name)}",
    )


def _named_or_typical(
    genomes: Callable[[], Iterator[Genome]], annotation: Annotation | None, given: str | None
) -> Reference:
    """A record of the file: the one given or annotated, or else the most complete."""
    surveyed = [(title, *_survey(contigs)) for title, contigs in genomes()]
    if not surveyed:
        raise ValueError(
            f"It holds no sequences. Check the file, or name another {option('format')}."
        )
    names = Names([title for title, *_ in surveyed])
    if given is not None:
        record = names.require(given, option("reference"), " and no file")
    elif annotation is not None:
        annotated = [names.find(name) for name in annotation.transcripts]
        if len(annotated) > 1 or annotated[0] is None:
            raise ValueError(
                f"{option('align', True)} needs the sequence that was annotated "
                f"({listing(annotation.transcripts)}). Give its FASTA file, or its record's name, "
                f"with {option('reference')}."
            )
        record = annotated[0]
    else:
        typical = _typical_lengths([length for _, length, _ in surveyed])
        record = min(
            range(len(surveyed)), key=lambda k: (surveyed[k][1] not in typical, surveyed[k][2])
        )
    title, contigs = next(genome for k, genome in enumerate(genomes()) if k == record)
    return _of(
        {title.partition(" ")[0]: np.concatenate(contigs)},
        annotation,
        f"its record {quoted(title)}",
    )


def _survey(contigs: list[Calls]) -> tuple[int, int]:
    """A genome's length, and its flaws: unknown bases, and breaks between contigs."""
    length = sum(np.count_nonzero(contig != GAP) for contig in contigs)
    return int(length), int(sum(np.count_nonzero(contig > GAP) + 1 for contig in contigs))


def _typical_lengths(lengths: list[int]) -> range:
    """Those near the median, among the records that are not mere fragments of the longer ones."""
    ordered = np.sort(lengths)
    # Half of all bases are in records at least this long.
    weighted = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    middle = median(x for x in lengths if x * _TYPICAL >= min(weighted, np.quantile(ordered, 0.9)))
    return range(int(middle / _TYPICAL), int(middle * _TYPICAL) + 1)


def _of(sequences: dict[str, Calls], annotation: Annotation | None, description: str) -> Reference:
    """Several contigs are put end to end, as `contigs.spans_of` then finds them."""
    sequences = {name: bases[bases != GAP] for name, bases in sequences.items()}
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
    return Reference(np.concatenate(list(sequences.values())), annotation, description)
