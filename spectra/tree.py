"""`Tree`, the genealogy of a sample, as it is built, stored, drawn and exported."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.branches import Branches
from nsigma.spectra.traversal import collapse, path_sums, subtree_sums

_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z0-9_.|/-]+")


@dataclass(frozen=True, eq=False)
class Tree:
    """A tree, with the records of a sample at its nodes. A record is one sequence of the input.

    Nodes are in preorder: the root is node 0, and each node is followed by all its descendants.
    A tree that is still being built has only its first two attributes.

    Attributes:
        parent: The parent of each node; -1 for the root.
        node_of: The node at which each record sits.
        lengths: The mutations on the branch above each node.
        names: The title of each record.
        genomes: How many genomes each record stands for.
        groups: Each record's population, or an empty text if none is known.
        rooted: Whether an outgroup gave the root.
    """

    parent: NDArray[np.int64]
    node_of: NDArray[np.int64]
    lengths: NDArray = field(default_factory=lambda: np.empty(0, int))
    names: tuple[str, ...] = ()
    genomes: tuple[int, ...] = ()
    groups: tuple[str, ...] = ()
    rooted: bool = False

    @classmethod
    def from_edges(
        cls, root: int, edges: Sequence[tuple[int, int]], records: Mapping[int, int]
    ) -> Tree:
        """Root an unrooted tree at one node, and prune it to the nodes that hold a record.

        Args:
            records: Maps each node that holds a record to that record's index.
        """
        neighbours: dict[int, list[int]] = {root: []}
        for a, b in edges:
            neighbours.setdefault(a, []).append(b)
            neighbours.setdefault(b, []).append(a)
        preorder, stack = [], [(root, -1)]
        while stack:
            node, above = stack.pop()
            preorder.append((node, above))
            stack += [(other, node) for other in reversed(neighbours[node]) if other != above]

        # A node stays if it holds a record, or if at least two of its children lead to one.
        useful_children = dict.fromkeys([*neighbours, -1], 0)
        for node, above in reversed(preorder):
            useful_children[above] += node in records or useful_children[node] > 0
        parent: list[int] = []
        number = {-1: -1}
        for node, above in preorder:
            number[node] = number[above]
            if node in records or useful_children[node] > 1:
                number[node] = len(parent)
                parent.append(number[above])
        nodes = sorted(records, key=records.__getitem__)
        return cls(np.array(parent), np.array([number[node] for node in nodes]))

    def rooted_above(self, node: int) -> Tree:
        """The same topology, rerooted on the branch above `node`. It has no lengths or names."""
        if node == 0:
            return self
        root = len(self.parent)
        edges = [(k, above) for k, above in enumerate(self.parent.tolist()) if k not in (0, node)]
        edges = [(root, node), (root, int(self.parent[node])), *edges]
        return self.from_edges(root, edges, {k: record for record, k in enumerate(self.nodes)})

    def with_mutations(self, nodes: NDArray) -> Tree:
        """A copy whose branch lengths count mutations, given the node below each mutation."""
        return replace(self, lengths=np.bincount(nodes, minlength=len(self.parent)))

    def collapsed(self) -> tuple[Tree, NDArray[np.int64]]:
        """Collapse the branches of length zero. Also return each old node's new index."""
        parent, kept, number = collapse(self.parent, self.lengths)
        return replace(
            self, parent=parent, node_of=number[self.node_of], lengths=self.lengths[kept]
        ), number

    @cached_property
    def nodes(self) -> tuple[int, ...]:
        """`node_of`, as a tuple."""
        return tuple(self.node_of.tolist())

    @cached_property
    def clade_ends(self) -> NDArray[np.int64]:
        """For each node k, the end of its clade, which is the nodes k..end-1."""
        nodes = np.arange(len(self.parent))
        return nodes + subtree_sums(self.parent, np.ones_like(nodes))

    def below(self, values: NDArray) -> NDArray[np.float64]:
        """For each node, the sum of the records' `values` at or below it."""
        # In preorder a clade is a run of nodes, so its sum is a difference of two running totals.
        running = np.append(0, np.bincount(self.node_of, values, len(self.parent)).cumsum())
        return running[self.clade_ends] - running[:-1]

    def from_root(self, steps: NDArray) -> NDArray:
        """For each node, the sum of `steps` (one a branch) on its path from the root."""
        return path_sums(self.parent, steps)

    def path_to(self, node: int) -> NDArray[np.int64]:
        """The nodes from a child of the root down to this one: those whose clades hold it."""
        return 1 + np.flatnonzero(self.clade_ends[1 : node + 1] > node)

    @cached_property
    def root_to_tip(self) -> NDArray[np.float64]:
        """The distance of each record from the root, in mutations."""
        return self.from_root(self.lengths)[self.node_of].astype(float)

    @cached_property
    def branches(self) -> Branches:
        """The tree as `Branches`: without names, and with all its mutations in one row."""
        genomes = np.bincount(self.node_of, self.genomes, len(self.parent)).astype(int)
        return Branches(
            self.parent.tolist(), genomes.tolist(), (self.lengths.tolist(),), self.rooted
        )

    @cached_property
    def tips(self) -> list[list[str]]:
        """For each node, a distinct name for each genome at it.

        If a record stands for several genomes, or its title is repeated, the later genomes are
        called "title #2", "title #3" and so on.
        """
        tips: list[list[str]] = [[] for _ in self.parent]
        titles = set(self.names)
        last_number: dict[str, int] = {}
        for title, node, genomes in zip(self.names, self.nodes, self.genomes, strict=True):
            for _ in range(genomes):
                number = last_number.get(title, 0) + 1
                while number > 1 and f"{title} #{number}" in titles:
                    number += 1
                last_number[title] = number
                tips[node].append(title if number == 1 else f"{title} #{number}")
        return tips

    @cached_property
    def node_names(self) -> list[str]:
        """Each node's name: its genome's if it is a leaf with one, else node0, node1 and so on."""
        prefix = "node"
        while any(re.fullmatch(f"{prefix}[0-9]+", name) for name in self.names):
            prefix += "_"
        return [
            tips[0] if self._is_one_genome[node] else f"{prefix}{node}"
            for node, tips in enumerate(self.tips)
        ]

    @cached_property
    def _is_one_genome(self) -> list[bool]:
        """For each node, whether it is a leaf with exactly one genome."""
        has_children = set(self.parent.tolist())
        return [
            genomes == 1 and node not in has_children
            for node, genomes in enumerate(self.branches.genomes)
        ]

    def newick(self) -> str:
        """The tree in Newick, with every genome as a named tip, and lengths in mutations."""
        parent, lengths = self.parent.tolist(), self.lengths.tolist()
        children: list[list[int]] = [[] for _ in parent]
        for node in range(1, len(parent)):
            children[parent[node]].append(node)

        # A stack takes the place of recursion, so that a tree of any depth can be written. It
        # holds nodes that are still to be opened, and text that is ready.
        pieces: list[str] = []
        stack: list[int | str] = [0]
        while stack:
            item = stack.pop()
            if isinstance(item, str):
                pieces.append(item)
                continue
            label = f"{_quoted(self.node_names[item])}:{lengths[item]}"
            if self._is_one_genome[item]:
                pieces.append(label)
                continue
            members: list[int | str] = [
                *(f"{_quoted(name)}:0" for name in self.tips[item]),
                *children[item],
            ]
            pieces.append("(")
            stack.append(")" + label)
            for place, member in enumerate(reversed(members)):
                stack += [",", member] if place else [member]
        return "".join(pieces) + ";\n"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        records = {name: getattr(self, name) for name in ("names", "nodes", "genomes", "groups")}
        return {"branches": asdict(self.branches), **records}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Tree:
        branches = Branches(**data["branches"])
        names, genomes, groups = (tuple(data[name]) for name in ("names", "genomes", "groups"))
        parent, nodes = np.array(branches.parent), np.array(data["nodes"])
        return cls(parent, nodes, branches.lengths, names, genomes, groups, branches.rooted)


def _quoted(name: str) -> str:
    """A name as Newick text. Within quotes, an apostrophe is doubled."""
    if _NEEDS_NO_QUOTES.fullmatch(name):
        return name
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    # Some readers take a backslash to escape the quote behind it.
    printable = re.sub(r"\\(?='|$)", r"\\ ", printable)
    return "'" + printable.replace("'", "''") + "'"
