"""The genes in GFF, GenBank, EMBL, a feature table, or the partitions of an alignment."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nsigma.genomes.formats.annotations import feature_table, gff, partitions
from nsigma.genomes.formats.annotations.features import Feature, genes_of, peptides_of
from nsigma.genomes.formats.sequences import fasta, genbank
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.gene import Exon
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted


def read_annotation(source: FilePath) -> tuple[Annotation, ReadingLog]:
    """The annotation in a file, whose content shows its format."""
    log = ReadingLog()
    with about(source, option("annotation")), files.regular_file(source) as path:
        text = files.read_text(path, genbank.MAX_BYTES)
        if genbank.recognises(text):
            annotation = annotation_of_records(genbank.records_in(path), log)
        elif feature_table.recognises(text):
            annotation = _of_features(feature_table.parse(text))
        elif partitions.recognises(text):
            transcripts, rnas = partitions.parse(text)
            annotation = Annotation({"": transcripts}, rnas={"": rnas}, in_columns=True)
        else:
            annotation = _gff(text, log)
        if not any(annotation.transcripts.values()):
            raise ValueError(
                "It has no CDS features, and no protein genes. Give GFF3, GTF, GenBank, a feature "
                "table or partitions with them."
            )
    return replace(annotation, file=name_of(source)), log


def _gff(text: str, log: ReadingLog) -> Annotation:
    """Parse a GFF file, and any FASTA sequences at its end."""
    table, *sequences = re.split(r"^(?=>)", text, maxsplit=1, flags=re.MULTILINE)
    annotation = gff.parse(table, log)
    for title, sequence in fasta.records("".join(sequences).split("\n")):
        annotation.sequences[title.partition(" ")[0]] = fasta.checked_calls(title, sequence)
    return annotation


def _of_features(features: Mapping[str, list[Feature]]) -> Annotation:
    """Make an `Annotation` from the GenBank-style features of each sequence."""
    annotation = Annotation()
    has_cds = any(feature.kind == "CDS" for listed in features.values() for feature in listed)
    for name, listed in features.items():
        annotation.transcripts[name], annotation.rnas[name] = genes_of(listed, has_cds=has_cds)
        annotation.peptides[name] = peptides_of(listed)
    return annotation


def annotation_of_records(records: Mapping[str, Any], log: ReadingLog) -> Annotation:
    """The genes and the sequences of Biopython's GenBank or EMBL records, by their names."""
    try:
        features = {
            name: [_feature(x, record) for x in record.features if x.location or x.type == "CDS"]
            for name, record in records.items()
        }
        annotation = _of_features(features)
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"A feature is damaged ({quoted(str(error))}). Fetch it again.") from None
    for name, record in records.items():
        annotation.lengths[name] = len(record)
        if bases := genbank.bases_of(record):
            annotation.sequences[name] = fasta.checked_calls(name, bases)
    if split := [x.name for own in features.values() for x in own if x.remote and x.kind == "CDS"]:
        log.note(f"The parts of {listing(split, 4)} on other accessions were passed over.")
    return annotation


def _feature(feature: Any, record: Any) -> Feature:
    """Convert a Biopython feature of this record to a `Feature`."""
    parts, this_record = feature.location.parts, ("", record.id.partition(".")[0], record.name)
    first_base = parts[0].end if parts[0].strand == -1 else parts[0].start
    return Feature(
        feature.type,
        [Exon(int(part.start), int(part.end), part.strand == -1) for part in parts],
        # The standard code is the format's stated default.
        {"transl_table": ["1"], **feature.qualifiers},
        starts=not {"<", ">"} & set(str(first_base)),
        remote=[
            k for k, x in enumerate(parts) if (x.ref or "").partition(".")[0] not in this_record
        ],
    )
