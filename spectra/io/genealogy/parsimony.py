"""The fewest mutations that explain each site on a tree, by tskit's Fitch-Hartigan algorithm."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.io.genealogy.topology import Topology
from nsigma.spectra.io.sequences.bases import BASES, GAP, Calls

SEED = 0


class Mutations(NamedTuple):
    """For each: its site, the node below its branch, and the bases before and after."""

    site: NDArray[np.int64]
    node: NDArray[np.int64]
    before: NDArray[np.int64]
    after: NDArray[np.int64]


def place(tree: Topology, calls: Calls, ancestor: Calls) -> Mutations:
    """Mutations below the root for calls (sites, rows), from the `ancestor` where it has a base.

    Among equally short histories each change is put as near the root as it can be. So with a and b
    derived in (a,(b,c)), one change and its reversal in c are preferred to two parallel changes.
    Other ties go by an order of the bases drawn for each site from `SEED`.
    """
    mapper, tips = tree.as_tskit(), tree.row[tree.row >= 0]
    orders = np.random.default_rng(SEED).permuted(np.tile(np.arange(4), (len(calls), 1)), axis=1)
    found = []
    for site, order in enumerate(orders):
        codes = np.array([*np.argsort(order), -1, -1, -1], np.int8)
        alleles = [BASES[base] for base in order]
        given = BASES[ancestor[site]] if ancestor[site] < GAP else None
        root, mutations = mapper.map_mutations(codes[calls[site, tips]], alleles, given)
        for mutation in mutations:
            before = root if mutation.parent < 0 else mutations[mutation.parent].derived_state
            if mutation.node:  # Above the root it is the outgroup that differs.
                found.append(
                    (site, mutation.node, *map(BASES.index, (before, mutation.derived_state)))
                )
    return Mutations(*np.array(found, int).reshape(-1, 4).T)


def rooted_by(tree: Topology, calls: Calls, ancestor: Calls) -> Topology:
    """The tree with its root on the branch where the ancestor joins with the fewest changes."""
    site, node, before, after = place(tree, calls, np.full(len(calls), GAP, np.uint8))
    size = len(tree.parent)
    towards = np.bincount(node[after == ancestor[site]], minlength=size)
    distance = np.bincount(node[before == ancestor[site]], minlength=size) - towards
    for k in range(1, size):  # From the ancestor, less that of the present root.
        distance[k] += distance[tree.parent[k]]
    joining = distance[tree.parent] - towards
    joining[0] = 0
    return tree.rooted_above(int(joining.argmin()))


def chance_to_hide(tree: Topology, mutations: Mutations) -> float:
    """The chance that two mutations at one site pass for one, or for none.

    They do if their branches are the same or meet. That follows from the branches' shares of the
    mutations.
    """
    total, size = len(mutations.node), len(tree.parent)
    if total < 2:
        return 0.0
    load = np.bincount(mutations.node, minlength=size)
    junction = np.arange(size)  # A branch without mutations is no branch.
    for k in np.flatnonzero(load == 0)[1:]:
        junction[k] = junction[tree.parent[k]]
    meeting = load + np.bincount(junction[tree.parent[1:]], load[1:], size)
    # Pairs on one branch are in `meeting` twice, and rightly so: they hide two mutations.
    return float((meeting @ meeting - 2 * total) / (total * (total - 1)))


def hidden_share(sites: NDArray, chance: float) -> float:
    """About what share of the mutations parsimony misses, given the site of each that it saw."""
    hits = np.unique(sites, return_counts=True)[1].astype(float)
    pairs = hits @ (hits - 1) / 2
    # A hidden mutation also hides the pairs that it made with the others at its site.
    others = 1 + hits @ ((hits - 1) * (hits - 2)) / max(2 * pairs, 1)
    hidden = pairs * chance / max(1 - chance * others, 0.5)
    return float(hidden / max(len(sites) + hidden, 1))
