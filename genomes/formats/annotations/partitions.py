"""The partitions that a tree builder was given: RAxML's file, or the charsets of NEXUS.

They count the columns of an alignment. They do not say which are protein genes, on which strand or
in which frame, so all that is left for the sequence to resolve.
"""

import re
from itertools import takewhile
from typing import NamedTuple

from nsigma.genomes.formats.annotations.gene_names import is_noncoding, protein_name, rna_kind
from nsigma.genomes.values.gene import Exon, Gene, Rna
from nsigma.genomes.values.transcript import Transcript
from nsigma.text.phrases import quoted

_CHARSET = re.compile(r"\bcharset\s+('[^']*'|[^=\s]+)\s*=([^;]*);", re.IGNORECASE)
_RAXML = re.compile(
    r"^[ \t]*[^\s,=#][^\t,=]*,[ \t]*([^\s,=]+)[ \t]*=[ \t]*([0-9].*)$", re.MULTILINE
)
_RANGE = re.compile(r"([0-9]{1,12})\s*-\s*([0-9]{1,12}|\.)(?:\s*[\\/]+\s*([0-9]{1,3}))?")
_LENGTH = re.compile(r"\bnchar\s*=\s*([0-9]{1,12})", re.IGNORECASE)
_CODON_POSITION = re.compile(r"[\W_]*(codon|pos(ition)?|cp|(?<=[\W_])[pc])*[\W_]*$", re.IGNORECASE)


class _Stretch(NamedTuple):
    """Columns start..end-1, from 0. `by_codon` is whether it was divided by codon position."""

    start: int
    end: int
    name: str
    by_codon: bool


def recognises(text: str) -> bool:
    """Whether the text has NEXUS charsets or RAxML's partitions."""
    return bool(_CHARSET.search(text) or _RAXML.search(text[:10_000]))


def parse(text: str) -> tuple[list[Transcript], list[Rna]]:
    """The protein genes and the RNA genes that the partitions' names and codon positions show."""
    transcripts, rnas = [], []
    for start, end, name, by_codon in _genes(_stretches(re.sub(r"\[[^\[\]]*\]", "", text))):
        exons = [Exon(start, end, False)]
        # A division by codon position shows a protein, whatever its name suggests.
        if not by_codon and (kind := rna_kind(name)):
            rnas.append(Rna(name, kind, exons))
        elif by_codon or not is_noncoding(name):
            is_protein = by_codon or protein_name(name) is not None
            gene = Gene(name, exons, -1, None)
            transcripts.append(Transcript([gene], stranded=False, presumed=not is_protein))
    return transcripts, rnas


def _stretches(text: str) -> list[_Stretch]:
    """Parse every range of columns, with the name of its partition."""
    found, length = [], _LENGTH.search(text)
    for name, ranges in _CHARSET.findall(text) or _RAXML.findall(text):
        # IQ-TREE may name a file before the columns.
        for first, last, step in _RANGE.findall(ranges.rpartition(":")[2]):
            last = (length[1] if length else "0") if last == "." else last
            if not 1 <= int(first) <= int(last):
                raise ValueError(
                    f"The partition {quoted(name)} needs a first column, from 1, and a number for "
                    "its last. Correct it."
                )
            found.append(_Stretch(int(first) - 1, int(last), name.strip("'"), step == "3"))
    return found


def _genes(stretches: list[_Stretch]) -> list[_Stretch]:
    """Merge the three codon positions of each gene, and drop ranges that contain other genes."""
    groups: list[list[_Stretch]] = []
    for stretch in sorted(stretches, key=lambda x: (x.end, x.start)):
        alike = (
            x
            for x in groups[-3:]
            if abs(x[0].start - stretch.start) < 3 and stretch.end - x[0].end < 3
        )
        if (group := next(alike, None)) is None:
            groups.append([stretch])
        else:
            group.append(stretch)
    genes = sorted(map(_joined, groups), key=lambda gene: (gene.start, -gene.end))
    following = [*genes[1:], None]
    return [
        gene
        for gene, inner in zip(genes, following, strict=False)
        if not inner or inner.end > gene.end
    ]


def _joined(group: list[_Stretch]) -> _Stretch:
    """Merge the stretches of one gene, and name it by their common prefix (COI_pos1 gives COI)."""
    start, end = min(x.start for x in group), max(x.end for x in group)
    whole = [x.name for x in group if not x.by_codon]
    letters = zip(*(x.name for x in group), strict=False)
    shared = "".join(x[0] for x in takewhile(lambda x: len(set(x)) == 1, letters))
    name = whole[0] if whole else _CODON_POSITION.sub("", shared)
    # Such are the subsets in which PartitionFinder joins the codon positions of several genes.
    if name.lower() in ("", "subset", "part"):
        name = f"{start + 1}-{end}"
    return _Stretch(start, end, name, any(x.by_codon for x in group))
