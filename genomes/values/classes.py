"""A user's own classes of sites, whatever the file's format: places with a label or a score."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.record import ReadingLog

QUANTILES = 4
NO_CLASS = -1
NO_LETTER = 0


class ScanScores(NamedTuple):
    """A deep mutational scan's score for each row's amino acid, or its log2 preference."""

    scores: NDArray[np.float64]
    are_preferences: bool


class Labels(NamedTuple):
    """A categorical column: its distinct `names`, and each row's index among them (`code`)."""

    names: list[str]
    code: NDArray

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Labels":
        """Encode a column of text."""
        numbers = {name: k for k, name in enumerate(dict.fromkeys(cells))}
        return cls(list(numbers), np.array([numbers[name] for name in cells]))


@dataclass(frozen=True)
class ClassTable:
    """The rows of a file of classes. Each array has an element for each row.

    Attributes:
        names: The names of the classes.
        member: The index of each row's class, or NO_CLASS.
        line: The row's line in the file.
        chromosome, gene: Where the row lies. The only name is empty if the file does not say.
        start, end: Zero-based and half-open, as in BED. `in_proteins`, they count residues.
        before, after: The reference and alternative allele of a single change, as from
            `as_codes`, or NO_LETTER.
        in_proteins: Whether the places are residues and the alleles amino acids. None if only
            the annotation can tell.
        numbers_under: The heading of the positions, for messages.
        unused: By their headings, the columns without a role, if one of them may name the genes.
        scan: The scores, if the file is a deep mutational scan. The table then has a row for each
            residue and amino acid, and no classes yet.
        file: The file's name, for messages.
        log: How the file was understood.
    """

    names: list[str]
    member: NDArray[np.int64]
    line: NDArray[np.int64]
    chromosome: Labels
    gene: Labels
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    before: NDArray[np.uint8]
    after: NDArray[np.uint8]
    in_proteins: bool | None = False
    numbers_under: str = ""
    unused: dict[str, Labels] = field(default_factory=dict)
    scan: ScanScores | None = None
    file: str = ""
    log: ReadingLog = field(default_factory=ReadingLog)


class Quantiles(NamedTuple):
    """Classes of scores: their names, and the lowest score of each but the first."""

    names: list[str]
    edges: NDArray[np.float64]

    def member(self, scores: NDArray) -> NDArray[np.int64]:
        """The index of each score's class, or NO_CLASS for NaN."""
        return np.where(np.isfinite(scores), np.searchsorted(self.edges, scores, "right"), NO_CLASS)


def quantiles(scores: NDArray, sizes: NDArray | None, heading: str) -> Quantiles:
    """Cut scores into classes with about equal numbers of sites.

    Args:
        scores: Finite numbers.
        sizes: The number of sites with each score, or None for one each.
        heading: What the scores are, for the classes' names.

    Returns:
        The classes. Equal scores stay together, so there may be fewer than QUANTILES.
    """
    values, rank = np.unique(scores, return_inverse=True)
    sites = np.bincount(rank, sizes)
    # The mid-rank of each distinct score, as a share of all sites, decides its quantile.
    middles = (np.cumsum(sites) - sites / 2) / sites.sum()
    quantile = (middles * QUANTILES).astype(int)
    firsts = [*np.flatnonzero(np.diff(quantile, prepend=-1)), len(values)]
    names = [
        f"{heading} {values[first]:.4g} to {values[following - 1]:.4g}"
        for first, following in pairwise(firsts)
    ]
    return Quantiles(names, values[firsts[1:-1]])


def as_codes(letters: Sequence[str] | NDArray) -> NDArray[np.uint8]:
    """The ASCII code of each text's first letter. An empty text gives NO_LETTER."""
    return np.array(letters, "S1").view(np.uint8)
