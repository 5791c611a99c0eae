"""fastsimcoal2's observed spectra: bins 0..n, folded or not as the file's name says."""

import re
from collections.abc import Sequence
from math import prod
from pathlib import Path

import numpy as np

from nsigma.spectra.formats.dadi import from_array
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text import files
from nsigma.text.numbers import Row, is_whole, parse_rectangle, parse_rows, word_rows
from nsigma.text.options import option

_LABEL = re.compile(r"(d\d+)_\d+", re.IGNORECASE)


def recognises(rows: Sequence[Row]) -> bool:
    """Whether the first lines of a file are those of this format."""
    return any(_is_labels(row) for row in rows[:3]) or (
        _is_observations_line(rows[0]) and len(rows) > 1 and _is_shape(rows[1])
    )


def read(path: Path, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum of an .obs file: of one population, or the chosen one of a joint spectrum."""
    rows = word_rows(files.read_numbers(path))
    start = next((k for k, row in enumerate(rows[:3]) if _is_labels(row)), None)
    metadata = Metadata(folded=_folding(path.name, hints, log))
    if start is None:
        return _read_multidimensional(rows, hints, log, metadata)
    labels, rows = rows[start].cells, rows[start + 1 :]
    if not rows:
        raise ValueError("It has no counts after its labels. Check that the file is complete.")
    if _LABEL.fullmatch(rows[0].cells[0]):
        names = [label.partition("_")[0] for label in (labels[0], rows[0].cells[0])]
        joint = parse_rectangle([Row(r.line, r.cells[1:]) for r in rows], hints.decimal)
        return from_array(joint.T, names, hints, log, metadata)
    values = parse_rectangle(rows, hints.decimal)
    if values.shape[1] != len(labels):
        log.warn(
            f"The file has {len(labels)} labels but {values.shape[1]} counts. The counts were "
            f"trusted, as bins 0..{values.shape[1] - 1}."
        )
    return from_full(log.choose_rows(values, hints, "observations"), hints, log, metadata)


def _read_multidimensional(
    rows: list[Row], hints: Hints, log: SpectrumLog, metadata: Metadata
) -> Spectrum:
    """The form without labels: the sample sizes, then all cells of the joint spectrum."""
    if len(rows) < 3 or not _is_shape(rows[1]):
        raise ValueError(
            "A fastsimcoal2 file has the line '1 observation', then the labels d0_0, d0_1..., "
            f"then the counts. Correct it, or name another {option('format')}."
        )
    shape = [int(size) + 1 for size in rows[1].cells[1:]]
    values = np.concatenate(parse_rows(rows[2:], hints.decimal))
    if len(values) != prod(shape):
        raise ValueError(
            f"Its sample sizes call for {prod(shape)} counts, not {len(values)}. Correct them."
        )
    return from_array(values.reshape(shape), [], hints, log, metadata)


def _folding(name: str, hints: Hints, log: SpectrumLog) -> bool | None:
    """Whether the file's name marks it as folded (MAF, MSFS) or unfolded (DAF, DSFS).

    Returns None if the name does not tell, or if the user gave the option `folded`.
    """
    marks = set(re.findall(r"(?:_|JOINT)([DM])(?:AF|SFS)", name.upper()))
    if len(marks) != 1 or hints.folded is not None:
        return None
    folded = marks == {"M"}
    log.note(f"The file's name marks it as {'folded' if folded else 'unfolded'}.")
    return folded


def _is_observations_line(row: Row) -> bool:
    """Whether a row is the file's first line, such as "1 observations"."""
    return len(row.cells) > 1 and row.cells[1].lower().startswith("observation")


def _is_labels(row: Row) -> bool:
    """Whether a row holds only labels of bins, such as d0_0 and d0_1 (deme, allele count)."""
    return len(row.cells) > 1 and all(map(_LABEL.fullmatch, row.cells))


def _is_shape(row: Row) -> bool:
    """Whether a line has the number of populations, and then the sample size of each."""
    return all(map(is_whole, row.cells)) and 0 < int(row.cells[0]) == len(row.cells) - 1 <= 20
