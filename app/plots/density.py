"""Drawing clouds of draws as smooth curves and regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from nsigma.infer.intervals import LEVEL
from nsigma.models.parameter_table import QUANTITIES
from nsigma.plots.style import log_axis

_CELLS = 120
_MOST_FILLED = 2


class Scale:
    """The range of one quantity on an axis: logarithmic, except for a share."""

    def __init__(self, name: str, samples: Sequence[NDArray], margin: float = 0.12) -> None:
        self.logarithmic = name not in QUANTITIES or QUANTITIES[name].logarithmic
        ends = np.array([_span(self.forward(values), margin) for values in samples])
        self.ends = (ends.min() if self.logarithmic else max(0, ends.min()), ends.max())

    def forward(self, values: NDArray) -> NDArray:
        return np.log(values) if self.logarithmic else np.asarray(values)

    def back(self, values: NDArray) -> NDArray:
        return np.exp(values) if self.logarithmic else np.asarray(values)

    def apply(self, ax: Axes, which: str, ticks: int = 4) -> None:
        limits = self.back(np.array(self.ends)).tolist()
        if self.logarithmic:
            log_axis(ax, which, limits, ticks)
        else:
            ax.set(**{f"{which}lim": limits})
            ax.locator_params(axis=which, nbins=3)  # type: ignore[arg-type]


def marginal(scale: Scale, values: NDArray, smoothing: float = 1.5) -> tuple[NDArray, NDArray]:
    """Points and a smoothed density, per unit of the axis."""
    counts, edges = np.histogram(scale.forward(values), _CELLS, scale.ends)
    spread = _spread(scale.forward(values)) / (edges[1] - edges[0])
    width = max(smoothing, min(1.2 * spread, _CELLS / 8) * max(counts.sum(), 1) ** -0.2)
    density = _blur(width, mirrored=True) @ counts / len(values) / (edges[1] - edges[0])
    return scale.back(_centres(edges)), density


def is_filled(fill: bool | None, posteriors: int) -> bool:
    """Unless the user says, regions are shaded while they are few enough to be told apart."""
    return posteriors <= _MOST_FILLED if fill is None else fill


def regions(
    ax: Axes, x: NDArray, y: NDArray, names: tuple[str, str], colour: Any, filled: bool
) -> Artist:
    """Draw the densest regions that hold 50% and 90% of the draws, and return a legend's key."""
    across, up = (Scale(name, [values]) for name, values in zip(names, (x, y), strict=True))
    x, y = across.forward(x), up.forward(y)
    # Smooth with the trend taken out, so that a thin, slanting ridge is not fattened.
    slope = np.mean((x - x.mean()) * y) / (x.var() + 1e-12)
    rest = y - slope * x
    counts, x_edges, edges = np.histogram2d(x, rest, _CELLS, [_span(x), _span(rest)])
    # Scott's rule, which smooths more where the posterior is as flat as its prior.
    cells = (_spread(v) / (e[1] - e[0]) for v, e in ((x, x_edges), (rest, edges)))
    first, second = (_blur(max(15, spread) * len(x) ** (-1 / 6)) for spread in cells)
    density = first @ counts @ second
    order = np.argsort(density, axis=None)[::-1]
    held = np.cumsum(counts.flat[order]) / len(x)
    outer, inner = density.flat[order[np.searchsorted(held, [LEVEL, 0.5])]]
    levels = [outer, max(inner, outer * 1.001), density.max() * 2]
    x, rest = np.meshgrid(_centres(x_edges), _centres(edges), indexing="ij")
    mesh = across.back(x), up.back(rest + slope * x), density
    if not filled:
        ax.contour(*mesh, levels[:2], colors=[colour], linewidths=[0.7, 1.4], zorder=3)
        return Line2D([], [], color=colour, linewidth=1.4)
    fills = [to_rgba(colour, 0.28), to_rgba(colour, 0.65)]
    ax.contourf(*mesh, levels, colors=fills, zorder=3)
    ax.contour(*mesh, levels[:1], colors=[colour], linewidths=0.6, zorder=3)
    return Patch(color=colour, alpha=0.65, linewidth=0)


def _blur(width: float, mirrored: bool = False) -> NDArray:
    """The symmetric matrix that smooths cells with a Gaussian, and may fold back what spills."""
    cells = np.arange(_CELLS)
    images = [cells, -1 - cells, 2 * _CELLS - 1 - cells] if mirrored else [cells]
    gaps = (np.array(images)[:, None] - cells[:, None]) / width
    return np.exp(-(np.minimum(gaps**2, 200)) / 2).sum(axis=0) / (width * np.sqrt(2 * np.pi))


def _span(values: NDArray, margin: float = 0.12) -> tuple[float, float]:
    """A range that holds all but the stragglers."""
    low, high = np.quantile(values, [0.002, 0.998])
    room = margin * max(high - low, 1e-3)
    return low - room, high + room


def _centres(edges: NDArray) -> NDArray:
    return (edges[1:] + edges[:-1]) / 2


def _spread(values: NDArray) -> float:
    low, high = np.quantile(values, [0.25, 0.75])
    return float(min(values.std(), (high - low) / 1.35))
