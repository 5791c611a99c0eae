"""Cutting delimited text or a workbook into cells."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path

from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.request import Request
from nsigma.text import files
from nsigma.text.numbers import COMMENT, Row, is_number
from nsigma.text.phrases import pick, quoted

_MAX_WORKBOOK_BYTES = 100 * files.MB
MAX_CELLS = 1_000_000
TOO_LARGE = (
    f"The table is too large: n can be at most {MAX_SAMPLE_SIZE:,}, and cells {MAX_CELLS:,}. "
    "Keep only one spectrum."
)
_LIST = re.compile(
    r"(?:\w{1,20}\s*(?:=|<-)\s*)?(?:c|(?:np\.)?array)?[(\[]{1,2}([^()\[\]]*)[)\]]{1,2}"
)


def split_text(text: str, decimal: str | None) -> list[Row]:
    """Cells between semicolons, tabs, commas or spaces, whichever the numbers are set apart by."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not re.match(r'\s*"?sep=.', line, re.IGNORECASE)
    ]
    if len(lines) > 3 * MAX_SAMPLE_SIZE:
        raise ValueError(TOO_LARGE)
    comments = {k for k, line in lines if re.match(rf'\s*"?{COMMENT}', line)}
    body = [(k, re.split(f" {COMMENT}", line)[0]) for k, line in lines if k not in comments]
    if body and (match := _LIST.fullmatch(" ".join(line for _, line in body).strip())):
        return [Row(body[0][0], match[1].replace(",", " ").split())]  # From Python or R.
    delimiter = _delimiter([line for _, line in body], decimal)
    rows = [Row(k, split_line(k, line, delimiter)) for k, line in body]
    # numpy and many scripts write the header as a comment.
    above = [(k, line) for k, line in lines if body and k < body[0][0]]
    if above and all(map(is_number, rows[0].cells)):
        k, line = above[-1]
        cells = split_line(k, line.lstrip("# \t"), delimiter)
        if len(cells) == len(rows[0].cells) > 1 and not any(map(is_number, cells)):
            rows.insert(0, Row(k, cells))
    return rows


def _delimiter(lines: list[str], decimal: str | None) -> str | None:
    numeric = [line.strip() for line in lines if re.fullmatch(r"[\W\deE]*", line)]
    numeric = [line for line in numeric if re.search(r"\d", line)]
    middle = lines[len(lines) // 2 :][:3]
    sample = re.sub('"[^"\n]*"', "0", "\n".join(numeric[:2000] or middle))
    for mark in ";\t|":
        if mark in sample:
            return mark
    one_column = decimal == "comma" and not re.search(",.*,", sample) and '"' not in "".join(lines)
    return "," if "," in sample and not (one_column or re.search(r"\d +\d", sample)) else None


def split_line(number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [quote or word for quote, word in re.findall(r'"([^"]*)"|([^ \t]+)', line.strip())]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"Line {number} is not a row of a table ({error}). Correct it.") from None
    return [cell.strip() for cell in cells]


def split_workbook(path: Path, request: Request) -> list[Row]:
    """The cells of the sheet of numbers that the request names."""
    sheets = {
        name: rows
        for name, rows in workbook_sheets(path).items()
        if any(is_number(cell) for row in rows for cell in row.cells)
    }
    names = list(sheets)
    if not names:
        raise ValueError("No sheet of the workbook holds numbers. Check the file.")
    name = names[pick(names, request.options.sheet, "sheets of numbers", "Pick one with --sheet.")]
    request.note(f"Read the sheet {quoted(name)}.")
    return sheets[name]


def workbook_sheets(path: Path) -> dict[str, list[Row]]:
    """The cells of an xlsx file, numbers spelled so that they read only one way."""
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
    import openpyxl

    def spell(value: object) -> str:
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
