"""Splitting delimited text or a workbook into cells.

Which delimiter a table has is left to its reader, which knows what the cells should hold.
`csv.Sniffer` fails on a table with a title or a footnote, and splits `1;2,5` at the comma.
"""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path

from nsigma.text import files
from nsigma.text.numbers import Row
from nsigma.text.phrases import quoted

_MAX_WORKBOOK_BYTES = 100 * files.MB
MAX_CELLS = 1_000_000
# A cell in double quotes. The quotes must enclose the whole cell, so that a stray quote or a ditto
# mark does not join two rows.
_QUOTED_CELL = re.compile(r'"(?<![^\n\t;,|]")(?![\n\t;,|])(?:[^"]++|"")*+"(?![^\n\t;,|])')
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=.', re.IGNORECASE)


def table_lines(text: str) -> list[tuple[int, str]]:
    """The text of each row, with the number of the line on which it starts.

    A line break within a quoted cell becomes a space. Empty lines and Excel's `sep=` are left out.
    """
    # Text that has been read holds no carriage return, so one can stand for a quoted line break.
    marked = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    lines, number = [], 1
    for line in marked.split("\n"):
        if line.strip() and not _DECLARED_DELIMITER.match(line):
            lines.append((number, line.replace("\r", " ")))
        number += 1 + line.count("\r")
    return lines


def split_line(number: int, line: str, delimiter: str | None) -> list[str]:
    """Split one of the `table_lines` into cells. `number` is its line number, for messages.

    Without a delimiter, spaces and tabs separate the cells.
    """
    if delimiter is None:
        return [quote or word for quote, word in re.findall(r'"([^"]*)"|([^ \t]+)', line.strip())]
    # The reader takes the second line only if a quote is still open at the end of the first.
    reader = csv.reader([line, ""], delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error as error:
        raise ValueError(f"Line {number} is not a row of a table ({error}). Correct it.") from None
    if reader.line_num > 1:
        # A stray quote or a ditto mark must not swallow the cells behind it.
        cells += cells.pop().split(delimiter)
    return [cell.strip() for cell in cells]


def workbook_sheets(path: Path) -> dict[str, list[Row]]:
    """The rows of each sheet of an xlsx file, by the sheet's name, with every cell as text."""
    data = io.BytesIO(files.read_bytes(path))
    try:
        with zipfile.ZipFile(data) as archive:
            size = sum(member.file_size for member in archive.infolist())
        sheets = _sheets(data) if size <= _MAX_WORKBOOK_BYTES else None
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise ValueError(
            f"It is a zip archive, but not a readable xlsx workbook ({quoted(str(error))}). "
            "Unpack it, or save the table as CSV."
        ) from None
    if sheets is None:
        raise ValueError("The workbook is too large. Save the one table as CSV.")
    return sheets


def _sheets(data: io.BytesIO) -> dict[str, list[Row]] | None:
    """The rows of each sheet that is not empty, or None if there are too many cells."""
    import openpyxl

    def spell(value: object) -> str:
        """A cell as text. A fraction gets an exponent, so that its point cannot group thousands."""
        if isinstance(value, float):
            return str(int(value)) if value.is_integer() else f"{value:.17e}"
        return "" if value is None else str(value).strip()

    sheets, cells = {}, 0
    with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
        for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some writers misstate them, which would cut the table.
            rows = []
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (cells := cells + len(values) + 1) > MAX_CELLS:
                    return None
                rows.append(Row(number, [spell(value) for value in values]))
            if any(any(row.cells) for row in rows):
                sheets[sheet.title] = rows
    return sheets
