"""The ways in which people and programs write a date. Each becomes a span of decimal years.

A span is the earliest and latest time that a date allows: "2016" is (2016, 2017). A serial is a
spreadsheet's count of days since 1899-12-30. `place(k)` describes where text k is, for messages.
"""

import calendar
import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from nsigma.genomes.values.dates import Span
from nsigma.text.options import option
from nsigma.text.phrases import quoted

# The values of the option `date_format` that say what a bare number is.
YEARS, AGES, SPREADSHEET = NUMBER_FORMATS = ("years", "ages", "spreadsheet")
# Its other values: the places of the year, the month and the day in a date such as 03/04/2016.
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
# By the convention of radiocarbon dating, ages before present count back from this year.
PRESENT = 1950

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<m>(?:{'|'.join(MONTHS)})[a-z]{{0,6}})\.?"
_UNKNOWN = ("xx", "??", "na", "00", "")
_PART = r"\d{1,2}|xx|\?\?|na|"
_NO_DATE = re.compile(
    r"[-?.\s]*|n/?a|nan|nat|none|null|unknown|missing.*|not .*|restricted access|#n/a|<na>"
    # An empty date, as a database and a spreadsheet write it.
    r"|0000-00-00|1900-01-00"
    # A year that is not wholly known, as in 20XX-XX-XX.
    r"|(?=\d{0,3}[x?])[\dx?]{4}([-/][\dx?]{2}){0,2}"
    # LSD2 and IQ-TREE also take a date that has only a lower or an upper bound.
    r"|[lu]\(.+\)|na:.+|.+:na"
)
_TIME_OF_DAY = re.compile(
    r"(?<=\d)(t\d\d|[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)?) ?(z|utc|[ap]m|[+-]\d\d(:?\d\d)?)?(?=$|/)"
)
# GISAID adds "(Month and day unknown)".
_REMARK = re.compile(r"\s*\([a-z ]*unknown\)$")
_UNAMBIGUOUS = tuple(
    map(
        re.compile,
        (
            rf"(?P<y>\d{{4}})(?:[-/_](?P<m>{_PART})(?:[-/_](?P<d>{_PART}))?)?",
            r"(?P<y>\d{4})\.(?P<m>\d{1,2})\.(?P<d>\d{1,2})",
            r"(?P<y>(?:1[89]|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)",
            r"(?P<m>\d{1,2})[-/](?P<y>\d{4})",
            rf"(?P<d>\d{{1,2}})\.?[-/ ]?{_MONTH}[-/ ,]*(?P<y>\d{{4}}|\d\d)",
            rf"{_MONTH}[-/ ](?:(?P<d>\d{{1,2}})(?:, ?|[-/ ]))?(?P<y>\d{{4}})",
            # Spreadsheets show February 2006 as Feb-06, and its sixth day as 6-Feb.
            rf"{_MONTH}-(?P<y>\d\d)",
            rf"(?P<y>\d{{4}})[-/ ]{_MONTH}(?:[-/ ](?P<d>{_PART}))?",
        ),
    )
)
_EITHER_WAY = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)")
_NUMBER = re.compile(r"(?!(1[89]|20)\d\d[01]\d[0-3]\d$)-?\d+(?:[.,]\d+)?(?:e\+?\d\d?)?")
_AGE = re.compile(r"(-?\d+(?:\.\d+(?:e\+?\d\d?)?|,\d\d?)?)(?: ?[-:] ?(\d+))?")
# The ranges of TreeTime, LSD2 and INSDC, and those that people type.
_RANGE = re.compile(
    r"\[(.+):(.+)\]|b\((.+),(.+)\)|([^/]{4,})/([^/]{4,})|(.{4,})(?::| to | - )(.{4,})"
    r"|(\d{4}(?:\.\d+)?)-(\d{4}(?:\.\d+)?)"
)
# Two years such as 1998-99. With a number up to 12, that is a year and a month.
_SEASON = re.compile(r"(\d\d)(\d\d)[-/](1[3-9]|[2-9]\d)")
_YEAR_AND_TWO_DIGITS = re.compile(r"(\d{4})[-/](\d\d)")
# What follows the point in 2016.06, if that is June. So many different ones are hardly chance.
_MONTHS_AS_FRACTIONS = {month / 100 for month in range(1, 13)}
_FEWEST_MONTHS = 3

