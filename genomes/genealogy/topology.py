"""The shape of a tree whose tips are the rows of a tally."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Topology:
    """Nodes in preorder: the root is node 0, and a node's descendants follow it without a break.

    Attributes:
        parent: Of each node; -1 for the root.
        row: The row that each tip stands for; -1 for inner nodes.
    """

    parent: NDArray[np.int64]
    row: NDArray[np.int64]

    @classmethod
    def hung_from(
        cls, root: int, edges: Sequence[tuple[int, int]], rows: Mapping[int, int]
    ) -> Topology:
        """Hang an unrooted tree from one node. Branches that lead to none of `rows` are cut off."""
        neighbours: dict[int, list[int]] = {root: []}
        for a, b in edges:
            neighbours.setdefault(a, []).append(b)
            neighbours.setdefault(b, []).append(a)
        order, stack = [], [(root, -1)]
        while stack:
            node, above = stack.pop()
            order.append((node, above))
            stack += [(other, node) for other in reversed(neighbours[node]) if other != above]
        forks = dict.fromkeys([*neighbours, -1], 0)
        for node, above in reversed(order):
            forks[above] += node in rows or forks[node] > 0
        parent: list[int] = []
        row, index = [], {-1: -1}
        for node, above in order:
            index[node] = index[above]
            if node in rows or forks[node] > 1:
                index[node] = len(parent)
                parent.append(index[above])
                row.append(rows.get(node, -1))
        return cls(np.array(parent), np.array(row))

    def rooted_above(self, node: int) -> Topology:
        """The same tree with its root on the branch above `node`."""
        if node == 0:
            return self
        root = len(self.parent)
        edges = [(k, above) for k, above in enumerate(self.parent.tolist()) if k not in (0, node)]
        rows = {k: row for k, row in enumerate(self.row.tolist()) if row >= 0}
        return self.hung_from(root, [(root, node), (root, int(self.parent[node])), *edges], rows)

    def ends(self) -> NDArray[np.int64]:
        """For each node k, the end of its clade: that is nodes k..end-1."""
        size = np.ones(len(self.parent), int)
        for node in range(len(size) - 1, 0, -1):
            size[self.parent[node]] += size[node]
        return np.arange(len(size)) + size
