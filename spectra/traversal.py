"""Walks over a tree that is given as each node's parent.

The root is node 0, and every other node comes after its parent. So one pass backwards visits
children before parents, and one pass forwards visits parents first.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def subtree_sums(parent: ArrayLike, values: ArrayLike) -> NDArray:
    """For each node, the sum of the `values` of that node and of all its descendants."""
    sums, above = (np.asarray(values) + 0).tolist(), np.asarray(parent).tolist()
    for node in range(len(sums) - 1, 0, -1):
        sums[above[node]] += sums[node]
    return np.array(sums)


def path_sums(parent: ArrayLike, lengths: ArrayLike) -> NDArray:
    """For each node, the sum of the branch `lengths` between the root and that node."""
    sums, above = np.asarray(lengths).tolist(), np.asarray(parent).tolist()
    sums[0] = 0
    for node in range(1, len(sums)):
        sums[node] += sums[above[node]]
    return np.array(sums)


def collapse(parent: NDArray, lengths: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Merge each node whose branch has no length into its parent.

    Returns:
        The parent array of the collapsed tree; a mask of the old nodes that it keeps; and for each
        old node, the index of the new node that it became or was merged into.
    """
    kept = lengths > 0
    kept[0] = True
    number = np.cumsum(kept) - 1
    for node in np.flatnonzero(~kept).tolist():
        number[node] = number[parent[node]]
    return np.append(-1, number[parent[kept][1:]]), kept, number
