"""Classes in a table of positions or of single changes, in DNA or in proteins."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from nsigma.genomes.formats.classes import scan
from nsigma.genomes.formats.classes.labels import classified
from nsigma.genomes.formats.tables.sheets import read_sheet
from nsigma.genomes.values.classes import NO_CLASS, ClassTable, as_codes
from nsigma.text.labels import words_of
from nsigma.text.numbers import Row
from nsigma.text.phrases import listing, quoted

# These match the `words_of` a heading.
_HEADINGS = {
    "chromosome": r"chr|chrom|chromosome|contig|seqid",
    "gene": r"gene|protein|gene name",
    "position": r"pos|position|site|coordinate|residue|codon",
    "before": r"ref|reference|before|wt|wild ?type|ref(erence)? (base|allele|aa)|wt aa",
    "after": r"alt|alternate|alternative|after|mut|mutant|alt (base|allele|aa)|mut(ant)? aa",
    "change": r"change|mutation|variant|substitution|aa change|hgvs( ?[gp]| pro)?",
    "class": r"label|class|category|group|score",
}
# A52T, p.Ala52Thr and W53*; and m.3243A>G.
_CHANGES = (
    re.compile(
        r"(?:p\.)?(?P<before>[a-z]{3}|[a-z*])(?P<position>\d{1,12})(?P<after>[a-z]{3}|[a-z*=])",
        re.I,
    ),
    re.compile(r"(?:[gm]\.)?(?P<position>\d{1,12})(?P<before>[acgtu])>(?P<after>[acgtu])", re.I),
)
_BASES = {"", "A", "C", "G", "T"}
_ADVICE = (
    "Head its columns position and label, or score; add ref and alt for single changes. For a "
    "protein, give gene and change, such as A52T, or residue and a column for each amino acid. "
    "Save stretches as BED, which counts from 0."
)


def read(path: Path) -> ClassTable:
    """Positions are counted from 1."""
    headings, rows, columns = _headed(read_sheet(path, ()))
    amino_acids = _columns_of_a_scan(headings) if "position" in columns else {}
    if amino_acids:
        rows = _a_row_for_each_cell(rows, amino_acids)
        columns |= {"after": len(headings), "class": len(headings) + 1}
    scored = _column_of_classes(headings, columns)
    entries, cells = _places(headings, rows, columns), [row.cells[scored] for row in rows]
    if amino_acids or scan.is_listed_in(entries, cells):
        return scan.with_scores(entries, cells)
    names, member = classified(cells, entries.line.tolist(), np.ones(len(rows)), headings[scored])
    return replace(entries, names=names, member=member)


def _places(headings: list[str], rows: list[Row], columns: dict[str, int]) -> ClassTable:
    """The sites or the single changes of the rows, as yet without their classes."""

    def column(role: str) -> list[str]:
        return [row.cells[columns[role]] if role in columns else "" for row in rows]

    lines, changes = [row.line for row in rows], column("change")
    positions, before, after = column("position"), column("before"), column("after")
    if "position" not in columns:
        positions, before, after = map(list, zip(*map(_parts_of, changes, lines), strict=True))
    elif "after" not in columns and all(len(cell) == 1 for cell in changes):
        after = changes
    before, after = _letters(before, lines), _letters(after, lines)

    # Letters that could all be bases are amino acids only in a list of changes by gene.
    in_proteins = not _BASES.issuperset([*before, *after])
    in_proteins |= "gene" in columns and "position" not in columns and ">" not in changes[0]
    if "position" in columns:
        in_proteins |= words_of(headings[columns["position"]]) in ("residue", "codon")

    end = np.array(list(map(_position, positions, lines)))
    return ClassTable(
        [],
        np.full(len(rows), NO_CLASS),
        np.array(lines),
        np.array(column("gene" if in_proteins else "chromosome")),
        end - 1,
        end,
        as_codes(before),
        as_codes(after),
        in_proteins,
    )


def _a_row_for_each_cell(rows: list[Row], amino_acids: dict[str, int]) -> list[Row]:
    """A scan's rows, each repeated with one amino acid and its score as two more cells."""
    return [
        Row(line, [*cells, letter, cells[k]])
        for line, cells in rows
        for letter, k in amino_acids.items()
    ]


def _headed(rows: list[Row]) -> tuple[list[str], list[Row], dict[str, int]]:
    """The headings, the rows below them, and the column that plays each role."""
    for place, row in enumerate(rows[:20]):
        columns: dict[str, int] = {}
        for k, cell in enumerate(row.cells):
            for role, pattern in _HEADINGS.items():
                if re.fullmatch(pattern, words_of(cell)):
                    columns.setdefault(role, k)
        if columns.keys() & {"position", "change"} and rows[place + 1 :]:
            return row.cells, rows[place + 1 :], columns
    raise ValueError(f"It has no rows under a heading of positions or changes. {_ADVICE}")


def _column_of_classes(headings: list[str], columns: dict[str, int]) -> int:
    if "class" in columns:
        return columns["class"]
    others = [k for k, heading in enumerate(headings) if heading and k not in columns.values()]
    if len(others) != 1:
        found = listing(headings[k] for k in others) or "no further column"
        raise ValueError(
            f"It needs one column of labels or scores, and has {found}. Call that one label or "
            "score. A mutational scan has a column for each of the twenty amino acids."
        )
    return others[0]


def _columns_of_a_scan(headings: list[str]) -> dict[str, int]:
    """That of each amino acid, and of any stop, by its letter. Empty unless all twenty have one."""
    letters = [_short_names().get(heading.upper(), heading.upper()) for heading in headings]
    if not set(letters).issuperset(scan.AMINO_ACIDS):
        return {}
    wanted = [letter for letter in (*scan.AMINO_ACIDS, "*") if letter in letters]
    if repeated := [letter for letter in wanted if letters.count(letter) > 1]:
        raise ValueError(f"It has several columns for {listing(repeated)}. Keep one.")
    return {letter: letters.index(letter) for letter in wanted}


def _parts_of(change: str, line: int) -> tuple[str, str, str]:
    for pattern in _CHANGES:
        if match := pattern.fullmatch(change):
            after = match["before"] if match["after"] == "=" else match["after"]
            return match["position"], match["before"], after
    raise ValueError(
        f"Line {line:,} has {quoted(change)}, which is no single change such as A52T or 3243A>G. "
        "Correct it, or remove the row."
    )


@cache
def _short_names() -> dict[str, str]:
    from Bio.Data.IUPACData import protein_letters_3to1

    short = {name.upper(): letter for name, letter in protein_letters_3to1.items()}
    return short | {"TER": "*", "STOP": "*", "U": "T"}


def _letters(cells: list[str], lines: list[int]) -> list[str]:
    """Bases or amino acids, each as one capital letter."""
    letters = [_short_names().get(cell.upper(), cell.upper()) for cell in cells]
    for letter, line in zip(letters, lines, strict=True):
        if not re.fullmatch("[A-Z*]?", letter):
            raise ValueError(
                f"Line {line:,} has {quoted(letter)}, which is not one base or amino acid. Remove "
                "the rows of insertions and deletions."
            )
    return letters


def _position(cell: str, line: int) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,11}(\.0{1,2})?", cell):
        raise ValueError(
            f"Line {line:,} has the position {quoted(cell)}. Give whole numbers in plain digits, "
            "counted from 1."
        )
    return int(float(cell))
