"""Classes in a table of positions or of single changes, in DNA or in proteins.

A column's role is what it holds: one of the keys of `_HEADINGS`. The user may state it with the
option `columns`. A scan is a deep mutational scan, with a score for every amino acid.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.classes import scan
from nsigma.genomes.formats.classes.changes import (
    Change,
    is_change,
    parse_change,
    split_gene,
    with_letters,
)
from nsigma.genomes.formats.classes.labels import (
    are_identifiers,
    are_scores,
    classified,
    is_filled,
    name_of_one_class,
)
from nsigma.genomes.formats.tables.columns import (
    NO_COLUMN,
    Column,
    TableHints,
    columns_of,
    note_of_columns,
    only_one,
    telling,
)
from nsigma.genomes.formats.tables.sheets import read_sheet
from nsigma.genomes.values.classes import NO_CLASS, NO_LETTER, ClassTable, Labels, as_codes
from nsigma.spectra.record import ReadingLog
from nsigma.text.labels import words_of
from nsigma.text.numbers import Row
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# These match a heading in lower case. Under any other, positions may be bases or residues.
_RESIDUE = r"(residue|codon)( number| position| pos)?|(aa|amino acid|protein) (pos|position|site)"
_BASE = r"coordinate|(nt|nucleotide|genome|genomic) (pos|position|site|coordinate)"
_HEADINGS = {
    "chromosome": r"chr|chrom|chromosome|contig|seqid",
    "gene": r"(gene|protein)( name)?|gene (id|symbol)|orf",
    "position": rf"(pos|position)( 1 based)?|site|{_RESIDUE}|{_BASE}",
    "ref": r"ref|reference|before|wt|wild ?type|ref(erence)? (base|allele|aa)|wt aa",
    "alt": r"alt|alternate|alternative|after|mut|mutant|alt (base|allele|aa)|mut(ant)? aa",
    "change": r"((aa|nt) )?(change|mutation|substitution)|(protein )?variant|hgvs( ?[gp]| pro)?",
    "class": r"label|class|category|group|score",
}
_ANY_HEADING = re.compile("|".join(_HEADINGS.values()))
_PLACES = re.compile(f"{_HEADINGS['position']}|{_HEADINGS['change']}|mutant")
_POSITION = re.compile(r"0*[1-9][0-9]{0,11}(\.0{1,2})?|[1-9][0-9]{0,2}(,[0-9]{3}){1,3}")
_BASES = {"", "A", "C", "G", "T"}
_MOST_TITLE_ROWS = 20


class _Roles:
    """Finds the column for a role when it is needed, and remembers which were used."""

    def __init__(self, columns: list[Column], hints: TableHints) -> None:
        self.columns = columns
        self.used: dict[str, list[Column]] = {}
        stated = {role: hints.stated(role, columns) for role in (*_HEADINGS, "base", "residue")}
        self.stated = {role: found for role, found in stated.items() if found is not None}
        if numbers := self.stated.get("base") or self.stated.get("residue"):
            self.stated["position"] = numbers

    def fitting(self, role: str) -> list[Column]:
        """The column that the user gave the role or, failing that, those with its headings."""
        if role in self.stated:
            return self.stated[role]
        headed = [x for x in self._unstated() if re.fullmatch(_HEADINGS[role], x.words)]
        headed = [column for column in headed if any(map(is_filled, column.cells))]
        # Under `mutant`, most tables have the new allele, but ProteinGym's have the whole change.
        if role == "alt":
            headed = [column for column in headed if not _holds_changes(column)]
        if role == "change":
            headed += [x for x in self._unstated() if x.words == "mutant" and _holds_changes(x)]
        if role == "position":
            # `residue` and `codon` may as well head letters, and `site` the name of a place.
            headed = [x for x in headed if any(map(_POSITION.fullmatch, x.cells))] or headed
        return headed

    def take(self, role: str) -> Column | None:
        """The one column with this role, if any has it."""
        if not (found := self.fitting(role)):
            return None
        column = only_one(role, f"what may be the {role}", found)
        self.used[role] = [column]
        return column

    def cells(self, role: str) -> list[str]:
        """The cells of the column with this role, or empty cells if there is none."""
        return column.cells if (column := self.take(role)) else [""] * len(self.columns[0].cells)

    def take_classes(self) -> Column | None:
        """The column that is headed as labels or scores or, failing that, the only one left.

        None if the table only lists sites, or the user wants it read so.
        """
        if not (column := self.take("class")):
            if "class" in self.stated or self._only_lists_sites():
                return None
            left = [x for x in self._unstated() if not _ANY_HEADING.fullmatch(x.words)]
            # R and pandas write the numbers of the rows without a heading.
            left = [x for x in left if x.heading or not any(y.heading for y in self.columns)]
            if len(left) != 1:
                raise ValueError(
                    "It needs one column of labels or scores, and has "
                    f"{listing((x.label for x in left), 12) or 'no further column'}. Name it with "
                    f"{telling('class', 'HEADING')} or, if all rows are one class, give "
                    f"{telling('class', NO_COLUMN)}. A mutational scan has a column for each of "
                    "the twenty amino acids."
                )
            (column,) = self.used["class"] = left
        if "class" not in self.stated and are_identifiers(column.cells):
            raise ValueError(
                f"Its column {column.description} has another word in each row. Name the column of "
                "labels or scores or, for a class of each row, this one: "
                f"{telling('class', column)}."
            )
        return column

    def unused(self) -> list[Column]:
        """The columns that have been given no role so far."""
        taken = [column for found in self.used.values() for column in found]
        return [column for column in self.columns if column not in taken]

    def _only_lists_sites(self) -> bool:
        """Whether every column only locates a site, so that none is left to give the classes.

        A column of genes is part of the location only if the positions are residues.
        """
        placed = [
            x for role in ("chromosome", "position", "ref", "alt") for x in self.fitting(role)
        ]
        placed += self.used.get("change", [])
        if any(re.fullmatch(_RESIDUE, x.words) for x in placed) or self.stated.get("residue"):
            placed += self.fitting("gene")
        return all(column in placed for column in self.columns)

    def _unstated(self) -> list[Column]:
        """The columns to which the user gave no role."""
        taken = [column for found in self.stated.values() for column in found]
        return [column for column in self.columns if column not in taken]


def read(path: Path, hints: TableHints) -> ClassTable:
    """Parse a table whose positions are counted from 1.

    Args:
        path: A table with a row for each position, change or residue of a scan.
        hints: Any of the roles of its columns may be stated.

    Returns:
        A row for each position or single change. For a scan, there is one for each score.
    """
    header, rows = _split_header(read_sheet(path, (), _ANY_HEADING), hints)
    roles, log = _Roles(_with_genes_apart(columns_of(header, rows), hints), hints), ReadingLog()
    lines = np.array([row.line for row in rows])

    amino_acids = scan.columns_of_amino_acids(roles.columns) if roles.fitting("position") else {}
    if amino_acids:
        roles.used["scores"] = list(amino_acids.values())
        sites = zip(roles.cells("position"), roles.cells("ref"), lines.tolist(), strict=True)
        changes = [with_letters(Change(x, ref, aa), k) for x, ref, k in sites for aa in amino_acids]
        row_of_change = np.repeat(np.arange(len(rows)), len(amino_acids))
        cells = [column.cells[k] for k in range(len(rows)) for column in amino_acids.values()]
    else:
        changes, row_of_change = _changes(roles, lines.tolist()), np.arange(len(rows))
        scored = roles.take_classes()
        cells = scored.cells if scored else [name_of_one_class(path)] * len(rows)

    kept = [k for k, change in enumerate(changes) if change]
    if not kept:
        raise ValueError("No row has a single change, such as A52T or 3243A>G. Check the table.")
    if others := sorted({*lines[np.delete(row_of_change, kept)].tolist()}):
        log.note(
            f"{len(others):,} row(s) of {option('classes')} are the wild type, indels or several "
            f"changes at once, and are in no class (line {listing(others, 4)})."
        )
    table = _places(roles, list(filter(None, changes)), row_of_change[kept], lines, log)
    cells = [cells[k] for k in kept]
    log.notes += note_of_columns(path.name, roles.columns, roles.used)

    if amino_acids or scan.is_listed_in(table, cells):
        return scan.with_scores(table, cells, hints.decimal)
    heading = (scored and scored.heading) or "score"
    names, member = classified(cells, table.line, None, heading, hints.decimal, log)
    table = replace(table, names=names, member=member)
    if are_scores(cells):
        _check_one_score_a_site(table)
    return table


def _split_header(rows: list[Row], hints: TableHints) -> tuple[list[str], list[Row]]:
    """The header, which may be empty if the user gave the columns' numbers, and the rows below."""
    for k, row in enumerate(rows[:-1][:_MOST_TITLE_ROWS]):
        if hints.names_a_heading(row.cells) or any(
            map(_PLACES.fullmatch, map(words_of, row.cells))
        ):
            return row.cells, rows[k + 1 :]
    if any(map(hints.choices, ("position", "base", "residue", "change"))):
        is_data = any(_POSITION.fullmatch(cell) or is_change(cell) for cell in rows[0].cells)
        return ([], rows) if is_data else (rows[0].cells, rows[1:])
    raise ValueError(
        "It has no rows under a heading of positions or changes. Head its columns position and "
        f"label, or score, or name them, as with {telling('position', 'HEADING')}. Add ref and alt "
        "for single changes. For a protein, give gene and change, such as A52T, or residue and a "
        "column for each amino acid. Save stretches as BED, which counts from 0."
    )


