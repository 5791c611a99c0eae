"""Translating each mutation in its lineage's codon, which earlier mutations may have changed."""

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.genes.coding import CodonTable
from nsigma.genomes.values.bases import complement
from nsigma.genomes.values.genetic_code import PLACE_VALUES
from nsigma.spectra.tree import Tree


def products_in_lineage(
    table: CodonTable, at: NDArray, alleles: NDArray, tree: Tree, nodes: NDArray
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """What each mutation's codon coded for before it, and after it.

    Mutations on one branch come in no known order, so each is applied to the parent node's codon.

    Args:
        at: The index of each mutation's position among those of the `table`.
        alleles: Its bases before and after, shape (mutations, 2).
        nodes: The node of the `tree` below it.
    """
    before, after = table.products[at, alleles.T]
    if not len(at):
        return before, after
    gene, offset = table.gene[at].astype(np.int64), table.offset[at].astype(np.int64)
    bases = np.where(table.reverse[at, None], complement(alleles), alleles)
    place = offset % 3
    # Number the codons that have a mutation. Position k of codon c is then "slot" 3c + k.
    codon = np.unique(gene * (offset.max() + 1) + offset // 3, return_inverse=True)[1]
    states = _States(3 * codon + place, bases, tree, nodes)

    ancestral = table.codon[at, None] // PLACE_VALUES % 5
    at_parent = np.column_stack(
        [states.at(3 * codon + k, tree.parent[nodes], ancestral[:, k]) for k in range(3)]
    )
    is_own_place = place[:, None] == np.arange(3)
    # Start codons and recoded ones follow rules of their own, and keep the ancestor's reading.
    differs = ((at_parent != ancestral) & ~is_own_place).any(axis=1) & ~table.is_special(at)
    for products, base in ((before, bases[:, :1]), (after, bases[:, 1:])):
        codons = np.where(is_own_place, base, at_parent) @ PLACE_VALUES
        products[differs] = table.acids[gene[differs], codons[differs]]
    return before, after


class _States:
    """Looks up the base that any node of the tree has at a codon position (a slot).

    Nodes are in preorder, so a mutation's base holds from its node to the end of its clade, except
    where a later mutation overrides it. Each mutation is thus two events along the nodes' numbers,
    and the state at a node is that of the last event up to it.
    """

    def __init__(self, slots: NDArray, bases: NDArray, tree: Tree, nodes: NDArray) -> None:
        self._span = len(tree.parent) + 1
        times = np.concatenate([tree.clade_ends[nodes], nodes])
        keys = np.tile(slots, 2) * self._span + times
        # At one node, clades end before one begins, and inner clades end before outer ones.
        tie_break = np.concatenate([-nodes, np.ones_like(nodes)])
        order = np.lexsort((tie_break, keys))
        self._keys = keys[order]
        self._bases = np.concatenate([bases[:, 0], bases[:, 1]])[order]

    def at(self, slots: NDArray, nodes: NDArray, otherwise: NDArray) -> NDArray:
        """The base in each slot at each node, or `otherwise` if no mutation has affected it."""
        last = np.searchsorted(self._keys, slots * self._span + nodes, side="right") - 1
        found = (last >= 0) & (self._keys[last] // self._span == slots)
        return np.where(found, self._bases[last], otherwise)
