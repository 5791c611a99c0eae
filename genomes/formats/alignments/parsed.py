"""The result of the alignment parsers, and the steps that several of them share."""

from typing import NamedTuple

from nsigma.genomes.values.counts import HaplotypeCounts

Matrix = list[tuple[str, str]]


class Parsed(NamedTuple):
    """Names with their sequences and, if the file states them, their counts and populations."""

    records: Matrix
    counts: HaplotypeCounts | None = None


def sequential(rows: str, length: int) -> Matrix:
    """Parse a matrix of names, each followed by `length` bases on any number of lines."""
    records: list[tuple[str, list[str]]] = []
    lacking = 0
    for word in rows.split():
        if lacking > 0:
            records[-1][1].append(word)
            lacking -= len(word)
        else:
            records.append((word, []))
            lacking = length
    return [(name, "".join(words)) for name, words in records]


def in_usual_symbols(
    records: Matrix, missing: str | None, gap: str | None, match: str | None
) -> Matrix:
    """Replace a file's own symbols for missing data, gaps and matches by ?, - and a dot."""
    declared = zip((missing, gap, match), "?-.", strict=True)
    symbols = str.maketrans({own: usual for own, usual in declared if own})
    return [(name, sequence.translate(symbols)) for name, sequence in records]
