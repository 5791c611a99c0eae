"""The (Ns, NUd) plane: the theory's map, with posteriors on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nsigma.infer import Fit
from nsigma.models import NUd_for, Parameters, critical_Ns
from nsigma.models.prior import Draws
from nsigma.plots import style
from nsigma.plots.density import Scale, regions
from nsigma.plots.posteriors import Fits, flag, label_fits, legend_label

if TYPE_CHECKING:
    from nsigma.infer.diagnostics.ridge import Ridge

Limits = tuple[Sequence[float], Sequence[float]]

# The least range shown, so that a narrow posterior is seen in its surroundings.
_LEAST_SPAN = np.log(100)


@style.styled
def ridge_map(
    result: Fits | Ridge,
    axes: Any = None,
    *,
    truth: Parameters | None = None,
    limits: Limits | None = None,
    legend: bool = True,
) -> Figure:
    """The 50% and 90% regions of Ns and NUd, over the lines along which spectra do not change.

    Those are contours of Nσ left of the critical line, and of λ = NUd/Ns right of it.

    Args:
        result: A `Ridge`, a fit, a list of fits, or a mapping from labels to fits.
        axes: One matplotlib axes.
        truth: A population to mark.
        limits: The ranges of Ns and of NUd.
    """
    if isinstance(result, Fit | Mapping | Sequence):
        fits = label_fits(result)
        clouds = [(legend_label(label, fit), fit.draws) for label, fit in fits.items()]
    elif result.fit is not None:
        fits = label_fits(result.fit)
        clouds = [("Posterior", result.draws)]
    else:
        fits, clouds, truth = {}, [("Expected posterior", result.draws)], truth or result.point
    figure, grid = style.panels(axes, 1, 1, (style.COLUMN, 3.5))
    ax = grid[0, 0]
    entries: list[tuple[Artist, str]] = []
    for (label, draws), colour in zip(clouds, style.COLOURS, strict=False):
        regions(ax, draws["Ns"], draws["NUd"], ("Ns", "NUd"), colour)
        entries.append((Patch(color=colour, alpha=0.65, linewidth=0), label))
    if truth is not None:
        look: Any = {"marker": "*", "ms": 8, "mec": "white", "mew": 0.4, "color": style.INK}
        ax.plot(truth.Ns, truth.NUd, zorder=5, **look)
        entries.append((Line2D([], [], linestyle="", **look), "Truth"))
    _theory(ax, limits or _limits([draws for _, draws in clouds]))
    if legend:
        backing = {"frameon": True, "edgecolor": "none", "framealpha": 0.9}
        style.legend(ax, entries, loc="lower left", **backing)
    flag(ax, fits)
    return figure


def _limits(clouds: list[Draws]) -> Limits:
    def widened(name: str) -> Sequence[float]:
        low, high = Scale(name, [draws[name] for draws in clouds]).ends
        room = max(0, _LEAST_SPAN - (high - low)) / 2
        return np.exp([low - room, high + room]).tolist()

    return widened("Ns"), widened("NUd")


def _theory(ax: Axes, limits: Limits) -> None:
    (left, right), (bottom, top) = limits
    Nsigma = np.geomspace(1e-4, 1e7, 600)
    line_Ns = critical_Ns(Nsigma)
    line_NUd = Nsigma**2 / line_Ns
    ax.fill_betweenx(line_NUd, line_Ns, max(right, line_Ns[-1]), color="#F3F3F3", linewidth=0)
    ax.plot(line_Ns, line_NUd, color=style.INK, linewidth=1, zorder=4)
    steps = (1, 3) if right / left * top / bottom < 1e7 else (1,)
    ladder = [step * 10.0**power for power in range(-3, 7) for step in steps]
    for level in ladder:
        Ns = np.geomspace(left, critical_Ns(level), 60)
        if Ns[-1] > left:
            _contour(ax, Ns, NUd_for(level, Ns), "-", rf"$N\sigma$ = {level:g}", limits, 0.22)
    for lam in (level for level in (0.001, 0.01, 0.1, 0.3, 1, 3) if level in (*ladder, 0.3, 3)):
        start = np.interp(lam, line_NUd / line_Ns, line_Ns)
        if start < right:
            Ns = np.geomspace(start, right, 60)
            _contour(ax, Ns, lam * Ns, (0, (4, 2)), rf"$\lambda$ = {lam:g}", limits, 0.75)
    _label(ax, line_Ns, line_NUd, "critical line", limits, 0.16, style.INK)
    style.log_axis(ax, "x", limits[0], 6)
    style.log_axis(ax, "y", limits[1], 6)
    ax.set(xlabel=style.SYMBOLS["Ns"], ylabel=style.SYMBOLS["NUd"])


def _contour(
    ax: Axes, Ns: np.ndarray, NUd: np.ndarray, dashes: Any, label: str, limits: Limits, at: float
) -> None:
    ax.plot(Ns, NUd, color=style.GREY, linewidth=0.5, linestyle=dashes)
    _label(ax, Ns, NUd, label, limits, at, style.GREY)


def _label(
    ax: Axes, Ns: np.ndarray, NUd: np.ndarray, text: str, limits: Limits, at: float, colour: str
) -> None:
    """Write along a curve, `at` this share of its visible length, if there is room."""
    x, y = (np.log(v / lo) / np.log(hi / lo) for v, (lo, hi) in zip((Ns, NUd), limits, strict=True))
    inside = np.flatnonzero((np.minimum(x, y) > 0.04) & (np.maximum(x, y) < 0.95))
    if len(inside) < 3 or np.hypot(np.ptp(x[inside]), np.ptp(y[inside])) < 0.3:
        return
    k = inside[int(at * (len(inside) - 1))]
    # Over a short step, so that the angle survives the logarithmic axes.
    angle = np.degrees(np.arctan2(NUd[k + 1] - NUd[k], Ns[k + 1] - Ns[k]))
    ax.text(
        Ns[k], NUd[k], text, rotation=angle, transform_rotates_text=True, rotation_mode="anchor",
        ha="center", va="bottom", fontsize=6, color=colour, clip_on=True, in_layout=False,
    )  # fmt: skip
