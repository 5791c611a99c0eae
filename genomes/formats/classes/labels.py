"""From a column of labels or scores to classes."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.classes import NO_CLASS, quantiles
from nsigma.spectra.record import ReadingLog
from nsigma.text.labels import one_spelling
from nsigma.text.numbers import MISSING, Row, decimal_mark, is_whole
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# A column of numbers with no more values than this is one of labels, such as 1, 2 and 3.
_MOST_NUMBERED_LABELS = 6
# Words are identifiers, and not labels, if there are more than so many and nearly all occur once.
MOST_LABELS, _NEARLY_ALL = 50, 0.9
# By the decimal mark: the other mark, and a number in which that one groups the thousands.
_THOUSANDS = {
    "point": (",", re.compile(r"[^\w.,]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")),
    "comma": (".", re.compile(r"[^\w.,]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")),
}


def name_of_one_class(path: Path) -> str:
    """A file that only lists sites is one class, which has the file's name."""
    return path.name.partition(".")[0] or "listed"


def is_filled(cell: str) -> bool:
    """Whether a cell holds anything but a sign for a missing number."""
    return cell.strip(".-") != "" and cell.lower() not in MISSING


def is_score(cell: str) -> bool:
    """Whether a cell holds a finite number, with either decimal mark."""
    return any(np.isfinite(_score(cell, mark)) for mark in _THOUSANDS)


def are_identifiers(cells: Sequence[str]) -> bool:
    """Whether a column holds IDs, such as rs2853493: many words, nearly all of them unique."""
    times = Counter(cell for cell in cells if is_filled(cell) and not is_score(cell))
    unique = sum(k == 1 for k in times.values())
    return unique > max(MOST_LABELS, _NEARLY_ALL * len(cells))


def scores_in(
    cells: Sequence[str], lines: NDArray, decimal: str | None, where: str = "among numbers"
) -> NDArray[np.float64]:
    """Parse a column of numbers.

    Args:
        cells: The column.
        lines: The line of each cell, for messages.
        decimal: The option of that name. It is needed if nothing shows what 1,498 is.
        where: Where the cells stand, for the message about one that is no number.

    Returns:
        The numbers, with NaN for a missing one.
    """
    if decimal is None and any("," in cell or "." in cell for cell in cells):
        rows = (Row(int(line), [cell]) for line, cell in zip(lines, cells, strict=True))
        # A program that writes every fraction with three decimals writes 999 so too.
        decimal = decimal_mark(
            rows, hand_edited=any(is_whole(cell) and int(cell) for cell in cells)
        )
    scores = np.fromiter((_score(cell, decimal or "point") for cell in cells), float, len(cells))
    for k in np.flatnonzero(~np.isfinite(scores)).tolist():
        if is_filled(cells[k]):
            raise ValueError(
                f"Line {lines[k]:,} has {quoted(cells[k])} {where}. Give a number there, or "
                "leave the cell empty."
            )
    return scores


def classified(
    cells: Sequence[str],
    lines: NDArray,
    sizes: NDArray | None,
    heading: str,
    decimal: str | None,
    log: ReadingLog,
) -> tuple[list[str], NDArray[np.int64]]:
    """Make a class of each label, or of each quantile of the scores.

    Args:
        cells, lines, decimal: As for `scores_in`.
        sizes: The number of sites in each row, which is its weight in the quantiles.
        heading: What the scores are, for the classes' names.
        log: Is told of labels that were taken for missing values, or for other labels.

    Returns:
        The names of the classes, and the index of each cell's class or NO_CLASS.
    """
    if are_scores(cells):
        scores = scores_in(cells, lines, decimal)
        known = np.isfinite(scores)
        classes = quantiles(
            scores[known], None if sizes is None else sizes[known], _printable(heading)
        )
        return classes.names, classes.member(scores)

    distinct = list(dict.fromkeys(cells))
    given = list(filter(is_filled, distinct))
    if not all(map(is_score, given)):
        # Among numbers a dash is a missing one, but among words it is a label, as beside +.
        given = [cell for cell in distinct if is_filled(cell) or set(cell) == {"-"}]
    if not given:
        raise ValueError("No row has a label or a score. Fill in that column.")
    if missing := [cell for cell in distinct if cell.lower() in MISSING and cell not in given]:
        log.note(f"The rows of {option('classes')} with {listing(missing)} are in no class.")
    labels = one_spelling(list(map(_printable, given)))
    if merged := [f"{x} as {y}" for x, y in zip(given, labels, strict=True) if _printable(x) != y]:
        log.warn(
            f"Labels that differ only in case or spacing are one class: {listing(merged)}. If they "
            "are distinct, rename them."
        )
    numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    of_cell = {cell: numbers[label] for cell, label in zip(given, labels, strict=True)}
    return list(numbers), np.fromiter((of_cell.get(x, NO_CLASS) for x in cells), int, len(cells))


def are_scores(cells: Sequence[str]) -> bool:
    """Whether a column has too many different numbers for them to be labels."""
    seen, numbers = set[str](), set[float]()
    for cell in cells:
        if cell not in seen and is_score(cell):
            numbers.add(float(np.fmax(_score(cell, "point"), _score(cell, "comma"))))
            if len(numbers) > _MOST_NUMBERED_LABELS:
                return True
        seen.add(cell)
    return False


def _score(cell: str, decimal: str) -> float:
    """The number in a cell, or NaN if it holds none."""
    separator, grouped = _THOUSANDS[decimal]
    if separator in cell and grouped.fullmatch(cell):
        cell = cell.replace(separator, "")
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _printable(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)
