"""The genes along the molecule, each with its nonsynonymous mutations observed over expected.

The expected number is that without selection, so a low ratio means strong purifying selection.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.plots import style
from nsigma.plots.draws import one_fit
from nsigma.stats.multiple_testing import Row
from nsigma.text.phrases import printable
from nsigma.wording.classes import standing_out

_SIZE = (style.PAGE, 2.8)
_MARGINS = {"left": 0.085, "right": 0.985, "bottom": 0.15, "top": 0.91}
# With more than _MOST_IN_FULL genes, only those that differ significantly from the others get an
# interval and a name.
_MOST_IN_FULL, _MOST_NAMED, _LONGEST_NAME = 30, 12, 14
# The share of the axis that a name needs to itself, and the room above the data for the names.
_NAME_WIDTH, _HEADROOM = 0.018, 1.3


@style.styled
def genes(fit: Fit, axes: Any = None) -> Figure:
    """Each protein gene where it lies, with its nonsynonymous mutations seen over expected.

    Bars are 90% intervals. The genes that are clearly unlike the others have a colour of their own.

    Args:
        fit: A fit of annotated sequences.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    found = findings_of(one_fit(fit))
    rows = [row for row in found.classes if row["kind"] == "gene"]
    if not rows:
        raise ValueError("This fit has no genes to show. Read the sequences with an annotation.")
    figure, ((ax,),) = style.panels(axes, 1, 1, _SIZE, _MARGINS)
    spans, unit = _places(rows)
    unlike = [row["class"] for row in standing_out(found)]
    is_unlike = np.isin([row["class"] for row in rows], unlike)
    ratio, low, high = np.array([[x["ratio"], x["ratio_low"], x["ratio_high"]] for x in rows]).T
    middles, is_crowded = spans.mean(axis=1), len(rows) > _MOST_IN_FULL

    entries: list[tuple[Any, str]] = []
    for marks, colour, label in (
        (~is_unlike, style.colour(0), "A gene"),
        (is_unlike, style.colour(1), "Unlike the others"),
    ):
        point: dict[str, Any] = {"marker": "o", "ms": 3, "ls": "", "color": colour}
        if is_crowded and marks is not is_unlike:
            point |= {"ms": 1.5, "mew": 0, "alpha": 0.5, "rasterized": True}
        else:
            ax.hlines(ratio[marks], *spans[marks].T, color=colour, linewidth=2, alpha=0.35)
            ax.vlines(middles[marks], low[marks], high[marks], color=colour, linewidth=0.7)
        ax.plot(middles[marks], ratio[marks], clip_on=False, **point)
        if marks.any():
            entries.append((Line2D([], [], marker="o", ms=3, ls="", color=colour), label))
    overall = sum(row["seen"] for row in rows) / sum(row["expected"] for row in rows)
    dashed: dict[str, Any] = {"color": style.GREY, "linewidth": 0.6, "ls": (0, (4, 2))}
    ax.axhline(overall, **dashed)
    entries.append((Line2D([], [], **dashed), "All genes"))

    tops: Any = np.where(is_unlike | (not is_crowded), high, ratio)
    margin = 0.02 * np.ptp(spans)
    ax.set(xlim=(spans.min() - margin, spans.max() + margin), ylim=(0, _HEADROOM * tops.max()))
    ax.set(xlabel=f"Position, in {unit}", ylabel="Nonsynonymous, seen / expected")
    named = np.isin([row["class"] for row in rows], unlike[:_MOST_NAMED]) | (not is_crowded)
    _write_names(ax, [rows[k]["class"] for k in np.flatnonzero(named)], middles[named], tops[named])
    style.legend_above(ax, entries)
    return figure


def _places(rows: Sequence[Row]) -> tuple[NDArray[np.float64], str]:
    """Each gene's two ends, and their unit. Several chromosomes are laid end to end."""
    spans = np.array([[row["start"], row["end"]] for row in rows], float)
    chromosomes = np.array([row["chromosome"] for row in rows])
    offset = 0.0
    for name in dict.fromkeys(chromosomes.tolist()):
        spans[chromosomes == name] += offset
        offset = spans[chromosomes == name].max()
    unit, bases = ("Mb", 1e6) if offset > 1e6 else ("kb", 1e3)
    return spans / bases, unit if len(set(chromosomes)) == 1 else f"{unit} of contigs end to end"


def _write_names(ax: Axes, names: Sequence[str], places: NDArray, heights: NDArray) -> None:
    """Write vertical names above the genes. One that would touch its neighbour moves right."""
    room, last = _NAME_WIDTH * np.ptp(ax.get_xlim()), -np.inf
    for k in np.argsort(places).tolist():
        last = max(places[k], last + room)
        ax.annotate(
            printable(names[k], _LONGEST_NAME), (last, heights[k]), (0, 2), "data", "offset points",
            rotation=90, ha="center", va="bottom", fontsize=style.font(0.8), parse_math=False,
            annotation_clip=False,
        )  # fmt: skip
