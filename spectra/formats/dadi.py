"""The format of dadi and moments: a header, the bins 0..n, and an optional mask.

`hints` are the user's options, such as n and folding, and `log` collects notes for the user.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata, metadata_lines, read_metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.numbers import Row, is_whole, parse_rows, without_title, word_rows
from nsigma.text.options import option

_FOLDING = {"folded": True, "unfolded": False}


def recognises(rows: Sequence[Row]) -> bool:
    """Whether the first lines of a file are those of this format."""
    rows = without_title(rows)
    shape, rest = _header(rows[0])
    if not shape or len(rows) < 2:
        return False
    if rest:
        return rest[0].lower() in _FOLDING or rest[0].startswith('"')
    return len(rows) <= 3 and min(shape) > 2 and len(rows[1].cells) == prod(shape)


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum of a dadi file or, of a joint spectrum, that of the chosen population."""
    rows = without_title(word_rows(text))
    shape, rest = _header(rows[0]) if rows else ([], [])
    folded = _FOLDING.get(rest[0].lower()) if rest else None
    if not shape or min(shape) < 2 or (rest and folded is None and rest[0][0] != '"'):
        raise ValueError(
            "A dadi file begins with the number of bins, n+1, and then 'folded' or 'unfolded'. "
            f"Correct its first line, or name another {option('format')}."
        )
    size, lines = prod(shape), parse_rows(rows[1:], hints.decimal)
    # Long lines may have been wrapped, but the mask starts on a line of its own.
    ends = np.cumsum([0, *map(len, lines)]).tolist()
    if size not in ends or ends[-1] not in (size, 2 * size):
        raise ValueError(
            f"Its header promises {size} bins, with or without as many mask entries, but the "
            f"lines after it hold {' + '.join(str(len(v)) for v in lines[:4]) or 0} numbers. "
            "The header is n+1, and the bins are 0..n."
        )
    numbers = np.concatenate(lines)
    values, mask = numbers[:size], numbers[size:]
    if not np.isin(mask, (0, 1)).all():
        raise ValueError("Its mask, the line after the counts, may hold only 0 and 1. Correct it.")
    if not rest and not mask.size and len(shape) == 1:
        log.warn(
            f"Its first line was taken for dadi's header, and the next for bins 0..{size - 1}. If "
            f"they start at singletons, remove the first line and give {option('n')}."
        )
    values[np.flatnonzero(mask)] = np.nan
    names = re.findall('"([^"]*)"', " ".join(rest))
    return from_array(
        values.reshape(shape), names, hints, log, replace(read_metadata(text), folded=folded)
    )


def from_array(
    values: NDArray, names: Sequence[str], hints: Hints, log: SpectrumLog, metadata: Metadata
) -> Spectrum:
    """The spectrum of the chosen population, from an array with one axis for each population.

    Each axis has the bins 0..n, and masked entries are NaN.
    """
    if values.ndim > 1:
        if len(names) != values.ndim:
            names = [f"population {axis + 1}" for axis in range(values.ndim)]
        (axis,) = log.choose(names, hints, "populations in a joint spectrum")
        values = _marginal(values, axis, bool(metadata.folded))
    return from_full(values[None], hints, log, metadata)


def write(spectrum: Spectrum) -> str:
    """The text of a file for one spectrum that is not split."""
    design = spectrum.design
    values, mask = np.zeros(design.n + 1), np.ones(design.n + 1, dtype=int)
    values[1 : design.bins + 1] = spectrum.counts
    mask[1 : design.bins + 1] = ~design.observed
    return (
        f"{metadata_lines(spectrum)}\n{design.n + 1} {'folded' if design.folded else 'unfolded'}\n"
        f"{' '.join(repr(v).removesuffix('.0') for v in values.tolist())}\n"
        f"{' '.join(map(str, mask))}\n"
    )


def _header(row: Row) -> tuple[list[int], list[str]]:
    """Parse dadi's header into the array's shape and the words after it (folding, populations)."""
    words = row.cells[:40]
    axes = next((k for k, word in enumerate(words) if not is_whole(word)), len(words))
    return [int(word) for word in words[:axes]], row.cells[axes:]


def _marginal(joint: NDArray, axis: int, folded: bool) -> NDArray:
    """One population's marginal spectrum. A bin is masked (NaN) if any entry summed into it is."""
    if folded:  # The half that folding emptied is masked, but hides no sites.
        copies = sum(np.indices(joint.shape, sparse=True))
        joint = np.where(2 * copies > sum(joint.shape) - joint.ndim, np.nan_to_num(joint), joint)
    values = np.moveaxis(joint, axis, 0).reshape(joint.shape[axis], -1).sum(axis=1)
    if folded:  # The allele that is minor overall may be the major one in this population.
        n = len(values) - 1
        values[: (n + 1) // 2] += values[: n // 2 : -1]
        values[n // 2 + 1 :] = 0
    return values
