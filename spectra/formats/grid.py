"""Finding the block of numbers, and its header, among the cells of a table.

Real tables have titles, footnotes, totals and columns of free text around their numbers. These are
skipped, but a row of numbers with a typing error must raise an error instead.
"""

import re
from collections import Counter
from dataclasses import dataclass

from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.formats.cells import TOO_LARGE
from nsigma.spectra.record import ReadingLog
from nsigma.text.cells import MAX_CELLS
from nsigma.text.labels import INDEX, TOTAL, UNIT, kind_of, words_of
from nsigma.text.numbers import COMMENT, Row, is_number
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# A run of bases, or a haplotype of 0s and 1s whose leading 0 shows that it is not a count.
_SEQUENCE = re.compile(r"(?=[-?N]*[ACGTU])[ACGTUNRYKMSW?-]{8,}|0[01]{7,}", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells, and the labels of its columns (empty if it has no header)."""

    labels: list[str]
    rows: list[Row]

    def column(self, index: int) -> list[Row]:
        """One column, as rows of a single cell that keep their line numbers."""
        return [Row(row.line, [row.cells[index]]) for row in self.rows]

    def transposed(self) -> "Grid":
        columns = zip(*(row.cells for row in self.rows), strict=True)
        return Grid([], [Row(self.rows[0].line, list(cells)) for cells in columns])


def find_grid(rows: list[Row], log: ReadingLog) -> Grid:
    """The numbers and their header, without titles, empty rows and columns, totals or footnotes."""
    widths = [len(row.cells) for row in rows]
    if sum(widths) > MAX_CELLS or max(widths, default=0) > 2 * MAX_SAMPLE_SIZE:
        raise ValueError(TOO_LARGE)
    rows = [row for row in rows if any(row.cells) and not re.match(COMMENT, row.cells[0])]
    _refuse_sequences(rows)
    if labelled := _sideways_table(rows):
        return labelled
    rows = [row for row in rows if not TOTAL.match(" ".join(row.cells).strip())]
    rows = _without_text_columns(rows, log)
    numeric = [k for k, row in enumerate(rows) if all(is_number(c) for c in row.cells if c)]
    if not numeric:
        raise ValueError(
            "It is in no format that nsigma recognises, and has no row of only numbers. Check the "
            f"file, or name its {option('format')}."
        )
    above, body = rows[: numeric[0]], rows[numeric[0] : numeric[-1] + 1]
    above = [row for row in above if not all(UNIT.fullmatch(cell) for cell in row.cells if cell)]
    header = [row for row in body if above and row.cells == above[-1].cells]
    if header:
        raise ValueError(f"Line {header[0].line} starts a second table. Keep one table a file.")
    used = sorted({k for row in body for k, cell in enumerate(row.cells) if cell})
    if len(used) * len(body) > MAX_CELLS:
        raise ValueError(TOO_LARGE)
    _check_widths(body)
    labels = _labels(above[-1], used, body[0]) if above else []
    if above and (empty := _empty_columns(above[-1], used)):
        labels = _cells_at(above[-1], used)
        log.warn(
            f"The column {listing(empty)} is empty, and was left out. If it holds formulas, open "
            "and save the file so that their values are stored."
        )
    for row in rows[numeric[-1] + 1 :]:
        _refuse_mistyped_numbers(row, len(used))
    skipped = above[: -1 if labels else None] + rows[numeric[-1] + 1 :]
    if skipped:
        log.note(
            f"Passed over {len(skipped)} line(s) of text around the table, such as "
            f"{quoted(' '.join(skipped[0].cells).strip())}."
        )
    return Grid(labels, [Row(row.line, _cells_at(row, used)) for row in body])


def _refuse_sequences(rows: list[Row]) -> None:
    """Raise an error if the cells hold sequences, as an alignment in an unknown format would."""
    found = [(row.line, cell) for row in rows for cell in row.cells if _SEQUENCE.fullmatch(cell)]
    if len(found) > 1 or any(len(cell) >= 20 for _, cell in found):
        raise ValueError(
            f"Line {found[0][0]} holds a sequence, so this is no table of counts, but it is in no "
            "format of alignments that nsigma recognises. Export it as FASTA, and give any "
            f"haplotype frequencies with {option('counts')}."
        )


def _empty_columns(header: Row, used: list[int]) -> list[str]:
    """The headings of neutral or selected sites that have no numbers below them.

    `used` are the columns that hold numbers. The result is empty unless the row is clearly a
    header.
    """
    labels = _cells_at(header, used)
    words = list(map(words_of, labels))
    if not all(labels[1:]) or not any(INDEX.fullmatch(w) or kind_of(w) for w in words):
        return []
    spare = [cell for k, cell in enumerate(header.cells) if cell and k not in used]
    return [cell for cell in spare if kind_of(words_of(cell))]


def _check_widths(body: list[Row]) -> None:
    """Refuse a row with a word in it, or with more or fewer numbers than the others."""
    widths = [sum(map(bool, row.cells)) for row in body]
    usual = Counter(widths).most_common(1)[0][0]
    for row, width in zip(body, widths, strict=True):
        if width != usual and all(is_number(cell) for cell in row.cells if cell):
            commas = f" For one column with decimal commas, give {option('decimal', 'comma')}."
            hint = commas if {width, usual} == {1, 2} else ""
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


def _without_text_columns(rows: list[Row], log: ReadingLog) -> list[Row]:
    """Drop the columns of free text, such as comments, that stand beside the numbers."""
    data = [row for row in rows if any(map(is_number, row.cells))]
    cells = [(k, cell) for row in data for k, cell in enumerate(row.cells) if cell]
    numeric = {k for k, cell in cells if is_number(cell)}
    above = rows[: rows.index(data[0])] if data else []
    header = above[-1].cells if above and len(above[-1].cells) == len(data[0].cells) else []
    text = [(k, cell) for k, cell in cells if k not in numeric]
    words = Counter(k for k, cell in text if cell[0].isalpha())
    text_columns = {k for k, times in words.items() if times >= max(3, len(data) / 2)}
    # A column with only a few words, or with cells such as 1-2, may hold mistyped numbers. It is
    # dropped only if its label does not suggest counts, and two columns of numbers remain.
    if len(numeric) > 1:
        labels = {k: words_of(header[k]) for k in {k for k, _ in text} if k < len(header)}
        text_columns |= {
            k for k, x in labels.items() if x and not (INDEX.fullmatch(x) or kind_of(x))
        }
    if not text_columns:
        return rows
    names = ("".join(header[k : k + 1]) or f"column {k + 1}" for k in sorted(text_columns))
    log.note(f"Left out the text in {listing(names)}.")
    rows = [
        Row(line, [c for k, c in enumerate(row) if k not in text_columns]) for line, row in rows
    ]
    return [row for row in rows if any(row.cells)]


def _sideways_table(rows: list[Row]) -> Grid | None:
    """Transpose a table whose rows each start with a label. Return None for any other table."""
    filled = [Row(row.line, [cell for cell in row.cells if cell]) for row in rows]
    wide = [row for row in filled if len(row.cells) > 3 and all(map(is_number, row.cells[1:]))]
    if not wide or wide != filled[-len(wide) :] or len(wide) >= len(wide[0].cells):
        return None
    labels = [row.cells[0] for row in wide]
    if len(set(labels)) < len(labels) or any(is_number(row.cells[0]) for row in filled):
        return None
    if len({len(row.cells) for row in wide}) > 1:
        raise ValueError("Its rows differ in length. Write 0 for a bin without sites.")
    sideways = Grid([], [Row(row.line, row.cells[1:]) for row in wide]).transposed()
    return Grid(labels, sideways.rows)


def _labels(header: Row, used: list[int], first: Row) -> list[str]:
    """The labels of the `used` columns, or an empty list if `header` turns out to be a title.

    `first` is the first row of numbers.
    """
    labels = _cells_at(header, used)
    _refuse_mistyped_numbers(header, len(used))
    if any(map(is_number, labels)):
        return []
    if len(header.cells) == len(used) - 1 > 1 and first.cells[0] == "1":
        return ["", *header.cells]  # R's write.table gives row numbers no label.
    is_title = any(header.cells[len(first.cells) :]) or not all(labels[1:]) or not labels[-1]
    return [] if is_title else labels


def _refuse_mistyped_numbers(row: Row, width: int) -> None:
    """Raise an error if a supposed title or footnote looks like a row of numbers with a typo.

    `width` is the table's number of columns. A row of that width is suspect if any cell is a
    number. Another row is suspect if it has numbers, and they are most of its cells or a word of it
    is mostly digits.
    """
    cells = [cell for cell in row.cells if cell]
    words = [cell for cell in cells if not is_number(cell)]
    mostly_digits = any(2 * sum(map(str.isdigit, word)) >= len(word) for word in words)
    if len(cells) == width:
        damaged = len(words) < width or (mostly_digits and width == 1)
    else:
        damaged = len(words) < len(cells) and (mostly_digits or len(cells) > 2 * len(words))
    if damaged:
        raise _not_a_number(words[0], row.line)
