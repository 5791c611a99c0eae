"""Tables of names beside the sequences: sample lists and haplotype counts."""

import re
from collections.abc import Container, Sequence
from pathlib import Path

from nsigma.genomes.formats.sequences import genbank
from nsigma.genomes.formats.tables.date_spellings import holds_dates
from nsigma.text import files
from nsigma.text.cells import MAX_CELLS, split_line, table_lines, workbook_sheets
from nsigma.text.labels import one_spelling, words_of
from nsigma.text.numbers import Row, is_number
from nsigma.text.phrases import listing

# These match the `words_of` a heading.
NAME = re.compile(
    r"(sample|name|id|[fi]id|individual|ind|strain|isolate|accession|taxon|specimen|process"
    r"|seq(uence)?|run)s?( ?(id|name))?"
)
POPULATION = re.compile(
    r"(sub ?|super ?)?(pop(ulation)?|species)|deme|group|site|place|locality|location|region|area"
    r"|country|ocean|basin|island|stratum"
)


def read_sheet(path: Path, names: Container[str]) -> list[Row]:
    """Rows of equal width, without comments and empty rows. A line in `names` is one cell."""
    if files.head(path, 4) == b"PK\x03\x04":
        sheets = workbook_sheets(path)
        if len(sheets) > 1:
            raise ValueError(f"It has several sheets ({listing(sheets)}). Save one as CSV.")
        rows = next(iter(sheets.values()), [])
    elif genbank.is_genbank(path):
        return genbank.as_sheet(path)
    else:
        rows = _split(files.read_numbers(path), names)
    rows = _without_comments([row for row in rows if any(row.cells)], names)
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise ValueError(f"It has over {MAX_CELLS:,} cells. Keep only the columns that matter.")
    if not rows:
        raise ValueError("It is empty. Check the step that made it.")
    used = [k for k in range(width) if any(any(row.cells[k : k + 1]) for row in rows)]
    return [Row(line, ["".join(cells[k : k + 1]) for k in used]) for line, cells in rows]


def _without_comments(rows: list[Row], names: Container[str]) -> list[Row]:
    """TreeTime, PLINK and QIIME start their line of headings with #, and that line stays."""
    kept = [k for k, row in enumerate(rows) if row.cells[0][:1] != "#" or row.cells[0] in names]
    if kept and kept[0] > 0:
        (line, above), first = rows[kept[0] - 1], rows[kept[0]].cells
        heading = above[0].lstrip("# ")
        is_headed = any(NAME.fullmatch(words_of(cell)) for cell in first)
        if len(above) == len(first) > 1 and NAME.fullmatch(words_of(heading)) and not is_headed:
            return [Row(line, [heading, *above[1:]]), *(rows[k] for k in kept)]
    return [rows[k] for k in kept]


def column_of_names(rows: Sequence[Sequence[str]], names: Container[str]) -> int:
    """The column that names the most records, as far as some hundreds of the rows show."""
    tried = rows[:: 1 + len(rows) // 500]
    for some in (tried, rows):
        hits = [sum(row[k] in names for row in some) for k in range(len(rows[0]))]
        if any(hits):
            break
    return hits.index(max(hits))


def _split(text: str, names: Container[str]) -> list[Row]:
    lines = [(number, line.strip(" ").removeprefix(">")) for number, line in table_lines(text)]
    bare = [re.sub('"[^"]*"|;size=', "", line) for _, line in lines[:2000] if line[:1] != "#"]
    marks = (mark for mark in "\t;,|" if 2 * sum(mark in line for line in bare) > len(bare))
    delimiter = next(marks, None)
    return [
        Row(number, [line.strip()] if line in names else split_line(number, line, delimiter))
        for number, line in lines
    ]


def populations_of(
    rows: Sequence[Row], labels: Sequence[str], columns: Sequence[int], choice: object
) -> list[str]:
    """The population of each row, from one of the `columns`; empty names if none tells.

    That is the column with the user's choice in it, else one labelled as populations or, in a table
    without labels, the first whose words repeat.
    """
    values = {k: one_spelling([row.cells[k] for row in rows]) for k in columns}
    grouping = [k for k in columns if 1 < len(set(values[k])) < len(rows)]
    if labels:
        found = [k for k in grouping if POPULATION.search(words_of(labels[k]))]
    else:
        found = [k for k in grouping if len(columns) == 1 or not all(map(is_number, values[k]))]
        found = [k for k in found if not holds_dates(values[k])]
    if choice is not None:
        wanted = str(choice).casefold()
        named = [k for k in (*found, *columns) if wanted in map(str.casefold, values[k])]
        found = found if wanted.isdigit() and found else named or found
    return values[found[0]] if found else [""] * len(rows)
