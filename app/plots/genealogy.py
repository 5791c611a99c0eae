"""The tree on which a spectrum's mutations were counted."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from nsigma.infer import Fit
from nsigma.plots import style
from nsigma.spectra import Spectrum
from nsigma.spectra.branches import Branches

_MARGINS = {"left": 0.065, "right": 0.995, "bottom": 0.03, "top": 0.92}


@style.styled
def tree(data: Fit | Spectrum, axes: Any = None) -> Figure:
    """The tree, root on top. A branch is as long as it has mutations, coloured by their kind.

    Every genome has an equal share of the width, and identical ones join in a bar.
    """
    spectrum = data.data[0] if isinstance(data, Fit) and len(data.data) == 1 else data
    if not isinstance(spectrum, Spectrum):
        raise TypeError("This plot shows one Spectrum, or the Fit of one locus.")
    if (branches := spectrum.branches) is None:
        raise ValueError('This spectrum has no tree. Read the sequences with tree="auto".')
    figure, ((ax,),) = style.panels(axes, 1, 1, (style.PAGE, 3.0), _MARGINS)
    (x, left, right), depth = _places(branches), _depths(branches)
    width = float(np.clip(220 / branches.n, 0.15, 1.6))
    ax.plot(*_strokes(left, depth, right, depth), color=style.GREY, linewidth=width / 2)
    kinds = {"Mutations": style.INK}
    if len(branches.mutations) == 2:
        kinds = {"Synonymous": style.SKY, "Nonsynonymous": style.VERMILION}
    top, inner = depth - branches.lengths, np.array(branches.mutations[-1])
    # The last kind is drawn in the middle of a branch, lest it seem the younger.
    first = top + (branches.lengths - inner) / 2
    spans = [(np.tile(x, 2), np.append(top, first + inner), np.append(first, depth))]
    spans = [*spans[: len(kinds) - 1], (x, first, first + inner)]
    for (place, start, end), colour in zip(spans, kinds.values(), strict=True):
        strokes = _strokes(*(each[start < end] for each in (place, start, place, end)))
        ax.plot(*strokes, color=colour, linewidth=width, solid_capstyle="butt")
    root = "the root" if branches.rooted else "a guessed root"
    ax.set(xticks=[], xlim=(-0.01 * branches.n, 1.01 * branches.n), ylabel=f"Mutations from {root}")
    ax.set_ylim(1.02 * max(depth.max(), 1), -0.02 * max(depth.max(), 1))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.spines["bottom"].set_visible(False)
    style.legend_above(ax, [(Line2D([], [], color=c, lw=1.6), kind) for kind, c in kinds.items()])
    return figure


def _depths(branches: Branches) -> NDArray[np.int64]:
    depth = branches.lengths.tolist()
    for node, parent in enumerate(branches.parent[1:], start=1):
        depth[node] += depth[parent]
    return np.array(depth)


def _places(branches: Branches) -> NDArray[np.float64]:
    """For each node: its place, and the two ends of the bar over its genomes and its children."""
    below, genomes, nodes = branches.below, np.array(branches.genomes), len(branches.parent)
    # A node's own genomes come first, and then its clades from the smallest on.
    offset, taken = np.zeros(nodes), genomes.copy()
    for node in 1 + np.argsort(below[1:], kind="stable"):
        offset[node] = taken[branches.parent[node]]
        taken[branches.parent[node]] += below[node]
    for node in range(1, nodes):
        offset[node] += offset[branches.parent[node]]
    left = np.where(genomes > 0, offset + 0.5, np.inf)
    right = np.where(genomes > 0, offset + genomes - 0.5, -np.inf)
    for node in range(nodes - 1, 0, -1):
        parent, middle = branches.parent[node], (left[node] + right[node]) / 2
        left[parent], right[parent] = min(left[parent], middle), max(right[parent], middle)
    return np.array([(left + right) / 2, left, right])


def _strokes(x0: NDArray, y0: NDArray, x1: NDArray, y1: NDArray) -> tuple[NDArray, NDArray]:
    """Many segments as one line with gaps, which keeps the file of a large tree small."""
    gap = np.full(len(x0), np.nan)
    return np.column_stack([x0, x1, gap]).ravel(), np.column_stack([y0, y1, gap]).ravel()
