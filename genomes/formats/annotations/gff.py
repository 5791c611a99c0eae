"""The genes in GFF3, GTF, or the GFF and BED of MITOS."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from nsigma.genomes.formats.annotations.gene_names import is_noncoding, protein_name, rna_kind
from nsigma.genomes.formats.sequences.genbank import SERVER_ERROR
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.gene import Exon, Gene, Peptide, Rna, exceptions_in
from nsigma.genomes.values.transcript import Transcript
from nsigma.spectra.mutation_types import RRNA, TRNA
from nsigma.spectra.record import ReadingLog
from nsigma.text.numbers import is_whole
from nsigma.text.phrases import quoted

_RNAS = {"trna": TRNA, "rrna": RRNA}
_PEPTIDES = (
    "mature_protein_region_of_cds",
    "mature_protein_region",
    "mat_peptide",
    "mature_peptide",
)
_KINDS = ("cds", "stop_codon", "gene", "exon", "ncrna_gene", *_RNAS, *_PEPTIDES)
_EXON = re.compile(r"cds|exon|part|[.:_-][0-9]+$", re.IGNORECASE)
_LONGEST_SLIP = 10  # The bases that a frameshift may read twice.


class _Feature(NamedTuple):
    """One row of the file: its line number, its columns, and its attributes (`tags`)."""

    line: int
    cells: list[str]
    tags: dict[str, str]

    @property
    def kind(self) -> str:
        return self.cells[2].lower()

    @property
    def name(self) -> str:
        name = self.tag("gene", "name", "gene_name", "locus_tag", "id", "gene_id")
        return unquote(name) or f"line {self.line}"

    def tag(self, *names: str) -> str:
        """The value of the first of these attributes that the row has, or ""."""
        return next(filter(None, map(self.tags.get, names)), "")


def parse(text: str, log: ReadingLog) -> Annotation:
    """The genes, and the length of each chromosome where it is stated."""
    found: dict[str, list[Transcript]] = {}
    lengths, features = {}, []
    for number, line in enumerate(text.split("\n"), 1):
        if region := re.match(r'"?##sequence-region\s+(\S+)\s+1\s+([0-9]{1,12})\b', line):
            lengths[region[1]] = int(region[2])
        cells = [c.strip(' "') for c in (line.split("\t") if "\t" in line else line.split(None, 8))]
        if len(cells) < 8 or not is_whole(cells[3]):
            _check_not_an_error(line, number)
        if len(cells) < 3 or cells[0].startswith("#"):
            continue
        cells = _from_bed(cells)
        if len(cells) >= 8 and cells[2] and is_whole(cells[3]):
            found.setdefault(cells[0], [])
        if cells[2].lower() in _KINDS:
            parts = "".join(cells[8:9]).split(";")
            pairs = (re.split("[= ]", part.strip(), maxsplit=1) for part in parts)
            tags = {pair[0].lower(): pair[-1].strip('"') for pair in pairs}
            if tags.get("pseudo", "false").lower() == "false":
                features.append(_Feature(number, cells, tags))
    peptides = _peptides([row for row in features if row.kind in _PEPTIDES])
    features = [row for row in features if row.kind not in _PEPTIDES]
    transcripts = list(_from_cds_rows(features))
    if not transcripts and (transcripts := list(_from_mitochondrial_genes(features))):
        log.note(
            "The annotation has no CDS rows, so the genes with the names of mitochondrial proteins "
            "were taken as coding."
        )
    for chromosome, transcript in transcripts or _from_gene_rows(features):
        found[chromosome].append(transcript)
    return Annotation(found, lengths, _rnas(features), peptides=peptides)


def _check_not_an_error(line: str, number: int) -> None:
    """Raise an error if the line is a server's error message, left by a broken download."""
    if not line.startswith("#") and SERVER_ERROR.match(line):
        raise ValueError(
            f"Line {number} ({quoted(line)}) is no feature. The download broke off there, so fetch "
            "it again."
        )


def _peptides(rows: list[_Feature]) -> dict[str, list[Peptide]]:
    """The mature peptides by chromosome, named by `product`, since `gene` is the polyprotein."""
    found = defaultdict(list)
    for row in rows:
        name = unquote(row.tag("product", "name", "standard_name", "note", "id")) or row.name
        found[row.cells[0]].append(Peptide(name, _part(row).exons))
    return dict(found)


def _rnas(features: list[_Feature]) -> dict[str, list[Rna]]:
    """The RNA genes by chromosome: tRNA and rRNA rows first, then genes by biotype or name."""
    found = defaultdict(list)
    for row in sorted(features, key=lambda row: row.kind not in ("trna", "rrna")):
        if row.kind in ("cds", "stop_codon", "exon") or not all(
            map(is_whole, [*row.cells, "", ""][3:5])
        ):
            continue
        biotype = row.tag("gene_biotype", "biotype", "gene_type").lower().removeprefix("mt_")
        # MITOS says it only in the name.
        by_name = (rna_kind(row.name) or "").lower()
        kind = row.kind if row.kind in _RNAS else biotype or by_name
        if kind in _RNAS:
            name = row.tag("gene", "name", "gene_name", "product", "locus_tag") or row.name
            exon = Exon(max(int(row.cells[3]) - 1, 0), int(row.cells[4]), False)
            found[row.cells[0]].append(Rna(unquote(name), _RNAS[kind], [exon]))
    return dict(found)


def _from_bed(cells: list[str]) -> list[str]:
    """A line of six-column BED as one of GFF. Any other line is left as it is."""
    if len(cells) != 6 or not all(map(is_whole, cells[1:3])):
        return cells
    chromosome, start, end, name, score, strand = cells
    return [chromosome, ".", "gene", str(int(start) + 1), end, score, strand, ".", f"Name={name}"]


