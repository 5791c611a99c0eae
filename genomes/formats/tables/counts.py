"""Haplotype counts, from a table or from the abundances in the records' titles.

A table may have a row for each haplotype, with one column of counts or one for each population, or
a row for each individual. `key` is the column that names the haplotypes.
"""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import NamedTuple

from nsigma.genomes.formats.tables.columns import (
    NO_COLUMN,
    NO_HINTS,
    Column,
    TableHints,
    columns_of,
    note_of_columns,
    only_one,
    telling,
)
from nsigma.genomes.formats.tables.names import name_the_same
from nsigma.genomes.formats.tables.populations import POPULATION, Population, column_of_populations
from nsigma.genomes.formats.tables.sheets import NAME, read_sheet
from nsigma.genomes.values.counts import HaplotypeCounts, SampleEntry
from nsigma.genomes.values.names import Names
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.labels import TOTAL, one_spelling
from nsigma.text.numbers import MISSING, Row, is_number, is_whole
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

_SIZE = re.compile(r"(?:; ?size=|[ ;]count=(?=[0-9]+;))([0-9][^; ]*)")
# These match the `words_of` a heading.
_HAPLOTYPE = re.compile(r"hap(lotype)?s?( ?(id|name))?")
_COUNT = re.compile(
    r"((hap(lotype)?|sample|abs(olute)?) )?(n|counts?|freq|frequency|size|abundance|copies|total)"
    r"|((n|no|num|number)( of)? ?)(ind\w*|samples|seq\w*|genomes|specimens|isolates|copies)"
    r"|individuals"
)
_NO_COUNT = re.compile(r".*\b(id|no|number|year|age|length|bp|lat\w*|lon\w*|sample|individual)|")
_NONE = ("", "-", "–", ".")


class _Table(NamedTuple):
    """The entries of a table, its layout in words, and the columns that had each role."""

    entries: list[SampleEntry]
    layout: str
    used: dict[str, list[Column]]


def whole_count(text: str, name: str) -> int:
    """The number of genomes of the haplotype `name`, as a program or a spreadsheet writes it."""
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
    entries = [SampleEntry(title, whole_count(size, title)) for title, size in found]
    return HaplotypeCounts("the sizes in its names", entries) if entries else None


def read_counts(
    source: FilePath | Mapping[str, int] | Population,
    names: Names,
    choose: str | int | None,
    hints: TableHints = NO_HINTS,
) -> tuple[HaplotypeCounts, ReadingLog]:
    """Parse what the option `counts` gives.

    Args:
        source: A mapping from names to counts, a table with a row for each haplotype or for each
            individual, or one population's rows of such a table.
        names: The records of the sequences. They show which column has the haplotypes.
        choose: The population that the user wants. It shows which column has the populations.
        hints: The roles `haplotype`, `count` and `population` may be stated.

    Returns:
        The counts of all populations, and notes and warnings about the table.
    """
    log, origin = ReadingLog(), option("counts")
    if isinstance(source, Mapping):
        if odd := [name for name, k in source.items() if not isinstance(k, Integral) or k < 0]:
            raise ValueError(f"counts must be whole and not negative, unlike {listing(odd)}.")
        return HaplotypeCounts(
            origin, [SampleEntry(name, int(k)) for name, k in source.items()]
        ), log
    if isinstance(source, Population):
        entries, layout, _ = _interpreted(source.columns(), names, choose, hints)
        return HaplotypeCounts(f"{origin} ({layout})", entries), log

    file = name_of(source)
    with about(source, origin), files.regular_file(source) as path:
        columns = _columns(read_sheet(path, ()), names)
        entries, layout, used = _interpreted(columns, names, choose, hints)
    log.notes += note_of_columns(file, columns, used)
    if entries == [SampleEntry(name, 1) for name in dict.fromkeys(entry.name for entry in entries)]:
        log.warn(f"By {file}, each record is one genome. If not, add a column called count.")
    if used["count"][1:] and not hints.choices("count"):
        log.note(
            f"The populations of {file} are {listing((x.label for x in used['count']), 30)}. If "
            f"one is not, name each that is, as with {telling('count', used['count'][0])}."
        )
    return HaplotypeCounts(f"{file} ({layout})", entries), log


