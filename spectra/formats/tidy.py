"""Converting a tidy (long) table to a wide one, which has a column for each spectrum.

A tidy table has a row for each spectrum and allele count. Its key columns hold text that names the
spectrum, such as "synonymous" or a population. Its index column holds the allele counts, and its
value columns the numbers of sites.
"""

import re

from nsigma.spectra.formats.cells import TOO_LARGE
from nsigma.spectra.formats.columns import by_label, column_names, named_by_user, only_candidate
from nsigma.spectra.formats.hints import Hints
from nsigma.spectra.record import ReadingLog
from nsigma.text.cells import MAX_CELLS
from nsigma.text.labels import (
    TOTAL,
    UNIT,
    kind_of,
    one_spelling,
    words_of,
)
from nsigma.text.numbers import Row, is_number, is_whole
from nsigma.text.phrases import listing, quoted

Column = tuple[str, ...]

_VALUE = re.compile(
    r"((n|no|num|number)( of)? ?)?(sites|snps|variants|mutations)|counts?|value|number|sfs|xi|n"
)


def widened(rows: list[Row], hints: Hints, log: ReadingLog) -> list[Row] | None:
    """Pivot a tidy table into a header and a row for each allele count. None if it is not tidy."""
    table = [row for row in rows if not _holds_no_data(row)]
    body = [row for row in table if sum(map(is_number, row.cells)) > 1]
    if len(body) < 2 or len({len(row.cells) for row in body}) > 1:
        return None
    columns = list(zip(*(row.cells for row in body), strict=True))
    text = [k for k, cells in enumerate(columns) if not any(map(is_number, cells))]
    numeric = [k for k in range(len(columns)) if k not in text]
    # A text column is a key unless it is empty in some rows, or different in every row.
    spelt = {k: one_spelling(list(columns[k])) for k in text}
    keys = [k for k in text if all(columns[k]) and len(set(spelt[k])) < len(body)]
    if not keys or len(numeric) < 2:
        return None

    above = table[: table.index(body[0])]
    header = _header(above[-1].cells if above else [], len(columns), numeric)
    labelled = [k for k in numeric if header[k]] or numeric
    if (index := _index_column(header, columns, labelled, keys, hints)) is None:
        return None
    keys = _needed_keys({k: spelt[k] for k in keys}, columns[index])
    names = [" ".join(spelt[k][row] for k in keys) for row in range(len(body))]
    spectra = list(dict.fromkeys(names))
    kinds = [kind_of(words_of(spectrum)) for spectrum in spectra]
    values = _value_columns(header, columns, [k for k in labelled if k != index])
    if not keys or (
        len(set(columns[index])) == len(body) and not (all(kinds) and len(values) == 1)
    ):
        return None

    known, whole = set(spectra), {row.line for row in body}
    for line, cells in table:
        if line not in whole and " ".join("".join(cells[k : k + 1]) for k in keys) in known:
            raise ValueError(f"Line {line} lacks a number. Write 0 for a bin without sites.")
    log.note(f"Read it as a tidy table of {listing(spectra)}.")
    if any(kinds) and not all(kinds):
        others = [spectrum for spectrum, kind in zip(spectra, kinds, strict=True) if not kind]
        log.warn(
            f"The rows of {listing(others)} are neither neutral nor selected by that name. If they "
            "belong to one of the two, rename them and add them up."
        )
    if spare := [x for k, x in enumerate(header) if x and k not in (index, *keys, *values)]:
        log.note(f"Left out {listing(spare)}.")
    # Each column that could hold the numbers of sites gives its own spectra, to choose among.
    headings = column_names(header, len(columns))
    labels = [f"{x} {headings[k]}" for x in spectra for k in values] if values[1:] else spectra
    wide = _pivoted(body, names, index, values, log)
    return [Row(body[0].line - 1, [header[index] or "i", *labels]), *wide]


def _holds_no_data(row: Row) -> bool:
    """Whether a row is empty, or holds units, a comment or a total."""
    filled = [cell for cell in row.cells if cell]
    return all(map(UNIT.fullmatch, filled)) or filled[0][0] == "#" or any(map(TOTAL.match, filled))


