"""Trees in Newick, bare or in a NEXUS file.

No library reads all that tree builders write. Biopython takes a length behind a comment for a name,
DendroPy refuses bare spaces and deep trees, and TreeSwift bare apostrophes.
"""

import re
from typing import NamedTuple

from nsigma.genomes.formats.alignments import nexus
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.options import option
from nsigma.text.phrases import quoted

MAX_NODES = 1_000_000
# Punctuation inside quoted names is mapped to private Unicode characters during parsing, and back.
_HIDE = {ord(mark): 0xF0000 + ord(mark) for mark in "(),:;= \t'\""}
_SHOW = {private: mark for mark, private in _HIDE.items()}
_LENGTH = re.compile(r":[\s0-9.eE+-]*+\Z|:\s*+(?i:-?nan|inf)\Z")


class Newick(NamedTuple):
    """A tree's file: its name, its branches as pairs of nodes, and the names of its tips."""

    file: str
    edges: list[tuple[int, int]]
    tips: dict[int, str]


def read_newick(source: FilePath) -> Newick:
    """The one tree in a Newick or NEXUS file."""
    with about(source, option("tree")), files.regular_file(source) as path:
        return Newick(name_of(source), *parse(files.read_text(path)))


def parse(text: str) -> tuple[list[tuple[int, int]], dict[int, str]]:
    """The branches as pairs of nodes, of which 0 is the root, and the names of the tips."""
    _check_size(sum(map(text.count, "[]'\";")) // 4)
    text = nexus.without_comments(text, lambda name: name.translate(_HIDE)).strip()
    _check_size(text.count(",") + text.count("("))
    if text[:6].lower() == "#nexus":
        trees, names = _from_nexus(text)
    elif text.startswith("("):
        trees, names = [tree for tree in text.split(";") if tree.strip()], {}
    else:
        raise ValueError(
            "It is neither Newick, which starts with a bracket, nor NEXUS. Export one."
        )
    if len(trees) != 1:
        raise ValueError(f"It holds {len(trees):,} trees. Give one: the best, or their summary.")
    edges, tips = _branches(trees[0].replace("\n", ""))
    return edges, {node: names.get(label, label) for node, label in tips.items()}


def _check_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise ValueError(f"It has over {MAX_NODES:,} nodes. Give one tree, pruned to the sample.")


def _from_nexus(text: str) -> tuple[list[str], dict[str, str]]:
    """The trees, and the names that their labels stand for."""
    blocks = nexus.blocks_of(text)
    block = blocks["trees"]
    trees = [command.partition("=")[2] for command in block["tree"] + block["utree"]]
    rows = [row.split(None, 1) for row in ",".join(block["translate"]).split(",") if row.strip()]
    names = {_name(row[0]): _name(row[-1]) for row in rows}
    if len(names) < len(rows) or any(len(row) < 2 for row in rows):
        raise ValueError("Its Translate table needs a key of its own and a name in each row.")
    if not names:  # Then a number that is no taxon's name is a place in the list of taxa.
        taxa = list(map(_name, " ".join(blocks["taxa"]["taxlabels"]).split()))
        names = {str(k): name for k, name in enumerate(taxa, 1)} | {name: name for name in taxa}
    return trees, names


def _branches(tree: str) -> tuple[list[tuple[int, int]], dict[int, str]]:
    """Parse one Newick tree into its edges and its tips' names, ignoring lengths and inner labels.

    It uses no recursion, so a tree may be of any depth.
    """
    edges: list[tuple[int, int]] = []
    tips: dict[int, str] = {}
    above: list[int] = []
    node, closed = 0, False
    pieces = re.split("([(),])", tree)
    for label, mark in zip(pieces[::2], pieces[1::2], strict=False):
        if (closed or label.strip()) if mark == "(" else not above:
            raise ValueError(
                f"It is damaged Newick, at {quoted(_name(label) + mark)}. Export it again, with "
                "quotes around any name that holds a bracket or a comma."
            )
        if mark == "(":
            above.append(node)
        elif not closed:
            tips[node] = _name(_LENGTH.sub("", label.strip()))
        if closed := mark == ")":
            above.pop()
        else:
            node = len(edges) + 1
            edges.append((above[-1], node))
    if above or not edges:
        raise ValueError("It is damaged Newick: its brackets do not close. Export it again.")
    return edges, tips


def _name(label: str) -> str:
    """A label as a plain name: without quotes, and with its punctuation restored."""
    label = label.strip()
    if len(label) > 2 and label[0] == label[-1] == "'":  # An apostrophe within was not doubled.
        label = label[1:-1].replace("\\'", "'")
    return label if label.isascii() else label.translate(_SHOW)
