"""The cells of a table of counts, from delimited text or from a sheet of a workbook."""

import re
from pathlib import Path

from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.text.cells import MAX_CELLS, split_line, table_lines, workbook_sheets
from nsigma.text.choices import pick
from nsigma.text.numbers import COMMENT, Row, is_number
from nsigma.text.options import option
from nsigma.text.phrases import quoted

TOO_LARGE = (
    f"The table is too large: n can be at most {MAX_SAMPLE_SIZE:,}, and cells {MAX_CELLS:,}. "
    "Keep only one spectrum."
)
_LIST = re.compile(
    r"(?:\w{1,20}\s*(?:=|<-)\s*)?(?:c|(?:np\.)?array)?[(\[]{1,2}([^()\[\]]*)[)\]]{1,2}"
)


def split_text(text: str, decimal: str | None) -> list[Row]:
    """Split a text table into rows of cells, detecting the delimiter and dropping comments.

    A list pasted from Python or R, such as `c(5, 2, 1)`, becomes one row.
    """
    lines = table_lines(text)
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
    """Detect the delimiter: a semicolon, tab, bar or comma, or None for spaces.

    It is judged from the lines that hold only numbers. A comma may be a decimal mark instead.
    """
    numeric = [line.strip() for line in lines if re.fullmatch(r"[\W\deE]*", line)]
    numeric = [line for line in numeric if re.search(r"\d", line)]
    middle = lines[len(lines) // 2 :][:3]
    sample = re.sub('"[^"\n]*"', "0", "\n".join(numeric[:2000] or middle))
    for mark in ";\t|":
        # A character that occurs only inside text cells is not the delimiter.
        cells = re.split(f"[{mark}\n]", sample)
        if mark in sample and any(is_number(cell.strip()) for cell in cells):
            return mark
    one_column = decimal == "comma" and not re.search(",.*,", sample) and '"' not in "".join(lines)
    return "," if "," in sample and not (one_column or re.search(r"\d +\d", sample)) else None


def split_workbook(path: Path, hints: Hints, log: SpectrumLog) -> list[Row]:
    """The cells of the worksheet that the user chose, or of the only one that holds numbers."""
    sheets = {
        name: rows
        for name, rows in workbook_sheets(path).items()
        if any(is_number(cell) for row in rows for cell in row.cells)
    }
    names = list(sheets)
    if not names:
        raise ValueError("No sheet of the workbook holds numbers. Check the file.")
    name = names[pick(names, hints.sheet, "sheets of numbers", f"Pick one with {option('sheet')}.")]
    log.note(f"Read the sheet {quoted(name)}.")
    return sheets[name]
