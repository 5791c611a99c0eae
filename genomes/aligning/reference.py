"""Which sequence the genomes are laid on."""

from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from nsigma.genomes.aligning.sources import Genome
from nsigma.genomes.formats.annotations.files import Annotation, read_annotation
from nsigma.genomes.formats.sequences import fasta
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.names import Names, match_chromosomes
from nsigma.spectra.request import Request
from nsigma.text.files import name_of
from nsigma.text.phrases import listing, quoted

# A record is of typical length within this factor of the median.
_TYPICAL = 1.2
_SHORTEST = 50


class Reference(NamedTuple):
    """The bases, any genes in their coordinates, and in words what they are."""

    bases: Calls
    annotation: Annotation | None
    words: str


def choose_reference(
    genomes: Callable[[], Iterator[Genome]], source: Path, request: Request
) -> Reference:
    """The sequence that was annotated, or that `--reference` names, or else a typical genome.

    Args:
        genomes: Reads the sample afresh.
    """
    options, annotation = request.options, None
    if options.annotation is not None:
        annotation = read_annotation(options.annotation, request)
        if annotation.in_columns:
            raise ValueError("Partitions count the columns of an alignment. Leave out --align.")
    if annotation and Path(str(options.annotation)).resolve() == source.resolve():
        found = _among_own_records(annotation, request)
    elif options.reference is None and annotation and annotation.sequences:
        found = _of(
            annotation.sequences, annotation, f"the sequence in {name_of(options.annotation)}"
        )
    else:
        found = _named_or_typical(genomes, annotation, request)
    if np.count_nonzero(found.bases < GAP) < _SHORTEST:
        raise ValueError(
            f"It cannot be aligned to {found.words}, which has hardly any bases. Give another "
            "--reference."
        )
    return found


def _among_own_records(annotation: Annotation, request: Request) -> Reference:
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
    if request.options.reference is None:
        name = max(names, key=merit)
    else:
        name = names[Names(names).require(request.options.reference, "--reference")]
    return Reference(
        sequences[name],
        annotation.with_sequences({name: sequences[name]}),
        f"its record {quoted(name)}",
    )


def _named_or_typical(
    genomes: Callable[[], Iterator[Genome]], annotation: Annotation | None, request: Request
) -> Reference:
    given = request.options.reference
    if given is not None and Path(given).expanduser().is_file():
        return _of(fasta.read_genome(given, "--reference"), annotation, name_of(given))

    surveyed = [(title, *_survey(contigs)) for title, contigs in genomes()]
    if not surveyed:
        raise ValueError("It holds no sequences. Check the file, or name another --format.")
    names = Names([title for title, *_ in surveyed])
    if given is not None:
        record = names.require(given, "--reference", " and no file")
    elif annotation is not None:
        annotated = [names.find(name) for name in annotation.transcripts]
        if len(annotated) > 1 or annotated[0] is None:
            raise ValueError(
                "--align needs the sequence that was annotated "
                f"({listing(annotation.transcripts)}). Give its FASTA file, or its record's name, "
                "with --reference."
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


def _of(sequences: dict[str, Calls], annotation: Annotation | None, words: str) -> Reference:
    """Several contigs are laid end to end, as `contigs.laid_out` then finds them."""
    sequences = {name: bases[bases != GAP] for name, bases in sequences.items()}
    if annotation is not None:
        annotated = [name for name, genes in annotation.transcripts.items() if genes]
        partners = match_chromosomes(annotated, sequences, words)
        for name, partner in partners.items():
            if annotation.lengths.get(name, len(sequences[partner])) != len(sequences[partner]):
                raise ValueError(
                    f"The annotation is of {annotation.lengths[name]:,} bases, and {words} has "
                    f"{len(sequences[partner]):,}. Give the annotated sequence with --reference."
                )
        own_name = {partner: name for name, partner in partners.items()}
        named = {own_name.get(name, name): bases for name, bases in sequences.items()}
        annotation = annotation.with_sequences(named)
    return Reference(np.concatenate(list(sequences.values())), annotation, words)
