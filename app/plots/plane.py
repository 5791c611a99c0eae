"""The (Ns, NUd) plane: the theory's map, with posteriors on it.

Nσ is N times the standard deviation of fitness. The "critical line" divides interference, on its
left, from background selection (Good & Desai 2012). With crossovers, a "block" is the share of the
locus that acts as if fully linked. A "forecast" is the posterior expected from a known population,
its "truth".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from nsigma.infer.ridge.traced import TracedRidge
from nsigma.models import NUd_for, Parameters, critical_Ns, predict
from nsigma.models.parameter_table import PARAMETERS
from nsigma.plots import style
from nsigma.plots.curve_labels import CurveLabels
from nsigma.plots.density import Scale, is_filled, levels_entry, regions
from nsigma.plots.draws import (
    LabelledDraws,
    Results,
    is_logarithmic,
    posteriors_of,
    require_names,
    stamp_unconverged,
)
from nsigma.plots.traced import traced_ridges

Limits = tuple[Sequence[float], Sequence[float]]

PLANE = ("Ns", "NUd")
# The least range shown, so that a narrow posterior is seen in its surroundings.
_LEAST_SPAN = np.log(100)
_LAMBDAS = (0.0001, 0.001, 0.01, 0.1, 0.3, 1, 3)
# Where a legend may stand, with the middle of that corner, in shares of the panel.
_CORNERS = {
    "lower left": (0, 0),
    "upper right": (1, 1),
    "lower right": (1, 0),
    "upper left": (0, 1),
}


@style.styled
def ridge_map(
    result: Results | TracedRidge,
    axes: Any = None,
    *,
    truth: Parameters | None = None,
    limits: Limits | None = None,
    legend: bool = True,
    fill: bool | None = None,
    contours: Sequence[float] | None = None,
) -> Figure:
    """The 50% and 90% regions of Ns and NUd, over the lines along which spectra do not change.

    Those are contours of Nσ left of the critical line, and of λ = NUd/Ns right of it. They hold for
    a single selection coefficient, and are left out under a distribution of effects. With
    crossovers, NUd is that of a linked block.

    The ridge of a custom model has a panel for each two parameters that trade off, with the
    populations along it over any fit's regions. Only `axes` and `legend` apply to it.

    Args:
        result: A fit, a `Ridge`, or plain draws such as `{"Ns": ..., "NUd": ...}`. Or a list of
            those, or a mapping from labels to them.
        axes: One matplotlib axes to draw on. By default the figure is a new one.
        truth: A population to mark.
        limits: The ranges of Ns and of NUd.
        legend: Whether to draw one.
        fill: Whether regions are shaded, or outlined. By default up to two posteriors are shaded.
        contours: The values of Nσ whose lines are drawn. By default, round ones.

    Returns:
        The figure, which `save` writes to a file.
    """
    if isinstance(result, TracedRidge):
        return traced_ridges(result, axes, legend)
    posteriors = posteriors_on_plane(result)
    if contours is not None and not all(0 < level < np.inf for level in contours):
        raise ValueError(f"contours are values of Nsigma above 0, not {contours!r}.")
    figure, ((ax,),) = style.panels(axes, 1, 1, (style.COLUMN, 3.5))
    limits = limits or limits_of(posteriors, PLANE)
    entries = draw_plane(ax, posteriors, limits, fill, truth, contours)
    if legend:
        backing = {"frameon": True, "edgecolor": "none", "framealpha": 0.9}
        style.legend(ax, entries, loc=_emptiest_corner(posteriors, limits), **backing)
    return figure


def posteriors_on_plane(results: Results) -> list[LabelledDraws]:
    """The posteriors, with the NUd of one linked block."""
    posteriors = list(map(_of_block, posteriors_of(results)))
    require_names(posteriors, PLANE)
    return posteriors


def draw_plane(
    ax: Axes,
    posteriors: Sequence[LabelledDraws],
    limits: Limits,
    fill: bool | None = None,
    truth: Parameters | None = None,
    contours: Sequence[float] | None = None,
) -> list[style.LegendEntry]:
    """Draw all of a `ridge_map` but its legend, and return that legend's entries."""
    truths = truths_of(posteriors) if truth is None else [predict(truth).block.to_dict()]
    entries = draw_posteriors(ax, posteriors, PLANE, truths, fill)
    style.log_axis(ax, "x", limits[0], 6)
    style.log_axis(ax, "y", limits[1], 6)
    if not all(posterior.prior and posterior.prior.costs_vary for posterior in posteriors):
        _draw_theory(ax, limits, labels_clear_of(ax, posteriors, PLANE), contours)
    of_block = (
        " of a block" if any("block_share" in posterior.draws for posterior in posteriors) else ""
    )
    ax.set(xlabel=style.SYMBOLS["Ns"], ylabel=style.SYMBOLS["NUd"] + of_block)
    stamp_unconverged(ax, posteriors)
    return entries


