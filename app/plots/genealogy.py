"""The tree on which a spectrum's mutations were counted.

A node's depth is its number of mutations from the root. The other coordinate, "across", orders the
genomes. Identical genomes sit at one node, which may be an inner one.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from nsigma.infer import Fit
from nsigma.plots import style
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.branches import Branches
from nsigma.spectra.mutations import kinds_on_branches
from nsigma.spectra.tree import Tree
from nsigma.text.phrases import printable

_NAMED_BY_DEFAULT, _MOST_NAMES = 60, 500
_LONGEST_NAME, _INCHES_A_NAME = 40, 0.11
_MARGINS = {"left": 0.08, "right": 0.995, "bottom": 0.03, "top": 0.92}
# Colours of the cycle, by their number. The largest groups get those that the mutations leave.
_SYNONYMOUS_COLOUR, _SELECTED_COLOUR = 5, 1
_GROUP_COLOURS = (0, 2, 3, 4)
# Where the coloured strip of groups starts and ends, as multiples of the tree's height.
_STRIP = (1.02, 1.06)


class _NodePositions(NamedTuple):
    """Where each node is drawn. Across the tree, every genome has a width of 1.

    Attributes:
        first: The position at which the genomes that sit at this very node start.
        left, right: The ends of the bar over those genomes and its children.
        depth: Its distance from the root, in mutations.
    """

    first: NDArray[np.float64]
    left: NDArray[np.float64]
    right: NDArray[np.float64]
    depth: NDArray[np.int64]

    @property
    def middle(self) -> NDArray[np.float64]:
        """The middle of each node's bar, where its branch joins it."""
        return (self.left + self.right) / 2

    @property
    def height(self) -> float:
        """The depth of the deepest node, and at least 1."""
        return float(max(self.depth.max(), 1))


class _TreeCanvas(NamedTuple):
    """Draws on a tree that hangs from its root or, if it is `sideways`, grows from the left."""

    ax: Axes
    sideways: bool

    def strokes(self, start: tuple[Any, Any], end: tuple[Any, Any], **look: Any) -> None:
        """Draw segments between points (across, depth), as one line to keep the file small."""
        across_from, depth_from, across_to, depth_to, gap = np.broadcast_arrays(
            *start, *end, np.nan
        )
        across = np.column_stack([across_from, across_to, gap]).ravel()
        depth = np.column_stack([depth_from, depth_to, gap]).ravel()
        x, y = (depth, across) if self.sideways else (across, depth)
        self.ax.plot(x, y, **look)


@style.styled
def tree(
    data: Fit | Mutations | Spectrum,
    axes: Any = None,
    *,
    names: bool | None = None,
    groups: Mapping[str, str] | bool = True,
) -> Figure:
    """The tree. A branch is as long as it has mutations, which are coloured by their kind.

    Every genome has an equal share of the width, and identical ones join in a bar.

    Args:
        data: One locus, or its fit. Only sequences, as from `read_mutations`, have names.
        axes: One matplotlib axes to draw on. By default the figure is a new one.
        names: Whether to name the tips; by default, if there are at most 60. A tree with names
            lies on its side.
        groups: Each record's group by its name, to colour the tips. By default they are the
            populations in the table of samples, if it had several. False shows none.

    Returns:
        The figure, which `save` writes to a file.
    """
    locus = data.loci[0] if isinstance(data, Fit) and len(data.data) == 1 else data
    branches, kinds, named = _contents(locus)
    if names is None:
        names = named is not None and branches.n <= _NAMED_BY_DEFAULT
    _check_tips(named, names=names, groups=groups)
    if names:
        figure, ((ax,),) = style.panels(axes, 1, 1, (style.PAGE, 1 + _INCHES_A_NAME * branches.n))
    else:
        figure, ((ax,),) = style.panels(axes, 1, 1, (style.PAGE, 3.0), _MARGINS)
    canvas, layout = _TreeCanvas(ax, sideways=names), _laid_out(branches)

    entries = _draw_branches(canvas, layout, branches, kinds)
    reach = layout.height
    if named is not None and groups is not False:
        given = groups if isinstance(groups, Mapping) else None
        if strip := _draw_groups(canvas, layout, _groups_of_tips(named, given)):
            entries, reach = entries + strip, reach * _STRIP[1]
    if named is not None and names:
        _write_names(canvas, layout, named)
    _set_axes(canvas, branches, reach)
    style.legend_above(ax, entries, columns=len(entries), in_layout=names)
    return figure


