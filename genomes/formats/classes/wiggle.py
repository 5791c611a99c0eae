"""Scores in wiggle format, whose positions are counted from 1."""

import re
from collections.abc import Iterable, Iterator

from nsigma.text.phrases import quoted

_DECLARATION = re.compile(r"\s*(fixed|variable)Step\s")
_POSITIVE = re.compile(r"0*[1-9][0-9]{0,11}")


def recognises(line: str) -> bool:
    """Whether a file's first line, after any track line, declares a section of wiggle."""
    return _DECLARATION.match(line) is not None


def as_bedgraph(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Rewrite numbered lines of wiggle, which begin with a declaration, as lines of bedGraph."""
    for number, line in lines:
        words = line.split()
        if declared := _DECLARATION.match(line):
            is_fixed = declared[1] == "fixed"
            chromosome, position, step, span = _settings(words[1:], is_fixed, number)
            continue
        if not is_fixed and len(words) == 2 and _POSITIVE.fullmatch(words[0]):
            position = int(words[0])
        elif not (is_fixed and len(words) == 1):
            raise ValueError(
                f"Line {number:,} ({quoted(line)}) is no wiggle, which has a score under "
                "fixedStep, and a position from 1 and a score under variableStep. Correct it."
            )
        yield number, f"{chromosome}\t{position - 1}\t{position - 1 + span}\t{words[-1]}"
        position += step


def _settings(words: list[str], is_fixed: bool, line: int) -> tuple[str, int, int, int]:
    """A section's chromosome, its first position, its step, and the bases that a score spans."""
    given = {key: value.strip('"') for key, _, value in (word.partition("=") for word in words)}
    numbers = [
        given.get("start", "" if is_fixed else "1"),
        given.get("step", "1"),
        given.get("span", "1"),
    ]
    if not given.get("chrom") or not all(map(_POSITIVE.fullmatch, numbers)):
        raise ValueError(
            f"Line {line:,} needs chrom= and, after fixedStep, start=. Its start, step and span "
            "must be whole numbers from 1. Correct it."
        )
    start, step, span = map(int, numbers)
    return given["chrom"], start, step, span
