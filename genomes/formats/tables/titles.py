"""Collection dates within the titles of records, such as `hCoV-19/x/2020|EPI_1|2020-03-15`.

A title's fields are its parts between bars (`|`) or, without bars, the date-like pieces of it.
"""

import re
from collections.abc import Sequence
from statistics import mode
from typing import NamedTuple

from nsigma.genomes.formats.tables.columns import telling
from nsigma.genomes.formats.tables.date_spellings import (
    MONTHS,
    NUMBER_FORMATS,
    agree,
    is_bare_number,
    is_calendar_date,
    is_date,
    is_early_year,
    spans_of,
)
from nsigma.genomes.values.dates import Span
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listed, listing, quoted

IN_NAMES = "names"
_YEAR, _MONTH, _DAY = r"(?:1[89]|20)\d\d", r"(?:0\d|1[012]|xx)", r"(?:[0-3]\d|xx)"
# The dates that cannot be mistaken within other text. NCBI's influenza database writes a year alone
# as 2012//, and a month as 2012/04/.
_CALENDAR = (
    rf"(?<![0-9])(?:{_YEAR}([-/_.]){_MONTH}\1{_DAY}|{_YEAR}-{_YEAR}|{_YEAR}-1?\d-[123]?\d"
    rf"|{_YEAR}-{_MONTH}|{_YEAR}/{_MONTH}?/|\d\d?-[a-z]{{3}}-\d{{4}}"
    # These could be a strain's place or numbers, unless they stand apart from its name.
    rf"|(?<=[_@ =])(?:[0-3]\d([-/.])[0-3]\d\2|(?:{'|'.join(MONTHS)})-){_YEAR})(?![0-9])"
)
# A number before `bp` is a length or an age.
_LONE_YEAR = rf"(?:(?<=[_/@ -])|(?<=date=)){_YEAR}(?:\.\d+)?(?![0-9a-z]|[_ ](?:cal|y)?bp)"
_DATE_OR_YEAR = re.compile(f"{_CALENDAR}|{_LONE_YEAR}", re.I)
_EARLY_YEAR_AT_THE_END = re.compile(r"(?<=[_/@ -])1[0-7]\d\d(?:\.\d+)?$")
_DATE_OR_NUMBER = re.compile(rf"{_CALENDAR}|(?<=[_/@ ])-?\d+(?:\.\d+)?(?![0-9])", re.I)
_TITLES_TRIED, _MOST_FIELDS = 200, 20
# A field may be the dates if this share of the titles has an exact date there. It is taken for
# lengths or ages if this share has a number such as 1701.
_FEW = 0.1
# A fit without dates warns if this share of the titles has a date that is more exact than a year.
_MOST_OF_THE_NAMES = 0.8


class _Field(NamedTuple):
    """One place in the titles.

    Attributes:
        place: Its index among a title's fields, from 0 or, if negative, from the end.
        number: The same from 1, in a title with the usual number of fields.
        texts: The date that each title has there, or "".
    """

    place: int
    number: int
    texts: list[str]

    def description(self, title: int) -> str:
        """Its number and, for a message, its date in that title or else in any."""
        example = self.texts[title] or next(filter(None, self.texts))
        return f"field {self.number} (with {quoted(example)})"

    @property
    def exact_dates(self) -> int:
        """The number of its calendar dates and decimal years. A bare year could be any number."""
        return sum(is_calendar_date(text) or "." in text for text in self.texts)