def _interpreted(
    columns: list[Column], names: Names, choose: str | int | None, hints: TableHints
) -> _Table:
    """Work out a table's layout, and read the count of each haplotype in each population."""
    key = _column_of_haplotypes(columns, names, hints)
    others = [column for column in columns if column is not key]
    counts = hints.stated("count", others)
    if counts is None:
        counts = _columns_of_counts(key, others)
    used = {"haplotype": [key], "count": counts}
    if len(counts) > 1:
        entries = [
            SampleEntry(name, 0 if x.cells[k] in _NONE else whole_count(x.cells[k], name), x.label)
            for k, name in enumerate(key.cells)
            for x in counts
        ]
        return _Table(entries, "a column for each population", used)

    groups = column_of_populations([x for x in others if x not in counts], choose, hints)
    used["population"] = [groups] if groups else []
    populations = one_spelling(groups.cells) if groups else [""] * len(key.cells)
    if not counts:
        rows = zip(key.cells, populations, strict=True)
        entries = [SampleEntry(x, 1, group) for x, group in rows if x in names or not _is_blank(x)]
        untyped = (
            f", of which {k:,} have no haplotype" if (k := len(key.cells) - len(entries)) else ""
        )
        return _Table(entries, f"a row for each individual{untyped}", used)

    (column,) = counts
    entries = list(
        map(SampleEntry, key.cells, map(whole_count, column.cells, key.cells), populations)
    )
    if len(others) == 1 and _has_repeats(key):
        raise ValueError("A haplotype has several rows with counts. Keep one row for each.")
    return _Table(
        entries, f"column {quoted(column.heading) if column.heading else column.number}", used
    )


def _columns(rows: list[Row], names: Names) -> list[Column]:
    """The table without titles, totals and footnotes, turned so that haplotypes run downwards."""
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
        return _columns([Row(rows[0].line, list(cells)) for cells in sideways], names)
    key = down.index(max(down))
    first = next(k for k, row in enumerate(hits) if row[key])
    # A row whose name is misspelt must not pass for a header or a title.
    while first and _holds_data(rows[first - 1], rows[first : first + 50], key):
        first -= 1
    header = _header([row.cells for row in rows[:first]], key)
    # A header may lack one heading, as that of R's row names. A title lacks more, or the second.
    is_header = sum(map(bool, header)) >= max(1, len(header) - 1) and header[1:] != [""]
    body = [row for row in rows[first:] if not _is_total_or_footnote(row, key, names)]
    return columns_of(header if is_header else [], body)


def _header(above: list[list[str]], key: int) -> list[str]:
    """Choose the header among the rows above the data: the last, unless that only gives units."""
    if len(above) > 1 and not above[-1][key] and all(above[-2]):
        return max(above[-1], above[-2], key=lambda cells: len({*cells[:key], *cells[key + 1 :]}))
    return above[-1] if above else []


def _holds_data(row: Row, below: list[Row], key: int) -> bool:
    """Whether a row looks like the data below it, rather than like a header.

    It does if it has a count, repeats one of their values, or like them has a numbered name.
    """
    numbers = [k for k, cell in enumerate(below[0].cells) if is_number(cell)]
    repeated = any(cell == other.cells[k] for other in below for k, cell in enumerate(row.cells))
    numbered = any((row.cells[k][-1:] + below[0].cells[k][-1:]).isdigit() for k in (0, key))
    counted = len(numbers) == 1 and is_number(row.cells[numbers[0]])
    return counted or (all(row.cells) and (repeated or numbered))


def _is_total_or_footnote(row: Row, key: int, names: Names) -> bool:
    """Whether a row names no record, and is a total or a lone sentence."""
    text = next(filter(None, row.cells))
    footnote = len(row.cells) > 1 and not any(row.cells[1:]) and " " in text
    return row.cells[key] not in names and bool(footnote or TOTAL.match(text))


def _column_of_haplotypes(columns: list[Column], names: Names, hints: TableHints) -> Column:
    """The column whose cells name records. Where those have numbers for names, several may."""
    if stated := hints.stated("haplotype", columns):
        return stated[0]
    hits = {column: sum(cell in names for cell in column.cells) for column in columns}
    ranked = sorted(columns, key=lambda column: -hits[column])
    found = [column for column in ranked if 2 * hits[column] >= hits[ranked[0]]]
    found = [x for x in found if _HAPLOTYPE.fullmatch(x.words)] or found
    found = [x for x in found if not _COUNT.fullmatch(x.words)] or found
    # A row without a record is an error, so a column that has one does not fit.
    whole = [x for x in found if all(cell in names or _is_blank(cell) for cell in x.cells)]
    return only_one(
        "haplotype", "names of records", whole or found[:1], partial(name_the_same, names)
    )


