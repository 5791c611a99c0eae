"""Drawing posterior draws as smooth curves and regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from nsigma.plots import style
from nsigma.stats.intervals import LEVEL

_CELLS = 120
_MOST_FILLED = 2
# The 90% region and the 50% one: their opacities if they are shaded, and else their lines' widths.
_SHADES, _WIDTHS = (0.28, 0.65), (0.7, 1.4)
# The adaptive kernel has three widths, given as multiples of the usual one. A draw gets one of them
# by its log density relative to the mean log density, with the thresholds _DENSER.
_KERNELS, _DENSER = (1.6, 1.1, 0.5), (-0.5, 1.0)
# The least standard deviation, in grid cells, from which a kernel's width is computed.
_LEAST_SPREAD = 10
# The share of the draws, those of lowest density, that is left out of the density estimate.
_OUTLYING_SHARE = 0.03


class Scale:
    """The range of one quantity on an axis that is logarithmic or linear."""

    def __init__(self, logarithmic: bool, samples: Sequence[NDArray], margin: float = 0.12) -> None:
        self.logarithmic = logarithmic
        ends = np.array([_span(self.forward(values), margin) for values in samples])
        stops_at_zero = not logarithmic and all(values.min() >= 0 for values in samples)
        self.ends = (max(0, ends.min()) if stops_at_zero else ends.min(), ends.max())

    def forward(self, values: NDArray) -> NDArray:
        """From values to places on the axis."""
        return np.log(values) if self.logarithmic else np.asarray(values)

    def back(self, values: NDArray) -> NDArray:
        """From places on the axis to values."""
        return np.exp(values) if self.logarithmic else np.asarray(values)

    def apply(self, ax: Axes, which: str, ticks: int = 4) -> None:
        """Give the `x` or `y` axis this scale and range."""
        limits = self.back(np.array(self.ends)).tolist()
        if self.logarithmic:
            style.log_axis(ax, which, limits, ticks)
        else:
            ax.set(**{f"{which}lim": limits})
            ax.locator_params(axis=which, nbins=3)  # type: ignore[arg-type]


def marginal(scale: Scale, values: NDArray, smoothing: float = 1.5) -> tuple[NDArray, NDArray]:
    """A kernel density estimate of one quantity: grid points, and the density per unit of axis.

    The density is zero beyond the range of the draws. `smoothing` is the kernel's least width, in
    grid cells.
    """
    values = scale.forward(values)
    counts, edges = np.histogram(values, _CELLS, scale.ends)
    cell = edges[1] - edges[0]
    width = min(1.2 * _robust_sd(values) / cell, _CELLS / 8) * max(counts.sum(), 1) ** -0.2
    blur = _blur(max(smoothing, width))
    # Near a hard edge, part of the kernel finds no draws. Dividing by the rest makes up for that.
    reached = (edges[1:] >= values.min()) & (edges[:-1] <= values.max())
    density = reached * (blur @ counts) / np.maximum(blur @ reached, 1e-9)
    return scale.back(_centres(edges)), density / len(values) / cell


def is_filled(fill: bool | None, posteriors: int) -> bool:
    """Whether to shade the regions: as `fill` says, or by default for at most two posteriors."""
    return posteriors <= _MOST_FILLED if fill is None else fill


def regions(
    ax: Axes, x: NDArray, y: NDArray, logarithmic: Sequence[bool], number: int, filled: bool
) -> Artist:
    """Draw the densest regions that hold 50% and 90% of the draws, and return a legend's key.

    Args:
        logarithmic: Whether each of the two axes is logarithmic.
        number: The posterior's place in the figure, which sets its colour and its dashes.
        filled: Whether the regions are shaded, or only outlined.
    """
    across, up = (Scale(log, [values]) for log, values in zip(logarithmic, (x, y), strict=True))
    points, total = np.array([across.forward(x), up.forward(y)]), len(x)
    # Far-flung draws would stretch the mesh, and blur all the others.
    rough = _Density.of(*points)
    points = points[:, rough.at_draws >= np.quantile(rough.at_draws, _OUTLYING_SHARE)]
    density = _Density.of(*points)
    densest = np.sort(density.at_draws)[::-1]
    outer, inner = (densest[int(share * total)] for share in (LEVEL, 0.5))
    levels = [outer, max(inner, outer * 1.001), density.values.max() * 2]
    # Smoothing spills past a hard edge, such as a ridge's end. So the regions are cut off where
    # the draws that they hold end.
    held = points[:, density.at_draws >= outer]
    (left, bottom), (right, top) = held.min(axis=1), held.max(axis=1)
    mesh = across.back(density.x.clip(left, right)), up.back(density.y.clip(bottom, top))
    look = style.line(number)
    outline = {"colors": [look["color"]], "linestyles": look["ls"], "zorder": 3}
    if not filled:
        ax.contour(*mesh, density.values, levels[:2], linewidths=_WIDTHS, **outline)
        return Line2D([], [], linewidth=_WIDTHS[1], **look)
    ax.contourf(
        *mesh, density.values, levels, colors=[to_rgba(look["color"], x) for x in _SHADES], zorder=3
    )
    ax.contour(*mesh, density.values, levels[:1], linewidths=_WIDTHS[0], **outline)
    shade = to_rgba(look["color"], _SHADES[1])
    return Patch(facecolor=shade, edgecolor=look["color"], ls=look["ls"], linewidth=_WIDTHS[0])


def levels_entry(filled: bool) -> style.LegendEntry:
    """The legend's entry that says what the two shades or lines are."""
    if filled:
        outer, inner = (Patch(facecolor=to_rgba(style.GREY, x), linewidth=0) for x in _SHADES)
    else:
        outer, inner = (Patch(fill=False, edgecolor=style.GREY, linewidth=x) for x in _WIDTHS)
    return style.SideBySide([inner, outer]), f"50%, {LEVEL:.0%} regions"


