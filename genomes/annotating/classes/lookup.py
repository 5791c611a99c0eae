"""Looking up each substitution in the user's table of classes.

A table of changes from one reference strain does not list the mutations that led to that strain.
Those are the old and common ones, so a class without them would look deleterious beside the
synonymous mutations, which lose none. So a row also stands for the reverse of its change, and for a
change to the same allele from another one, unless a row fits better.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.classes.sites import CoveredSites, expand_ranges
from nsigma.genomes.values.classes import NO_CLASS, NO_LETTER, ClassTable

# How well a row fits a substitution, from the best on.
_AS_LISTED, _SAME_RESULT, _REVERSED, _NOT_AT_ALL = range(4)


class Substitutions(NamedTuple):
    """Changes of one base on a chromosome.

    Attributes:
        before, after: The bases or the amino acids, whichever the file has, as in `ClassTable`.
    """

    position: NDArray[np.int64]
    before: NDArray[np.uint8]
    after: NDArray[np.uint8]


class Memberships(NamedTuple):
    """An entry for each substitution in each class.

    Attributes:
        which: The index of the substitution.
        member: The index of the class.
        is_inferred: Whether the file lists only its reverse, or its new allele from another one.
    """

    which: NDArray[np.int64]
    member: NDArray[np.int64]
    is_inferred: NDArray[np.bool_]


def listed(table: ClassTable, sites: CoveredSites, changes: Substitutions) -> Memberships:
    """Give each substitution the classes of its site, and those of the changes that match best."""
    index, row = _pairs(sites, changes)
    row_before, row_after = table.before[row], table.after[row]
    before, after = changes.before[index], changes.after[index]
    is_unstated = row_before == NO_LETTER
    fit = np.select(
        [
            # A row for the wild type itself is no change.
            row_before == row_after,
            (row_after == after) & (is_unstated | (row_before == before)),
            row_after == after,
            (row_after == before) & (is_unstated | (row_before == after)),
        ],
        np.array([_NOT_AT_ALL, _AS_LISTED, _SAME_RESULT, _REVERSED], np.uint8),
        np.uint8(_NOT_AT_ALL),
    )
    # Only the rows that match a substitution best apply to it.
    best = np.full(len(changes.position), _REVERSED, np.uint8)
    np.minimum.at(best, index, fit)
    is_single = fit == best[index]
    holds = (is_single | (row_after == NO_LETTER)) & (table.member[row] != NO_CLASS)

    # Rows of one class may overlap, and each substitution must count once.
    index, member = index[holds], table.member[row[holds]]
    once = np.unique(member * len(best) + index, return_index=True)[1]
    is_inferred = (is_single & (fit != _AS_LISTED))[holds]
    return Memberships(index[once], member[once], is_inferred[once])


def scores_of(
    table: ClassTable, sites: CoveredSites, changes: Substitutions
) -> NDArray[np.float64]:
    """A mutational scan's scores of the old and the new amino acids: two rows, NaN if absent."""
    assert table.scan is not None
    index, row = _pairs(sites, changes)
    scores = np.full((2, len(changes.position)), np.nan)
    for score, letters in zip(scores, (changes.before, changes.after), strict=True):
        is_its_row = table.after[row] == letters[index]
        score[index[is_its_row]] = table.scan.scores[row[is_its_row]]
    return scores


def effects(scores: NDArray) -> NDArray[np.float64]:
    """The new amino acid's score minus the old one's, rounded so that equal effects stay equal."""
    return np.asarray((scores[1] - scores[0]).round(10))


def _pairs(
    sites: CoveredSites, changes: Substitutions
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Pair each substitution with each table row that covers it, as two arrays of indices."""
    first, last = (np.searchsorted(sites.position, changes.position, x) for x in ("left", "right"))
    index, at = expand_ranges(first, last)
    return index, sites.row[at]
