"""Detecting the format of a file that holds a spectrum, and calling that format's reader."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from nsigma.spectra.formats import (
    arrays,
    dadi,
    dfe_alpha,
    fastsimcoal,
    lines,
    ms,
    polydfe,
    saved,
    stairway,
    table,
)
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.record import ReadingLog
from nsigma.spectra.spectrum import Spectrum
from nsigma.text import files
from nsigma.text.numbers import word_rows
from nsigma.text.options import option
from nsigma.text.phrases import listed

_TEXT_READERS: dict[str, Callable[[str, Hints, SpectrumLog], Spectrum]] = {
    "dadi": dadi.read,
    "angsd": lines.read_angsd,
    "est-sfs": lines.read_est_sfs,
    "tskit": lines.read_tskit,
    "fastdfe": table.read,
    "polydfe": polydfe.read,
    "dfe-alpha": dfe_alpha.read,
    "stairway": stairway.read,
    "ms": ms.read,
    "json": saved.read,
    "table": table.read,
}
# These are binary or, for fastsimcoal2, depend on the file's name.
_FILE_READERS: dict[str, Callable[[Path, Hints, SpectrumLog], Spectrum]] = {
    "fastsimcoal2": fastsimcoal.read,
    "xlsx": table.read_workbook,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
}
FORMATS = (*_TEXT_READERS, *_FILE_READERS)

# The formats that a text can be recognised as, by its header.
_RECOGNISERS = {
    "ms": ms.recognises,
    "stairway": stairway.recognises,
    "fastsimcoal2": fastsimcoal.recognises,
    "polydfe": polydfe.recognises,
    "dfe-alpha": dfe_alpha.recognises,
    "dadi": dadi.recognises,
}


def format_of(text: str) -> str:
    """The format of a ready-made spectrum, from the file's text. Without a header it is `table`."""
    if not text.strip():
        raise ValueError("It is empty. Check the step that made it.")
    if text.lstrip().startswith("{"):
        return "json"
    rows = word_rows("\n".join(text.split("\n", 1000)[:1000]))
    found = [name for name, fits in _RECOGNISERS.items() if rows and fits(rows)]
    if len(found) > 1:
        raise ValueError(
            f"Its first lines fit {listed(found)}. Say which it is with {option('format')}."
        )
    return found[0] if found else "table"


def read_spectrum(source: Path | object, format: str, hints: Hints) -> tuple[Spectrum, ReadingLog]:
    """Read a precomputed spectrum, without yet folding, projecting or masking it as the user asked.

    Args:
        source: A regular file; or a list, an array or a Spectrum of dadi or moments.
        format: One of `FORMATS` for a file, and `list` for anything else.
        hints: The user's options, such as n and folding.

    Returns:
        The spectrum, and the notes and warnings of its reader. `spectrum.reading.format` is what it
        turned out to be: a `table` may be a bare `list`, for example.
    """
    log = SpectrumLog()
    hints = replace(hints, format=(hints.format or format).lower())
    if hints.allele_count_column is not None and format not in ("table", "xlsx"):
        raise ValueError(
            f"It is read as {format}, and not as a table. Leave out "
            f"{option('allele_count_column')}."
        )
    if not isinstance(source, Path):
        spectrum = arrays.read_object(source, hints, log)
    elif format in _TEXT_READERS:
        spectrum = _TEXT_READERS[format](files.read_numbers(source), hints, log)
    else:
        spectrum = _FILE_READERS[format](source, hints, log)
    if hints.choose is not None and not log.offered_a_choice:
        raise ValueError(f"It offers nothing to choose among. Leave out {option('choose')}.")
    reading = replace(spectrum.reading, format=spectrum.reading.format or format)
    return spectrum.with_reading(reading), log
