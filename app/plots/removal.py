"""The figure of how fast purifying selection removes new nonsynonymous mutations.

The estimate ("costs") is the fraction of new mutations that selection has removed by each age. Ages
are in units of 1 / Un, where Un is the locus's synonymous mutation rate, and are drawn in real time
if Un is known.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.plots import style
from nsigma.plots.draws import one_fit
from nsigma.records.costs import Removed, removed_with_any_clock
from nsigma.records.findings import Findings
from nsigma.stats.ages import AgeClass, age_classes
from nsigma.wording.opening import answers
from nsigma.wording.phrases import unit_of_time

_SIZE = (style.COLUMN, 2.6)
_MARGINS = {"left": 0.165, "right": 0.835, "bottom": 0.2, "top": 0.91}
_OBSERVED: dict[str, Any] = {"marker": "o", "ms": 3.5, "color": style.INK, "ls": ""}
_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
# A single age is drawn as a band from this factor below it to this factor above.
_REACH_OF_ONE_AGE = 1.15
_HIGHEST_SHARE = 2.0


@style.styled
def costs(fit: Fit, axes: Any = None) -> Figure:
    """The share of new nonsynonymous mutations that remains at each age, with its 90% band.

    The points are the mutations that were seen at each age, as a share of the number expected
    without selection. The axis on the right gives the share that selection has removed.

    Args:
        fit: A fit whose costs were measured.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    found = findings_of(one_fit(fit))
    if found.costs["outcome"] != "measured":
        raise ValueError(f"This fit has no costs to show. {answers(found)[1].lead}")
    figure, ((ax,),) = style.panels(axes, 1, 1, _SIZE, _MARGINS)
    removed, ratio = (
        removed_with_any_clock(found.costs),
        math.sqrt(math.prod(found.costs["site_ratio"])),
    )
    observed = age_classes(found.data[0], ratio)
    unit_of_age, age_label = _time_axis(found)
    _draw_curve(ax, removed, unit_of_age)
    _draw_observed(ax, observed, unit_of_age)

    ages = unit_of_age * np.array([row["age"] for row in removed] + [x.age for x in observed])
    style.log_axis(ax, "x", (ages.min() / 1.4, ages.max() * 1.4), 6)
    highest = max((x.remaining["high"] for x in observed), default=0)
    ax.set(ylim=(0, np.clip(1.05 * highest, 1, _HIGHEST_SHARE)), ylabel="Still present")
    ax.set_xlabel(age_label, parse_math=False)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _add_axis_of_removal(ax)
    entries: list[tuple[Any, str]] = [
        (
            (Patch(color=style.colour(0), **_BAND), Line2D([], [], color=style.colour(0))),
            "Estimate",
        ),
        (Line2D([], [], **_OBSERVED), "Seen / expected"),
    ]
    style.legend_above(ax, entries)
    return figure


def _time_axis(found: Findings) -> tuple[float, str]:
    """The factor that converts an age in units of 1 / Un to the axis's unit, and its label."""
    if (Un := found.costs["Un"]) is None:
        return 1.0, "Age, in synonymous mutations"
    unit, scale = unit_of_time(found.costs["age"] / Un, found)
    return scale / Un, f"Age, in {unit}s" if unit else "Age, in generations or years"


def _draw_curve(ax: Axes, removed: Sequence[Removed], unit_of_age: float) -> None:
    """Draw the estimated share that remains, with its band."""
    ages = np.array([row["age"] for row in removed])
    remaining = 1 - np.array([[row["median"], row["high"], row["low"]] for row in removed]).T
    if len(ages) == 1:
        ages = ages * np.array([1 / _REACH_OF_ONE_AGE, _REACH_OF_ONE_AGE])
        remaining = remaining.repeat(2, axis=1)
    ax.fill_between(unit_of_age * ages, remaining[1], remaining[2], color=style.colour(0), **_BAND)
    ax.plot(unit_of_age * ages, remaining[0], color=style.colour(0))


def _draw_observed(ax: Axes, observed: Sequence[AgeClass], unit_of_age: float) -> None:
    """Draw the observed over the expected mutations in each class of age, with intervals."""
    ages: NDArray = unit_of_age * np.array([x.age for x in observed])
    shares = [x.remaining for x in observed]
    low, high = [share["low"] for share in shares], [share["high"] for share in shares]
    ax.vlines(ages, low, high, color=style.INK, linewidth=0.7)
    ax.plot(ages, [share["median"] for share in shares], zorder=4, **_OBSERVED)


def _add_axis_of_removal(ax: Axes) -> None:
    """Add a right axis for the share removed, 1 - remaining. It has no ticks below zero."""

    def other_share(share: Any) -> Any:
        return 1 - share

    right = ax.secondary_yaxis("right", functions=(other_share, other_share))
    right.set_yticks(np.linspace(0, 1, 6).tolist())
    right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    right.set_ylabel("Removed by selection")
