"""Haplotype counts, from a table or from the abundances in the records' titles."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral

from nsigma.genomes.formats.tables.populations import Population
from nsigma.genomes.formats.tables.sheets import populations_of, read_sheet
from nsigma.genomes.values.counts import Entry, HaplotypeCounts
from nsigma.genomes.values.names import Names
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.labels import TOTAL, words_of
from nsigma.text.numbers import MISSING, Row, is_number, is_whole
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

_SIZE = re.compile(r"(?:; ?size=|[ ;]count=(?=[0-9]+;))([0-9][^; ]*)")
_COUNT = re.compile(
    r"((hap(lotype)?|sample|abs(olute)?) )?(n|counts?|freq|frequency|size|abundance|copies|total)"
    r"|((n|no|num|number)( of)? ?)(ind\w*|samples|seq\w*|genomes|specimens|isolates|copies)"
    r"|individuals"
)
_NO_COUNT = re.compile(r".*\b(id|no|number|year|age|length|bp|lat\w*|lon\w*|sample|individual)|")
_NONE = ("", "-", "–", ".")


def whole_count(text: str, name: str) -> int:
    """A number of genomes, as a program or a spreadsheet writes it."""
    # 1.000 and 1,000 may each be one or a thousand.
    spelled = re.fullmatch(r"\+?[0-9]{1,9}([.,]0{1,2}|\.0{4,}|(\.[0-9]+)?[eE]\+?0?[0-9])?", text)
    if not spelled or (count := float(text.replace(",", "."))) % 1:
        raise ValueError(
            f"{quoted(name)} has the count {quoted(text)}. Give whole numbers of individuals, in "
            "plain digits, and not frequencies."
        )
    return int(count)


def from_titles(titles: Sequence[str]) -> HaplotypeCounts | None:
    """The abundances that USEARCH, VSEARCH and OBITools write into the names of records."""
    found = [(title, match[1]) for title in titles if (match := _SIZE.search(title))]
    entries = [Entry(title, whole_count(size, title)) for title, size in found]
    return HaplotypeCounts("the sizes in its names", entries) if entries else None


def read_counts(
    source: FilePath | Mapping[str, int] | Population, names: Names, choose: str | int | None
) -> tuple[HaplotypeCounts, ReadingLog]:
    """Parse what the option `counts` gives.

    Args:
        source: A mapping from names to counts, a table with a row for each haplotype or for each
            individual, or one population's rows of such a table.
        names: The records of the sequences. They show which column has the haplotypes.
        choose: The population that the user wants. It shows which column has the populations.

    Returns:
        The counts of all populations, and any warning about the table.
    """
    log, origin = ReadingLog(), option("counts")
    if isinstance(source, Mapping):
        if odd := [name for name, k in source.items() if not isinstance(k, Integral) or k < 0]:
            raise ValueError(f"counts must be whole and not negative, unlike {listing(odd)}.")
        return HaplotypeCounts(origin, [Entry(name, int(k)) for name, k in source.items()]), log
    if isinstance(source, Population):
        rows = map(Row, (1, *source.lines), map(list, (source.headings, *source.rows)))
        entries, how = _entries(list(rows), names, choose)
        return HaplotypeCounts(f"{origin} ({how})", entries), log
    with about(source, origin), files.regular_file(source) as path:
        entries, how = _entries(read_sheet(path, ()), names, choose)
    if entries == [Entry(name, 1) for name in dict.fromkeys(entry.name for entry in entries)]:
        log.warn(
            f"By {name_of(source)}, each record is one genome. If not, add a column called count."
        )
    return HaplotypeCounts(f"{name_of(source)} ({how})", entries), log


def _entries(rows: list[Row], names: Names, choice: object) -> tuple[list[Entry], str]:
    """The entries of a table, and how it was understood."""
    labels, rows, key = _table(rows, names)
    words = [words_of(label) for label in labels]
    others = [k for k in range(len(rows[0].cells)) if k != key]
    columns = _count_columns(rows, words, key, others)
    if len(columns) > 1:
        entries = [
            Entry(row.cells[key], _count(row, k, key, blank=True), labels[k] if labels else str(k))
            for row in rows
            for k in columns
        ]
        return entries, "a column for each population"
    populations = populations_of(rows, labels, [k for k in others if k not in columns], choice)
    entries = [
        Entry(row.cells[key], _count(row, columns[0], key) if columns else 1, population)
        for row, population in zip(rows, populations, strict=True)
    ]
    if not columns:
        typed = [e for e in entries if e.name in names or e.name.lower() not in {*_NONE, *MISSING}]
        untyped = f", of which {k:,} have no haplotype" if (k := len(entries) - len(typed)) else ""
        return typed, f"a row for each individual{untyped}"
    identities = {(entry.name, entry.population) for entry in entries}
    if len(others) == 1 and len(identities) < len(entries):
        raise ValueError("A haplotype has several rows with counts. Keep one row for each.")
    return entries, f"column {quoted(labels[columns[0]]) if labels else columns[0] + 1}"


def _table(rows: list[Row], names: Names) -> tuple[list[str], list[Row], int]:
    """The header (or none), the rows below it, and which column holds the records' names."""
    hits = [[cell in names for cell in row.cells] for row in rows]
    down, across = [sum(column) for column in zip(*hits, strict=True)], [sum(row) for row in hits]
    if not any(down):
        raise ValueError(
            f"No cell names a record of the sequences, which are {listing(names.titles)}. Give a "
            "row for each haplotype with its count, or for each individual with its haplotype."
        )
    if max(across) > max(down):  # The haplotypes head the columns.
        rows = rows[across.index(max(across)) :]
        sideways = zip(*(row.cells for row in rows), strict=True)
        return _table([Row(rows[0].line, list(cells)) for cells in sideways], names)
    key = down.index(max(down))
    first = next(k for k, row in enumerate(hits) if row[key])
    # A row whose name is misspelt must not pass for a header or a title.
    while first and _holds_data(rows[first - 1], rows[first : first + 50], key):
        first -= 1
    header = _header([row.cells for row in rows[:first]], key)
    labels = header if sum(map(bool, header)) >= max(1, len(header) - 1) else []
    labels = labels if len(header) != 2 or header[1] else []
    body = [row for row in rows[first:] if not _is_remark(row, key, names)]
    return labels, body, key


