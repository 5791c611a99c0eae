"""Each record's collection date, from a table or a mapping."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from nsigma.genomes.formats.tables.columns import (
    NO_HINTS,
    Column,
    TableHints,
    columns_of,
    note_of_columns,
    only_one,
    telling,
)
from nsigma.genomes.formats.tables.date_spellings import (
    AGES,
    NUMBER_FORMATS,
    PRESENT,
    agree,
    doubt_about_numbers,
    is_bare_number,
    is_calendar_date,
    is_date,
    is_missing,
    mostly,
    spans_of,
)
from nsigma.genomes.formats.tables.names import column_of_names
from nsigma.genomes.formats.tables.sheets import read_sheet
from nsigma.genomes.formats.tables.titles import IN_NAMES
from nsigma.genomes.values.dates import CollectionDates, Span
from nsigma.genomes.values.names import Names
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.labels import words_of
from nsigma.text.numbers import Row
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# These match the `words_of` a heading. Thousands of years, as in `ka BP`, are not taken for ages.
_AGES = re.compile(
    r"(?!.*\bk(a|ya?|yrs?)\b)"
    r".*\b(y|yrs?|years?|ages?|dates?|cal)( .*)? ?(b ?p|ago|before present)\b.*"
)
_COLLECTION = r"(collection|collected|sampling|sampled|isolation)"
# Where several columns give the same dates, the first of these is used, as the most exact.
_DATE_HEADINGS = (
    re.compile(rf"(?=.*(date|time))(?=.*{_COLLECTION}).*|(collected|sampled)( on| in)?"),
    re.compile(r"(sample |tip )?dates?( ?(y{2,4}|dd|mm|ce|ad).*)?"),
    re.compile(r"(num|decimal|numeric) ?(date|year)|time"),
    re.compile(rf"(sample )?(year|yr|yyyy)( ce| ad)?|(?=.*year)(?=.*{_COLLECTION}).*"),
    _AGES,
)
_OTHER_EVENT = re.compile(r"submi|releas|updat|upload|creat|modif|publi|sequenc|receiv|birth")
_MOST_TITLE_ROWS = 20


def read_dates(
    source: FilePath | Mapping[str, Any], names: Names, hints: TableHints = NO_HINTS
) -> CollectionDates:
    """Parse what the option `dates` gives.

    Args:
        source: A table, a mapping from names to dates, or `names` for dates within the titles.
        names: All the records of the sequences.
        hints: The roles `name` and `date`, and the `date_format`, may be stated.

    Returns:
        The dates of those records.
    """
    if isinstance(source, Mapping):
        keys, texts = list(source), ["" if x is None else str(x) for x in source.values()]
        spans = spans_of(texts, lambda k: f"In dates, {quoted(str(keys[k]))}", hints.date_format)
        log = _log_of_numbers(texts, spans, hints)
        return CollectionDates(_by_record(keys, spans, names), log)
    if source == IN_NAMES:
        field = next(iter(hints.choices("date")), None)
        return CollectionDates(None, ReadingLog(), field, hints.date_format)
    with about(source, option("dates")), files.regular_file(source, or_folder=True) as path:
        return _in_table(read_sheet(path, names), name_of(source), names, hints)


def _in_table(rows: list[Row], file: str, names: Names, hints: TableHints) -> CollectionDates:
    """Find a table's columns of names and of dates, and parse each record's date."""
    first = next((k for k, row in enumerate(rows) if any(x in names for x in row.cells)), None)
    if first is None:
        raise ValueError(
            f"No cell names a record of the sequences, which are {listing(names.titles, 3)}. "
            "Give a row for each, with its name and its date."
        )
    header = _header(rows[: min(first, _MOST_TITLE_ROWS)], hints)
    key = column_of_names(columns_of(header, rows[first:]), names, hints).number - 1
    # A table may well list more genomes than the file has.
    if not (body := [row for row in rows[first:] if row.cells[key] in names]):
        raise ValueError(f"Its column of names has none of {listing(names.titles, 3)}. Check it.")
    columns = columns_of(header, body)
    others = [column for column in columns if column is not columns[key]]
    # The first line of a file for LSD2 is the number of dates, and serves as their heading.
    is_counted = first > 0 and rows[0].cells[0].isdigit() and not any(rows[0].cells[1:])

    def parsed(column: Column) -> list[Span | None]:
        parts = _year_month_day_columns(column, others)
        return spans_of(
            _joined(parts) if parts[1:] else column.cells,
            lambda k: f"Line {body[k].line:,}",
            hints.date_format or (AGES if _AGES.fullmatch(column.words) else None),
            are_dates=bool(column.heading or is_counted or hints.choices("date")),
        )

    def give_the_same(first: Column, other: Column) -> bool:
        """Columns that never date the same genome show nothing of each other."""
        try:
            spans = parsed(first)
        except ValueError as error:
            raise ValueError(
                f"{error} That is under {quoted(first.label)}. If the dates are under "
                f"{quoted(other.label)}, give {telling('date', other)}."
            ) from None
        try:
            its_spans = parsed(other)
        except ValueError:
            return False
        overlap = any(a and b for a, b in zip(spans, its_spans, strict=True))
        return overlap and agree(spans, its_spans)

    candidates = hints.stated("date", others) or _candidates(others, hints)
    chosen = only_one("date", "dates of collection", candidates, give_the_same)
    spans, parts = parsed(chosen), _year_month_day_columns(chosen, others)
    doubts = ReadingLog() if parts[1:] else _log_of_numbers(chosen.cells, spans, hints)
    # The other candidates agree with it, so they fill its gaps, as years do beside exact dates.
    for other in candidates[1:]:
        filled = [span or its_span for span, its_span in zip(spans, parsed(other), strict=True)]
        if filled != spans:
            spans, parts = filled, parts + _year_month_day_columns(other, others)

    notes = note_of_columns(file, columns, {"name": [columns[key]], "date": parts})
    # A header on line 0 is not the user's: it was made for the fields of a download.
    if header and not (notes and rows[0].line):
        notes = [f"The dates are those under {listing(column.heading for column in parts)}."]
    log = ReadingLog(notes)
    # No list of other events is complete, so an unknown heading is not passed in silence.
    if chosen.heading and _rank(chosen.words) is None and not hints.choices("date"):
        log.warn(
            f"The dates under {quoted(chosen.heading)} were taken for those of collection, as no "
            f"other column may hold them. {telling('date', chosen)} confirms that."
        )
    if not hints.date_format and _AGES.fullmatch(chosen.words):
        log.note(f"They are ages, in years before {PRESENT}.")
    else:
        log += doubts
    return CollectionDates(_by_record(columns[key].cells, spans, names), log)


def _log_of_numbers(
    texts: Sequence[str], spans: Sequence[Span | None], hints: TableHints
) -> ReadingLog:
    """A log that warns if bare numbers were read as early years or as a spreadsheet's days."""
    doubt = "" if hints.date_format in NUMBER_FORMATS else doubt_about_numbers(texts, spans)
    return ReadingLog(warnings=[doubt] if doubt else [])


