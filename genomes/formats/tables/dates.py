"""Each record's collection date: in a table, in a mapping, or within its title."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nsigma.genomes.formats.tables.date_spellings import holds_dates, is_date, spans_of
from nsigma.genomes.formats.tables.sheets import column_of_names, read_sheet
from nsigma.genomes.values.dates import CollectionDates, Span
from nsigma.genomes.values.names import Names
from nsigma.text import files
from nsigma.text.files import FilePath, about
from nsigma.text.labels import words_of
from nsigma.text.numbers import Row
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

IN_NAMES = "names"
# These match the `words_of` a heading, from the surest sign of a date of collection to the least.
_HEADINGS = (
    r".*\b(collection|collected|sampling|sampled|isolation)\b.*",
    r"(sample |tip )?dates?( ?(y{2,4}|dd|mm).*)?|collectiondate",
    r"(num|decimal|numeric) ?(date|year)|time",
    r"(collection |sampling )?year",
)
_OTHER_DATE = re.compile(r"submi|releas|updat|upload|creat|modif|publi")
# Where a name has no fields, its date is one that cannot be mistaken, or else its last number.
_WITHIN_A_NAME = (
    re.compile(r"(?<![0-9])((?:1[89]|20)\d\d-(?:\d\d|XX)(?:-(?:\d\d|XX))?)(?![0-9])", re.I),
    re.compile(r"(?<![0-9])(\d\d?-[a-z]{3}-\d{4})(?![0-9])", re.I),
    re.compile(r"[_/@ -](\d{4}(?:\.\d+)?)$"),
)
_NAMES_TRIED, _MOST_TITLE_ROWS = 200, 20
# Names are taken to hold dates, although nobody said so, if this share has one to the month.
_MOST_OF_THE_NAMES = 0.8


def read_dates(source: FilePath | Mapping[str, Any], names: Names) -> CollectionDates:
    """Parse what the option `dates` gives.

    Args:
        source: A table, a mapping from names to dates, or `names` for dates within the titles.
        names: All the records of the sequences.

    Returns:
        The dates of those records.
    """
    if isinstance(source, Mapping):
        keys, texts = list(source), ["" if x is None else str(x) for x in source.values()]
        spans = spans_of(texts, lambda k: f"In dates, {quoted(str(keys[k]))}")
        return CollectionDates(_by_record(keys, spans, names))
    if source == IN_NAMES:
        return CollectionDates(None)

    with about(source, option("dates")), files.regular_file(source) as path:
        rows = read_sheet(path, names)
        key = column_of_names([row.cells for row in rows], names)
        named = [k for k, row in enumerate(rows) if row.cells[key] in names]
        if not named:
            raise ValueError(
                f"No cell names a record of the sequences, which are {listing(names.titles, 3)}. "
                "Give a row for each, with its name and its date."
            )
        # A table may well list more genomes than the file has.
        body = [rows[k] for k in named]
        texts, notes = _date_cells(rows[: named[0]], body, key)
        spans = spans_of(texts, lambda k: f"Line {body[k].line:,}")
        return CollectionDates(_by_record([row.cells[key] for row in body], spans, names), notes)


def _date_cells(
    above: Sequence[Row], body: Sequence[Row], key: int
) -> tuple[list[str], tuple[str, ...]]:
    """The column that is headed as dates or, failing that, the only one that holds dates."""
    columns = {k: [row.cells[k] for row in body] for k in range(len(body[0].cells)) if k != key}
    dated = [k for k, cells in columns.items() if holds_dates(cells)]
    for row in above[:_MOST_TITLE_ROWS]:
        words = {k: words_of(row.cells[k]) for k in columns}
        columns = {k: cells for k, cells in columns.items() if not _OTHER_DATE.search(words[k])}
        dated = [k for k in dated if k in columns]
        if (chosen := _headed_as_dates({k: words[k] for k in columns}, dated)) is None:
            continue
        parts = [k for part in ("year", "month", "day") for k in columns if words[k] == part]
        if chosen not in parts:
            parts = [chosen]
        note = f"The dates are those under {listing(row.cells[k] for k in parts)}."
        return ["-".join(filter(None, (x.cells[k] for k in parts))) for x in body], (note,)
    if len(dated) == 1 or len(columns) == 1:
        return columns[(dated or list(columns))[0]], ()
    problem = "Several of its columns hold" if dated else "None of its columns holds"
    raise ValueError(f"{problem} dates of collection. Head the right one `date`.")


def _headed_as_dates(words: Mapping[int, str], dated: Sequence[int]) -> int | None:
    """The column with the surest heading. If that has the word date, its cells may be misspelt."""
    for pattern in _HEADINGS:
        headed = [k for k, heading in words.items() if re.fullmatch(pattern, heading)]
        if likely := [k for k in headed if k in dated] or [k for k in headed if "date" in words[k]]:
            return likely[0]
    return None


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


def dates_in_titles(titles: Sequence[str]) -> list[Span | None]:
    """The date within each title, or None for a title without one."""
    if (texts := _dates_within(titles)) is None:
        raise ValueError(
            f"{option('dates', IN_NAMES)} finds no dates in the names ({listing(titles, 3)}). End "
            f"each with |2016-06-13, or give {option('dates')} a table."
        )
    return spans_of(texts, lambda k: f"The name {quoted(titles[k])}")


def _dates_within(titles: Sequence[str]) -> list[str] | None:
    """The part of each name that is its date: the same field of all, or the same pattern.

    The best has the most dates, and the most exact ones. Of two that are as good, the earlier
    field is taken, since GISAID puts the day of submission after that of collection.
    """

    def part(title: str, where: int | re.Pattern[str]) -> str:
        if isinstance(where, int):
            return "".join(title.split("|")[where:][:1]).strip() if "|" in title else ""
        match = where.search(title)
        return match[1] if match else ""

    tried = titles[:: 1 + len(titles) // _NAMES_TRIED]
    fields = max(title.count("|") for title in tried) + 1
    places = [*range(min(fields, 20)), *range(-min(fields, 20), 0), *_WITHIN_A_NAME]
    found = [[x for title in tried if is_date(x := part(title, where))] for where in places]
    merits = [sum(1 if text.isdigit() and len(text) == 4 else 2 for text in each) for each in found]
    best = int(np.argmax(merits))
    if 2 * len(found[best]) < len(tried):
        return None
    return [text if is_date(text := part(title, places[best])) else "" for title in titles]


def years_in_names(titles: Sequence[str]) -> str:
    """A warning for a fit without dates, if the titles hold dates of several years, or else ""."""
    tried = titles[:: 1 + len(titles) // _NAMES_TRIED]
    years = {
        title: match[0]
        for title, text in zip(tried, _dates_within(tried) or (), strict=False)
        if len(text) > 4 and not text.isdigit() and (match := re.search(r"(1[89]|20)\d\d", text))
    }
    if len(years) < _MOST_OF_THE_NAMES * len(tried) or len(set(years.values())) < 2:
        return ""
    return (
        f"The names seem to hold dates, from {min(years.values())} to {max(years.values())}. "
        f"Genomes from different times bias the third answer. {option('dates', IN_NAMES)} allows "
        "for that, and gives the costs in years."
    )
