"""The (Ns, NUd) plane: the theory's map, with posteriors on it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from nsigma.models import NUd_for, Parameters, critical_Ns, predict
from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.prior import Draws
from nsigma.plots import style
from nsigma.plots.density import Scale, regions
from nsigma.plots.posteriors import Clouds, Fits, clouds_of, flag

if TYPE_CHECKING:
    from nsigma.infer.ridge.survey import Ridge

Limits = tuple[Sequence[float], Sequence[float]]

_PLANE = ("Ns", "NUd")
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

    Those are contours of Nσ left of the critical line, and of λ = NUd/Ns right of it. They hold
    for one cost, and are left out under a distribution of effects. With crossovers, NUd is that of
    a linked block.

    Args:
        result: A `Ridge`, a fit, a list of fits, or a mapping from labels to fits.
        axes: One matplotlib axes.
        truth: A population to mark.
        limits: The ranges of Ns and of NUd.
    """
    fits, clouds, true = clouds_of(result)
    figure, ((ax,),) = style.panels(axes, 1, 1, (style.COLUMN, 3.5))
    clouds = [(label, _of_block(draws)) for label, draws in clouds]
    marked = _of_block(true) if truth is None else predict(truth).block.to_dict()
    entries = draw_clouds(ax, clouds, _PLANE, marked)
    samples = [draws for _, draws in clouds]
    limits = limits or limits_of(samples, _PLANE)
    models: list[Any] = list(fits.values()) or [result]
    if not all(model.prior.costs_vary for model in models):
        _theory(ax, limits, samples)
    style.log_axis(ax, "x", limits[0], 6)
    style.log_axis(ax, "y", limits[1], 6)
    of_block = " of a block" if any("block_share" in draws for draws in samples) else ""
    ax.set(xlabel=style.SYMBOLS["Ns"], ylabel=style.SYMBOLS["NUd"] + of_block)
    if legend:
        backing = {"frameon": True, "edgecolor": "none", "framealpha": 0.9}
        style.legend(ax, entries, loc="lower left", **backing)
    flag(ax, fits)
    return figure


def _of_block(values: dict[str, Any]) -> dict[str, Any]:
    if "block_share" not in values:
        return values
    return values | {"NUd": values["NUd"] * values["block_share"]}


def draw_clouds(
    ax: Axes, clouds: Clouds, names: tuple[str, str], truth: dict[str, float]
) -> list[tuple[Artist, str]]:
    """Shade each posterior of two quantities, mark any truth, and return the legend's entries."""
    entries: list[tuple[Artist, str]] = []
    for (label, draws), colour in zip(clouds, style.COLOURS, strict=False):
        regions(ax, draws[names[0]], draws[names[1]], names, colour)
        entries.append((Patch(color=colour, alpha=0.65, linewidth=0), label))
    if truth:
        # A ring, which hides no posterior however narrow.
        look: Any = {"marker": "o", "ms": 9, "mfc": "none", "mew": 0.9, "color": style.INK}
        ax.plot(truth[names[0]], truth[names[1]], zorder=5, **look)
        entries.append((Line2D([], [], linestyle="", **look), "Truth"))
    return entries


def limits_of(clouds: list[Draws], names: tuple[str, str]) -> Limits:
    def widened(name: str) -> Sequence[float]:
        low, high = Scale(name, [draws[name] for draws in clouds]).ends
        room = max(0, _LEAST_SPAN - (high - low)) / 2
        most = 1.15 * PARAMETERS[name].limits[1] if name in PARAMETERS else np.inf
        return np.minimum(np.exp([low - room, high + room]), most).tolist()

    return widened(names[0]), widened(names[1])


def labeller(
    ax: Axes, limits: Limits, clouds: list[Draws], names: tuple[str, str]
) -> Callable[[NDArray, NDArray, str, float, str], None]:
    """`_label`, for this panel."""
    points = (np.concatenate([d[k][:: len(d[k]) // 500 + 1] for d in clouds]) for k in names)
    return partial(_label, ax, limits, _in_axes(limits, *points))


def _theory(ax: Axes, limits: Limits, clouds: list[Draws]) -> None:
    (left, right), (bottom, top) = limits
    write = labeller(ax, limits, clouds, _PLANE)
    Nsigma = np.geomspace(1e-4, 1e7, 600)
    line_Ns = critical_Ns(Nsigma)
    line_NUd = Nsigma**2 / line_Ns
    ax.fill_betweenx(line_NUd, line_Ns, max(right, line_Ns[-1]), color=style.SHADE, linewidth=0)
    ax.plot(line_Ns, line_NUd, color=style.INK, linewidth=1, zorder=4)
    write(line_Ns, line_NUd, "critical line", 0.9, style.INK)
    steps = (1, 3) if right / left * top / bottom < 1e7 else (1,)
    for level in (step * 10.0**power for power in range(-3, 7) for step in steps):
        Ns = np.geomspace(left, critical_Ns(level), 60)
        if Ns[-1] > left and (NUd := NUd_for(level, Ns))[0] > bottom and NUd[-1] < top:
            ax.plot(Ns, NUd, color=style.GREY, linewidth=0.5)
            write(Ns, NUd, rf"$N\sigma$ = {level:g}", 0.2, style.GREY)
    for lam in (0.0001, 0.001, 0.01, 0.1, 0.3, 1, 3):
        start = np.interp(lam, line_NUd / line_Ns, line_Ns)
        if start < right:
            Ns = np.geomspace(start, right, 60)
            ax.plot(Ns, lam * Ns, color=style.GREY, linewidth=0.5, linestyle=(0, (4, 2)))
            write(Ns, lam * Ns, rf"$\lambda$ = {lam:g}", 0.75, style.GREY)


def _in_axes(limits: Limits, x: NDArray, y: NDArray) -> NDArray:
    """Places in the panel from 0 to 1, shape (points, 2)."""
    low, high = np.log(limits).T
    return (np.log([x, y]).T - low) / (high - low)


def _label(
    ax: Axes,
    limits: Limits,
    cloud: NDArray,
    x: NDArray,
    y: NDArray,
    text: str,
    at: float,
    colour: str,
) -> None:
    """Write along a curve if there is room: clear of the cloud, near this share of its length."""
    places = _in_axes(limits, x, y)
    inside = np.flatnonzero(np.all(np.abs(places[:-1] - 0.5) < 0.41, axis=1))
    if len(inside) < 3 or np.hypot(*np.ptp(places[inside], axis=0)) < 0.2:
        return
    crowding = np.mean(np.linalg.norm(places[inside, None] - cloud, axis=2) < 0.11, axis=1)
    k = inside[np.argmin(30 * crowding + np.abs(np.linspace(0, 1, len(inside)) - at))]
    # Over a short step, so that the angle survives the logarithmic axes.
    angle = np.degrees(np.arctan2(y[k + 1] - y[k], x[k + 1] - x[k]))
    ax.text(
        x[k], y[k], text, rotation=angle, transform_rotates_text=True, rotation_mode="anchor",
        ha="center", va="bottom", fontsize=6, color=colour, clip_on=True, in_layout=False,
    )  # fmt: skip