def _header(above: Sequence[Row], hints: TableHints) -> list[str]:
    """The headings, if any, among the rows above the first that names a record.

    The other rows there are titles, which have one cell, and genomes that were not sequenced.
    """
    rows = [row.cells for row in above if sum(map(bool, row.cells)) > 1]
    for cells in rows:
        words = map(words_of, cells)
        if hints.names_a_heading(cells) or any(_rank(heading) is not None for heading in words):
            return cells
    data = (is_date, is_bare_number, is_missing)
    return next((x for x in rows if not any(test(y) for y in x[1:] for test in data)), [])


def _rank(words: str) -> int | None:
    """The place of a heading among those of collection dates, or None if it is not one."""
    ranks = (k for k, pattern in enumerate(_DATE_HEADINGS) if pattern.fullmatch(words))
    return None if _OTHER_EVENT.search(words) else next(ranks, None)


def _candidates(columns: Sequence[Column], hints: TableHints) -> list[Column]:
    """The columns that are headed as collection dates or, failing that, that hold dates."""
    headed = [
        x for x in columns if _rank(x.words) is not None and not all(map(is_missing, x.cells))
    ]
    headed.sort(key=lambda column: _rank(column.words) or 0)

    def is_plausible(column: Column) -> bool:
        """A `time` may be that of the day, and a `year` that of a study."""
        takes_numbers = "date" in column.words or _AGES.fullmatch(column.words)
        return mostly(
            column.cells, lambda x: is_date(x) or bool(takes_numbers and is_bare_number(x))
        )

    # If none is plausible, the dates are misspelt, and parsing them will name the line.
    if found := list(filter(is_plausible, headed)) or [x for x in headed if x.words != "time"]:
        return found

    # Under another heading, numbers are dates only if the user said what kind they are.
    are_numbers = hints.date_format in NUMBER_FORMATS
    found = [
        column
        for column in columns
        if not _OTHER_EVENT.search(column.words)
        and mostly(column.cells, lambda x: is_date(x) or (are_numbers and is_bare_number(x)))
        and (are_numbers or not column.heading or any(map(is_calendar_date, column.cells)))
    ]
    if found or (len(columns) == 1 and not columns[0].heading):
        return found or list(columns)
    raise ValueError(
        "None of its columns holds dates of collection, or is headed `date`. It has "
        f"{listing((column.label for column in columns), 12) or 'only names'}. If one of those "
        f"does, name it with {telling('date', 'HEADING')}."
    )


def _year_month_day_columns(column: Column, columns: Sequence[Column]) -> list[Column]:
    """The column and, if it is one of years, those of months and days with like headings."""
    by_words = {other.words: other for other in columns}
    parts = [column]
    for unit in ("month", "day"):
        if "year" not in column.words or not (
            part := by_words.get(column.words.replace("year", unit))
        ):
            break
        parts.append(part)
    return parts


def _joined(parts: Sequence[Column]) -> list[str]:
    """Each row's year, month and day as one date. It ends before the first that is unknown."""
    dates = []
    for row in zip(*(column.cells for column in parts), strict=True):
        # pandas writes a column of integers that has gaps as 8.0.
        cells = [cell.removesuffix(".0") for cell in row]
        is_known = [not (is_missing(cell) or cell.lower() in ("0", "xx")) for cell in cells]
        dates.append("-".join(cells[: [*is_known, False].index(False)]))
    return dates


def _by_record(keys: Sequence[str], spans: Sequence[Span | None], names: Names) -> dict[int, Span]:
    """The known dates, by the index of the record that each key names."""
    found: dict[int, Span] = {}
    for name, span in zip(keys, spans, strict=True):
        record = names.find(name)
        if record is not None and span is not None and found.setdefault(record, span) != span:
            raise ValueError(
                f"{quoted(name)} has several dates. Keep one, or give each genome a record of its "
                "own."
            )
    return found
