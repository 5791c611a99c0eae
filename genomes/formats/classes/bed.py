"""BED and bedGraph, whose intervals are zero-based and half-open, and wiggle."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.classes import wiggle
from nsigma.genomes.formats.classes.labels import (
    MOST_LABELS,
    are_identifiers,
    classified,
    is_filled,
    is_score,
    name_of_one_class,
)
from nsigma.genomes.formats.tables.columns import NO_COLUMN, TableHints, telling
from nsigma.genomes.values.classes import NO_LETTER, ClassTable, Labels
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.cells import split_line
from nsigma.text.options import option
from nsigma.text.phrases import quoted

_MAX_BYTES = 300 * files.MB
_INTERVAL = re.compile(r"([^\s,;]+)[ \t]+([0-9]{1,12})[ \t]+([0-9]{1,12})(?:[ \t]|$)")
_NO_DATA = re.compile(r"\s*($|#|track\b|browser\b)")
_HEADER = re.compile(r"\s*chrom\s+(chrom)?start\s", re.IGNORECASE)
_NUMBERS = re.compile(r"[0-9]{1,12}(,[0-9]{1,12})*,?")
# Columns are numbered from 1. The first three are the interval.
_NAME, _SCORE, _BLOCK_COUNT = 4, 5, 10
_NO_CELLS = slice(0)
_ROWS_TRIED = 5000


class Intervals(NamedTuple):
    """The intervals of a BED file, zero-based and half-open. A line of BED12 gives its blocks."""

    sequence: NDArray[np.str_]
    start: NDArray[np.int64]
    end: NDArray[np.int64]


class _Line(NamedTuple):
    """A line of BED. Its `cells` are those from the fourth column on."""

    number: int
    sequence: str
    blocks: list[tuple[int, int]]
    cells: list[str]
    has_tabs: bool


def recognises(path: Path) -> bool:
    """Whether it is BED or wiggle. A file with headings may count from 1, so its name must tell."""
    if {".bed", ".bedgraph", ".bg"} & {suffix.lower() for suffix in path.suffixes}:
        return True
    first = next((x for x in files.text_head(path).split("\n") if not _NO_DATA.match(x)), "")
    return _INTERVAL.match(first) is not None or wiggle.recognises(first)


def intervals(path: Path) -> Intervals:
    """The intervals of a BED file, whatever its other columns hold."""
    found = [(line.sequence, *block) for line in _lines(path) for block in line.blocks]
    return Intervals(*map(np.array, zip(*found, strict=True)))


def read(path: Path, hints: TableHints) -> ClassTable:
    """Parse a file of intervals with labels or scores.

    Args:
        path: BED, bedGraph or wiggle.
        hints: The role `class` may be stated, by a column's number.

    Returns:
        A row for each interval or block.
    """
    log = ReadingLog()
    wanted = _stated_columns(hints)
    if wanted is None:
        wanted = _columns_of_classes(path, log)
    one_class = name_of_one_class(path)

    # A file may have millions of lines, so numbers are packed as they are read.
    sequences: dict[str, int] = {}
    numbers, cells = array("q"), []
    for line in _lines(path):
        sequence = sequences.setdefault(line.sequence, len(sequences))
        cell = " ".join(line.cells[wanted]) if wanted != _NO_CELLS else one_class
        for start, end in line.blocks:
            numbers.extend((line.number, sequence, start, end))
            cells.append(cell)
    lines, index, starts, ends = np.frombuffer(numbers, np.int64).reshape(-1, 4).T

    names, member = classified(cells, lines, ends - starts, "score", hints.decimal, log)
    no_letters = np.full(len(cells), NO_LETTER, np.uint8)
    return ClassTable(
        names=names,
        member=member,
        line=lines,
        chromosome=Labels(list(sequences), index),
        gene=Labels([""], np.zeros(len(cells), np.uint8)),
        start=starts,
        end=ends,
        before=no_letters,
        after=no_letters,
        log=log,
    )


def _cells_of(column: int) -> slice:
    """The slice of `_Line.cells` that holds a column, which is numbered from 1 as in BED."""
    return slice(column - _NAME, column - _NAME + 1)


def _stated_columns(hints: TableHints) -> slice | None:
    """The cells of a line that the user gave as its class, if any were."""
    if not (choices := hints.choices("class")):
        return None
    if choices[0].lower() == NO_COLUMN:
        return _NO_CELLS
    if not re.fullmatch("[0-9]{1,4}", choices[0]) or int(choices[0]) < _NAME:
        raise ValueError(f"BED's columns go by number, from {telling('class', str(_NAME))} on.")
    return _cells_of(int(choices[0]))


def _columns_of_classes(path: Path, log: ReadingLog) -> slice:
    """Choose the cells that give a line's class: its name or, if names are just IDs, its score.

    The result is a slice of `_Line.cells`. An empty slice means that the whole file is one class.
    """
    # One pass finds which columns are ever filled, since a bedGraph may begin with many zeros.
    sample: list[_Line] = []
    has_names = has_scores = False
    for line in _lines(path):
        name, score = [*line.cells, "", ""][:2]
        has_names |= bool(name.strip(".0"))
        has_scores |= bool(score.strip(".0"))
        if len(sample) < _ROWS_TRIED:
            sample.append(line)
        elif has_names and (has_scores or not score):
            break
    names, scores = zip(*([*line.cells, "", ""][:2] for line in sample), strict=True)

    if _has_labels_of_several_words(sample):
        return slice(None)
    # In some files every line has the same score, such as 1000, which tells nothing.
    scores_vary = has_scores and (len(set(scores)) > 1 or not scores[0].strip(".0"))
    is_serial = scores_vary and names == tuple(str(k + 1) for k in range(len(names)))
    if has_names and not (is_serial or are_identifiers(names)):
        # Whole numbers that never repeat may be the lines' identifiers, or their scores.
        are_numbered = len(set(names)) == len(names) and all(map(str.isdigit, names))
        labels = sum(are_numbered or not is_score(name) for name in set(names))
        if scores_vary and labels > MOST_LABELS:
            raise ValueError(
                f"It has many names in column {_NAME}, such as {quoted(names[0])}, and scores in "
                f"column {_SCORE}. Say which are the classes: {telling('class', str(_NAME))} or "
                f"{telling('class', str(_SCORE))}."
            )
        if scores_vary:
            log.note(
                f"The classes are the names in column {_NAME} of {path.name}. Not used: column "
                f"{_SCORE}, which {telling('class', str(_SCORE))} would take."
            )
        return _cells_of(_NAME)
    by_score = scores_vary if has_names else has_scores
    if has_names:
        outcome = f"its classes are from column {_SCORE}" if by_score else "it is one class"
        (log.note if by_score else log.warn)(
            f"Each line of {option('classes')} has a name of its own in column {_NAME}, such as "
            f"{quoted(names[0])}, so {outcome}. {telling('class', str(_NAME))} makes a class of "
            "each name."
        )
    return _cells_of(_SCORE) if by_score else _NO_CELLS


def _has_labels_of_several_words(lines: list[_Line]) -> bool:
    """Whether, without tabs, what follows a name is more of the label, as in `domain 1`."""
    if any(line.has_tabs for line in lines) or all(len(line.cells) < 2 for line in lines):
        return False
    # In BED all lines have as many columns, and the score is a number.
    if len({len(line.cells) for line in lines}) > 1:
        return True
    scores = {line.cells[1] for line in lines}
    if any(is_filled(score) and not is_score(score) for score in scores):
        return True
    # A few whole numbers that tell lines of one name apart, and that nothing follows.
    names, pairs = ({tuple(line.cells[:k]) for line in lines} for k in (1, 2))
    is_numbering = all(re.fullmatch("[1-9][0-9]?", score) for score in scores)
    return (
        is_numbering
        and len(lines[0].cells) == 2
        and len(pairs) > len(names)
        and ((".",) not in names)
    )


def _lines(path: Path) -> Iterator[_Line]:
    """Yield the parsed lines of data. Wiggle is first converted to bedGraph."""
    numbered = enumerate(files.stream_lines(path, _MAX_BYTES), 1)
    data = ((k, line) for k, line in numbered if not (_NO_DATA.match(line) or _HEADER.match(line)))
    if (first := next(data, None)) is None:
        raise ValueError("It has no intervals. Check the step that made it.")
    lines: Iterator[tuple[int, str]] = chain([first], data)
    for number, line in wiggle.as_bedgraph(lines) if wiggle.recognises(first[1]) else lines:
        match = _INTERVAL.match(line := line.strip())
        if not match or (start := int(match[2])) >= (end := int(match[3])):
            raise ValueError(
                f"Line {number:,} ({quoted(line)}) is no BED, which has a sequence, a start "
                "counted from 0, and an end beyond the start. Correct it, or give a table of "
                "positions its headings."
            )
        sequence, rest, has_tabs = match[1].strip('"'), line[match.end() :], "\t" in line
        cells = (
            [x.strip(' "') for x in rest.split("\t")]
            if has_tabs
            else split_line(number, rest, None)
        )
        yield _Line(number, sequence, _blocks(start, end, cells, number), cells, has_tabs)


def _blocks(start: int, end: int, cells: list[str], line: int) -> list[tuple[int, int]]:
    """The blocks of a line of BED12, such as a gene's exons, or else its one interval."""
    fields = cells[_BLOCK_COUNT - _NAME :][:3]
    if len(fields) < 3 or not all(map(_NUMBERS.fullmatch, fields)) or "," not in fields[1]:
        return [(start, end)]
    # The blocks' starts are counted from that of the line.
    count, sizes, offsets = ([int(x) for x in field.rstrip(",").split(",")] for field in fields)
    blocks = [(start + x, start + x + size) for x, size in zip(offsets, sizes, strict=False)]
    if not (count[0] == len(sizes) == len(offsets) and all(a < b <= end for a, b in blocks)):
        raise ValueError(
            f"Line {line:,} is BED12, but its blocks do not match their count or leave its "
            "interval. Correct it."
        )
    return blocks
