"""Cutting delimited text or a workbook into cells, and finding the block of numbers in them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from nsigma.spectra import files
from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.formats.numbers import COMMENT, Row, is_number
from nsigma.spectra.request import Request, pick, quoted

_MAX_WORKBOOK_BYTES = 100 * files.MB
_MAX_CELLS = 1_000_000
_TOO_LARGE = (
    f"The table is too large: n can be at most {MAX_SAMPLE_SIZE:,}, and cells {_MAX_CELLS:,}. "
    "Keep only one spectrum."
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_UNIT = re.compile(r"-|[(\[]\D*[)\]]")
_LIST = re.compile(
    r"(?:\w{1,20}\s*(?:=|<-)\s*)?(?:c|(?:np\.)?array)?[(\[]{1,2}([^()\[\]]*)[)\]]{1,2}"
)


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells, and the labels of its columns (empty if it has no header)."""

    labels: list[str]
    rows: list[Row]

    def column(self, index: int) -> list[Row]:
        return [Row(row.line, [row.cells[index]]) for row in self.rows]

    def transposed(self) -> "Grid":
        columns = zip(*(row.cells for row in self.rows), strict=True)
        return Grid([], [Row(self.rows[0].line, list(cells)) for cells in columns])


def split_text(text: str, decimal: str | None) -> list[Row]:
    """Cells between semicolons, tabs, commas or spaces, whichever the numbers are set apart by."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not re.match(r'\s*"?sep=.', line, re.IGNORECASE)
    ]
    if len(lines) > 3 * MAX_SAMPLE_SIZE:
        raise ValueError(_TOO_LARGE)
    comments = {k for k, line in lines if re.match(rf'\s*"?{COMMENT}', line)}
    body = [(k, re.split(f" {COMMENT}", line)[0]) for k, line in lines if k not in comments]
    if body and (match := _LIST.fullmatch(" ".join(line for _, line in body).strip())):
        return [Row(body[0][0], match[1].replace(",", " ").split())]  # From Python or R.
    delimiter = _delimiter([line for _, line in body], decimal)
    rows = [Row(k, _split_line(k, line, delimiter)) for k, line in body]
    # numpy and many scripts write the header as a comment.
    above = [(k, line) for k, line in lines if body and k < body[0][0]]
    if above and all(map(is_number, rows[0].cells)):
        k, line = above[-1]
        cells = _split_line(k, line.lstrip("# \t"), delimiter)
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


def _split_line(number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [quote or word for quote, word in re.findall(r'"([^"]*)"|([^ \t]+)', line.strip())]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"Line {number} is not a row of a table ({error}). Correct it.") from None
    return [cell.strip() for cell in cells]


def split_workbook(path: Path, request: Request) -> list[Row]:
    """The cells of one sheet of an xlsx file, numbers spelled so that they read only one way."""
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
        raise ValueError("The workbook is too large for a spectrum. Save the one table as CSV.")
    names = list(sheets)
    if not names:
        raise ValueError("No sheet of the workbook holds numbers. Check the file.")
    name = names[pick(names, request.options.sheet, "sheets of numbers", "Pick one with --sheet.")]
    request.notes.append(f"Read the sheet {quoted(name)}.")
    return sheets[name]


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
                if (cells := cells + len(values) + 1) > _MAX_CELLS:
                    return None
                rows.append(Row(number, [spell(value) for value in values]))
            if any(is_number(cell) for row in rows for cell in row.cells):
                sheets[sheet.title] = rows
    return sheets


def find_grid(rows: list[Row], request: Request) -> Grid:
    """The numbers and their header, without titles, empty rows and columns, totals or footnotes."""
    widths = [len(row.cells) for row in rows]
    if sum(widths) > _MAX_CELLS or max(widths, default=0) > 2 * MAX_SAMPLE_SIZE:
        raise ValueError(_TOO_LARGE)
    rows = [row for row in rows if any(row.cells) and not re.match(COMMENT, row.cells[0])]
    if labelled := _labelled_rows(rows):
        return labelled
    rows = _without_remarks([row for row in rows if not _is_annex(row)], request)
    numeric = [k for k, row in enumerate(rows) if all(is_number(c) for c in row.cells if c)]
    if not numeric:
        raise ValueError(
            "It is in no format that nsigma recognises, and has no row of only numbers. "
            "Check the file, or name its --format."
        )
    above, body = rows[: numeric[0]], rows[numeric[0] : numeric[-1] + 1]
    header = [row for row in body if above and row.cells == above[-1].cells]
    if header:
        raise ValueError(f"Line {header[0].line} starts a second table. Keep one table a file.")
    used = sorted({k for row in body for k, cell in enumerate(row.cells) if cell})
    if len(used) * len(body) > _MAX_CELLS:
        raise ValueError(_TOO_LARGE)
    _check_widths(body)
    body = [Row(row.line, _cells_at(row, used)) for row in body]
    labels = _labels(above[-1], used, body[0]) if above else []
    for row in rows[numeric[-1] + 1 :]:
        _refuse_damaged(row, len(used))
    skipped = above[: -1 if labels else None] + rows[numeric[-1] + 1 :]
    if skipped:
        request.notes.append(
            f"Passed over {len(skipped)} line(s) of text around the table, such as "
            f"{quoted(' '.join(skipped[0].cells).strip())}."
        )
    return Grid(labels, body)


def _check_widths(body: list[Row]) -> None:
    widths = [sum(map(bool, row.cells)) for row in body]
    usual = Counter(widths).most_common(1)[0][0]
    for row, width in zip(body, widths, strict=True):
        if width != usual and all(is_number(cell) for cell in row.cells if cell):
            hint = " For one column with decimal commas, give --decimal comma." * (
                width + usual == 3
            )
            raise ValueError(
                f"Line {row.line} has {width} number(s) where others have {usual}. Write 0 for a "
                f"bin without sites, and a list on one line.{hint}"
            )
        if word := next((cell for cell in row.cells if cell and not is_number(cell)), None):
            raise _not_a_number(word, row.line)


def _not_a_number(word: str, line: int) -> ValueError:
    return ValueError(
        f"Line {line} holds {quoted(word)} where a number should be. Correct it, or start the "
        "line with # if it is a comment."
    )


def _cells_at(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[k] if k < len(row.cells) else "" for k in columns]


def _is_annex(row: Row) -> bool:
    """A row of totals, or of units."""
    cells = [cell for cell in row.cells if cell]
    return bool(_TOTAL.match(" ".join(cells))) or all(map(_UNIT.fullmatch, cells))


def _without_remarks(rows: list[Row], request: Request) -> list[Row]:
    """Blank the columns that hold words, and no number, in most rows of numbers."""
    data = [row for row in rows if any(map(is_number, row.cells))]
    cells = [(k, cell) for row in data for k, cell in enumerate(row.cells) if cell]
    numeric = {k for k, cell in cells if is_number(cell)}
    words = Counter(k for k, cell in cells if k not in numeric and cell[0].isalpha())
    remarks = {k for k, times in words.items() if times >= max(3, len(data) / 2)}
    if not remarks:
        return rows
    request.notes.append(f"Passed over {len(remarks)} column(s) of text.")
    rows = [Row(line, [c for k, c in enumerate(row) if k not in remarks]) for line, row in rows]
    return [row for row in rows if any(row.cells)]


def _labelled_rows(rows: list[Row]) -> Grid | None:
    """A table on its side, in which every row of numbers starts with its label."""
    filled = [Row(row.line, [cell for cell in row.cells if cell]) for row in rows]
    wide = [row for row in filled if len(row.cells) > 3 and all(map(is_number, row.cells[1:]))]
    if not wide or wide != filled[-len(wide) :] or len(wide) >= len(wide[0].cells):
        return None
    if any(is_number(row.cells[0]) for row in filled) or len({r.cells[0] for r in wide}) < len(
        wide
    ):
        return None
    if len({len(row.cells) for row in wide}) > 1:
        raise ValueError("Its rows differ in length. Write 0 for a bin without sites.")
    sideways = Grid([], [Row(row.line, row.cells[1:]) for row in wide]).transposed()
    return Grid([row.cells[0] for row in wide], sideways.rows)


def _labels(header: Row, used: list[int], first: Row) -> list[str]:
    labels = _cells_at(header, used)
    _refuse_damaged(header, len(used))
    if any(map(is_number, labels)):
        return []
    if len(header.cells) == len(used) - 1 > 1 and first.cells[0] == "1":
        return ["", *header.cells]  # R's write.table gives row numbers no label.
    filled = sum(map(bool, header.cells))
    is_title = filled > len(used) or not all(labels[1:]) or not labels[-1]
    return [] if is_title else labels


def _refuse_damaged(row: Row, width: int) -> None:
    """A row with a typing error must not pass for a title or a footnote."""
    cells = [cell for cell in row.cells if cell]
    words = [cell for cell in cells if not is_number(cell)]
    mostly_digits = any(2 * sum(map(str.isdigit, word)) >= len(word) for word in words)
    if len(cells) == width:
        damaged = len(words) < width or (mostly_digits and width == 1)
    else:
        damaged = len(words) < len(cells) and (mostly_digits or len(cells) > 2 * len(words))
    if damaged:
        raise _not_a_number(words[0], row.line)