def _with_genes_apart(columns: list[Column], hints: TableHints) -> list[Column]:
    """Split changes such as S:N501Y into the change and, if there is none yet, a gene column."""
    stated = hints.stated("change", columns)
    has_genes = any(re.fullmatch(_HEADINGS["gene"], column.words) for column in columns)
    found = list(columns)
    for k, column in enumerate(columns):
        if column in stated if stated else re.fullmatch(_HEADINGS["change"], column.words):
            genes, changes = map(list, zip(*map(split_gene, column.cells), strict=True))
            found[k] = replace(column, cells=changes)
            if any(genes) and not has_genes:
                found.append(Column(len(found) + 1, "gene", genes))
    return found


def _holds_changes(column: Column) -> bool:
    """Whether most cells hold whole changes. In a scan of combinations, a cell has several."""
    firsts = (re.split("[:; ]", cell)[0] for cell in column.cells)
    return 2 * sum(map(is_change, firsts)) > len(column.cells)


def _check_one_score_a_site(table: ClassTable) -> None:
    """Raise an error if one site has scores in different quantiles, with no allele to tell why."""
    rows = np.flatnonzero((table.after == NO_LETTER) & (table.member != NO_CLASS))
    keys = np.array([table.chromosome.code, table.gene.code, table.start])[:, rows]
    _, first, site = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    if len(again := rows[table.member[rows] != table.member[rows[first]][site.ravel()]]):
        raise ValueError(
            f"Line {table.line[again[0]]:,} has a second score for position "
            f"{table.end[again[0]]:,}. Keep one for each or, if a column has the new base or amino "
            f"acid, name it with {telling('alt', 'HEADING')}."
        )