class _Splitter(NamedTuple):
    """Cuts titles into fields: those between bars or, without bars, the dates within the text.

    Attributes:
        has_bars: Whether most titles have a date as a whole field between bars.
        takes_numbers: Whether any number is a date, and not just one that looks like a year.
    """

    has_bars: bool
    takes_numbers: bool

    @classmethod
    def suited_to(cls, titles: Sequence[str], takes_numbers: bool) -> "_Splitter":
        """The splitter for these titles: by bars, if half of them have a date between bars."""
        holds = cls(True, takes_numbers).is_date
        barred = sum("|" in title and any(map(holds, title.split("|"))) for title in titles)
        return cls(2 * barred >= len(titles), takes_numbers)

    def is_date(self, text: str) -> bool:
        return is_date(text) or (is_bare_number if self.takes_numbers else is_early_year)(text)

    def dates(self, title: str) -> list[str]:
        """The date in each field, or ""."""
        if not self.has_bars:
            return self._within(title) or _EARLY_YEAR_AT_THE_END.findall(title)
        return [self._of_field(field.strip()) for field in title.split("|")]

    def _within(self, text: str) -> list[str]:
        pattern = _DATE_OR_NUMBER if self.takes_numbers else _DATE_OR_YEAR
        return [match[0] for match in pattern.finditer(text) if self.is_date(match[0])]

    def _of_field(self, field: str) -> str:
        """The field itself, a calendar date within it, or the year that ends a strain's name."""
        if self.is_date(field):
            return field
        found = [] if self.takes_numbers else self._within(field)
        return next(filter(is_calendar_date, found), "".join(found[-1:]))


def dates_in_titles(
    titles: Sequence[str], field: str | None, date_format: str | None
) -> tuple[list[Span | None], ReadingLog]:
    """Find the collection date in each title.

    Args:
        titles: Those of the sample's records.
        field: The number of the field that has it, from 1 or from -1 at the end, if stated.
        date_format: The option of that name.

    Returns:
        The date of each record or None, and a note or a warning of which field was taken.
    """
    log, tried = ReadingLog(), _some_of(titles)
    splitter = _Splitter.suited_to(tried, date_format in NUMBER_FORMATS)
    if field is not None:
        if not re.fullmatch(r"-?[1-9][0-9]{0,3}", field):
            raise ValueError(f"The fields of names go by number, as in {telling('date', '3')}.")
        index, has_rivals = int(field) - (int(field) > 0), True
        if not splitter.has_bars and any("|" in title for title in tried):
            splitter = splitter._replace(has_bars=True)
    else:
        fields = _distinct_dates(_fields_with_dates(tried, splitter), date_format)
        if not fields:
            raise ValueError(
                f"{option('dates', IN_NAMES)} finds no dates in the names ({listing(titles, 3)}). "
                f"End each with |2016-06-13, or give {option('dates')} a table. If numbers in them "
                f"are ages or early years, say so with {option('date_format')}."
            )
        index, has_rivals = _field_of_collection(fields, date_format, log).place, len(fields) > 1

    rows = [splitter.dates(title) for title in titles]
    # Without bars, a title that lacks one of its dates does not show which one that is.
    fewest = mode(map(len, rows)) if has_rivals and not splitter.has_bars else 0
    texts = [_at(row, index) if len(row) >= fewest else "" for row in rows]
    if not any(texts):
        raise ValueError(
            f"Field {field} of the names ({listing(titles, 3)}) holds no dates. Correct "
            f"{option('columns')} or, for ages or early years, add {option('date_format')}."
        )
    if field is None and not log.warnings:
        title, text = next(pair for pair in zip(titles, texts, strict=True) if pair[1])
        log.note(f"The dates are within the names, as {quoted(text)} is in {quoted(title)}.")
    return spans_of(texts, lambda k: f"The name {quoted(titles[k])}", date_format), log


def years_in_names(titles: Sequence[str]) -> str:
    """A warning for a fit without dates, if the titles hold dates of several years, or else ""."""
    tried = _some_of(titles)
    fields = _fields_with_dates(tried, _Splitter.suited_to(tried, False))
    for field in sorted(fields, key=lambda field: field.number):
        exact = (text for text in field.texts if len(text) > 4 and not text.isdigit())
        years = [match[0] for text in exact if (match := re.search(_YEAR, text))]
        if len(years) >= _MOST_OF_THE_NAMES * len(tried):
            return (
                f"The names seem to hold dates, from {min(years)} to {max(years)}. Genomes from "
                f"different times bias the third answer. {option('dates', IN_NAMES)} allows for "
                "that, and gives the costs in years."
            ) * (len(set(years)) > 1)
    return ""


