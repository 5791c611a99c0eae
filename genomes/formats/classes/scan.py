"""A mutational scan, which scores every amino acid at each residue, the wild type included."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.classes.changes import one_letter
from nsigma.genomes.formats.classes.labels import is_filled, is_score, scores_in
from nsigma.genomes.formats.tables.columns import Column
from nsigma.genomes.values.classes import NO_LETTER, ClassTable, ScanScores
from nsigma.text.phrases import listing

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
# Preferences add up to 1 at each residue, but for this much rounding.
_ROUNDING = 0.02
# A preference that was rounded to 0 gets this value, so that it has a logarithm.
_LEAST_PREFERENCE = 1e-6


def columns_of_amino_acids(columns: Sequence[Column]) -> dict[str, Column]:
    """Map each amino acid's letter, and `*`, to its column. Empty unless all twenty have one."""
    letters = [one_letter(column.heading) for column in columns]
    if not set(letters).issuperset(AMINO_ACIDS):
        return {}
    wanted = [letter for letter in (*AMINO_ACIDS, "*") if letter in letters]
    if repeated := [letter for letter in wanted if letters.count(letter) > 1]:
        raise ValueError(f"It has several columns for {listing(repeated)}. Keep one.")
    return {letter: columns[letters.index(letter)] for letter in wanted}


def is_listed_in(table: ClassTable, cells: Sequence[str]) -> bool:
    """Whether a table with one amino acid a row is really a scan.

    It is if it names no wild types, and has scores for all twenty amino acids at most residues.
    """
    if not table.in_proteins or (table.before != NO_LETTER).any():
        return False
    are_numbers = all(is_score(cell) for cell in cells if is_filled(cell))
    residue = _residues(table)
    letters = np.bincount(np.unique([residue, table.after], axis=1)[0])
    return are_numbers and bool(np.median(letters) >= len(AMINO_ACIDS))


def with_scores(table: ClassTable, cells: Sequence[str], decimal: str | None) -> ClassTable:
    """The table as a scan, given each row's score as it is written, and any decimal mark."""
    residue = _residues(table)
    first = np.unique([residue, table.after], axis=1, return_index=True)[1]
    if len(again := np.delete(np.arange(len(residue)), first)):
        raise ValueError(
            f"Line {table.line[again[0]]:,} scores residue {table.end[again[0]]:,} again. Keep "
            "one score for each amino acid, such as the mean of the replicates."
        )
    scores = scores_in(cells, table.line, decimal, "under an amino acid")
    # Preferences are probabilities, so those of a residue add up to 1. Effects are their ratios.
    sums = np.bincount(residue, np.nan_to_num(scores))[residue[np.isfinite(scores)]]
    are_preferences = bool(np.all(np.abs(sums - 1) <= _ROUNDING) and not np.any(scores < 0))
    if are_preferences:
        scores = np.log2(scores.clip(_LEAST_PREFERENCE))
    return replace(table, scan=ScanScores(scores, are_preferences))


def _residues(table: ClassTable) -> NDArray[np.int64]:
    """A number that the rows of one residue share."""
    return np.unique([table.gene.code, table.start], axis=1, return_inverse=True)[1].ravel()
