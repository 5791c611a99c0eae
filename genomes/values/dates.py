"""Collection dates, as a table or a mapping gives them for the records of a file."""

from dataclasses import dataclass

from nsigma.spectra.record import ReadingLog

# The earliest and the latest time that a date allows, in decimal years. 2016 is (2016, 2017).
Span = tuple[float, float]


@dataclass(frozen=True)
class CollectionDates:
    """What the option `dates` says.

    Attributes:
        spans: The date of each record that has one, by the record's index. None if the dates are
            in the titles. Those are parsed for the sample alone, so that the title of an outgroup
            or of another population need not be like the sample's.
        log: How the table was understood.
        field, date_format: What the user said of the dates in the titles.
    """

    spans: dict[int, Span] | None
    log: ReadingLog
    field: str | None = None
    date_format: str | None = None