def _contents(locus: object) -> tuple[Branches, dict[str, NDArray], Tree | None]:
    """The tree's shape, the mutations of each kind on each branch, and any names of its tips."""
    if not isinstance(locus, Mutations | Spectrum):
        raise TypeError("This plot shows one Spectrum or Mutations, or the Fit of one locus.")
    if isinstance(locus, Spectrum) and locus.branches is not None:
        rows = np.array(locus.branches.mutations)
        labels = ["Synonymous", _selected(locus)] if len(rows) == 2 else ["Mutations"]
        return locus.branches, dict(zip(labels, rows, strict=True)), None
    if isinstance(locus, Spectrum) or locus.tree is None:
        raise ValueError('This spectrum has no tree. Read the sequences with tree="auto".')

    branches = locus.tree.branches
    if not locus.has_effects:
        return branches, {"Mutations": branches.lengths}, locus.tree
    synonymous, nonsynonymous = kinds_on_branches(locus).sum(axis=2)
    kinds = {"Synonymous": synonymous, _selected(locus): nonsynonymous}
    if (other := branches.lengths - synonymous - nonsynonymous).any():
        kinds["Other"] = other
    return branches, kinds, locus.tree


def _selected(locus: Mutations | Spectrum) -> str:
    """The legend's name for the selected mutations."""
    name = locus.reading.selected_class
    return f"Class {name}" if name else "Nonsynonymous"


def _check_tips(named: Tree | None, *, names: bool, groups: Mapping[str, str] | bool) -> None:
    """Refuse names or groups that this tree cannot show."""
    if named is None:
        if names or isinstance(groups, Mapping):
            raise ValueError("A spectrum keeps no names. Read the sequences with read_mutations.")
    elif names and named.branches.n > _MOST_NAMES:
        raise ValueError(
            f"A page has room for {_MOST_NAMES} names, not {named.branches.n:,}. Leave them out, "
            "or open tree.nwk in a viewer of trees."
        )
    elif isinstance(groups, Mapping) and groups.keys().isdisjoint(named.names):
        raise ValueError(f"groups has none of the records' names, such as {named.names[0]!r}.")


def _laid_out(branches: Branches) -> _NodePositions:
    """Give each node its place, with the clades ladderised."""
    parent, below, genomes = branches.parent, branches.below, np.array(branches.genomes)
    nodes = len(parent)
    # Within a clade, the node's own genomes come first, and then its clades from the smallest on.
    first, taken = np.zeros(nodes), genomes.copy()
    for node in 1 + np.argsort(below[1:], kind="stable"):
        first[node] = taken[parent[node]]
        taken[parent[node]] += below[node]
    depth = branches.lengths.copy()
    for node in range(1, nodes):
        first[node] += first[parent[node]]
        depth[node] += depth[parent[node]]

    # From the tips up, each bar is widened to reach the middles of its children.
    left = np.where(genomes > 0, first + 0.5, np.inf)
    right = np.where(genomes > 0, first + genomes - 0.5, -np.inf)
    for node in range(nodes - 1, 0, -1):
        middle = (left[node] + right[node]) / 2
        left[parent[node]] = min(left[parent[node]], middle)
        right[parent[node]] = max(right[parent[node]], middle)
    return _NodePositions(first, left, right, depth)


def _draw_branches(
    canvas: _TreeCanvas, layout: _NodePositions, branches: Branches, kinds: dict[str, NDArray]
) -> list[tuple[Artist, str]]:
    """Draw the bars and the branches, and return the legend's entries."""
    width = 1.6 if canvas.sideways else float(np.clip(220 / branches.n, 0.15, 1.6))
    bars = (layout.left, layout.depth), (layout.right, layout.depth)
    canvas.strokes(*bars, color=style.GREY, linewidth=width / 2)

    # The order of a branch's mutations is not known. So that no kind seems the younger, each is
    # drawn about the branch's middle, over the kinds that reach further out.
    centre, length = layout.depth - branches.lengths / 2, branches.lengths
    for kind in sorted(kinds, key=lambda kind: kind != "Other"):
        has = kinds[kind] > 0
        ends = ((layout.middle[has], (centre + side * length)[has]) for side in (-0.5, 0.5))
        canvas.strokes(*ends, color=_colour_of(kind), linewidth=width, solid_capstyle="butt")
        length = length - kinds[kind]
    return [(Line2D([], [], color=_colour_of(kind), lw=1.6), kind) for kind in kinds]