# A number from this one up to today's year looks like a year wherever it stands.
_FIRST_USUAL_YEAR = 1800
# Some genome of any sample is later than this. Smaller numbers are ages or days, not years.
_EARLIEST_LAST_YEAR = 1000
# A spreadsheet counts days from here. These numbers are the years 1927 to 2119.
_DAY_ZERO, _SERIALS = datetime.date(1899, 12, 30), (10_000, 80_000)
# Below this one, which is in 1980, a spreadsheet's day is no likelier than a radiocarbon age.
_FIRST_USUAL_SERIAL = 29_221
# Two sources agree if at most a tenth of their dates differ by more than two days.
_SLACK, _MOST_DISCORDANT = 2 / 365, 0.1
_WAY_OUT = "Write dates as 2016-06-13, 2016-06, 2016 or 2016.45, and leave unknown ones empty."


def is_missing(text: str) -> bool:
    """Whether a text says that the date is not known."""
    return _NO_DATE.fullmatch(_cleaned(text)) is not None


def is_bare_number(text: str) -> bool:
    """Whether a text is a number, which may be a year, an age or anything else."""
    return _NUMBER.fullmatch(_cleaned(text)) is not None


def is_date(text: str) -> bool:
    """Whether a text is a calendar date, a range, or a number that looks like a recent year."""
    text = _cleaned(text)
    first = _FIRST_USUAL_YEAR if _NUMBER.fullmatch(text) else _EARLIEST_LAST_YEAR
    with suppress(ValueError):
        return bool(_EITHER_WAY.fullmatch(text)) or first <= _span(text)[0] < _now() + 1
    return False


def is_calendar_date(text: str) -> bool:
    """Whether a text is a date that cannot be mistaken for a number."""
    return is_date(text) and not is_bare_number(text)


def is_early_year(text: str) -> bool:
    """Whether a text is a number such as 1348, which is as likely to be an age or a length."""
    return is_bare_number(text) and _EARLIEST_LAST_YEAR <= _number(text) < _FIRST_USUAL_YEAR


def mostly(cells: Sequence[str], test: Callable[[str], bool]) -> bool:
    """Whether most of a column's first cells pass a test, missing values aside."""
    given = [cell for cell in list(dict.fromkeys(cells))[:200] if not is_missing(cell)]
    return 2 * sum(map(test, given)) > len(given)


def spans_of(
    texts: Sequence[str],
    place: Callable[[int], str],
    date_format: str | None = None,
    *,
    are_dates: bool = True,
) -> list[Span | None]:
    """Parse the dates of one column, which all have the same order of day and month.

    Args:
        texts: The column's cells.
        place: Says where the text of an index stands, for messages.
        date_format: The option of that name.
        are_dates: Whether a heading or the user says that they are dates. If not, a number must
            look like a recent year.

    Returns:
        The span of each date, or None if it is not known.
    """
    cleaned = _with_seasons(list(map(_cleaned, texts)))
    order = _ORDERS.get(date_format or "") or _order_of(cleaned, place)
    if date_format not in NUMBER_FORMATS:
        date_format = _format_of_numbers(cleaned, place, are_dates)
    found: list[Span | None] = []
    for index, text in enumerate(cleaned):
        try:
            span = None if _NO_DATE.fullmatch(text) else _in_format(text, order, date_format)
        except (ValueError, OverflowError):
            problem = "age. Use plain digits." if date_format == AGES else f"date. {_WAY_OUT}"
            raise ValueError(
                f"{place(index)} has {quoted(texts[index])}, which is no {problem}"
            ) from None
        if span and span[0] > _now():
            raise ValueError(
                f"{place(index)} has {quoted(texts[index])}, which lies in the future. Correct it "
                f"or, if the numbers are ages, give {option('date_format', AGES)}."
            )
        found.append(span)
    return found


