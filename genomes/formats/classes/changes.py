"""Single changes as people write them: A52T, p.Ala52Thr or m.3243A>G, or allele by allele."""

import re
from functools import cache
from typing import NamedTuple

from nsigma.genomes.formats.tables.columns import telling
from nsigma.text.phrases import quoted

_CHANGES = (
    re.compile(
        r"(?:p\.)?\(?(?P<before>[a-z]{3}|[a-z*])(?P<position>\d{1,12})(?P<after>[a-z]{3}|[a-z*=])\)?",
        re.I,
    ),
    re.compile(r"(?:[gm]\.)?(?P<position>\d{1,12})(?P<before>[acgtu])>(?P<after>[acgtu])", re.I),
)
# The other rows of a mutational scan: the wild type as a whole, an indel, and several changes.
_NO_SINGLE_CHANGE = re.compile(
    r"([pgm]\.)?\(?=\)?|_?(wt|sy|wild[ _-]?type)|na|p\.0|p\..*\?|"
    r"|.*\d.*(del|ins|dup|fs|ext).*|(del|ins)\W?\w?\d.*|[a-z*]{1,3}\d+-"
    r"|.*\d\D*[a-z*=][;,:+/_ ]+\D*\d.*",
    re.I,
)
# Nextstrain writes S:N501Y, and GISAID Spike_N501Y.
_AFTER_A_GENE = re.compile(
    r"(?P<gene>(?P<first>[a-z0-9][a-z0-9.-]*+)[\w.-]*)[:_](?P<change>.+)", re.I
)
# MITOMAP writes a deletion as a colon.
_INDEL = re.compile(r"-|:|DEL|INS|DUP|<.*>|[ACGTN]{2,}")


class Change(NamedTuple):
    """A position from 1, as it is written, and the alleles there. Either may be ""."""

    position: str
    before: str
    after: str


def is_change(cell: str) -> bool:
    """Whether a cell holds one change with its position."""
    return any(pattern.fullmatch(cell) for pattern in _CHANGES)


def split_gene(cell: str) -> tuple[str, str]:
    """The gene that stands before a change, or "", and the rest of the cell."""
    match = _AFTER_A_GENE.fullmatch(cell)
    if not match or not _CHANGES[0].fullmatch(match["change"]) or _is_a_mutation(match["first"]):
        return "", cell
    return match["gene"], match["change"]


def _is_a_mutation(word: str) -> bool:
    """Whether a word begins a list of changes or an indel. ORF1a and NA only look as if they do."""
    if match := _CHANGES[0].fullmatch(word):
        return len(one_letter(match["before"])) == 1
    return re.match(r"[cgmp]\.|(del|ins)\d|[a-z]\d+-$", word) is not None


def parse_change(cell: str, line: int) -> Change | None:
    """The change in a cell on this line. None for the wild type, an indel or several changes."""
    if _NO_SINGLE_CHANGE.fullmatch(cell):
        return None
    for pattern in _CHANGES:
        if match := pattern.fullmatch(cell):
            after = match["before"] if match["after"] == "=" else match["after"]
            return with_letters(Change(match["position"], match["before"], after), line)
    raise ValueError(
        f"Line {line:,} has {quoted(cell)}, which is no single change such as A52T or 3243A>G. "
        f"Correct it, or name the right column with {telling('change', 'HEADING')}."
    )


def with_letters(change: Change, line: int) -> Change | None:
    """The change with one capital letter for each allele. None if it is an indel."""
    before, after = map(one_letter, change[1:])
    for role, allele in (("ref", before), ("alt", after)):
        if _INDEL.fullmatch(allele):
            return None
        if not re.fullmatch("[A-Z*]?", allele):
            raise ValueError(
                f"Line {line:,} has {quoted(allele)}, which is not one base or amino acid. Correct "
                f"it, or name the right column with {telling(role, 'HEADING')}."
            )
    return Change(change.position, before, after)


def one_letter(allele: str) -> str:
    """The capital letter of a base or an amino acid, * for a stop, or else the text in capitals."""
    return _short_names().get(allele.upper(), allele.upper())


@cache
def _short_names() -> dict[str, str]:
    from Bio.Data.IUPACData import protein_letters_3to1

    short = {name.upper(): letter for name, letter in protein_letters_3to1.items()}
    return short | {"TER": "*", "STOP": "*", "U": "T"}
