"""Classes in BED or bedGraph, whose stretches are counted from 0 and leave out their ends."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nsigma.genomes.formats.classes.labels import classified
from nsigma.genomes.values.classes import NO_LETTER, ClassTable
from nsigma.text import files
from nsigma.text.phrases import quoted

_MAX_BYTES = 300 * files.MB
_STRETCH = re.compile(r"[^\s,;]+[ \t]+([0-9]{1,12})[ \t]+([0-9]{1,12})(\s|$)")
_NO_DATA = re.compile(r"\s*($|#|track\b|browser\b|chrom\s+(chrom)?start\s)", re.IGNORECASE)


def recognises(path: Path) -> bool:
    """A table with headings is BED only by its name, since it may count from 1."""
    if {".bed", ".bedgraph", ".bg"} & {suffix.lower() for suffix in path.suffixes}:
        return True
    lines = files.text_head(path).split("\n")
    first = next((line for line in lines if not re.match(r"\s*($|#|track |browser )", line)), "")
    return _STRETCH.match(first) is not None


def read(path: Path) -> ClassTable:
    """The class is in the fourth column or, if that is empty, in the fifth."""
    if not (rows := list(_rows(path))):
        raise ValueError("It has no stretches. Check the step that made it.")
    lines, sequences, starts, ends, names, scores = zip(*rows, strict=True)
    start, end = np.array(starts), np.array(ends)
    # Without either column, all its stretches are one class.
    filled = (cells for cells in (names, scores) if any(cell.strip(".0") for cell in cells))
    cells = next(filled, [path.name.partition(".")[0] or "listed"] * len(rows))
    classes, member = classified(cells, lines, end - start, "score")
    no_letters = np.full(len(rows), NO_LETTER, np.uint8)
    return ClassTable(
        classes, member, np.array(lines), np.array(sequences), start, end, no_letters, no_letters
    )


def _rows(path: Path) -> Iterator[tuple[int, str, int, int, str, str]]:
    for number, line in enumerate(files.stream_lines(path, _MAX_BYTES), 1):
        if _NO_DATA.match(line):
            continue
        match = _STRETCH.match(line := line.strip())
        if not match or int(match[1]) >= int(match[2]):
            raise ValueError(
                f"Line {number:,} ({quoted(line)}) is no BED, which has a sequence, a start "
                "counted from 0, and an end beyond the start. Correct it, or give a table of "
                "positions its headings."
            )
        cells = [cell.strip(' "') for cell in line.split("\t" if "\t" in line else None)] + [""] * 4
        yield number, line.split()[0], int(match[1]), int(match[2]), cells[3], cells[4]
