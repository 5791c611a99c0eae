"""A tree of the sample, by parsimony.

The search itself is in `placement.py`, which defines its terms: ports, lists and Fitch's sets.

As in UShER (Turakhia et al. 2021), each haplotype is added where it costs least. Then each clade is
cut off in turn, and put back where it costs least. Only the calls are seen, not what they code for.
"""

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.genealogy import placement
from nsigma.genomes.genealogy.changes import TooLargeForATreeError
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.spectra.tree import Tree
from nsigma.text.options import option

MOST_HAPLOTYPES = 20_000
MOST_ENTRIES = 250_000_000  # In all the lists of `placement`, of four bytes each.
# The pool of memory starts at this many times the size of the tips' lists. Most trees take ten.
_FIRST_ROOM = 32
_MOST_ROUNDS = 5
_LEAST_GAIN = 0.001  # The share of the mutations that a round must save, for another to follow.
_EFFORT = 100  # The branches that a search tries after its last gain.
_SEED = 0
_VOTERS = 200  # Haplotypes that decide each site's commonest base, which only saves memory.
_AT_ONCE = 1000  # Clades for one call of the kernel, which Ctrl-C cannot stop.
_SETS = np.array([1, 2, 4, 8, 15, 15, 15, 15], np.int32)  # By a call xor the commonest base.


def build_tree(haplotypes: Calls) -> Tree:
    """An unrooted tree of distinct rows of calls, shape (haplotypes, sites)."""
    size = len(haplotypes)
    if size < 4:
        return Tree.from_edges(size, [(size, k) for k in range(size)], {k: k for k in range(size)})
    if size > MOST_HAPLOTYPES:
        raise TooLargeForATreeError(
            f"The tree builder takes up to {MOST_HAPLOTYPES:,} distinct haplotypes, and these are "
            f"{size:,}. {_way_out()}"
        )
    # The kernel's lists live in one pool of memory. If that is too small, it starts again.
    order, lists = _tips(haplotypes)
    entries = sum(map(len, lists))
    room = _FIRST_ROOM * entries
    while entries < MOST_ENTRIES:
        try:
            mate = _search_tree(lists, haplotypes.shape[1], min(room, MOST_ENTRIES))
        except MemoryError:
            entries, room = room, 4 * room
            continue
        ports = np.flatnonzero(mate > np.arange(len(mate)))
        edges = list(zip((ports // 3).tolist(), (mate[ports] // 3).tolist(), strict=True))
        return Tree.from_edges(size, edges, dict(enumerate(order)))
    raise TooLargeForATreeError(
        f"The haplotypes differ too much for the tree builder's memory. {_way_out()}"
    )


def _way_out() -> str:
    return (
        f"Build the tree yourself, and give its file as {option('tree')}; or list a random part "
        f"of the sample in {option('samples')}."
    )


def _tips(haplotypes: Calls) -> tuple[list[int], list[NDArray[np.int32]]]:
    """The haplotypes' rows in the order of placing, and each one's list of Fitch's sets.

    Only parsimony-informative sites are listed.
    """
    order = np.random.default_rng(_SEED).permutation(len(haplotypes))
    voters = haplotypes[order[:_VOTERS]]
    commonest = np.argmax([(voters == base).sum(axis=0) for base in range(4)], axis=0)
    commonest = commonest.astype(np.uint8)
    counts, lists, uncalled = np.zeros((len(commonest), 16), np.int32), [], []
    for calls in haplotypes:
        sites = np.flatnonzero(calls != commonest)
        lists.append(sites.astype(np.int32) << 4 | _SETS[calls[sites] ^ commonest[sites]])
        uncalled.append(np.count_nonzero(calls[sites] >= GAP))
        counts.ravel()[lists[-1]] += 1
    counts[:, placement.COMMONEST] = len(haplotypes) - counts.sum(axis=1)
    informative = np.count_nonzero(counts[:, _SETS[:4]] > 1, axis=1) > 1
    for row, entries in enumerate(lists):
        lists[row] = np.append(entries[informative[entries >> 4]], np.int32(placement.END))
    # The most complete go first, since the others' places are less sure.
    rows = sorted(order.tolist(), key=uncalled.__getitem__)
    return rows, [lists[row] for row in rows]


def _prices(most: int) -> NDArray[np.int64]:
    """The cost of one more mutation at a site that already has 0, 1, 2... of them.

    It is minus the log of its probability, in hundredths, if the sites' rates are gamma
    distributed. So a conflict that either of two sites could explain is assigned to the hot spot.
    """
    return np.rint(100 * (10 - np.log(np.arange(most) + 0.5))).astype(np.int64)


def _search_tree(lists: list[NDArray[np.int32]], sites: int, room: int) -> NDArray[np.int64]:
    """Add the tips in turn, then prune and regraft each clade. Returns the final `mate` array."""
    tips, ports = len(lists), 6 * len(lists) - 6
    tree = placement.SearchArrays(
        mate=np.full(ports, -1),
        start=np.zeros(2 * ports + 1, np.int64),
        room=np.zeros(2 * ports, np.int64),
        pool=np.empty(room, np.int32),
        hits=np.zeros(sites, np.int64),
        prices=_prices(tips),
        carrier=np.full(16 * sites, -1),
        moving=np.full(sites, placement.COMMONEST, np.uint8),
        seen=np.zeros(ports + 1, np.int64),
        queue=np.zeros(ports, np.int64),
    )
    ends = np.cumsum([0, *map(len, lists)])
    np.concatenate(lists, out=tree.pool[: ends[-1]])
    tree.start[: 3 * tips : 3], tree.start[-1] = ends[:-1], ends[-1]
    _place(tree, 3 * np.arange(2, tips))
    for _ in range(_MOST_ROUNDS):
        before = tree.hits.sum()
        _place(tree, _tour(tree.mate.tolist()))
        if before - tree.hits.sum() <= _LEAST_GAIN * before:
            break
    return tree.mate


def _place(tree: placement.SearchArrays, clades: NDArray[np.int64]) -> None:
    """Call the placement kernel in batches, so that Ctrl-C can interrupt between them."""
    for first in range(0, len(clades), _AT_ONCE):
        placement.place(tree, clades[first : first + _AT_ONCE], len(tree.prices), _EFFORT)


def _tour(mate: list[int]) -> NDArray[np.int64]:
    """All ports, on a walk round the tree, since searching near the last search is faster."""
    ports = [0]
    while port := mate[ports[-1]]:
        onward = port - port % 3 + (port + 1) % 3
        ports.append(onward if mate[onward] >= 0 else port)
    return np.array(ports, np.int64)
