"""`--annotation`: the genes in GFF, GenBank, a feature table, or the partitions of an alignment."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from nsigma.genomes.formats.annotations import feature_table, gff, partitions
from nsigma.genomes.formats.annotations.features import Feature, genes_of
from nsigma.genomes.formats.sequences import fasta, genbank
from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.gene import Exon, Rna
from nsigma.genomes.values.transcript import Transcript
from nsigma.spectra.request import Request
from nsigma.text import files
from nsigma.text.files import FilePath, about


@dataclass
class Annotation:
    """By chromosome: the transcripts and, if the file has them, its length, RNAs and sequence.

    Attributes:
        in_columns: Whether its positions are an alignment's columns, and not those of a genome.
    """

    transcripts: dict[str, list[Transcript]] = field(default_factory=dict)
    lengths: dict[str, int] = field(default_factory=dict)
    rnas: dict[str, list[Rna]] = field(default_factory=dict)
    sequences: dict[str, Calls] = field(default_factory=dict)
    in_columns: bool = False

    def with_sequences(self, sequences: Mapping[str, Calls]) -> Annotation:
        """The annotation of just these chromosomes."""
        return replace(
            self,
            transcripts={name: self.transcripts.get(name, []) for name in sequences},
            lengths={name: len(bases) for name, bases in sequences.items()},
            sequences=dict(sequences),
        )


def read_annotation(source: FilePath, request: Request) -> Annotation:
    with about(source, "--annotation"), files.regular_file(source) as path:
        text = files.read_text(path, genbank.MAX_BYTES)
        if genbank.recognises(text):
            annotation = _genbank(genbank.records_in(path))
        elif feature_table.recognises(text):
            annotation = _of_features(feature_table.parse(text))
        elif partitions.recognises(text):
            transcripts, rnas = partitions.parse(text)
            annotation = Annotation({"": transcripts}, rnas={"": rnas}, in_columns=True)
        else:
            annotation = _gff(text, request)
        if not any(annotation.transcripts.values()):
            raise ValueError(
                "It has no CDS features, and no protein genes. Give GFF3, GTF, GenBank, a feature "
                "table or partitions with them."
            )
    return annotation


def _gff(text: str, request: Request) -> Annotation:
    table, *sequences = re.split(r"^(?=>)", text, maxsplit=1, flags=re.MULTILINE)
    annotation = Annotation(*gff.parse(table, request))
    for title, sequence in fasta.records("".join(sequences).split("\n")):
        annotation.sequences[title.partition(" ")[0]] = fasta.checked_calls(title, sequence)
    return annotation


def _of_features(features: Mapping[str, list[Feature]]) -> Annotation:
    annotation = Annotation()
    has_cds = any(feature.kind == "CDS" for own in features.values() for feature in own)
    for name, own in features.items():
        annotation.transcripts[name], annotation.rnas[name] = genes_of(own, has_cds=has_cds)
    return annotation


def _genbank(records: Mapping[str, Any]) -> Annotation:
    try:
        features = {
            name: [
                _feature(each) for each in record.features if each.location or each.type == "CDS"
            ]
            for name, record in records.items()
        }
        annotation = _of_features(features)
    except (AttributeError, TypeError, ValueError) as error:
        raise genbank.damaged(error) from None
    for name, record in records.items():
        annotation.lengths[name] = len(record)
        if record.seq.defined:
            annotation.sequences[name] = fasta.checked_calls(name, str(record.seq))
    return annotation


def _feature(feature: Any) -> Feature:
    """From Biopython's."""
    parts = feature.location.parts
    first_base = parts[0].end if parts[0].strand == -1 else parts[0].start
    exons = [Exon(int(part.start), int(part.end), part.strand == -1) for part in parts]
    # The standard code is the format's stated default.
    qualifiers = {"transl_table": ["1"], **feature.qualifiers}
    return Feature(feature.type, exons, qualifiers, not {"<", ">"} & set(str(first_base)))
