"""The look that all figures share.

A figure of nsigma's own is made without pyplot, and its settings apply only while it is drawn or
saved. So nothing here changes matplotlib's global state. On a user's axes the user's settings hold:
fonts are multiples of `font.size`, and colours come from the colour cycle.
"""

from __future__ import annotations

import inspect
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerTuple
from matplotlib.rcsetup import cycler
from numpy.typing import NDArray

from nsigma.models.parameter_table import QUANTITIES, symbol_for
from nsigma.plots.ticks import round_numbers, set_ticks
from nsigma.text.phrases import printable

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# A legend's key, or several on top of each other, and its label.
LegendEntry = tuple[Artist | tuple[Artist, ...], str]

# Widths in inches: 89 mm and 183 mm, the columns of most journals.
COLUMN, PAGE = 3.5, 7.2
FORMATS = ("pdf", "svg", "png")

# Okabe and Ito's palette, which the common forms of colour blindness leave distinct.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, GREY, PALE, SHADE = "#1A1A1A", "#767676", "#D9D9D9", "#F3F3F3"
WARNING = VERMILION
_DASHES = ("-", "--", "-.", ":")


class _Symbols(dict[str, str]):
    """Each quantity's axis label. One for a custom model's quantity is made from its name."""

    def __missing__(self, name: str) -> str:
        is_symbol = name.isascii() and name.isidentifier()
        return f"${symbol_for(name)}$" if is_symbol else printable(name).replace("$", r"\$")


SYMBOLS = _Symbols({name: row.label for name, row in QUANTITIES.items()})

