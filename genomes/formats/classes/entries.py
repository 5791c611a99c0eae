"""What a file of classes says, whatever its format: some places, each with a label or a score."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.text.labels import one_spelling
from nsigma.text.numbers import MISSING
from nsigma.text.phrases import quoted

QUANTILES = 4
# A column of numbers with no more values than this is one of labels, such as 1, 2 and 3.
_MOST_NUMBERED_LABELS = 6
NO_CLASS = -1
NO_LETTER = 0


class Scan(NamedTuple):
    """The score of each entry's amino acid. If they `are_preferences`, it is the log2 of that."""

    scores: NDArray[np.float64]
    are_preferences: bool


class Quantiles(NamedTuple):
    """Classes of scores: their names, and the lowest score of each but the first."""

    names: list[str]
    edges: NDArray[np.float64]

    def member(self, scores: NDArray) -> NDArray[np.int64]:
        return np.where(np.isfinite(scores), np.searchsorted(self.edges, scores, "right"), NO_CLASS)


@dataclass(frozen=True)
class Entries:
    """The arrays have an entry for each row of the file.

    Attributes:
        names: Those of the classes.
        member: The number of each row's class, or NO_CLASS.
        line: Where the row stands in the file.
        sequence: The chromosome or, `in_proteins`, the gene. Empty if the file does not say.
        start, end: From 0, without the end. `in_proteins`, they count amino acids.
        before, after: The letters of a single change, `as_codes`, or NO_LETTER.
        scan: If the file is one, its scores. Those are of amino acids and not yet of changes, so
            it has no classes of its own, and an entry for each cell.
    """

    names: list[str]
    member: NDArray[np.int64]
    line: NDArray[np.int64]
    sequence: NDArray[np.str_]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    before: NDArray[np.uint8]
    after: NDArray[np.uint8]
    in_proteins: bool = False
    scan: Scan | None = None


def as_codes(letters: Sequence[str] | NDArray) -> NDArray[np.uint8]:
    """The ASCII code of each text's first letter. An empty text gives NO_LETTER."""
    return np.array(letters, "S1").view(np.uint8)


def is_filled(cell: str) -> bool:
    return cell.strip(".-") != "" and cell.lower() not in MISSING


def classified(
    cells: Sequence[str], lines: Sequence[int], sizes: NDArray, heading: str
) -> tuple[list[str], NDArray[np.int64]]:
    """The names of the classes, and the number of each cell's.

    Scores are cut into quantiles, in which each row counts as often as it has sites, `sizes`.
    """
    is_given = np.array([is_filled(cell) for cell in cells])
    if not is_given.any():
        raise ValueError("No row has a label or a score. Fill in that column.")
    scores = np.array([score_in(cell) for cell in cells])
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
    classes = quantiles(scores[is_score], sizes[is_score], _printable(heading))
    return classes.names, classes.member(scores)


def quantiles(scores: NDArray, sizes: NDArray | None, heading: str) -> Quantiles:
    """Equal scores stay together, so there may be fewer classes than QUANTILES."""
    values, rank = np.unique(scores, return_inverse=True)
    sites = np.bincount(rank, sizes)
    middles = (np.cumsum(sites) - sites / 2) / sites.sum()
    quantile = np.unique((middles * QUANTILES).astype(int), return_inverse=True)[1]
    firsts = [*np.flatnonzero(np.diff(quantile, prepend=-1)), len(values)]
    names = [
        f"{heading} {values[first]:.4g} to {values[following - 1]:.4g}"
        for first, following in pairwise(firsts)
    ]
    return Quantiles(names, values[firsts[1:-1]])


def score_in(cell: str) -> float:
    """NaN if it is no number."""
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _printable(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)