def _changes(roles: _Roles, lines: list[int]) -> list[Change | None]:
    """Each row's position and any alleles. None for a row that is no single change."""
    has_positions = bool(roles.fitting("position"))
    # Beside positions, a column such as `mutation` may hold whole changes, alleles or remarks.
    written = [] if has_positions and roles.fitting("alt") else roles.fitting("change")
    whole = list(filter(_holds_changes, written))
    alleles = [x for x in written if all(re.fullmatch(r"(\w>)?[\w*]", cell) for cell in x.cells)]
    if not has_positions and not written:
        raise ValueError(
            f"Its column of positions is empty. Name one with {telling('position', 'HEADING')}."
        )

    if whole or not has_positions:
        column = only_one("change", "changes", whole or written)
        changes = list(map(parse_change, column.cells, lines))
        # Positions that the user named are used if they are not those of the changes.
        stated = (x.cells for x in roles.stated.get("position", []))
        pairs = (pair for cells in stated for pair in zip(changes, cells, strict=True))
        if all(change is None or change.position == cell for change, cell in pairs):
            roles.used["change"] = [column]
            return changes

    before, after = roles.cells("ref"), roles.cells("alt")
    if alleles:
        roles.used["alt"] = [column := only_one("alt", "alleles", alleles)]
        before = [cell[:-2] or ref for cell, ref in zip(column.cells, before, strict=True)]
        after = [cell[-1] for cell in column.cells]
    return list(map(with_letters, map(Change, roles.cells("position"), before, after), lines))