# What holds for any figure. Symbols are written in matplotlib's own mathematics.
_ALWAYS: dict[Any, Any] = {
    "text.parse_math": True,
    # Journals refuse the default, Type 3.
    "pdf.fonttype": 42,
    # With no date either, the same figure gives the same bytes.
    "svg.hashsalt": "nsigma",
}
_SETTINGS: dict[Any, Any] = {
    **_ALWAYS,
    "axes.prop_cycle": cycler(color=COLOURS),
    "font.size": 8,
    "axes.labelsize": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    # A fixed place spares matplotlib from measuring every axis to find one.
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_DPI = 300


def styled(plot: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function under nsigma's settings, unless it is given `axes` of the user's."""
    parameters = inspect.signature(plot)

    @wraps(plot)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        is_users = parameters.bind(*args, **kwargs).arguments.get("axes") is not None
        with matplotlib.rc_context(_ALWAYS if is_users else _SETTINGS):
            return plot(*args, **kwargs)

    return run


def settings_for(figure: Figure) -> AbstractContextManager[None]:
    """A context with the matplotlib settings under which this figure is laid out and saved."""
    return matplotlib.rc_context(_SETTINGS if isinstance(figure, _Figure) else _ALWAYS)


def colour(number: int) -> Any:
    """A colour of the current cycle, counted from 0."""
    cycle = _cycle()
    return cycle[number % len(cycle)]


def line(number: int) -> dict[str, Any]:
    """The colour and the dashes of a posterior, which it keeps in every panel."""
    return {"color": colour(number), "ls": _DASHES[number % len(_DASHES)]}


def most_colours() -> int:
    """How many posteriors one figure can tell apart."""
    return max(len(_cycle()), len(COLOURS))


def _cycle() -> Sequence[Any]:
    return matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", COLOURS)


def font(factor: float) -> float:
    """A multiple of the current `font.size`."""
    return factor * matplotlib.rcParams["font.size"]


class _Figure(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=130)


def panels(
    axes: Any,
    rows: int,
    columns: int,
    size: tuple[float, float],
    margins: dict[str, Any] | None = None,
) -> tuple[Figure, NDArray]:
    """The caller's axes, or else new ones on a figure of `size` inches: shape (rows, columns).

    Without `margins` for the grid, the layout is solved for.
    """
    if axes is None:
        figure = _Figure(figsize=size, layout=None if margins else "constrained")
        return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins)
    grid = np.array(axes, dtype=object)
    if grid.size != rows * columns or not all(isinstance(ax, Axes) for ax in grid.flat):
        raise ValueError(f"This plot needs {rows} × {columns} matplotlib axes, or None.")
    grid = grid.reshape(rows, columns)
    return grid[0, 0].figure.figure, grid


def triangle(axes: Any, size: int, side: float, spacing: dict[str, Any]) -> tuple[Figure, NDArray]:
    """Like `panels`, for a square grid of which only the diagonal and what is below it show."""
    above = np.triu(np.ones((size, size), bool), k=1)
    if axes is None:
        figure: Figure = _Figure(figsize=(side, side))
        cells, grid = figure.add_gridspec(size, size, **spacing), np.full((size, size), None)
        for row, column in np.argwhere(~above):
            grid[row, column] = figure.add_subplot(cells[row, column])
        return figure, grid
    figure, grid = panels(axes, size, size, (side, side))
    for ax in grid[above]:
        ax.set_axis_off()
    return figure, grid


def log_axis(ax: Axes, which: str, limits: Sequence[float], most: int = 5) -> None:
    """Make `x` or `y` logarithmic, with at most `most` ticks written as plain numbers."""
    low, high = limits
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = ax.xaxis if which == "x" else ax.yaxis
    # Over a short range, powers of ten would stand between numbers such as 5,000 and 20,000.
    is_written_out = low >= 1 and 1e4 <= high < min(1e6, 300 * low)
    label = "{:,.0f}".format if is_written_out else plain_number
    set_ticks(axis, round_numbers(low, high, most), label)


def plain_number(value: float) -> str:
    """A tick's label. Only large and small numbers of one significant digit get an exponent."""
    digit, _, power = f"{value:.0e}".partition("e")
    if not 1.01e-4 < value < 9999 and math.isclose(value, int(digit) * 10.0 ** int(power)):
        factor = "" if digit == "1" else rf"{digit}{{\times}}"
        return f"${factor}10^{{{int(power)}}}$"
    return f"{value:,.0f}" if value >= 1e5 else f"{value:g}"


class SideBySide(tuple[Artist, ...]):
    """Keys that share one label in a legend, and stand next to each other."""


def legend(where: Axes | Figure, entries: Iterable[LegendEntry], **options: Any) -> Legend:
    """A legend whose labels may be users' text: `$` and markup in them stay as they are."""
    handles, labels = zip(*entries, strict=True)
    side_by_side = {SideBySide: HandlerTuple(ndivide=None, pad=0.2)}
    box = where.legend(handles, ["label"] * len(handles), handler_map=side_by_side, **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=printable(label), parse_math=False)
    return box


def legend_above(
    ax: Axes, entries: Iterable[LegendEntry], *, columns: int = 4, in_layout: bool = False
) -> None:
    """A legend in one row over a panel. By default the layout leaves no room for it."""
    above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.3}
    tight = {"columnspacing": 1.0, "handletextpad": 0.4}
    legend(ax, entries, ncols=columns, **above, **tight).set_in_layout(in_layout)


def shared_legend(
    figure: Figure, grid: NDArray, entries: Iterable[LegendEntry], own_figure: bool
) -> None:
    """One legend for several panels: above them if we made the figure, else in the last panel."""
    if not own_figure:
        legend(grid[0, -1], entries)
        return
    # Take as many columns as fit the figure's width.
    entries = list(entries)
    for columns in range(5, 0, -1):
        box = legend(figure, entries, loc="outside upper center", ncols=columns)
        if columns == 1 or box.get_window_extent().width <= figure.bbox.width:
            return
        box.remove()


def title(ax: Axes, text: str) -> None:
    """Title a panel with what may be a user's text."""
    ax.set_title(printable(text), parse_math=False)


def stamp(ax: Axes, text: str) -> None:
    """Write a warning across a panel, so that it stays with the figure."""
    box = {"facecolor": "white", "edgecolor": WARNING, "alpha": 0.85, "linewidth": 0.8}
    ax.text(
        0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=WARNING,
        weight="bold", bbox=box, zorder=10, in_layout=False,
    )  # fmt: skip


def render(figure: Figure, format: str, dpi: int = _DPI) -> bytes:
    """The bytes of a figure's file, which are the same in every run."""
    buffer = io.BytesIO()
    options: Any = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    with settings_for(figure), _fonts_without_layout() if format == "pdf" else nullcontext():
        figure.savefig(buffer, format=format, dpi=dpi, metadata=_UNDATED[format], **options)
    return buffer.getvalue()


@contextmanager
def _fonts_without_layout() -> Iterator[None]:
    """Leave a font's tables of kerning and ligatures out of a PDF, whose glyphs are placed already.

    Trimming them is half the cost of the file, and matplotlib has no setting for it.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*dropped, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = dropped
