"""Numbers as programs and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.text.options import option
from nsigma.text.phrases import quoted

MISSING = {"nan", "-nan", "na", "n/a", "#n/a", "--"}
# The `#` that starts a comment. It does not match a spreadsheet's errors, such as #REF!, which
# stand for lost values.
COMMENT = r"#(?!N/A|NV\b|[A-Z/0]{3,9}[!?]|#{2,}(?:[,;\t]\s*[0-9]))"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
# A number under each decimal mark. The other mark, an apostrophe or a space may group thousands.
_PATTERNS = {
    name: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}'’ \xa0\u202f\u2009][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


class Row(NamedTuple):
    """The cells of a line, and its number in the file, from 1."""

    line: int
    cells: list[str]


def word_rows(text: str) -> list[Row]:
    """The words of each line, without `#` comments and empty lines."""
    rows = (
        Row(k, re.split(COMMENT, line)[0].split()) for k, line in enumerate(text.split("\n"), 1)
    )
    return [row for row in rows if row.cells]


def without_title(rows: Sequence[Row]) -> Sequence[Row]:
    """Skip up to five lines of title, before the first row that starts with a number."""
    start = next((k for k, row in enumerate(rows[:6]) if is_number(row.cells[0])), 0)
    return rows[start:]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or comma, or stands for a missing one."""
    point, comma = _PATTERNS.values()
    return bool(point.fullmatch(cell) or comma.fullmatch(cell)) or cell.lower() in MISSING


def is_whole(cell: str) -> bool:
    """Whether a cell is nothing but digits, and few enough for a 64-bit integer."""
    return re.fullmatch("[0-9]{1,12}", cell) is not None


def parse_rows(
    rows: Sequence[Row], decimal: str | None, *, hand_edited: bool = False
) -> list[NDArray[np.float64]]:
    """Parse the cells of each row as numbers, with one decimal mark for all. `NA` becomes NaN.

    `decimal` is `point`, `comma`, or None to detect the mark. `hand_edited` says that a person or a
    spreadsheet wrote the file, so that 1.234 may be the whole number 1234.
    """
    decimal = decimal or decimal_mark(rows, hand_edited)
    pattern, group = _PATTERNS[decimal], "," if decimal == "point" else "."
    plain = str.maketrans({",": "."} | dict.fromkeys(group + "'’ \xa0\u202f\u2009", ""))

    def parse(cell: str, line: int) -> float:
        if pattern.fullmatch(cell):
            return float(cell.translate(plain))
        if cell.lower() in MISSING:
            return np.nan
        if not cell:
            raise ValueError(f"Line {line} has an empty cell. Write 0 for a bin without sites.")
        kind = f"a number with a decimal {decimal}" if is_number(cell) else "a number"
        raise ValueError(f"Line {line} holds {quoted(cell)} where {kind} should be. Correct it.")

    return [np.array([parse(cell, row.line) for cell in row.cells]) for row in rows]


def parse_rectangle(rows: Sequence[Row], decimal: str | None) -> NDArray[np.float64]:
    """The numbers in rows of equal length, shape (rows, cells)."""
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise ValueError(
                f"Line {row.line} holds {len(row.cells)} numbers and line {rows[0].line} holds "
                f"{len(rows[0].cells)}. They must be equally long."
            )
    return np.array(parse_rows(rows, decimal))


def decimal_mark(rows: Iterable[Row], hand_edited: bool) -> str:
    """Detect the decimal mark, `point` or `comma`, from the first number that fits only one.

    If every number fits both, as 1,234 does, it raises an error. But 1.234 counts as a fraction
    unless the file is `hand_edited`: written by a person or a spreadsheet.
    """
    ambiguous = None
    for row in rows:
        for cell in row.cells:
            if "." in cell or "," in cell:
                fits = [name for name, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
                if len(fits) == 1:
                    return fits[0]
                if fits and not ambiguous:
                    ambiguous = row.line, cell
    if ambiguous is None:
        return "point"
    line, cell = ambiguous
    if "." in cell and not hand_edited:
        return "point"
    whole, mark = ("comma", "point") if "." in cell else ("point", "comma")
    raise ValueError(
        f"Line {line} holds {cell}: either {re.sub('[.,]', '', cell)} ({option('decimal', whole)}) "
        f"or a fraction ({option('decimal', mark)}). Say which."
    )
