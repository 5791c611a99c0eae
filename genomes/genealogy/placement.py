"""Kernels that put a tip or a clade on the branch of an unrooted tree where it costs least.

A port is one end of a branch, as in a half-edge structure. Node k has the ports 3k, 3k + 1 and
3k + 2, of which a tip uses the first.

Each port has Fitch's sets: for each site, the bases that explain the part of the tree behind the
port with the fewest mutations. Each branch has the sets that a root on it would have. A clade that
joins a branch then adds one mutation for each site at which the two have no base in common.

A set is four bits, of which the lowest is the commonest base. Few sites have any other set than
that base alone, so a list holds only those, as `site << 4 | set`, in order and ended by `END`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

Numbers = NDArray[np.int64]

END = np.iinfo(np.int32).max
COMMONEST = 1
_PORT_BITS = 24
_SPARE = 6

# The kernels allocate nothing, and without numba's counting of references they compile faster.
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
_UNWRAPPED: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_inner = njit(**_UNWRAPPED)
_whole: Any = np.int64  # For a bare literal, numba would compile the callee once more.


class SearchArrays(NamedTuple):
    """A tree as it grows, and room to work in.

    Attributes:
        mate: For each port, the port at the other end of its branch, or -1.
        start: Where each list begins in `pool`: one for each port, then one for each branch, under
            the lower of its ports. The last entry is the first free place in the pool.
        room: The length to which each list can grow where it is.
        hits: The fewest mutations that each site needs on the tree.
        prices: The cost of one more mutation at a site, by its hits.
        carrier: For each entry of a list, the tip with it that was placed last, or -1.
        moving: The set at each site of the clade that is being placed.
        seen: For each port, the last search that scored its branch. The last entry counts them.
        queue: A search's heap of branches, each as its cost and a port; or a stack of ports.
    """

    mate: Numbers
    start: Numbers
    room: Numbers
    pool: NDArray[np.int32]
    hits: Numbers
    prices: Numbers
    carrier: Numbers
    moving: NDArray[np.uint8]
    seen: Numbers
    queue: Numbers


@njit(cache=True, **_OPTIONS)
def place(tree: SearchArrays, clades: Numbers, tips: int, effort: int) -> None:
    """Move the clade behind each of these ports to its best branch, or add it if it is a new tip.

    The tree starts as tips 0 and 1, and tip k brings the node `tips + k - 2`.

    Raises:
        MemoryError: If the pool is too small.
    """
    mate = tree.mate
    if mate[0] < 0:
        mate[0], mate[3] = 3, 0
        _propagate(tree, mate[0])
        _update_hits(tree, mate[0], mate[3], _whole(1))
    for k in range(len(clades)):
        clade = clades[k]
        joint, near = mate[clade], mate[0]
        if joint < 0:
            joint = 3 * (tips - 2) + clade
        elif joint < 3 * tips or not _update_hits(tree, clade, joint, _whole(-1)):
            continue  # Nowhere is better than a place that costs nothing.
        else:
            near, far = mate[_next(joint)], mate[_next(_next(joint))]
            mate[near], mate[far] = far, near
            _propagate(tree, near)
            _propagate(tree, far)
        near = _search(tree, clade, near, effort)
        left, right, far = _next(joint), _next(_next(joint)), mate[near]
        mate[joint], mate[left], mate[right] = clade, near, far
        mate[clade], mate[near], mate[far] = joint, left, right
        for port in (joint, left, right):
            _join(tree, mate[_next(port)], mate[_next(_next(port))], port)
            _propagate(tree, port)
        _update_hits(tree, clade, joint, _whole(1))


@_inner
def _next(port: int) -> int:
    """The next of the three ports of a node."""
    return port + 1 if port % 3 < 2 else port - 2


@_inner
def _branch(mate: Numbers, port: int) -> int:
    """The number of the list of the port's branch."""
    return len(mate) + (port if port < mate[port] else mate[port])


@_inner
def _step(pool: NDArray[np.int32], i: int, j: int) -> tuple[int, int, int, int, int]:
    """The next site of two lists, its set in each, and where the lists go on."""
    a, b = pool[i] >> 4, pool[j] >> 4
    if a < b:
        return a, pool[i] & 15, COMMONEST, i + 1, j
    if b < a:
        return b, COMMONEST, pool[j] & 15, i, j + 1
    return a, pool[i] & 15, pool[j] & 15, i + 1, j + 1


@_inner
def _update_hits(tree: SearchArrays, first: int, second: int, change: int) -> bool:
    """Add `change` to the hits of the sites that mutate between two ports; say if any do."""
    pool, i, j, found = tree.pool, tree.start[first], tree.start[second], False
    while pool[i] != END or pool[j] != END:
        site, a, b, i, j = _step(pool, i, j)
        if not a & b:
            tree.hits[site] += change
            found = True
    return found


