"""`--annotation`: the genes in a GFF or GenBank file."""

import io
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

from nsigma.spectra.io import files
from nsigma.spectra.io.genes import gff
from nsigma.spectra.io.genes.gene import Exon, Gene, Rna, excepted_positions
from nsigma.spectra.io.genes.transcript import Transcript
from nsigma.spectra.io.request import FilePath, Request, about, quoted
from nsigma.spectra.io.sequences import fasta
from nsigma.spectra.io.sequences.bases import Calls
from nsigma.spectra.mutation_types import RRNA, TRNA

_MAX_BYTES = 500 * files.MB


@dataclass
class Annotation:
    """By chromosome: the transcripts and, if the file has them, its length, RNAs and sequence."""

    transcripts: dict[str, list[Transcript]] = field(default_factory=dict)
    lengths: dict[str, int] = field(default_factory=dict)
    rnas: dict[str, list[Rna]] = field(default_factory=dict)
    sequences: dict[str, Calls] = field(default_factory=dict)


def read_annotation(source: FilePath, request: Request) -> Annotation:
    with about(source, "--annotation"), files.regular_file(source) as path:
        text = files.read_text(path, _MAX_BYTES)
        is_genbank = re.search(r"^LOCUS\s", text, re.MULTILINE)
        annotation = _genbank(text) if is_genbank else _gff(text, request)
        if not any(annotation.transcripts.values()):
            raise ValueError(
                "It has no CDS features, and no protein genes. Give GFF3, GTF or GenBank with them."
            )
    return annotation


def _gff(text: str, request: Request) -> Annotation:
    table, *sequences = re.split(r"^(?=>)", text, maxsplit=1, flags=re.MULTILINE)
    annotation = Annotation(*gff.parse(table, request))
    for title, sequence in fasta.records("".join(sequences).split("\n")):
        annotation.sequences[title.partition(" ")[0]] = fasta.checked_calls(title, sequence)
    return annotation


def _genbank(text: str) -> Annotation:
    from Bio import SeqIO

    annotation = Annotation()
    try:
        with warnings.catch_warnings(action="ignore"):
            records = list(SeqIO.parse(io.StringIO(text), "genbank"))
        has_cds = any(feature.type == "CDS" for record in records for feature in record.features)
        # The contigs of a draft may all have one accession, such as `unknown`.
        by_id = len({record.id for record in records}) == len(records)
        for record in records:
            name = record.id if by_id else record.name
            annotation.transcripts[name] = [
                Transcript([_genbank_gene(feature)], presumed=not has_cds)
                for feature in record.features
                if feature.type == ("CDS" if has_cds else "gene")
                and not {"pseudo", "pseudogene"} & set(feature.qualifiers)
            ]
            annotation.rnas[name] = [
                Rna(_genbank_name(feature), feature.type, _genbank_exons(feature))
                for feature in record.features
                if feature.type in (TRNA, RRNA) and feature.location is not None
            ]
            annotation.lengths[name] = len(record)
            if record.seq.defined:
                annotation.sequences[name] = fasta.checked_calls(name, str(record.seq))
    except Exception as error:  # Biopython reports damage by assertions and much else.
        raise ValueError(f"It is damaged GenBank ({quoted(str(error))}). Fetch it again.") from None
    return annotation


def _genbank_name(feature: Any) -> str:
    for tag in ("gene", "locus_tag", "product"):
        if values := feature.qualifiers.get(tag):
            return values[0]
    return str(feature.location)


def _genbank_exons(feature: Any) -> list[Exon]:
    parts = feature.location.parts
    return [Exon(int(part.start), int(part.end), part.strand == -1) for part in parts]


def _genbank_gene(cds: Any) -> Gene:
    tags = {key: values[0] for key, values in cds.qualifiers.items()}
    first = cds.location.parts[0]
    return Gene(
        _genbank_name(cds),
        _genbank_exons(cds),
        (int(tags.get("codon_start", 1)) - 1) % 3,
        int(tags.get("transl_table", 1)),  # The format's stated default.
        starts=not {"<", ">"} & set(str(first.end if first.strand == -1 else first.start)),
        excepted=excepted_positions(" ".join(cds.qualifiers.get("transl_except", ()))),
    )
