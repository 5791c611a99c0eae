"""The ways in which people and programs write a date. Each becomes a span of decimal years."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

from nsigma.genomes.values.dates import Span
from nsigma.text.phrases import quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<m>(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})\.?"
_NO_DATE = re.compile(
    r"[-?.\s]*|n/?a|nan|none|null|unknown|missing.*|not .*|#n/a|x{4}(-x{2}){0,2}|0000-00-00"
)
_TIME_OF_DAY = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(z|[ap]m|[+-]\d\d:?\d\d)?$")
# GISAID adds "(Month and day unknown)".
_REMARK = re.compile(r"\s*\([a-z ]*unknown\)$")
_UNAMBIGUOUS = tuple(
    map(
        re.compile,
        (
            r"(?P<y>\d{4})(?:[-/_](?P<m>\d{1,2}|xx)(?:[-/_](?P<d>\d{1,2}|xx))?)?/{0,2}",
            r"(?P<y>\d{4})\.(?P<m>\d{1,2})\.(?P<d>\d{1,2})",
            r"(?P<y>(?:1[89]|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)",
            r"(?P<m>\d{1,2})[-/](?P<y>\d{4})",
            rf"(?P<d>\d{{1,2}})\.?[-/ ]?{_MONTH}[-/ ,]*(?P<y>\d{{4}}|\d\d)",
            rf"{_MONTH}[-/ ](?:(?P<d>\d{{1,2}})(?:, ?|[-/ ]))?(?P<y>\d{{4}})",
            rf"(?P<y>\d{{4}})[-/ ]{_MONTH}(?:[-/ ](?P<d>\d{{1,2}}))?",
        ),
    )
)
_EITHER_WAY = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)")
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:e\+?\d\d?)?")
# TreeTime writes a range as [2016.1:2016.5], and NCBI as 2015/2016.
_RANGE = re.compile(r"\[(.+):(.+)\]|([^/]{4,})/([^/]{4,})")
# The places of the year, the month and the day in a date such as 03/04/2016.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
# A spreadsheet counts days from here. These numbers are the years 1927 to 2119.
_DAY_ZERO, _SERIALS = datetime.date(1899, 12, 30), (10_000, 80_000)
# Some genome of any sample is later than this. Smaller numbers are ages or days, not years.
_EARLIEST_LAST_YEAR = 1000
_WAY_OUT = "Write dates as 2016-06-13, 2016-06, 2016 or 2016.45, and leave unknown ones empty."


def is_date(text: str) -> bool:
    """Whether a text can be read as a date between the year 1000 and today."""
    text = _cleaned(text)
    with suppress(ValueError):
        return (
            bool(_EITHER_WAY.fullmatch(text)) or _EARLIEST_LAST_YEAR < _span(text)[0] < _now() + 1
        )
    return False


def holds_dates(cells: Sequence[str]) -> bool:
    """Whether most of a column's first cells are dates, missing values aside."""
    given = [cell for cell in cells[:200] if not _NO_DATE.fullmatch(cell.lower())]
    return 2 * sum(map(is_date, given)) > len(given)


def spans_of(texts: Sequence[str], place: Callable[[int], str]) -> list[Span | None]:
    """The dates of one column, with None for those that are unknown.

    Args:
        place: Says where the text of an index stands, for messages.
    """
    cleaned = list(map(_cleaned, texts))
    order, now = _order_of(cleaned, place), _now()
    found: list[Span | None] = []
    for index, text in enumerate(cleaned):
        try:
            span = None if _NO_DATE.fullmatch(text) else _span(text, order)
        except ValueError:
            raise ValueError(
                f"{place(index)} has {quoted(texts[index])}, which is no date. {_WAY_OUT}"
            ) from None
        if span and span[0] > now:
            raise ValueError(
                f"{place(index)} has {quoted(texts[index])}, which lies in the future. Correct it."
            )
        found.append(span)
    if (last := max((span[1] for span in found if span), default=now)) < _EARLIEST_LAST_YEAR:
        raise ValueError(
            f"Its dates end at {last:g}, so they seem to be ages or days, not years. {_WAY_OUT}"
        )
    return found


def _cleaned(text: str) -> str:
    text = " ".join(text.lower().replace("\N{EN DASH}", "-").split()).strip("'")
    return _REMARK.sub("", _TIME_OF_DAY.sub("", text))


def _order_of(texts: Sequence[str], place: Callable[[int], str]) -> tuple[int, int, int] | None:
    """The one order of day and month that makes a date of every text which could have either."""
    doubtful = {
        text: k for k, text in reversed(list(enumerate(texts))) if _EITHER_WAY.fullmatch(text)
    }
    readings: dict[tuple[Span, ...], tuple[int, int, int]] = {}
    for order in _ORDERS.values():
        with suppress(ValueError):
            spans = tuple(_span(text, order) for text in doubtful)
            if all(span[0] <= _now() for span in spans):
                readings[spans] = order
    if len(readings) == 1:
        return next(iter(readings.values()))
    text, index = min(doubtful.items(), key=lambda pair: pair[1])
    problem = "no other date settles whether the day or the month comes first"
    if not readings:
        problem = "no one order of day and month suits all the dates like it"
    raise ValueError(f"{place(index)} has {quoted(text)}, and {problem}. {_WAY_OUT}")


@lru_cache(maxsize=4096)
def _span(text: str, order: tuple[int, int, int] | None = None) -> Span:
    """Raises ValueError if the text is no date."""
    for pattern in _UNAMBIGUOUS:
        if match := pattern.fullmatch(text):
            return _of_calendar(match["y"], match["m"], match.groupdict().get("d"))
    if order and (match := _EITHER_WAY.fullmatch(text)):
        year, month, day = (match[1 + k] for k in order)
        if len(year) == 1 or len(day) > 2:
            raise ValueError(text)
        return _of_calendar(year, month, day)
    if _NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
        if _SERIALS[0] < value < _SERIALS[1]:
            return _of_day(_DAY_ZERO + datetime.timedelta(int(value)))
        return value, value
    if match := _RANGE.fullmatch(text):
        first, last = (_span(end.strip(), order) for end in filter(None, match.groups()))
        if first[0] <= last[1]:
            return first[0], last[1]
    raise ValueError(text)


def _of_calendar(year_text: str, month_text: str | None, day_text: str | None) -> Span:
    """A month or a day may be absent, or written as XX or 00."""
    year = int(year_text)
    if len(year_text) == 2:
        # As spreadsheets write it. It is the latest such year that has begun.
        year += 2000 if 2000 + year <= _now() else 1900
    if month_text in (None, "xx", "00"):
        return year, year + 1
    assert month_text is not None
    month = int(month_text) if month_text.isdigit() else 1 + _MONTHS.index(month_text[:3])
    if day_text and day_text not in ("xx", "00"):
        return _of_day(datetime.date(year, month, int(day_text)))
    first = datetime.date(year, month, 1)
    last = first.replace(day=calendar.monthrange(year, month)[1])
    return _of_day(first)[0], _of_day(last)[1]


def _of_day(day: datetime.date) -> Span:
    days, before = 365 + calendar.isleap(day.year), day.timetuple().tm_yday - 1
    return day.year + before / days, day.year + (before + 1) / days


def _now() -> float:
    """The end of tomorrow, which is today somewhere."""
    return _of_day(datetime.date.today() + datetime.timedelta(1))[1]