class _Density(NamedTuple):
    """A kernel density of two quantities: its `values` on a mesh, and `at_draws`."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    values: NDArray[np.float64]
    at_draws: NDArray[np.float64]

    @classmethod
    def of(cls, x: NDArray, y: NDArray) -> "_Density":
        """Estimate the density of these points."""
        # Smooth with the trend taken out, so that a thin, slanting ridge is not fattened.
        slope = np.mean((x - x.mean()) * y) / (x.var() or 1)
        axes = x, y - slope * x
        edges = [np.linspace(*_span(values, 0.12, 0), _CELLS + 1) for values in axes]
        cells = tuple(np.digitize(values, e) - 1 for values, e in zip(axes, edges, strict=True))
        counts = np.zeros((_CELLS, _CELLS))
        np.add.at(counts, cells, 1)

        # Scott's rule, which smooths more where the posterior is as flat as its prior.
        spreads = [
            _robust_sd(values) / (e[1] - e[0]) for values, e in zip(axes, edges, strict=True)
        ]
        widths = np.maximum(spreads, _LEAST_SPREAD) * len(x) ** (-1 / 6)
        # A draw's kernel is wider where draws are sparser (Abramson 1982). So the peak at a ridge's
        # end stays sharp, and its tails do not break into islands.
        logs = np.log(_smoothed(counts, widths))
        kernel = np.digitize(logs - logs[cells].mean(), _DENSER)
        parts = [_smoothed(counts * (kernel == k), widths * f) for k, f in enumerate(_KERNELS)]
        values = np.sum(parts, axis=0)
        mesh_x, rest = np.meshgrid(*map(_centres, edges), indexing="ij")
        return cls(mesh_x, rest + slope * mesh_x, values, values[cells])


def _smoothed(counts: NDArray, widths: NDArray) -> NDArray:
    """Smooth a two-dimensional histogram with Gaussians of these two widths, in cells."""
    return _blur(widths[0]) @ counts @ _blur(widths[1])


def _blur(width: float) -> NDArray:
    """The symmetric matrix that smooths cells with a Gaussian."""
    cells = np.arange(_CELLS)
    gaps = (cells - cells[:, None]) / width
    return np.exp(-(np.minimum(gaps**2, 200)) / 2) / (width * np.sqrt(2 * np.pi))


def _span(values: NDArray, margin: float, left_out: float = 0.002) -> tuple[float, float]:
    """A range that holds all but the share `left_out` at either end, and a margin beyond."""
    low, high = np.quantile(values, [left_out, 1 - left_out])
    room = margin * max(high - low, 1e-3 * min(1, max(abs(low), abs(high))) or 1e-3)
    return low - room, high + room


def _centres(edges: NDArray) -> NDArray:
    """The middles of the cells with these edges."""
    return (edges[1:] + edges[:-1]) / 2


def _robust_sd(values: NDArray) -> float:
    """The standard deviation, or the interquartile range over 1.35 if that is smaller."""
    low, high = np.quantile(values, [0.25, 0.75])
    return float(min(values.std(), (high - low) / 1.35))
