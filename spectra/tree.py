"""The genealogy of a sample, with the names of its genomes."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from nsigma.spectra.branches import Branches

_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z0-9_.|/-]+")


@dataclass(frozen=True)
class Tree:
    """A tree whose branches each carry a mutation, and the records that sit at its nodes.

    Attributes:
        branches: Its shape, with one row of mutations: those of every kind.
        names: The title of each record in the sample.
        nodes: The node at which each record sits.
        genomes: How many genomes each record stands for.
        groups: Each record's population, or an empty text if none is known.
    """

    branches: Branches
    names: tuple[str, ...]
    nodes: tuple[int, ...]
    genomes: tuple[int, ...]
    groups: tuple[str, ...]

    @cached_property
    def tips(self) -> list[list[str]]:
        """For each node, a distinct name for each genome at it.

        A record that stands for several genomes, or shares its title, goes on with "title #2".
        """
        tips: list[list[str]] = [[] for _ in self.branches.parent]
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
        """A node that is one genome has its name. The others are node0, node1 and so on."""
        prefix = "node"
        while any(re.fullmatch(f"{prefix}[0-9]+", name) for name in self.names):
            prefix += "_"
        return [
            tips[0] if self._is_one_genome[node] else f"{prefix}{node}"
            for node, tips in enumerate(self.tips)
        ]

    @cached_property
    def _is_one_genome(self) -> list[bool]:
        has_children = set(self.branches.parent)
        return [
            genomes == 1 and node not in has_children
            for node, genomes in enumerate(self.branches.genomes)
        ]

    def newick(self) -> str:
        """The tree in Newick, with every genome as a named tip, and lengths in mutations."""
        parent, lengths = self.branches.parent, self.branches.lengths.tolist()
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

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Tree:
        records = (tuple(data[name]) for name in ("names", "nodes", "genomes", "groups"))
        return cls(Branches(**data["branches"]), *records)


def _quoted(name: str) -> str:
    """A name as Newick text. Within quotes, an apostrophe is doubled."""
    if _NEEDS_NO_QUOTES.fullmatch(name):
        return name
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    # Some readers take a backslash to escape the quote behind it.
    printable = re.sub(r"\\(?='|$)", r"\\ ", printable)
    return "'" + printable.replace("'", "''") + "'"
