"""The collection dates of the records in a sample."""

import numpy as np

from nsigma.genomes.formats.tables.titles import dates_in_titles
from nsigma.genomes.values.dates import CollectionDates
from nsigma.genomes.values.sample import Records
from nsigma.spectra.dates import Dates
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

# A root-to-tip regression has a slope, an intercept and a residual.
_FEWEST_DATED = 3


def dates_of(collected: CollectionDates, sample: Records) -> tuple[Dates, ReadingLog]:
    """Select the dates of the sample's records.

    Args:
        collected: The dates of the whole file.
        sample: The records that are counted.

    Returns:
        A date or None for each of those records, in their order, and notes about them.
    """
    log, titles = ReadingLog() + collected.log, sample.titles
    if collected.spans is None:
        spans, log = dates_in_titles(titles, collected.field, collected.date_format)
    else:
        spans = [collected.spans.get(record) for record in sample.rows]

    undated = [title for title, span in zip(titles, spans, strict=True) if span is None]
    if (dated := len(spans) - len(undated)) < min(_FEWEST_DATED, len(spans)):
        raise ValueError(
            f"{option('dates')} gives a date to only {dated} of its {len(spans):,} records. Check "
            f"that it names them as the sequences do: {listing(undated, 3)}."
        )
    if undated:
        log.note(
            f"{len(undated):,} of {len(spans):,} records have no date ({listing(undated, 3)}). "
            "They stay in the sample, and are left out of the clock."
        )
    earliest, latest = zip(*(span or (None, None) for span in spans), strict=True)
    dates = Dates(earliest, latest)
    log.note(f"The dates run from {np.nanmin(dates.middle):.1f} to {np.nanmax(dates.middle):.1f}.")
    return dates, log
