"""The figure of the molecular clock: each genome's root-to-tip distance, against its date."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from nsigma.infer import Fit
from nsigma.plots import style
from nsigma.plots.draws import one_fit
from nsigma.stats.root_to_tip import regression
from nsigma.text.options import option

_SIZE = (style.COLUMN, 2.6)
_MARGINS = {"left": 0.165, "right": 0.96, "bottom": 0.2, "top": 0.91}
_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
# More points than this are drawn smaller, and as one image.
_MANY = 500


@style.styled
def clock(fit: Fit, axes: Any = None) -> Figure:
    """Each genome's synonymous distance from the root, against its date.

    If the dates show a clock, the line has its rate, and the band the rate's 90% interval.

    Args:
        fit: A fit of dated sequences.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    fit = one_fit(fit)
    if (found := fit.checks.get("clock")) is None or fit.mutations is None:
        raise ValueError(
            f"This fit has no dates to show. Read the sequences with {option('dates')}."
        )
    figure, ((ax,),) = style.panels(axes, 1, 1, _SIZE, _MARGINS)
    tree, collected, line = regression(fit.mutations, synonymous=fit.mutations.has_effects)
    dates, used, outliers = collected.middle, collected.usable, list(collected.clock_outliers)

    point: dict[str, Any] = {"marker": "o", "ms": 3, "mew": 0, "ls": "", "color": style.INK}
    crowded: dict[str, Any] = {"ms": 1.5, "rasterized": True} if used.sum() > _MANY else {}
    ax.plot(dates[used], tree.root_to_tip[used], alpha=0.5, **point | crowded)
    entries: list[tuple[Any, str]] = [(Line2D([], [], alpha=0.5, **point), "A genome")]
    if outliers:
        cross: dict[str, Any] = {"marker": "x", "ms": 4, "ls": "", "color": style.colour(1)}
        ax.plot(dates[outliers], tree.root_to_tip[outliers], **cross)
        entries.append((Line2D([], [], **cross), "Left out"))

    if found["signal"] and line and (rate := found["Un"] or found["all_mutations"]):
        times = np.array([found["window"][0], line.date, found["window"][1]])
        middle, low, high = (
            line._replace(slope=slope).at(times)
            for slope in (rate["median"], rate["low"], rate["high"])
        )
        ax.fill_between(times, low, high, color=style.colour(0), **_BAND)
        ax.plot(times, middle, color=style.colour(0))
        band = Patch(color=style.colour(0), **_BAND), Line2D([], [], color=style.colour(0))
        entries.append((band, "Clock"))

    kind = "Synonymous mutations" if fit.mutations.has_effects else "Mutations"
    ax.set(
        xlabel="Date" if found["signal"] else "Date (no clock is shown)",
        ylabel=f"{kind} from the root",
    )
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.ticklabel_format(axis="x", useOffset=False)
    style.legend_above(ax, entries)
    return figure
