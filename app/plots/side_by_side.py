"""The figure of a batch, with a line for each sample and three panels.

They show whether nonsynonymous variants are harmful, the share of new ones that selection removes,
and how much of the apparent growth is due to linked selection. A "row" is one sample's results, as
in results.csv. An estimate is "identified" if the data, and not the prior, determine it.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from nsigma.models.parameter_table import QUANTITIES
from nsigma.plots import style
from nsigma.plots.growth_factors import AXIS_LABEL
from nsigma.records.rows import COLUMNS, FACTORS, STRENGTHS, common_age, is_measured_at
from nsigma.stats.intervals import ENDS
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, Row
from nsigma.text.phrases import printable
from nsigma.wording.batch import is_selection_shown

# More samples than this have no room for their names.
_MOST_NAMED, _LONGEST_NAME = 60, 32
_INCHES_A_ROW, _MARGIN = 0.15, 1.27
# Smaller values are drawn at the end of the axis.
_LEAST_Q, _LEAST_NSIGMA = 1e-6, 0.01
_NO_SHARE: Row = dict.fromkeys(COLUMNS)


@style.styled
def samples(
    rows: Sequence[Row], axes: Any = None, *, symbol: str = QUANTITIES["Nsigma"].latex
) -> Figure:
    """The rows of `nsigma.batch` side by side: the permutation test, the share removed, growth.

    If no sample's growth could be divided between selection and history, as with pooled sites, the
    last panel shows Nσ, which is N times the standard deviation of fitness. Up to 60 samples are
    named, in their order. More are ranked in each panel, without names.

    Args:
        rows: What `nsigma.batch` returned.
        axes: Three axes to draw on. By default the figure is a new one.
        symbol: What the last axis calls Nσ, in LaTeX, if it shows that.

    Returns:
        The figure, which `save` writes to a file.
    """
    if not (isinstance(rows, Sequence) and rows and all(map(_is_row, rows))):
        raise TypeError("This plot takes the rows that nsigma.batch returns.")
    named = len(rows) <= _MOST_NAMED
    height = _MARGIN + _INCHES_A_ROW * (max(len(rows), 4) if named else 22)
    figure, grid = style.panels(axes, 1, 3, (style.PAGE, height))
    panels = [_Panel(ax, rows, named) for ax in grid.flat]
    has_growth = any(row.get("growth") == "split" for row in rows)
    third = _draw_growth if has_growth else partial(_draw_Nsigma, symbol=symbol)
    for draw, panel in zip((_draw_q_values, _draw_removed, third), panels, strict=True):
        draw(panel)
        panel.ax.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
        for row in range(0, len(rows) if named else 0, 2):
            panel.ax.axhspan(row - 0.5, row + 0.5, color=style.SHADE, linewidth=0, zorder=0)
    first = grid[0, 0]
    if named:
        names = [printable(row["name"], _LONGEST_NAME) for row in rows]
        first.set_yticks(range(len(rows)), names, parse_math=False)
        first.tick_params(axis="y", length=0)
    else:
        first.set_ylabel(f"{len(rows):,} samples, ranked in each panel")
    return figure


class _Panel:
    """One of the three panels, with a line for each sample."""

    def __init__(self, ax: Axes, rows: Sequence[Row], named: bool) -> None:
        self.ax, self.rows, self.named = ax, rows, named
        self.point: dict[str, Any] = {"ms": 3.6 if named else 1.2, "mew": 0.8 if named else 0.3}
        self.point |= {"ls": "", "clip_on": False, "rasterized": not named}
        # An unclipped line without points would claim room as far as the figure's corner.
        self.point["in_layout"] = False

    def column(self, name: str) -> NDArray[np.float64]:
        """One column of the rows, with NaN for an empty cell."""
        return np.array([row[name] for row in self.rows], float)

    def places(self, name: str) -> NDArray:
        """Each sample's height: its order if the samples are named, and else its rank."""
        if self.named:
            return np.arange(len(self.rows))
        return np.argsort(np.argsort(self.column(name), kind="stable"))

    def intervals(
        self,
        name: str,
        places: NDArray,
        colour: str,
        least: float = 0,
        filled: NDArray | None = None,
    ) -> None:
        """Draw a column's medians and intervals. By default, points are filled if identified."""
        median, low, high = (self.column(name + x).clip(least) for x in ("", "_low", "_high"))
        look: Any = {"lw": 1} if self.named else {"lw": 0.4, "alpha": 0.3, "rasterized": True}
        self.ax.hlines(places, low, high, colour, **look)
        verdicts = [row.get(f"{name}_verdict", "identified") for row in self.rows]
        firm = np.array(verdicts) == "identified" if filled is None else filled
        for which, face in ((firm, colour), (~firm, "white")):
            self.ax.plot(median[which], places[which], "o", color=colour, mfc=face, **self.point)

    def heading(self, text: str, entries: dict[str, dict[str, Any]], name: str) -> None:
        """Add the title and the legend. If the column `name` is empty, write that in the panel."""
        self.ax.set_title(text, pad=24, weight="bold")
        handles = [Line2D([], [], ls="", ms=3.6, mew=0.8, **look) for look in entries.values()]
        above: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
        tight: Any = {"ncols": 2, "handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.8}
        tight["labelspacing"] = 0.2
        key = style.legend(self.ax, zip(handles, entries, strict=True), **above, **tight)
        key.set_in_layout(False)
        if np.isnan(self.column(name)).all():
            look: Any = {"ha": "center", "va": "center", "color": style.GREY}
            self.ax.text(0.5, 0.5, "no sample has this", transform=self.ax.transAxes, **look)


def _draw_q_values(panel: _Panel) -> None:
    """Draw the permutation test's false discovery rates, with and without singletons."""
    every: dict[str, Any] = {"marker": "o", "color": style.colour(1)}
    without: dict[str, Any] = {"marker": "x", "color": style.GREY}
    least = FALSE_DISCOVERIES / 10
    for name, look in (("q_value_without_singletons", without), ("q_value", every)):
        rates = panel.column(name).clip(_LEAST_Q)
        panel.ax.plot(rates, panel.places("q_value"), **look, **panel.point)
        least = np.nanmin([least, *rates])
    panel.ax.axvline(FALSE_DISCOVERIES, color=style.GREY, linewidth=0.6, ls=(0, (4, 2)))
    style.log_axis(panel.ax, "x", (least / 1.5, 1.3), 4)
    panel.ax.invert_xaxis()
    floor = ", down to $10^{-6}$" if least == _LEAST_Q else ""
    panel.ax.set_xlabel(f"False discovery rate{floor}")
    entries = {"All": every, "No singletons": without}
    panel.heading("Harmful variants", entries, "q_value")


def _draw_removed(panel: _Panel) -> None:
    """Draw the share of new mutations that selection has removed by a certain age.

    Shares can be compared only at one age, so samples measured at another are left out.
    """
    age = common_age(panel.rows)
    rows = [row if is_measured_at(row, age) else _NO_SHARE for row in panel.rows]
    shown = _Panel(panel.ax, rows, panel.named)
    shown.intervals("removed", shown.places("removed"), style.colour(2))
    mutations = "one synonymous mutation" if age == 1 else f"{age:g} synonymous mutations"
    panel.ax.set(xlim=(0, 1), xlabel=f"Removed within {mutations}")
    panel.ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    entries = {"Median and 90% interval": {"marker": "o", "color": style.colour(2)}}
    shown.heading("Cost of a new one", entries, "removed")


def _draw_growth(panel: _Panel) -> None:
    """Selection's part and the real growth, with a tick at the apparent growth."""
    apparent, selection, real = FACTORS.values()
    places, colours = panel.places(apparent), (style.colour(1), style.colour(0))
    shift = 0.2 * panel.named
    panel.ax.axvline(1, color=style.GREY, linewidth=0.6, ls=(0, (4, 2)))
    is_shown = np.array(list(map(is_selection_shown, panel.rows)))
    panel.intervals(selection, places - shift, colours[0], filled=is_shown)
    panel.intervals(real, places + shift, colours[1])
    tick: dict[str, Any] = {"marker": "|", "color": style.INK}
    panel.ax.plot(panel.column(apparent), places - shift, **tick, **panel.point)
    reach = np.append([panel.column(x + end) for x in FACTORS.values() for end in ENDS], [0.8, 3])
    style.log_axis(panel.ax, "x", (np.nanmin(reach) / 1.2, np.nanmax(reach) * 1.2), 5)
    panel.ax.set_xlabel(AXIS_LABEL)
    entries = {"Apparent": tick, "Real": {"marker": "o", "color": colours[1]}}
    entries["Selection"] = {"marker": "o", "color": colours[0]}
    entries["Selection, not shown"] = entries["Selection"] | {"mfc": "white"}
    panel.heading("Growth or selection", entries, apparent)


def _draw_Nsigma(panel: _Panel, symbol: str) -> None:
    """Nσ under the fitted model, and with growth."""
    looks = zip(
        STRENGTHS, ("Fitted model", "With growth"), (style.colour(0), style.colour(3)), strict=True
    )
    shown = [x for x in looks if x[0] == STRENGTHS[0] or np.isfinite(panel.column(x[0])).any()]
    for k, (name, _, colour) in reversed(list(enumerate(shown))):
        shift = 0.4 * (k - (len(shown) - 1) / 2)
        panel.intervals(name, panel.places(STRENGTHS[0]) + shift, colour, _LEAST_NSIGMA)
    ends = [panel.column(name + end) for name in STRENGTHS for end in ("_low", "_high")]
    reach = np.append(ends, [1, 10]).clip(_LEAST_NSIGMA)
    style.log_axis(panel.ax, "x", (np.nanmin(reach) / 1.3, np.nanmax(reach) * 1.3), 5)
    entries = {label: {"marker": "o", "color": colour} for _, label, colour in shown}
    verdicts = {row.get(f"{name}_verdict") for name, *_ in shown for row in panel.rows}
    if verdicts - {"identified", None}:
        entries["Not identified"] = {"marker": "o", "color": style.GREY, "mfc": "white"}
    panel.ax.set_xlabel(f"${symbol}$")
    panel.heading("Linked selection", entries, STRENGTHS[0])


def _is_row(row: object) -> bool:
    """Whether a value is a row of `nsigma.batch`."""
    # Rows from earlier releases lack the columns after these.
    return isinstance(row, dict) and row.keys() >= set(COLUMNS[: COLUMNS.index("format")])