def doubt_about_numbers(texts: Sequence[str], spans: Sequence[Span | None]) -> str:
    """A warning if bare numbers may have been misread, here or by a spreadsheet, or else ""."""
    if doubt := _doubt_about_1905(texts, spans):
        return doubt
    # Calendar dates in the same column vouch for a spreadsheet's days, but not for a year like -1.
    is_mixed = any(map(is_calendar_date, texts))
    for text, span in zip(texts, spans, strict=True):
        if span and not is_date(text) and not (is_mixed and span[0] >= _FIRST_USUAL_YEAR):
            return (
                f"The date {quoted(text)} was taken for the year {span[0]:.1f}. If the numbers are "
                f"ages before present, give {option('date_format', AGES)}."
            )
    return ""


def _doubt_about_1905(texts: Sequence[str], spans: Sequence[Span | None]) -> str:
    """A warning if a date is in 1905, where a spreadsheet puts a bare year such as 2008."""
    for text, span in zip(texts, spans, strict=True):
        if span and int(span[0]) == 1905 and 0 < span[1] - span[0] < _SLACK:
            number = (datetime.date(1905, 1, 1) - _DAY_ZERO).days + round(span[0] % 1 * 365)
            if number <= _now():
                return (
                    f"The date {quoted(text)} is what a spreadsheet makes of the year {number}. "
                    "If that was meant, correct it, or the clock will be far too slow."
                )
    return ""


def agree(first: Sequence[Span | None], second: Sequence[Span | None]) -> bool:
    """Whether two lists give the same dates, though perhaps not equally exactly."""
    pairs = [(a, b) for a, b in zip(first, second, strict=True) if a and b]
    discordant = sum(a[0] > b[1] + _SLACK or b[0] > a[1] + _SLACK for a, b in pairs)
    return discordant <= _MOST_DISCORDANT * len(pairs)


def _cleaned(text: str) -> str:
    """Normalise a date's text: lower case, single spaces, and no time of day or GISAID remark."""
    text = " ".join(text.lower().replace("\N{EN DASH}", "-").split()).strip("'")
    return _REMARK.sub("", _TIME_OF_DAY.sub("", text))


def _with_seasons(texts: list[str]) -> list[str]:
    """Beside 2012/13, spell 2011/12 as the range of two years, unless some such text is a month."""
    short = {text: match for text in texts if (match := _YEAR_AND_TWO_DIGITS.fullmatch(text))}
    are_successive = all((int(x[1]) + 1) % 100 == int(x[2]) for x in short.values())
    if not (are_successive and any(map(_SEASON.fullmatch, short))):
        return texts
    return [f"{x[:4]}-{int(x[:4]) + 1}" if x in short else x for x in texts]


def _number(text: str) -> float:
    return float(_cleaned(text).replace(",", "."))


def _format_of_numbers(texts: Sequence[str], place: Callable[[int], str], are_dates: bool) -> str:
    """Whether the bare numbers are years or a spreadsheet's days. Refuses possible ages."""
    numbers = {k: _number(x) for k, x in enumerate(texts) if _NUMBER.fullmatch(x)}
    odd = {k: x for k, x in numbers.items() if not _FIRST_USUAL_YEAR <= x <= _SERIALS[0]}
    if not odd:
        _check_not_months(numbers, place)
        return YEARS
    lowest, highest = min(odd.values()), max(numbers.values())
    # Calendar dates in the same column show that its numbers run forwards in time.
    is_mixed = any(map(is_calendar_date, texts))
    are_serials = _SERIALS[0] < lowest <= highest < _SERIALS[1]
    # Radiocarbon ages are rounded to ten years.
    may_be_ages = lowest < _FIRST_USUAL_SERIAL or all(x % 10 == 0 for x in odd.values())
    if are_dates and are_serials and (is_mixed or not may_be_ages):
        return SPREADSHEET
    # There was no year 0, but that is the age of a modern genome.
    are_years = highest <= _SERIALS[0] and 0 not in odd.values()
    if are_dates and are_years and (is_mixed or highest >= _EARLIEST_LAST_YEAR):
        return YEARS
    index = min(odd)
    raise ValueError(
        f"{place(index)} has {quoted(texts[index])}, and such numbers may be ages or days as well "
        f"as years. Say which: {option('date_format', YEARS)}, {option('date_format', AGES)} for "
        f"years before present, or {option('date_format', SPREADSHEET)} for its count of days."
    )


