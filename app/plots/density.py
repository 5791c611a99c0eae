"""Drawing clouds of draws as smooth curves and regions."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from nsigma.infer.result import LEVEL
from nsigma.plots.style import log_axis

_CELLS = 120


class Scale:
    """The range of one quantity on an axis: logarithmic, except for a share."""

    def __init__(self, name: str, samples: Sequence[NDArray], margin: float = 0.12) -> None:
        self.logarithmic = name != "misidentification"
        ends = np.array([np.quantile(self.forward(x), [0.002, 0.998]) for x in samples])
        low, high = ends.min(), ends.max()
        room = margin * max(high - low, 1e-3)
        self.ends = (low - room if self.logarithmic else max(0, low - room), high + room)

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
    width = max(smoothing, min(0.7 * spread, _CELLS / 8) * max(counts.sum(), 1) ** -0.2)
    density = gaussian_filter(counts / len(values) / (edges[1] - edges[0]), width)
    return scale.back((edges[1:] + edges[:-1]) / 2), density


def regions(ax: Axes, x: NDArray, y: NDArray, names: tuple[str, str], colour: str) -> None:
    """Shade the densest regions that hold 50% and 90% of the draws."""
    scales = [Scale(name, [values]) for name, values in zip(names, (x, y), strict=True)]
    points = [scale.forward(values) for scale, values in zip(scales, (x, y), strict=True)]
    counts, *edges = np.histogram2d(*points, _CELLS, [scale.ends for scale in scales])  # type: ignore[call-overload]
    # A ridge is far thinner than it is long, and smoothing must not fatten it.
    thinness = np.sqrt(max(1 - np.nan_to_num(np.corrcoef(points[0], points[1])[0, 1]) ** 2, 0.05))
    density = gaussian_filter(counts, max(1.0, 12 * thinness * len(x) ** (-1 / 6)))
    order = np.argsort(density, axis=None)[::-1]
    held = np.cumsum(counts.flat[order]) / counts.sum()
    outer, inner = density.flat[order[np.searchsorted(held, [LEVEL, 0.5])]]
    levels = [outer, max(inner, outer * 1.001), density.max() * 2]
    centres = [s.back((e[1:] + e[:-1]) / 2) for s, e in zip(scales, edges, strict=True)]
    fills = [to_rgba(colour, 0.28), to_rgba(colour, 0.65)]
    ax.contourf(*centres, density.T, levels, colors=fills, zorder=3)
    ax.contour(*centres, density.T, levels[:1], colors=[colour], linewidths=0.6, zorder=3)


def _spread(values: NDArray) -> float:
    low, high = np.quantile(values, [0.25, 0.75])
    return float(min(values.std(), (high - low) / 1.35))
