"""A mutational scan, which scores every amino acid at each residue, the wild type included."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.classes.labels import is_filled, score_in
from nsigma.genomes.values.classes import NO_LETTER, ClassTable, ScanScores
from nsigma.text.phrases import quoted

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
# Preferences add up to 1 at each residue, but for this much rounding.
_ROUNDING = 0.02
# One that was rounded to 0 gets this value, so that it has a logarithm.
_LEAST_PREFERENCE = 1e-6


def is_listed_in(entries: ClassTable, cells: Sequence[str]) -> bool:
    """Whether a list without wild types has numbers for all amino acids at most of its residues."""
    if not entries.in_proteins or (entries.before != NO_LETTER).any():
        return False
    are_numbers = all(np.isfinite(score_in(cell)) for cell in cells if is_filled(cell))
    residue = _residues(entries)
    letters = np.bincount(np.unique([residue, entries.after], axis=1)[0])
    return are_numbers and bool(np.median(letters) >= len(AMINO_ACIDS))


def with_scores(entries: ClassTable, cells: Sequence[str]) -> ClassTable:
    """The entries as a scan, given the cell with the score of each."""
    residue = _residues(entries)
    first = np.unique([residue, entries.after], axis=1, return_index=True)[1]
    if len(again := np.delete(np.arange(len(residue)), first)):
        raise ValueError(
            f"Line {entries.line[again[0]]:,} scores residue {entries.end[again[0]]:,} again. Keep "
            "one score for each amino acid, such as the mean of the replicates."
        )
    scores = np.array(list(map(_number, cells, entries.line.tolist())))
    sums = np.bincount(residue, np.nan_to_num(scores))[residue[np.isfinite(scores)]]
    are_preferences = bool(np.all(np.abs(sums - 1) <= _ROUNDING) and not np.any(scores < 0))
    if are_preferences:
        scores = np.log2(scores.clip(_LEAST_PREFERENCE))
    return replace(entries, scan=ScanScores(scores, are_preferences))


def _residues(entries: ClassTable) -> NDArray[np.int64]:
    """A number that the entries of one residue share."""
    gene = np.unique(entries.sequence, return_inverse=True)[1]
    return np.unique([gene, entries.start], axis=1, return_inverse=True)[1].ravel()


def _number(cell: str, line: int) -> float:
    if not is_filled(cell):
        return np.nan
    if not np.isfinite(score := score_in(cell)):
        raise ValueError(
            f"Line {line:,} has {quoted(cell)} under an amino acid. Give a number, or leave the "
            "cell empty."
        )
    return score
