"""The figure that divides apparent population growth between linked selection and real growth.

Each is a factor: a recent size over an ancient one. The apparent growth is what the genealogy would
imply without selection, and is about the product of the other two.
"""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.plots import style
from nsigma.plots.draws import one_fit
from nsigma.stats.intervals import Interval
from nsigma.wording.numbers import estimate_text, rough
from nsigma.wording.opening import answers

_SIZE = (style.COLUMN, 1.75)
_MARGINS = {"left": 0.2, "right": 0.97, "bottom": 0.235, "top": 0.98}
_LABELS = ("Apparent\ngrowth", "Linked\nselection", "Real\ngrowth")
AXIS_LABEL = "Recent size over ancient size"


@style.styled
def growth(fit: Fit, axes: Any = None) -> Figure:
    """The apparent growth, selection's part of it, and the real growth, with 90% intervals.

    The scale is logarithmic, so the distances of the lower two from 1 roughly add up to that of the
    first. If the evidence for selection's part is too weak, an arrow starts from its upper bound.

    Args:
        fit: A fit of one locus, with synonymous and nonsynonymous sites apart.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    found = findings_of(one_fit(fit))
    answer = found.growth_to_report
    apparent, selection, real = answer["apparent"], answer["selection"], answer["real"]
    if apparent is None or selection is None or real is None:
        raise ValueError(f"This fit has no split of growth to show. {answers(found)[2].text}")
    figure, ((ax,),) = style.panels(axes, 1, 1, _SIZE, _MARGINS)
    ax.axvline(1, color=style.GREY, linewidth=0.6, ls=(0, (4, 2)))
    _draw_interval(ax, 0, apparent, style.INK)
    if answer["selection_shown"]:
        _draw_interval(ax, 1, selection, style.colour(1))
    else:
        _draw_upper_bound(ax, 1, selection["high"], style.colour(1))
    _draw_interval(ax, 2, real, style.colour(0))

    factors = apparent, selection, real
    low, high = min(1, *(x["low"] for x in factors)), max(3, *(x["high"] for x in factors))
    room = (high / low) ** 0.12
    style.log_axis(ax, "x", (low / room, high * room), 6)
    ax.set(xlabel=AXIS_LABEL, ylim=(2.45, -0.65))
    ax.set_yticks(range(3), _LABELS)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    return figure


def _draw_interval(ax: Axes, row: int, factor: Interval, colour: Any) -> None:
    """Draw a factor's median and interval in this row, with the numbers above."""
    ax.plot([factor["low"], factor["high"]], [row, row], color=colour, solid_capstyle="butt")
    ax.plot(factor["median"], row, "o", ms=4.5, color=colour)
    _write_above(ax, row, factor["median"], estimate_text(factor))


def _draw_upper_bound(ax: Axes, row: int, bound: float, colour: Any) -> None:
    """Draw an arrow from a factor's upper bound down to 1, with the bound written above."""
    ax.plot([1, bound], [row, row], color=colour, solid_capstyle="butt")
    ax.plot(1, row, "<", ms=4, color=colour)
    ax.plot(bound, row, "|", ms=7, mew=1.2, color=colour)
    _write_above(ax, row, bound, f"at most {rough(bound)}")


def _write_above(ax: Axes, row: int, place: float, text: str) -> None:
    """Write above a row, on a background that hides the dashed line."""
    box = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5}
    ax.text(place, row - 0.18, text, ha="center", va="bottom", fontsize=style.font(0.875), bbox=box)