def _header(above: list[list[str]], key: int) -> list[str]:
    """The last of the rows above the data, unless that gives units: fewer words, and no key."""
    if len(above) > 1 and not above[-1][key] and all(above[-2]):
        return max(above[-1], above[-2], key=lambda cells: len({*cells[:key], *cells[key + 1 :]}))
    return above[-1] if above else []


def _holds_data(row: Row, below: list[Row], key: int) -> bool:
    """Whether a row is like those below: in a value, a count, or a name that ends in a number."""
    numbers = [k for k, cell in enumerate(below[0].cells) if is_number(cell)]
    repeated = any(cell == other.cells[k] for other in below for k, cell in enumerate(row.cells))
    numbered = any((row.cells[k][-1:] + below[0].cells[k][-1:]).isdigit() for k in (0, key))
    counted = len(numbers) == 1 and is_number(row.cells[numbers[0]])
    return counted or (all(row.cells) and (repeated or numbered))


def _is_remark(row: Row, key: int, names: Names) -> bool:
    """A total or a footnote."""
    text = next(filter(None, row.cells))
    footnote = len(row.cells) > 1 and not any(row.cells[1:]) and " " in text
    return row.cells[key] not in names and bool(footnote or TOTAL.match(text))


def _count_columns(rows: list[Row], words: list[str], key: int, others: list[int]) -> list[int]:
    """The columns that hold numbers of genomes: none if each row is one individual."""
    values = {k: [row.cells[k] for row in rows] for k in others}
    numeric = [k for k in others if _mostly_numbers(values[k])]
    repeats = len({row.cells[key] for row in rows}) < len(rows)
    if not words:
        serial = [k for k in numeric if len(set(values[k])) == len(rows) and k < key]
        if repeats and numeric != serial:
            raise ValueError(
                "Its haplotypes repeat and it has numbers, which may or may not be counts. Add a "
                "header, and call the column of counts, if there is one, count."
            )
        return [] if repeats else [k for k in numeric if k not in serial or len(numeric) == 1]
    promised = [k for k in others if _COUNT.fullmatch(words[k])]
    labelled = [k for k in promised if k in numeric]
    unknown = [k for k in numeric if k not in labelled and not _NO_COUNT.fullmatch(words[k])]
    if labelled:
        whole = [k for k in labelled if all(map(is_whole, values[k]))] or labelled
        total = min(whole, key=lambda k: words[k] == "n")
        # Numbers that add up to the counts are the populations' shares of them.
        parts = sorted({*unknown, *whole} - {total})
        sums = [sum(int(row.cells[k]) for k in parts if is_whole(row.cells[k])) for row in rows]
        if len(parts) > 1 and list(map(str, sums)) == values[total]:
            return parts
        if words[total] == "n" and any(all(map(is_whole, values[k])) for k in unknown):
            raise ValueError(
                "Its column N may be the counts or, like the numbers beside it, one population's. "
                "Call it count, or spell the population's name out."
            )
        return [total]
    columns = [] if repeats else unknown or (numeric if others == [1] else [])
    # Among individuals, a column of words may well be called size.
    if not columns and (lost := [k for k in promised if not (repeats and any(values[k]))]):
        raise ValueError(
            f"Its column {quoted(words[lost[0]])} is empty, or holds words in place of numbers. "
            "Fill in the counts, in plain digits."
        )
    return columns


def _mostly_numbers(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and 2 * (numbers + sum(cell in _NONE for cell in cells)) > len(cells)


def _count(row: Row, column: int, key: int, *, blank: bool = False) -> int:
    cell = row.cells[column]
    return 0 if blank and cell in _NONE else whole_count(cell, row.cells[key])