def _header(cells: list[str], width: int, numeric: list[int]) -> list[str]:
    """The labels, or empty ones if the row above the numbers is no header."""
    cells = ["", *cells] if len(cells) == width - 1 else cells  # R gives row numbers no label.
    return cells if len(cells) == width and all(cells[k] for k in numeric[1:]) else [""] * width


def _index_column(
    header: list[str], columns: list[Column], numeric: list[int], keys: list[int], hints: Hints
) -> int | None:
    """The column of allele counts: by its label or, of just two columns of numbers, the first."""
    names = column_names(header, len(columns))
    if hints.allele_count_column is not None:
        place = named_by_user([names[k] for k in numeric], hints)
        return None if place is None else numeric[place]
    certain, vague = by_label(names, numeric)
    if certain or len(numeric) == 2:
        return only_candidate({k: columns[k] for k in certain or vague or numeric[:1]}, names)

    def is_possible(k: int) -> bool:
        """Allele counts are whole numbers, and no spectrum has two rows for one of them."""
        words = words_of(header[k])
        rows = set(zip(columns[k], *(columns[key] for key in keys), strict=True))
        is_of_sites = _VALUE.fullmatch(words) or kind_of(words)
        return not is_of_sites and len(rows) == len(columns[k]) and all(map(is_whole, columns[k]))

    found = {k: columns[k] for k in numeric if is_possible(k)}
    # If no column repeats a value, this may be a wide table with a column of comments.
    if all(len(set(cells)) == len(cells) for cells in found.values()):
        return (vague or list(found) or numeric)[0]
    return only_candidate(found, names)


def _needed_keys(keys: dict[int, list[str]], copies: Column) -> list[int]:
    """Drop the key columns that are not needed to tell the rows apart, and return the others.

    Such a column, of dates or of batches, would cut each spectrum into pieces. A column that is
    constant, or that names neutral or selected sites, is always kept. `copies` are the allele
    counts.
    """
    needed = list(keys)
    for k in reversed(keys):
        names_kinds = any(kind_of(words_of(name)) for name in set(keys[k]))
        others = [keys[other] for other in needed if other != k]
        is_redundant = len(set(zip(copies, *others, strict=True))) == len(copies)
        if is_redundant and len(set(keys[k])) > 1 and not names_kinds:
            needed.remove(k)
    return needed


def _value_columns(header: list[str], columns: list[Column], numeric: list[int]) -> list[int]:
    """The columns that could hold the numbers of sites: those so labelled, if any are."""
    words = {k: words_of(header[k]) for k in numeric}
    # R's count() calls its result n. If that never varies, it is the sample size.
    varying = [k for k in numeric if words[k] != "n" or len(set(columns[k])) > 1] or numeric
    return [k for k in varying if _VALUE.fullmatch(words[k])] or varying


def _pivoted(
    body: list[Row], names: list[str], index: int, values: list[int], log: ReadingLog
) -> list[Row]:
    """Make a row for each allele count, with the values of every spectrum. Absent ones are 0.

    `names` gives the spectrum that each row of `body` belongs to.
    """
    spectra = list(dict.fromkeys(names))
    lines: dict[str, int] = {}
    table: dict[tuple[str, str], list[str]] = {}
    for (line, cells), name in zip(body, names, strict=True):
        lines.setdefault(cells[index], line)
        if (cells[index], name) in table:
            raise ValueError(
                f"Line {line} repeats the allele count {quoted(cells[index])} for {quoted(name)}. "
                "Keep one row for each."
            )
        table[cells[index], name] = [cells[k] for k in values]
    if len(lines) * len(spectra) * len(values) > MAX_CELLS:
        raise ValueError(TOO_LARGE)
    if (absent := len(lines) * len(spectra) - len(table)) and ["0"] * len(values) in table.values():
        log.warn(
            f"It lists empty bins, yet {absent:,} others have no row. They were taken as empty."
        )
    empty = ["0"] * len(values)
    return [
        Row(line, [copies, *(x for name in spectra for x in table.get((copies, name), empty))])
        for copies, line in lines.items()
    ]
