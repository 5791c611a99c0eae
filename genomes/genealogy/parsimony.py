"""The fewest mutations that explain each site on a tree, by Hartigan's (1973) algorithm.

tskit has it for one site at a time. Taking all sites at each node is several times as fast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import GAP, Calls
from nsigma.spectra.traversal import collapse
from nsigma.spectra.tree import Tree

_BITS = np.array([[1], [2], [4], [8]], np.uint8)
# The bases that each call allows, as bits.
_SETS = np.array([1, 2, 4, 8, 15, 15, 15, 15], np.uint8)


class Reconstruction(NamedTuple):
    """For each mutation: its site, the node below its branch, and the bases before and after."""

    site: NDArray[np.int64]
    node: NDArray[np.int64]
    before: NDArray[np.int64]
    after: NDArray[np.int64]


def place(tree: Tree, calls: Calls, ancestor: Calls) -> Reconstruction:
    """Reconstruct the mutations on the tree for calls of shape (sites, rows).

    Where several bases suit the root equally, the `ancestor`'s base is preferred.

    Among equally short histories each change is put as near the root as it can be. So with a and b
    derived in (a,(b,c)), one change and its reversal in c are preferred to two parallel changes.
    Other ties go to the base with the lowest number. `canonical` numbers the bases without favour.
    """
    # The pass up finds the best bases of each clade. The pass down keeps the parent's base wherever
    # it is among them, and otherwise places a mutation.
    sets = _best_bases(tree, calls)
    above = _SETS[ancestor]
    sets[0] = np.where(sets[0] & above, sets[0] & above, sets[0])
    sets[0] &= -sets[0]  # The lowest bit. Above the root it is the outgroup that differs.
    found = [np.empty((4, 0), int)]
    for node, parent in enumerate(tree.parent[1:].tolist(), 1):
        changed = np.flatnonzero(sets[node] & sets[parent] == 0)
        best, sets[node] = sets[node, changed], sets[parent]
        if len(changed):
            sets[node, changed] = best = best & -best
            found.append(np.array([changed, [node] * len(best), sets[parent, changed], best]))
    site, nodes, *bits = np.hstack(found)
    before, after = np.bitwise_count(np.array(bits) - 1)
    return Reconstruction(
        *np.array([site, nodes, before, after])[:, np.argsort(site, kind="stable")]
    )


def _best_bases(tree: Tree, calls: Calls) -> NDArray[np.uint8]:
    """For each node and site, the bits of the bases that explain its clade with fewest changes."""
    sets = np.empty((len(tree.parent), len(calls)), np.uint8)
    record_at = {node: record for record, node in enumerate(tree.nodes)}
    children: list[list[int]] = [[] for _ in sets]
    for node in reversed(range(len(sets))):
        if below := children[node]:
            votes = (sets[below, None] & _BITS != 0).sum(0, dtype=np.min_scalar_type(len(below)))
            sets[node] = np.bitwise_or.reduce((votes == votes.max(axis=0)) * _BITS)
        else:
            sets[node] = _SETS.take(calls[:, record_at[node]])
        children[tree.parent[node]].append(node)
    return sets


def rooted_by(tree: Tree, calls: Calls, ancestor: Calls) -> Tree:
    """The tree with its root on the branch where the ancestor joins with the fewest changes."""
    site, node, before, after = place(tree, calls, np.full(len(calls), GAP, np.uint8))
    size = len(tree.parent)
    towards = np.bincount(node[after == ancestor[site]], minlength=size)
    # Each node's distance from the ancestor, less that of the present root.
    distance = tree.from_root(np.bincount(node[before == ancestor[site]], minlength=size) - towards)
    joining = distance[tree.parent] - towards
    joining[0] = 0
    return tree.rooted_above(int(joining.argmin()))


def chance_to_hide(tree: Tree, nodes: NDArray) -> float:
    """The probability that parsimony sees two mutations at one site as one, or as none.

    That happens if they fall on the same branch or on adjacent ones. It is computed from the
    branches' shares of all mutations. `nodes` gives the node below each mutation.
    """
    if (total := len(nodes)) < 2:
        return 0.0
    lengths = np.bincount(nodes, minlength=len(tree.parent))
    parent, kept, _ = collapse(tree.parent, lengths)  # A branch without mutations is no branch.
    # The mutations on all the branches that meet at each node. Pairs on one branch are counted at
    # both its ends, and rightly so: they hide two mutations.
    meeting = lengths[kept] + np.bincount(parent[1:], lengths[kept][1:], len(parent))
    return float((meeting @ meeting - 2 * total) / (total * (total - 1)))


def hidden_share(sites: NDArray, chance: float) -> float:
    """Estimate the share of mutations that parsimony misses.

    `sites` gives the site of each mutation that it found, and `chance` is from `chance_to_hide`.
    The number missed is about the number of pairs of mutations at one site, times that chance.
    """
    hits = np.unique(sites, return_counts=True)[1].astype(float)
    pairs = hits @ (hits - 1) / 2
    # A hidden mutation also hides the pairs that it made with the others at its site.
    others = 1 + hits @ ((hits - 1) * (hits - 2)) / max(2 * pairs, 1)
    hidden = pairs * chance / max(1 - chance * others, 0.5)
    return float(hidden / max(len(sites) + hidden, 1))