def _check_not_months(numbers: Mapping[int, float], place: Callable[[int], str]) -> None:
    """Refuse numbers such as 2016.06, if every one of them may be a year and a month."""
    decimal = {k: number for k, number in numbers.items() if number % 1}
    fractions = {round(number % 1, 6) for number in decimal.values()}
    if len(fractions) >= _FEWEST_MONTHS and fractions <= _MONTHS_AS_FRACTIONS:
        index, number = min(decimal.items())
        raise ValueError(
            f"{place(index)} has {number:.2f}, and all such numbers may be a year and a month. "
            f"Write those as 2016-06 or, for decimal years, give {option('date_format', YEARS)}."
        )


def _order_of(texts: Sequence[str], place: Callable[[int], str]) -> tuple[int, int, int]:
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
    problem = f"no one order of day and month suits all the dates like it. {_WAY_OUT}"
    if readings:
        problem = (
            "no other date settles whether the day or the month comes first. Say which, with "
            f"{option('date_format', 'day-first')} or {option('date_format', 'month-first')}."
        )
    raise ValueError(f"{place(index)} has {quoted(text)}, and {problem}")


def _in_format(text: str, order: tuple[int, int, int], number_format: str | None) -> Span:
    """Parse one date, reading a bare number as `number_format` says, or raise a ValueError."""
    if number_format == AGES:
        if not (match := _AGE.fullmatch(text)):
            raise ValueError(text)
        years = [PRESENT - float(age.replace(",", ".")) for age in match.groups() if age]
        return min(years), max(years)
    # A spreadsheet leaves a year that stands alone among its dates as it is.
    is_number = number_format == SPREADSHEET and _NUMBER.fullmatch(text)
    if is_number and (days := _number(text)) > _now() + 1:
        return _of_day(_DAY_ZERO + datetime.timedelta(int(days)))
    return _span(text, order)


@lru_cache(maxsize=4096)
def _span(text: str, order: tuple[int, int, int] | None = None) -> Span:
    """A calendar date, a year or a range. Raises ValueError if the text is none of them."""
    if (match := _SEASON.fullmatch(text)) and int(match[3]) == int(match[2]) + 1:
        return int(text[:4]), int(text[:4]) + 2
    for pattern in _UNAMBIGUOUS:
        if match := pattern.fullmatch(text):
            return _of_calendar(match["y"], match["m"] or "", match.groupdict().get("d") or "")
    if order and (match := _EITHER_WAY.fullmatch(text)):
        year, month, day = (match[1 + k] for k in order)
        if len(year) == 1 or len(day) > 2:
            raise ValueError(text)
        return _of_calendar(year, month, day)
    if _NUMBER.fullmatch(text):
        return _number(text), _number(text)
    if match := _RANGE.fullmatch(text):
        first, last = (_span(end.strip(), order) for end in filter(None, match.groups()))
        if first[0] < last[1] or first == last:
            return first[0], last[1]
    raise ValueError(text)


def _of_calendar(year_text: str, month_text: str, day_text: str) -> Span:
    """The whole year if the month is not known, and the whole month if only the day is not."""
    year = int(year_text)
    if len(year_text) == 2:
        # As spreadsheets write it. It is the latest such year that has begun.
        year += 2000 if 2000 + year <= _now() else 1900
    if month_text in _UNKNOWN:
        return year, year + 1
    month = int(month_text) if month_text.isdigit() else 1 + MONTHS.index(month_text[:3])
    if day_text not in _UNKNOWN:
        return _of_day(datetime.date(year, month, int(day_text)))
    first = datetime.date(year, month, 1)
    last = first.replace(day=calendar.monthrange(year, month)[1])
    return _of_day(first)[0], _of_day(last)[1]


def _of_day(day: datetime.date) -> Span:
    """From midnight to midnight, as shares of that year's 365 or 366 days."""
    days, before = 365 + calendar.isleap(day.year), day.timetuple().tm_yday - 1
    return day.year + before / days, day.year + (before + 1) / days


def _now() -> float:
    """The latest date that is not in the future in some time zone, as a decimal year."""
    return _of_day(datetime.date.today() + datetime.timedelta(1))[1]