@_inner
def _join(tree: SearchArrays, first: int, second: int, target: int) -> bool:
    """Fitch's rule: make a list from those of two ports, and say whether that changed it."""
    pool, start = tree.pool, tree.start
    i, j, free, size = start[first], start[second], start[-1], 0
    if free + 2 * len(tree.hits) + _SPARE >= len(pool):
        raise MemoryError
    while pool[i] != END or pool[j] != END:
        site, a, b, i, j = _step(pool, i, j)
        bases = a & b if a & b else a | b
        pool[free + size] = site << 4 | bases
        size += bases != COMMONEST
    pool[free + size] = END
    if size >= tree.room[target]:
        start[target], tree.room[target] = free, size + size // 8 + _SPARE
        start[-1] += tree.room[target]
        return True
    changed = False
    for k in range(size + 1):
        changed |= pool[start[target] + k] != pool[free + k]
        pool[start[target] + k] = pool[free + k]
    return changed


@_inner
def _propagate(tree: SearchArrays, port: int) -> None:
    """Carry a port's sets across its branch, and onwards for as long as they change others."""
    mate, stack = tree.mate, tree.queue
    stack[0], size = port, 1
    while size:
        size -= 1
        port = stack[size]
        _join(tree, port, mate[port], _branch(mate, port))
        left, right = _next(mate[port]), _next(_next(mate[port]))
        for onward, aside in ((left, right), (right, left)):
            if mate[onward] >= 0 and _join(tree, port, mate[aside], onward):
                stack[size] = onward
                size += 1


@_inner
def _search(tree: SearchArrays, clade: int, near: int, effort: int) -> int:
    """A port of the best branch found for a clade; in a tie, of the one that was priced first.

    The search starts at `near` and, for a tip, at other tips that share an allele with it. It goes
    on from the cheapest branch so far, and gives up `effort` branches after its last gain. A new
    tip also sees every branch that ties with the best, which finds the true tree if no site mutated
    twice.
    """
    mate, pool, queue, seen = tree.mate, tree.pool, tree.queue, tree.seen
    seen[-1] += 1
    is_tip, is_new = mate[_next(clade)] < 0, mate[clade] < 0
    seen[clade] = seen[-1]
    i = tree.start[clade]
    while pool[i] != END:
        tree.moving[pool[i] >> 4] = pool[i] & 15
        i += 1
    size = _queue_branch(tree, near, _whole(0))
    best, least, patience = near, queue[0] >> _PORT_BITS, effort
    for k in range(tree.start[clade], i if is_tip else 0):
        size = _queue_branch(tree, tree.carrier[pool[k]], size)
        tree.carrier[pool[k]] = clade
    while size:
        cost, port = queue[0] >> _PORT_BITS, queue[0] & (1 << _PORT_BITS) - 1
        if cost < least:
            best, least, patience = port, cost, effort
        elif patience <= 0 and (cost > least or not is_new):
            break
        size, patience = size - 1, patience - 1
        _sift(queue, _whole(0), size, queue[size])
        for end in (port, mate[port]):
            size = _queue_branch(tree, _next(_next(end)), _queue_branch(tree, _next(end), size))
    for k in range(tree.start[clade], i):
        tree.moving[pool[k] >> 4] = COMMONEST
    return best


@_inner
def _queue_branch(tree: SearchArrays, port: int, size: int) -> int:
    """Compute the cost of joining the port's branch, and push it on the heap of this `size`.

    A branch that this search has seen is skipped. Returns the heap's new size.
    """
    mate, pool, seen = tree.mate, tree.pool, tree.seen
    if port < 0 or mate[port] < 0 or seen[port] == seen[-1]:
        return size
    seen[port] = seen[mate[port]] = seen[-1]
    cost, i = 0, tree.start[_branch(mate, port)]  # Less the cost of joining the consensus.
    while pool[i] != END:
        site = pool[i] >> 4
        bases = tree.moving[site]
        cost += tree.prices[tree.hits[site]] * ((bases & COMMONEST) - (bases & pool[i] != 0))
        i += 1
    _sift(tree.queue, size, size + 1, cost << _PORT_BITS | port)
    return size + 1


@_inner
def _sift(heap: Numbers, hole: int, size: int, item: int) -> None:
    """Put `item` into a binary min-heap, at the `hole` that a pop (top) or a push (end) left."""
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and heap[child + 1] < heap[child]
        heap[hole], hole = heap[child], child
    while hole and item < heap[(hole - 1) >> 1]:
        heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
    heap[hole] = item
