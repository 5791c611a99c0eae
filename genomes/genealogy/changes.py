"""The changes that a spectrum counts, whether they were found on a tree or site by site."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Columns
from nsigma.genomes.filtering.homoplasy import Homoplasy
from nsigma.spectra.dates import Dates
from nsigma.spectra.tree import Tree


class TooLargeForATreeError(ValueError):
    """The sample is valid, but too large for the tree builder or for mapping its mutations."""


@dataclass(frozen=True)
class Changes:
    """An entry for each variable site or, on a tree, for each mutation.

    Attributes:
        column: Index into the `Columns`.
        alleles: The ancestral and the derived base, shape (changes, 2).
        copies: The allele count: genomes that inherit the change, among those `called`.
        node: The node of the tree below each mutation, or -1.
        tree: With all its branches, also those without a mutation.
        chance_to_hide: The chance that two mutations at one site look like one, or none.
        dates: Those of the tree's records, if there are any.
        homoplasy: The result of the tests for repeated mutation and recombination.
        no_tree: As in `Reading`.
    """

    column: NDArray[np.int64]
    alleles: NDArray[np.int64]
    copies: NDArray[np.int64]
    called: NDArray[np.int64]
    node: NDArray[np.int64]
    tree: Tree | None = None
    chance_to_hide: float = 0.0
    dates: Dates | None = None
    homoplasy: Homoplasy = field(default_factory=Homoplasy)
    no_tree: Literal["too_large", "failed"] | None = None


def changes_by_site(columns: Columns, kept: NDArray[np.bool_]) -> Changes:
    """One change for each of the `kept` columns, as under the infinite-sites model."""
    at = np.flatnonzero(kept)
    alleles = columns.alleles[at]
    copies = columns.calls[at, alleles[:, 1]].astype(np.int64)
    return Changes(at, alleles, copies, columns.called[at], np.full(len(at), -1))