def _from_cds_rows(features: list[_Feature]) -> Iterator[tuple[str, Transcript]]:
    """Yield the chromosome and transcript of each group of CDS rows, with any GTF stop codon."""
    groups: dict[tuple[str, str], list[_Feature]] = defaultdict(list)
    for feature in features:
        if feature.kind in ("cds", "stop_codon"):
            parent = feature.tag("parent", "transcript_id", "id", "gene_id")
            groups[feature.cells[0], parent or f"line {feature.line}"].append(feature)
    for (chromosome, _), group in groups.items():
        proteins = _proteins([feature for feature in group if feature.kind == "cds"])
        stops = [feature for feature in group if feature.kind != "cds" and len(proteins) == 1]
        yield from ((chromosome, _transcript(rows, stops)) for rows in proteins)


def _proteins(rows: list[_Feature]) -> list[list[_Feature]]:
    """The rows of each protein, among those with one parent.

    NCBI gives all of a viral gene's proteins one parent, and each its own ID. Other files give each
    exon an ID. Where no tag tells, `resolve_reading_frames` goes by the start and stop codons.
    """
    for tag in ("protein_id", "product", "gene"):
        if "" not in (groups := _grouped(rows, tag)) and len(groups) > 1:
            return [protein for group in groups.values() for protein in _proteins(group)]
    by_id = _grouped(rows, "id")
    if len(by_id) == len(rows) > 1:
        spans = sorted(_part(row).exons[0] for row in rows)
        if all(a.end - b.start <= _LONGEST_SLIP for a, b in pairwise(spans)):
            return [[row] for row in rows] if _are_named_apart(rows) else [rows]
    return list(by_id.values())


def _grouped(rows: list[_Feature], tag: str) -> dict[str, list[_Feature]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.tag(tag)].append(row)
    return groups


def _are_named_apart(rows: list[_Feature]) -> bool:
    """Whether each row is of whole codons, and has a name of its own that is not an exon's."""
    names = {row.tag("name") for row in rows if not _EXON.search(row.tag("name"))} - {""}
    lengths = (exon.end - exon.start for row in rows for exon in _part(row).exons)
    return len(names) == len(rows) and not any(length % 3 for length in lengths)


def _from_mitochondrial_genes(features: list[_Feature]) -> Iterator[tuple[str, Transcript]]:
    """Yield a transcript for each gene that is named like a mitochondrial protein.

    This is for MITOS, which writes a `gene` row and, since version 2, `exon` rows, but no CDS.
    """
    groups: dict[tuple[str, str], list[_Feature]] = defaultdict(list)
    for feature in features:
        name = feature.tag("name", "gene", "gene_name", "gene_id", "parent", "id")
        if protein := protein_name(name):
            groups[feature.cells[0], protein].append(feature)
    for (chromosome, _), group in groups.items():
        exons, whole = ([f for f in group if f.kind == kind] for kind in ("exon", "gene"))
        for rows in [exons] if len(exons) > len(whole) else [[row] for row in whole]:
            yield chromosome, _transcript(rows, [])


def _from_gene_rows(features: list[_Feature]) -> Iterator[tuple[str, Transcript]]:
    """Yield each `gene` row as a presumed protein, as Nextclade and augur list proteins."""
    for row in features:
        biotype = row.tag("gene_biotype", "biotype", "gene_type")
        may_code = biotype == "protein_coding" if biotype else not is_noncoding(row.name)
        if row.kind == "gene" and may_code:
            yield row.cells[0], _transcript([row], [], presumed=True)


def _transcript(rows: list[_Feature], stops: list[_Feature], presumed: bool = False) -> Transcript:
    """Make one transcript of these rows, ordered by any `part` attributes."""
    numbers = [row.tag("part").partition("/")[0] for row in rows]
    if numbered := all(map(is_whole, numbers)):
        rows = [row for _, row in sorted(zip(map(int, numbers), rows, strict=True))]
    return Transcript(
        list(map(_part, rows)),
        [_part(row).exons[0] for row in stops],
        stranded=any(row.cells[6] in ("+", "-") for row in rows),
        trans=numbered
        or any(row.tag("trans_splicing", "exception")[:5] == "trans" for row in rows),
        presumed=presumed,
    )


def _part(feature: _Feature) -> Gene:
    """Convert one row to a `Gene` of one exon, checking its coordinates, strand and phase."""
    start, end, _, strand, phase = [*feature.cells, *[""] * 5][3:8]
    code = feature.tag("transl_table")
    if not (
        all(map(is_whole, (start, end, code or "1")))
        and min(int(start), int(end)) >= 1
        # MITOS ends a gene that spans the origin before its start.
        and (int(start) <= int(end) or feature.kind in ("gene", "exon"))
        and strand in ("+", "-", ".", "?")
        and phase in ("0", "1", "2", ".")
    ):
        raise ValueError(
            f"The feature on line {feature.line} needs a start, an end not before it, a strand (+ "
            "or -), a phase (0, 1 or 2), and a number for any transl_table. Correct it."
        )
    excepted, has_odd_start = exceptions_in(unquote(feature.tag("transl_except")))
    return Gene(
        feature.name,
        [Exon(int(start) - 1, int(end), strand == "-")],
        -1 if phase == "." else int(phase),
        int(code) if code else None,
        starts=not feature.tag("end_range" if strand == "-" else "start_range"),
        excepted=excepted,
        has_odd_start=has_odd_start,
    )
