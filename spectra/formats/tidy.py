"""Tidy tables, with a row for each class of sites and allele count, made wide."""

import re

from nsigma.spectra.formats.cells import TOO_LARGE
from nsigma.spectra.record import ReadingLog
from nsigma.text.cells import MAX_CELLS
from nsigma.text.labels import (
    INDEX,
    TOTAL,
    UNIT,
    kind_of,
    one_spelling,
    words_of,
)
from nsigma.text.numbers import Row, is_number
from nsigma.text.phrases import listing, quoted

_VALUE = re.compile(
    r"((n|no|num|number)( of)? ?)?(sites|snps|variants|mutations)|counts?|value|number|sfs|xi|n"
)


def widened(rows: list[Row], log: ReadingLog) -> list[Row]:
    """A column for each spectrum that the columns of words name. Other tables stay as they are."""
    table = [row for row in rows if not _is_remark(row)]
    body = [row for row in table if sum(map(is_number, row.cells)) > 1]
    if len(body) < 2 or len({len(row.cells) for row in body}) > 1:
        return rows
    columns = list(zip(*(row.cells for row in body), strict=True))
    keys = [k for k, cells in enumerate(columns) if all(c and not is_number(c) for c in cells)]
    numeric = [k for k, cells in enumerate(columns) if k not in keys and any(cells)]

    def name(row: Row) -> str:
        return " ".join("".join(row.cells[k : k + 1]) for k in keys)

    names = one_spelling([name(row) for row in body])
    spectra = list(dict.fromkeys(names))
    if not keys or len(spectra) == len(names) or len(numeric) < 2:
        return rows
    above = table[: table.index(body[0])]
    header = _header(above[-1].cells if above else [], len(columns), numeric)
    index, values = _roles(header, numeric)
    kinds = [kind_of(words_of(spectrum)) for spectrum in spectra]
    if len(set(columns[index])) == len(body) and not (all(kinds) and len(values) == 1):
        return rows
    known, whole = set(spectra), {row.line for row in body}
    if short := [row.line for row in table if row.line not in whole and name(row) in known]:
        raise ValueError(f"Line {short[0]} lacks a number. Write 0 for a bin without sites.")
    if len(values) != 1:
        raise ValueError(
            "Its allele counts repeat, as in a tidy table, which needs one column of numbers of "
            "sites. Call that one sites, and the allele counts derived_count or minor_count."
        )
    log.note(f"Read it as a tidy table of {listing(spectra)}.")
    if any(kinds) and not all(kinds):
        others = [spectrum for spectrum, kind in zip(spectra, kinds, strict=True) if not kind]
        log.warn(
            f"The rows of {listing(others)} are neither neutral nor selected by that name. If they "
            "belong to one of the two, rename them and add them up."
        )
    wide = _pivoted(body, names, index, values[0], log)
    return [Row(body[0].line - 1, [header[index] or "i", *spectra]), *wide]


def _is_remark(row: Row) -> bool:
    """Whether a row is empty, or holds units, a comment or a total."""
    filled = [cell for cell in row.cells if cell]
    return all(map(UNIT.fullmatch, filled)) or filled[0][0] == "#" or any(map(TOTAL.match, filled))


def _header(cells: list[str], width: int, numeric: list[int]) -> list[str]:
    """The labels, or empty ones if the row above the numbers is no header."""
    cells = ["", *cells] if len(cells) == width - 1 else cells  # R gives row numbers no label.
    return cells if len(cells) == width and all(cells[k] for k in numeric[1:]) else [""] * width


def _roles(header: list[str], numeric: list[int]) -> tuple[int, list[int]]:
    """The column of allele counts, and those that could hold the numbers of sites."""
    words, labelled = list(map(words_of, header)), [k for k in numeric if header[k]] or numeric
    index = next((k for k in labelled if INDEX.fullmatch(words[k])), labelled[0])
    values = [k for k in labelled if k != index]
    values = [k for k in values if _VALUE.fullmatch(words[k])] or values
    return index, [k for k in values if words[k] != "n"] or values  # Else n is the sample size.


def _pivoted(
    body: list[Row], names: list[str], index: int, value: int, log: ReadingLog
) -> list[Row]:
    """A row for each allele count. A spectrum without that row has no such sites."""
    spectra = list(dict.fromkeys(names))
    lines: dict[str, int] = {}
    table: dict[tuple[str, str], str] = {}
    for (line, cells), name in zip(body, names, strict=True):
        lines.setdefault(cells[index], line)
        if (cells[index], name) in table:
            raise ValueError(
                f"Line {line} repeats the allele count {quoted(cells[index])} for {quoted(name)}. "
                "Keep one row for each."
            )
        table[cells[index], name] = cells[value]
    if len(lines) * len(spectra) > MAX_CELLS:
        raise ValueError(TOO_LARGE)
    if (absent := len(lines) * len(spectra) - len(table)) and "0" in table.values():
        log.warn(
            f"It lists empty bins, yet {absent:,} others have no row. They were taken as empty."
        )
    return [
        Row(line, [copies, *(table.get((copies, name), "0") for name in spectra)])
        for copies, line in lines.items()
    ]
