"""The rows of a table beside the sequences, from delimited text, a workbook or a download."""

import re
from collections.abc import Container
from pathlib import Path

from nsigma.genomes.formats.sequences import genbank
from nsigma.genomes.formats.tables import json_lines
from nsigma.text import files
from nsigma.text.cells import MAX_CELLS, split_line, table_lines, workbook_sheets
from nsigma.text.labels import words_of
from nsigma.text.numbers import COMMENT, Row, is_number
from nsigma.text.phrases import listing

# These match the `words_of` a heading.
NAME = re.compile(
    r"(sample|name|id|[fi]id|individual|ind|strain|isolate|accession|taxon|specimen|process"
    r"|seq(uence)?|run)s?( ?(id|name))?"
)
# A comma in parentheses, as in LSD2's b(2010,2011), separates no cells. Nor does USEARCH's ;size=.
_WITHIN_A_CELL = re.compile(r'"[^"]*"|\([^()]*\)|;size=')


def read_sheet(path: Path, names: Container[str], headings: re.Pattern[str] = NAME) -> list[Row]:
    """Split a file into cells.

    Args:
        path: Delimited text, a workbook of one sheet, GenBank records or an NCBI Datasets report.
        names: A line that is one of these is a single cell, whatever it contains.
        headings: Matches the words of a heading that is usual in this kind of table.

    Returns:
        Rows of equal width, without comments, empty rows and empty columns.
    """
    if genbank.is_genbank(path):
        return genbank.as_sheet(path)
    if files.is_workbook(files.existing(path)):
        sheets = workbook_sheets(path)
        if len(sheets) > 1:
            raise ValueError(f"It has several sheets ({listing(sheets)}). Save one as CSV.")
        rows = _without_comments(next(iter(sheets.values()), []), names, headings)
    elif json_lines.recognises(files.text_head(path)):
        rows = _without_comments(json_lines.as_sheet(files.read_text(path)), names, headings)
    else:
        rows = _split(files.read_numbers(path), names, headings)
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise ValueError(f"It has over {MAX_CELLS:,} cells. Keep only the columns that matter.")
    if not rows:
        raise ValueError("It is empty. Check the step that made it.")
    used = [k for k in range(width) if any(any(row.cells[k : k + 1]) for row in rows)]
    return [Row(line, ["".join(cells[k : k + 1]) for k in used]) for line, cells in rows]


def _split(text: str, names: Container[str], headings: re.Pattern[str]) -> list[Row]:
    """Split at the first of tab, semicolon, comma and bar that most lines have, else at spaces."""
    lines = [(number, line.strip(" ").removeprefix(">")) for number, line in table_lines(text)]
    bare = [_WITHIN_A_CELL.sub("", line) for _, line in lines[:2000] if line[:1] != "#"]
    marks = (mark for mark in "\t;,|" if 2 * sum(mark in line for line in bare) > len(bare))
    delimiter = next(marks, None)
    rows = [
        Row(number, [line.strip()] if line in names else split_line(number, line, delimiter))
        for number, line in lines
    ]
    rows = _without_comments(rows, names, headings)
    # Between spaces, a longer row may as well end in a label of several words.
    if delimiter or text.startswith('"') or all(_ends_in_a_number(x, names) for x in rows[1:]):
        rows = _with_row_names(rows, names, headings)
    return rows if delimiter else _as_wide_as_the_header(rows, names, headings)


def _is_header(cells: list[str], headings: re.Pattern[str]) -> bool:
    return any(headings.fullmatch(words_of(cell)) for cell in cells)


def _ends_in_a_number(row: Row, names: Container[str]) -> bool:
    """Whether a row begins with a record's name, and ends in a number or a date."""
    return row.cells[0] in names and row.cells[-1][:1].isdigit()


def _with_row_names(rows: list[Row], names: Container[str], headings: re.Pattern[str]) -> list[Row]:
    """Give an empty heading to the row names that R's write.table puts in front of each row.

    As for R and pandas, the sign of them is a header with one cell fewer than every row.
    """
    if len(rows) < 2:
        return rows
    (line, header), *body = rows
    firsts = [row.cells[0] for row in body]
    is_header = len(header) > 1 and not any(x in names or is_number(x) for x in header)
    is_one_short = all(len(row.cells) == len(header) + 1 for row in body)
    # A delimiter at the end of each row adds an empty cell there.
    if not (is_header and is_one_short and any(row.cells[-1] for row in body)):
        return rows
    # If the first heading suits the first column, it is the last column that has none.
    are_row_numbers = all(map(str.isdigit, firsts)) and not all(x in names for x in firsts)
    if len(set(firsts)) < len(firsts) or (_is_header(header[:1], headings) and not are_row_numbers):
        return rows
    return [Row(line, ["", *header]), *body]


def _without_comments(
    rows: list[Row], names: Container[str], headings: re.Pattern[str]
) -> list[Row]:
    """Drop empty rows and comments, but keep a header that starts with #, as many programs' do."""
    rows = [row for row in rows if any(row.cells)]
    firsts = (row.cells[0] for row in rows)
    kept = [k for k, cell in enumerate(firsts) if cell in names or not re.match(COMMENT, cell)]
    body = [rows[k] for k in kept]
    # A row of data may hold a usual heading too, as a chromosome that is called chr.
    top = body[0].cells if body else []
    if body and kept[0] > 0 and (any(map(is_number, top)) or not _is_header(top, headings)):
        line, (first, *rest) = rows[kept[0] - 1]
        # After a lone #, one usual word may begin a sentence, so it takes two.
        header = [first.lstrip("# "), *rest] if first.lstrip("# ") else rest
        is_usual = all(_is_header([cell], headings) for cell in header[: 1 + (header is rest)])
        if is_usual and len(header) == len(body[0].cells) > 1:
            return [Row(line, header), *body]
    return body


def _as_wide_as_the_header(
    rows: list[Row], names: Container[str], headings: re.Pattern[str]
) -> list[Row]:
    """In a table split at spaces, join the words beyond the last heading into one cell.

    That keeps a label such as `domain 1` whole. R's row numbers are dropped instead.
    """
    # A title may hold a usual heading too, so the last such line counts.
    top = [k for k, row in enumerate(rows[:3]) if _is_header(row.cells, headings)]
    top = [k for k in top if not any(x in names or is_number(x) for x in rows[k].cells)]
    if not top or (width := len(rows[top[-1]].cells)) < 2:
        return rows
    above, body = rows[: top[-1] + 1], rows[top[-1] + 1 :]
    # R's write.table puts row numbers, without a heading, in front of the names or positions.
    if all(len(x) == width + 1 and x[0].isdigit() for _, x in body) and any(
        x[1] in names or is_number(x[1]) for _, x in body
    ):
        return above + [Row(line, cells[1:]) for line, cells in body]
    return above + [Row(k, [*x[: width - 1], " ".join(x[width - 1 :])]) for k, x in body]
