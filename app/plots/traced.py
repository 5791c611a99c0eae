"""The ridges of a custom model, as they were followed by simulation.

A "ridge" is a curve of parameter values that give nearly the same spectrum.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nsigma.infer.ridge.traced import TracedRidge
from nsigma.plots import style
from nsigma.plots.density import Scale, levels_entry, regions
from nsigma.plots.draws import stamp_unconverged

_MOST_COLUMNS = 3
_RIDGE: dict[str, Any] = {"color": style.INK, "marker": "o", "ms": 2.5, "lw": 1}
_POINT: dict[str, Any] = {"color": style.INK, "marker": "o", "ms": 9, "mfc": "none", "ls": ""}


def traced_ridges(ridge: TracedRidge, axes: Any, legend: bool) -> Figure:
    """Draw each ridge: a parameter that the data do not fix, against each that compensates."""
    if not (pairs := ridge.pairs):
        raise ValueError(
            "No two parameters trade off along a ridge here, so there is none to draw."
        )
    rows = -(-len(pairs) // _MOST_COLUMNS)
    columns = -(-len(pairs) // rows)
    size = (style.COLUMN, 3.2) if len(pairs) == 1 else (style.PAGE, 0.4 + 2.3 * rows)
    shape = (rows, columns) if axes is None else (1, len(pairs))
    figure, grid = style.panels(axes, *shape, size)
    for unused in grid.flat[len(pairs) :]:
        unused.set_axis_off()

    entries: list[style.LegendEntry] = []
    for ax, (direction, partner) in zip(grid.flat, pairs, strict=False):
        names, line = (direction.name, partner), direction.equivalents
        logarithmic = [ridge.prior.quantities[name].logarithmic for name in names]
        if ridge.fit:
            x, y = (ridge.fit.draws[name] for name in names)
            entries = [(regions(ax, x, y, logarithmic, 0, True), "Posterior"), levels_entry(True)]
        ax.plot(*(line[name] for name in names), zorder=4, **_RIDGE)
        ax.plot(*(ridge.point[name] for name in names), zorder=5, **_POINT)
        for which, name, is_log in zip("xy", names, logarithmic, strict=True):
            # A scale spans the bulk of a sample, so the line's two ends are given as a large one.
            ends = np.repeat([line[name].min(), line[name].max()], 100)
            Scale(is_log, [ends, *([ridge.fit.draws[name]] if ridge.fit else [])]).apply(ax, which)
        ax.set(xlabel=style.SYMBOLS[names[0]], ylabel=style.SYMBOLS[names[1]])
    entries += [
        (Line2D([], [], **_RIDGE), "Ridge"),
        (Line2D([], [], **_POINT), "Typical draw" if ridge.fit else "Given population"),
    ]
    if legend:
        style.shared_legend(figure, grid, entries, axes is None)
    stamp_unconverged(grid[0, 0], [ridge.fit] if ridge.fit else [])
    return figure
