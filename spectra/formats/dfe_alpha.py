"""DFE-alpha: the number of sample sizes, then for each n, the selected and the neutral bins.

MultiDFE's file is the same without the first line. `hints` are the user's options, such as n and
folding, and `log` collects notes for the user.
"""

from collections.abc import Sequence

from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.numbers import (
    Row,
    is_whole,
    parse_rectangle,
    without_title,
    word_rows,
)
from nsigma.text.options import option


def recognises(rows: Sequence[Row]) -> bool:
    """Whether the first lines of a file are those of this format."""
    rows = without_title(rows)
    return _is_multidfe(rows) or (
        len(rows) >= 4 and all(map(_is_size, rows[:2])) and len(rows[2].cells) > 2
    )


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The neutral and selected spectra of the sample size that the user chose."""
    rows = without_title(word_rows(text))
    multidfe = _is_multidfe(rows)
    rows = [Row(0, ["1"]), *rows] if multidfe else rows
    sizes = rows[1::3]
    if not (
        recognises(rows)
        and len(rows) == 1 + 3 * int(rows[0].cells[0])
        and all(map(_is_size, sizes))
    ):
        raise ValueError(
            "A DFE-alpha file has the number of sample sizes, then for each three lines: n, the "
            "selected counts and the neutral counts. Correct it, or name another "
            f"{option('format')}."
        )
    (k,) = log.choose([f"n={row.cells[0]}" for row in sizes], hints, "sample sizes")
    size, selected, neutral = rows[1 + 3 * k : 4 + 3 * k]
    n, values = int(size.cells[0]), parse_rectangle([neutral, selected], hints.decimal)
    if values.shape[1] != n + 1:
        raise ValueError(
            f"Line {selected.line} holds {values.shape[1]} numbers, but n={n} needs bins 0..{n}. "
            "Correct it."
        )
    log.note("As in DFE-alpha, the first row is selected sites and the second neutral.")
    if multidfe and hints.folded is None and not hints.fold:
        if not values[:, n // 2 + 1 : n].any():
            log.warn(
                "Every bin above n/2 is empty. It was read as unfolded, as MultiDFE reads it; if "
                f"the counts are folded, say {option('folded', True)}."
            )
        return from_full(values, hints, log, Metadata(folded=False))
    return from_full(values, hints, log, Metadata())


def _is_multidfe(rows: Sequence[Row]) -> bool:
    """Whether the rows are a line with n and two rows of n+1 bins. dadi's first line has n+1."""
    sized = len(rows) == 3 and _is_size(rows[0])
    return sized and len(rows[1].cells) == len(rows[2].cells) == int(rows[0].cells[0]) + 1 > 2


def _is_size(row: Row) -> bool:
    """Whether a row is one whole number, as a sample size is."""
    return len(row.cells) == 1 and is_whole(row.cells[0])
