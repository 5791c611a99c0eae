"""What a file of classes says, whatever its format: some places, each with a label or a score."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.io.formats.labels import one_spelling
from nsigma.spectra.io.formats.numbers import MISSING
from nsigma.spectra.io.request import quoted

QUANTILES = 4
# A column of numbers with no more values than this is one of labels, such as 1, 2 and 3.
_MOST_NUMBERED_LABELS = 6
NO_CLASS = -1


@dataclass(frozen=True)
class Entries:
    """The arrays have an entry for each row of the file.

    Attributes:
        names: Those of the classes.
        member: The number of each row's class, or NO_CLASS.
        line: Where the row stands in the file.
        sequence: The chromosome or, `in_proteins`, the gene. Empty if the file does not say.
        start, end: From 0, without the end. `in_proteins`, they count amino acids.
        before, after: The letters of a single change. Empty where the file gives none.
    """

    names: list[str]
    member: NDArray[np.int64]
    line: NDArray[np.int64]
    sequence: NDArray[np.str_]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    before: NDArray[np.str_]
    after: NDArray[np.str_]
    in_proteins: bool = False


def classified(
    cells: Sequence[str], lines: Sequence[int], sizes: NDArray, heading: str
) -> tuple[list[str], NDArray[np.int64]]:
    """The names of the classes, and the number of each cell's.

    Scores are cut into quantiles, in which each row counts as often as it has sites, `sizes`.
    """
    is_given = np.array([cell.strip(".-") != "" and cell.lower() not in MISSING for cell in cells])
    if not is_given.any():
        raise ValueError("No row has a label or a score. Fill in that column.")
    scores = np.array([_score(cell) for cell in cells])
    is_score, member = is_given & np.isfinite(scores), np.full(len(cells), NO_CLASS)

    if len(np.unique(scores[is_score])) <= _MOST_NUMBERED_LABELS:
        labels = one_spelling([_printable(cell) for cell in np.array(cells)[is_given].tolist()])
        numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
        member[is_given] = [numbers[label] for label in labels]
        return list(numbers), member

    if len(odd := np.flatnonzero(is_given & ~is_score)):
        raise ValueError(
            f"Line {lines[odd[0]]:,} has {quoted(cells[odd[0]])} among numbers. Give every row a "
            "score, or every row a label."
        )
    return _quantiles(scores, is_score, sizes, _printable(heading))


def _quantiles(
    scores: NDArray, is_score: NDArray, sizes: NDArray, heading: str
) -> tuple[list[str], NDArray[np.int64]]:
    """Equal scores stay together, so there may be fewer classes than QUANTILES."""
    values, rank = np.unique(scores[is_score], return_inverse=True)
    sites = np.bincount(rank, sizes[is_score])
    middles = (np.cumsum(sites) - sites / 2) / sites.sum()
    quantile = np.unique((middles * QUANTILES).astype(int), return_inverse=True)[1]
    firsts = [*np.flatnonzero(np.diff(quantile, prepend=-1)), len(values)]
    names = [
        f"{heading} {values[first]:.4g} to {values[following - 1]:.4g}"
        for first, following in pairwise(firsts)
    ]
    member = np.full(len(scores), NO_CLASS)
    member[is_score] = quantile[rank]
    return names, member


def _score(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _printable(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)