def _places(
    roles: _Roles, changes: Sequence[Change], rows: NDArray, lines: NDArray, log: ReadingLog
) -> ClassTable:
    """Make a `ClassTable` of the changes, still without classes. `rows` is each one's file row."""
    positions, before, after = zip(*changes, strict=True)
    in_proteins = _counts_residues(roles, {*before, *after})

    def labels(role: str, is_needed: bool) -> Labels:
        cells = roles.cells(role) if is_needed else [""] * len(lines)
        return Labels.of([cells[k] for k in rows.tolist()])

    end = np.array(list(map(_position, positions, lines[rows].tolist())))
    gene = labels("gene", in_proteins is not False)
    chromosome = labels("chromosome", in_proteins is not True)
    may_lack_genes = in_proteins is None and gene.names == [""] and "gene" not in roles.stated
    unused = {
        column.label: Labels.of([column.cells[k] for k in rows.tolist()])
        for column in (roles.unused() if may_lack_genes else ())
    }
    numbered = next(iter(roles.used.get("position") or roles.fitting("position")), None)
    return ClassTable(
        names=[],
        member=np.full(len(rows), NO_CLASS),
        line=lines[rows],
        chromosome=chromosome,
        gene=gene,
        start=end - 1,
        end=end,
        before=as_codes(before),
        after=as_codes(after),
        in_proteins=in_proteins,
        numbers_under=(numbered or roles.used["change"][0]).label,
        unused=unused,
        log=log,
    )


def _counts_residues(roles: _Roles, letters: set[str]) -> bool | None:
    """Whether the positions count residues and not bases. None if the table alone cannot tell."""
    heading = next((column.words for column in roles.used.get("position", [])), "")
    # N is asparagine, but also the placeholder at position 3107 of the human mitochondrion.
    may_have_n = (
        roles.stated.get("base") or roles.fitting("chromosome") or re.fullmatch(_BASE, heading)
    )
    has_amino_acids = bool(letters - _BASES - {"N" if may_have_n else ""}) or "scores" in roles.used
    if has_amino_acids and roles.stated.get("base"):
        raise ValueError(
            f"Its alleles are amino acids, so its positions cannot be bases. Name the column of "
            f"residues with {telling('residue', 'HEADING')}."
        )
    if has_amino_acids or roles.stated.get("residue"):
        return True
    if roles.stated.get("base"):
        return False
    if written := roles.used.get("change") or roles.used.get("alt"):
        if any(">" in cell for cell in written[0].cells):
            return False
        if any(
            re.match(r"p\.|[a-z]{3}", cell, re.I) and is_change(cell) for cell in written[0].cells
        ):
            return True
    if re.fullmatch(f"{_RESIDUE}|{_BASE}", heading):
        return re.fullmatch(_RESIDUE, heading) is not None
    is_as_in_vcf = roles.fitting("chromosome") and (letters != {""} or not roles.fitting("gene"))
    return False if is_as_in_vcf else None


def _position(cell: str, line: int) -> int:
    if not _POSITION.fullmatch(cell):
        raise ValueError(
            f"Line {line:,} has the position {quoted(cell)}. Give whole numbers in plain digits, "
            "counted from 1."
        )
    return int(float(cell.replace(",", "")))