def _colour_of(kind: str) -> Any:
    """The colour of one kind of mutations."""
    if kind in ("Other", "Mutations"):
        return style.GREY if kind == "Other" else style.INK
    return style.colour(_SYNONYMOUS_COLOUR if kind == "Synonymous" else _SELECTED_COLOUR)


def _groups_of_tips(named: Tree, given: Mapping[str, str] | None) -> list[list[str]]:
    """For each node, the group of each genome at it, in the order of `Tree.tips`."""
    of_records = named.groups if given is None else [str(given.get(x, "")) for x in named.names]
    groups: list[list[str]] = [[] for _ in named.branches.parent]
    if given is None and len(set(of_records)) == 1:
        return groups
    for node, group, genomes in zip(named.nodes, of_records, named.genomes, strict=True):
        groups[node] += [group] * genomes
    return groups


def _draw_groups(
    canvas: _TreeCanvas, layout: _NodePositions, groups: list[list[str]]
) -> list[tuple[Artist, str]]:
    """Mark each genome's group in a strip beyond the tips, and return the legend's entries."""
    sizes = Counter(group for at_node in groups for group in at_node if group)
    ranked = [group for group, _ in sizes.most_common()]
    members = [(group, {group}) for group in ranked]
    colours = [*map(style.colour, _GROUP_COLOURS), style.INK, style.PALE]
    if len(ranked) > len(colours):
        named = len(colours) - 1
        members = [*members[:named], (f"{len(ranked) - named} more", set(ranked[named:]))]

    entries: list[tuple[Artist, str]] = []
    middle = layout.height * np.mean(_STRIP)
    for (label, included), colour in zip(members, colours, strict=False):
        starts = np.array(
            [
                layout.first[node] + place
                for node, at_node in enumerate(groups)
                for place, group in enumerate(at_node)
                if group in included
            ]
        )
        look: Any = {"color": colour, "linewidth": 6, "solid_capstyle": "butt"}
        canvas.strokes((starts, middle), (starts + 1, middle), **look)
        entries.append((Line2D([], [], color=colour, marker="s", ls=""), printable(label, 16)))
    return entries


def _write_names(canvas: _TreeCanvas, layout: _NodePositions, named: Tree) -> None:
    """Name the genomes along the right edge, each with a dotted line from its node."""
    nodes = np.repeat(np.arange(len(layout.first)), named.branches.genomes)
    turn_at_node = np.concatenate([np.arange(len(tips)) for tips in named.tips])
    places = layout.first[nodes] + turn_at_node + 0.5
    leaders = (places, layout.depth[nodes]), (places, layout.height)
    canvas.strokes(*leaders, color=style.PALE, linewidth=0.5, linestyle=":", zorder=1)
    labels = [printable(name, _LONGEST_NAME) for tips in named.tips for name in tips]
    canvas.ax.set_yticks(places, labels, parse_math=False, fontsize="small")
    canvas.ax.tick_params(axis="y", length=0, labelleft=False, labelright=True)


def _set_axes(canvas: _TreeCanvas, branches: Branches, reach: float) -> None:
    """Label the axis of depth, which runs to `reach`, and hide the other."""
    ax, n = canvas.ax, branches.n
    label = f"Mutations from {'the root' if branches.rooted else 'a guessed root'}"
    if canvas.sideways:
        ax.set(xlim=(-0.02 * reach, 1.01 * reach), ylim=(n, 0), xlabel=label)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.spines["left"].set_visible(False)
    else:
        ax.set(xticks=[], xlim=(-0.01 * n, 1.01 * n), ylabel=label)
        ax.set_ylim(1.02 * reach, -0.02 * reach)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.spines["bottom"].set_visible(False)