def _columns_of_counts(key: Column, others: list[Column]) -> list[Column]:
    """The columns that hold numbers of genomes: none if each row is one individual."""
    numeric = [column for column in others if _mostly_numbers(column.cells)]
    if not any(column.heading for column in (key, *others)):
        return _counts_without_headings(key, numeric)
    headed = [column for column in others if _COUNT.fullmatch(column.words)]
    unknown = [x for x in numeric if x not in headed and not _NO_COUNT.fullmatch(x.words)]
    if found := [column for column in headed if column in numeric]:
        return _counts_by_heading(key, found, unknown, others)

    # Among individuals, a column of words may well be called size.
    lost = [x for x in headed if not (_has_repeats(key) and any(x.cells))]
    whole = [column for column in unknown if _is_whole(column)]
    if _has_repeats(key):
        # Rows that have no identifier and yet all differ may be one for each haplotype and
        # population, with the counts under an unusual heading.
        rest = [key, *(column for column in others if column not in unknown)]
        differ = len(set(zip(*(column.cells for column in rest), strict=True))) == len(key.cells)
        if whole and differ and not _identifies_individuals(rest[1:]):
            raise _ambiguous_counts_error(whole[0])
    elif len(others) == 1 and numeric and (unknown or key.number == 1):
        return numeric
    elif len(unknown) > 1:
        return unknown
    elif unknown:
        raise _ambiguous_counts_error(unknown[0])
    if lost:
        raise ValueError(
            f"Its column {quoted(lost[0].heading)} is empty, or holds words in place of numbers. "
            f"Fill in the counts in plain digits, or give {telling('count', NO_COLUMN)}."
        )
    return []


def _counts_without_headings(key: Column, numeric: list[Column]) -> list[Column]:
    """All columns of numbers but row numbers, which are all different and precede the names."""
    serial = [x for x in numeric if not _has_repeats(x) and x.number < key.number]
    counts = [column for column in numeric if column not in serial]
    if not _has_repeats(key):
        return numeric if len(numeric) == 1 else counts
    if counts:
        raise ValueError(
            "Its haplotypes repeat and it has numbers, which may or may not be counts. Add a "
            f"header that calls any counts count, or say which: {telling('count', counts[0])} or "
            f"{telling('count', NO_COLUMN)}."
        )
    return []


def _counts_by_heading(
    key: Column, headed: list[Column], unknown: list[Column], others: list[Column]
) -> list[Column]:
    """Choose the counts among the columns that are `headed` like counts.

    If one is the sum of other columns, those are the populations' counts, and are returned.
    `unknown` are the numeric columns whose headings say nothing.
    """
    # A column of frequencies may stand beside the counts.
    headed = [column for column in headed if _is_whole(column)] or headed[:1]
    for total in headed:
        parts = [x for x in others if x is not total and (x in unknown or x in headed)]
        rows = zip(*(column.cells for column in parts), strict=True)
        sums = [str(sum(int(cell) for cell in row if is_whole(cell))) for row in rows]
        if len(parts) > 1 and sums == total.cells:
            return parts

    column = only_one("count", "counts", [x for x in headed if x.words == "count"] or headed)
    # N may be the North, and the size that of an animal or a sequence.
    if column.words in ("n", "size") and any(map(_is_whole, unknown)):
        raise ValueError(
            f"Its column {quoted(column.heading)} may be the counts or, like the numbers beside "
            f"it, one population's or something else. Name each column of counts, as with "
            f"{telling('count', column)}."
        )
    # A row for an individual may have its haplotype's frequency, or a measurement.
    if column.words != "count" and _has_repeats(key) and _identifies_individuals(others):
        raise _ambiguous_counts_error(column)
    return [column]


def _ambiguous_counts_error(column: Column) -> ValueError:
    return ValueError(
        f"Its column {column.description} may or may not be counts of genomes. Say which: "
        f"{telling('count', column)}, or {telling('count', NO_COLUMN)} if each row is one genome."
    )


def _identifies_individuals(columns: list[Column]) -> bool:
    """Whether some column has another name in every row, and is not one of populations."""
    unique = (x for x in columns if not _has_repeats(x) and not POPULATION.search(x.words))
    return any(NAME.fullmatch(x.words) or not _mostly_numbers(x.cells) for x in unique)


def _has_repeats(column: Column) -> bool:
    return len(set(column.cells)) < len(column.cells)


def _is_whole(column: Column) -> bool:
    return all(map(is_whole, column.cells))


def _is_blank(cell: str) -> bool:
    return cell in _NONE or cell.lower() in MISSING


def _mostly_numbers(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and 2 * (numbers + sum(cell in _NONE for cell in cells)) > len(cells)
