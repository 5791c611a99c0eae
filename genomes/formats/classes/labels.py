"""From a column of labels or scores to classes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.classes import NO_CLASS, quantiles
from nsigma.text.labels import one_spelling
from nsigma.text.numbers import MISSING
from nsigma.text.phrases import quoted

# A column of numbers with no more values than this is one of labels, such as 1, 2 and 3.
_MOST_NUMBERED_LABELS = 6


def is_filled(cell: str) -> bool:
    """Whether a cell holds anything but a sign for a missing value."""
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


def score_in(cell: str) -> float:
    """The number in a cell, or NaN if it holds none."""
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _printable(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)