def _of_block(posterior: LabelledDraws) -> LabelledDraws:
    """The posterior with the NUd of one linked block, if the model has crossovers."""

    def shrunk(values: dict[str, Any]) -> dict[str, Any]:
        if "block_share" not in values or "NUd" not in values:
            return values
        return values | {"NUd": values["NUd"] * values["block_share"]}

    return posterior._replace(
        draws=shrunk(posterior.draws), truth=posterior.truth and shrunk(posterior.truth)
    )


def truths_of(posteriors: Sequence[LabelledDraws]) -> list[dict[str, float]]:
    """The true values of those posteriors that are forecasts."""
    return [posterior.truth for posterior in posteriors if posterior.truth]


def draw_posteriors(
    ax: Axes,
    posteriors: Sequence[LabelledDraws],
    names: tuple[str, str],
    truths: Sequence[dict[str, float]],
    fill: bool | None,
) -> list[style.LegendEntry]:
    """Draw each posterior of two quantities, mark any truths, and return the legend's entries."""
    entries: list[style.LegendEntry] = []
    filled = is_filled(fill, len(posteriors))
    for number, posterior in enumerate(posteriors):
        x, y = (posterior.draws[name] for name in names)
        key = regions(
            ax, x, y, [is_logarithmic(name, posteriors) for name in names], number, filled
        )
        entries.append((key, posterior.label))
    entries.append(levels_entry(filled))
    if truths:
        # A ring, which hides no posterior however narrow.
        look: Any = {
            "marker": "o",
            "ms": 9,
            "mfc": "none",
            "mew": 0.9,
            "color": style.INK,
            "ls": "",
        }
        ax.plot(*([truth[name] for truth in truths] for name in names), zorder=5, **look)
        entries.append((Line2D([], [], **look), "Truth"))
    return entries


def limits_of(posteriors: Sequence[LabelledDraws], names: tuple[str, str]) -> Limits:
    """Ranges of two quantities that hold all the posteriors, and span two decades or more."""

    def widened(name: str) -> Sequence[float]:
        low, high = Scale(True, [posterior.draws[name] for posterior in posteriors]).ends
        room = max(0, _LEAST_SPAN - (high - low)) / 2
        most = 1.15 * PARAMETERS[name].limits[1] if name in PARAMETERS else np.inf
        return np.minimum(np.exp([low - room, high + room]), most).tolist()

    return widened(names[0]), widened(names[1])


def labels_clear_of(
    ax: Axes, posteriors: Sequence[LabelledDraws], names: tuple[str, str]
) -> CurveLabels:
    """A set of labels for curves, which will not cover these posteriors."""
    return CurveLabels(ax, [_points(posterior, names) for posterior in posteriors])


def _points(posterior: LabelledDraws, names: tuple[str, str]) -> NDArray[np.float64]:
    """The draws of two quantities, of shape (draws, 2)."""
    return np.column_stack([posterior.draws[name] for name in names])


def _emptiest_corner(posteriors: Sequence[LabelledDraws], limits: Limits) -> str:
    """The corner in which a legend hides the fewest draws."""
    low, high = np.log(limits).T
    places = [(np.log(_points(posterior, PLANE)) - low) / (high - low) for posterior in posteriors]

    def crowding(corner: str) -> float:
        near = (np.all(np.abs(x - _CORNERS[corner]) < [0.45, 0.35], axis=1) for x in places)
        return round(sum(map(np.mean, near)), 2)

    return min(_CORNERS, key=crowding)


def _draw_theory(
    ax: Axes, limits: Limits, labels: CurveLabels, levels: Sequence[float] | None
) -> None:
    """Draw the critical line, the contours of Nσ left of it, and those of λ right of it."""
    (left, right), (bottom, top) = limits
    Nsigma = np.geomspace(1e-4, 1e7, 600)
    line_Ns = critical_Ns(Nsigma)
    line_NUd = Nsigma**2 / line_Ns
    ax.fill_betweenx(line_NUd, line_Ns, max(right, line_Ns[-1]), color=style.SHADE, linewidth=0)
    ax.plot(line_Ns, line_NUd, color=style.INK, linewidth=1, zorder=4)
    labels.keep_off(line_Ns, line_NUd)
    labels.add(line_Ns, line_NUd, "critical line", 0.9, style.INK)

    if levels is None:
        steps = (1, 3) if right / left * top / bottom < 1e7 else (1,)
        levels = [step * 10.0**power for power in range(-3, 7) for step in steps]
    for level in levels:
        Ns = np.geomspace(left, critical_Ns(level), 120)
        if Ns[-1] > left and (NUd := NUd_for(level, Ns))[0] > bottom and NUd[-1] < top:
            ax.plot(Ns, NUd, color=style.GREY, linewidth=0.5)
            labels.add(Ns, NUd, rf"$N\sigma$ = {level:g}", 0.2, style.GREY)

    for lam in _LAMBDAS:
        start = np.interp(lam, line_NUd / line_Ns, line_Ns)
        if start < right and lam * right > bottom:
            Ns = np.geomspace(start, right, 120)
            ax.plot(Ns, lam * Ns, color=style.GREY, linewidth=0.5, linestyle=(0, (4, 2)))
            labels.add(Ns, lam * Ns, rf"$\lambda$ = {lam:g}", 0.75, style.GREY)