def _some_of(titles: Sequence[str]) -> Sequence[str]:
    """An evenly spaced sample of at most 200 titles."""
    return titles[:: 1 + len(titles) // _TITLES_TRIED]


def _at(row: list[str], index: int) -> str:
    return row[index] if -len(row) <= index < len(row) else ""


def _fields_with_dates(titles: Sequence[str], splitter: _Splitter) -> list[_Field]:
    """The fields that may be of dates, from the fullest and most exact one down.

    Titles may differ in their number of fields, so each is counted from both ends.
    """
    rows = [splitter.dates(title) for title in titles]
    usual, width = mode(map(len, rows)), min(max(map(len, rows)), _MOST_FIELDS)
    forwards, backwards = range(width), range(-1, -width - 1, -1)
    # In a strain's name the year comes last, and the isolate's number before it may look like one.
    indices = [*forwards, *backwards] if splitter.has_bars else [*backwards, *forwards]
    fields = [
        _Field(k, k + 1 if k >= 0 else max(usual + k + 1, 1), [_at(row, k) for row in rows])
        for k in indices
    ]
    if not splitter.takes_numbers:
        few = _FEW * len(titles)
        fields = [x for x in fields if x.exact_dates or sum(map(is_early_year, x.texts)) < few]
    full = [field for field in fields if 2 * sum(map(bool, field.texts)) >= len(titles)]
    if not full:
        return []
    sparse = [x for x in fields if x not in full and x.exact_dates >= _FEW * len(titles)]

    def is_a_label(field: _Field) -> bool:
        """Whether it is one year that stands within the text of every title, such as a study's."""
        year, *others = set(field.texts) - {""}
        is_whole_field = any(year in title.split("|") for title in titles)
        return not (others or is_whole_field or field.exact_dates)

    found = [field for field in full if not is_a_label(field)] or full
    return sorted(found + sparse, key=lambda x: -sum(map(bool, x.texts)) - x.exact_dates)


def _spans(field: _Field, date_format: str | None) -> list[Span | None] | None:
    """Parse the field's dates, or return None if they are invalid or ambiguous."""
    try:
        return spans_of(field.texts, str, date_format)
    except ValueError:
        return None


def _distinct_dates(fields: list[_Field], date_format: str | None) -> list[_Field]:
    """The fields without those that only repeat an earlier one's dates, or their years."""
    kept: list[tuple[_Field, list[Span | None] | None]] = []
    for field in fields:
        spans = _spans(field, date_format)
        if not any(
            agree(spans, its_spans) if spans and its_spans else field.number == other.number
            for other, its_spans in kept
        ):
            kept.append((field, spans))
    return sorted((field for field, _ in kept), key=lambda field: field.number)


def _field_of_collection(fields: list[_Field], date_format: str | None, log: ReadingLog) -> _Field:
    """The only field or, as in GISAID's titles, the first if the others' dates are all later."""
    first, *rest = fields
    if not rest:
        return first

    def is_never_earlier(other: _Field) -> bool:
        spans, later = _spans(first, date_format), _spans(other, date_format)
        pairs = zip(spans or (), later or (), strict=False)
        return bool(spans and later) and all(b[1] > a[0] for a, b in pairs if a and b)

    title = max(range(len(first.texts)), key=lambda k: len({x.texts[k] for x in fields} - {""}))
    found = listed([field.description(title) for field in fields[:5]])
    choice = telling("date", str(first.number))
    is_exact = 2 * first.exact_dates > sum(map(bool, first.texts))
    if not (is_exact and all(map(is_never_earlier, rest))):
        choices = " or ".join(telling("date", str(field.number)) for field in fields[:5])
        raise ValueError(
            f"The names hold several dates, or numbers like them: {found}. Say which is that of "
            f"collection: {choices}."
        )
    log.warn(
        f"The names hold several dates: {found}. A genome is collected before it is submitted, so "
        f"the earliest was used. {choice} confirms that."
    )
    return first
