"""The topology of a `Tree` and the mutations on its branches, without the samples' names.

This is the part of the tree that a `Spectrum` stores.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.traversal import collapse, subtree_sums

_MOST_MUTATIONS = 10**9


@dataclass(frozen=True)
class Branches:
    """A tree of haplotypes, with the mutations on the branch above each. Immutable.

    Node 0 is the root, and every other node comes after its parent. Branches without a counted
    mutation are collapsed, so a node may have many children, and genomes may sit at inner nodes.

    Attributes:
        parent: The parent of each node; -1 for the root.
        genomes: How many sampled genomes are at each node.
        mutations: On the branch above each node, with the rows of `Spectrum.values`: neutral and
            selected if the sites are split, else one row.
        rooted: Whether an outgroup gave the root. If not, the tree hangs from a node that is only
            a guess at the ancestor, such as the consensus.
    """

    parent: tuple[int, ...]
    genomes: tuple[int, ...]
    mutations: tuple[tuple[int, ...], ...]
    rooted: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "parent", _checked_integers(self.parent, -1, len(self.parent)))
        object.__setattr__(self, "genomes", _checked_integers(self.genomes, 0, MAX_SAMPLE_SIZE))
        rows = tuple(_checked_integers(row, 0, _MOST_MUTATIONS) for row in self.mutations)
        object.__setattr__(self, "mutations", rows)
        object.__setattr__(self, "rooted", bool(self.rooted))
        if len(rows) not in (1, 2) or {*map(len, rows), len(self.genomes)} != {len(self.parent)}:
            raise ValueError(
                "A tree needs a parent, a number of genomes, and one or two numbers of mutations "
                "for each of its nodes."
            )
        ordered = all(0 <= above <= node for node, above in enumerate(self.parent[1:]))
        if self.parent[:1] != (-1,) or not ordered:
            raise ValueError("A tree starts with its root, and lists each node after its parent.")
        below = self.below
        if not below.all() or self.lengths[below == self.n].any():
            raise ValueError(
                "Every branch of a tree must lead to a genome, and no mutation to all of them."
            )

    @classmethod
    def collapsed(
        cls, parent: NDArray, genomes: NDArray, mutations: NDArray, *, rooted: bool
    ) -> Branches:
        """The tree without those of its branches that carry no mutation.

        Args:
            parent, genomes, mutations, rooted: The attributes of the whole tree, as arrays.

        Returns:
            The tree in which each such branch has shrunk to a point.
        """
        parent, kept, number = collapse(parent, mutations.sum(axis=0))
        genomes = np.bincount(number, genomes).astype(int)
        return cls(parent.tolist(), genomes.tolist(), mutations[:, kept].tolist(), rooted)

    @property
    def n(self) -> int:
        """The number of genomes on the tree."""
        return sum(self.genomes)

    @property
    def below(self) -> NDArray[np.int64]:
        """The number of genomes at or below each node: its branch's allele count."""
        return self.added_up(self.genomes)

    @property
    def lengths(self) -> NDArray[np.int64]:
        """The number of mutations, neutral and selected, on the branch above each node."""
        return np.sum(self.mutations, axis=0)

    @property
    def ages(self) -> NDArray[np.float64]:
        """The age of each branch's midpoint, in mutations.

        It is half the mutations on the branch, plus the mean number of mutations between the
        branch's lower end and the genomes below it.
        """
        return self.ages_among(self.below, self.lengths)

    def ages_among(self, below: NDArray, lengths: NDArray) -> NDArray[np.float64]:
        """The age of each branch's middle, counting only some of the genomes and mutations.

        `below` is the number of those genomes below each branch, and `lengths` of mutations on it.

        :meta private:
        """
        # A branch's mutations were gained by each genome below it, so the sum of that product over
        # a clade is the total distance of its genomes from the top of the clade's own branch.
        return self.added_up(below * lengths) / below.clip(1) - lengths / 2

    def counts(self) -> NDArray[np.float64]:
        """Count the mutations by their allele count.

        Returns:
            The unfolded spectrum, shape (rows, n-1).
        """
        below = self.below
        return np.array([np.bincount(below, row)[1:-1] for row in self.mutations])

    def added_up(self, values: ArrayLike) -> NDArray[np.int64]:
        """For each node, the sum of the `values` of that node and its descendants.

        :meta private:
        """
        return subtree_sums(self.parent, values)


def _checked_integers(numbers: Any, least: int, most: int) -> tuple[int, ...]:
    """The numbers as ints, or an error unless all are whole and from `least` to `most`."""
    for number in numbers:
        if not (isinstance(number, int | np.integer) and least <= number <= most):
            raise ValueError(f"A tree holds {number!r} for a whole number from {least} to {most}.")
    return tuple(map(int, numbers))
