"""The posterior predictive check: the observed spectrum against loci simulated from the fit.

A design is how a locus was observed: its sample size, folding and mask. A channel is one class of
its sites: neutral, selected, or all pooled.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nsigma.infer import Fit
from nsigma.plots import style
from nsigma.plots.draws import stamp_unconverged
from nsigma.plots.ticks import set_ticks
from nsigma.records.predictive import Group
from nsigma.spectra import Design

_MOST_GROUPS = 4
_EMPTY: dict[str, Any] = {"marker": "o", "ls": "", "color": style.INK, "mfc": "white", "mew": 0.6}


@style.styled
def predictive(fit: Fit, axes: Any = None, *, source: bool = False) -> Figure:
    """Sites per allele count, with the mean and the 90% band of replicate loci.

    Loci of one design are averaged. There is a row for each design (the four with most loci), and
    a second column for the selected sites if any are split. Unfolded spectra are on a logit axis,
    which gives nearly fixed alleles as much room as rare ones.

    Args:
        fit: A fit with its posterior predictive check.
        axes: A grid of that shape to draw on. By default the figure is a new one.
        source: Name the file in the titles.

    Returns:
        The figure, which `save` writes to a file.
    """
    if "predictive" not in fit.checks:
        raise ValueError("This fit has no predictive check. Repeat it with nsigma.fit.")
    groups = sorted(fit.checks["predictive"]["groups"], key=lambda group: -len(group["loci"]))
    groups = groups[:_MOST_GROUPS]
    columns = max(len(group["channels"]) for group in groups)
    size = (style.PAGE if columns == 2 else style.COLUMN, 2.5 * len(groups))
    figure, grid = style.panels(axes, len(groups), columns, size)
    for row, group in zip(grid, groups, strict=True):
        locus, count = fit.data[group["loci"][0]], len(group["loci"])
        name = locus.reading.source if source else ""
        if count > 1 or len(groups) > 1:
            name = f"Mean of {count} loci, n = {locus.n}" if count > 1 else name or f"n = {locus.n}"
        for ax, channel in zip(row, group["channels"], strict=False):
            _panel(ax, group, channel, locus.design)
            sites = f"{channel} sites"
            style.title(ax, f"{style.printable(name, 32)}: {sites}" if name else sites.capitalize())
        for ax in row[len(group["channels"]) :]:
            ax.set_axis_off()
    entries = [
        (Line2D([], [], marker="o", color=style.INK, linestyle=""), "Observed"),
        (Line2D([], [], color=style.colour(0)), "Fitted mean"),
        (Patch(color=style.colour(0), alpha=0.25, linewidth=0), "90% of replicates"),
    ]
    spectra = (channel["spectrum"] for group in groups for channel in group["channels"].values())
    if any(0 in spectrum["observed"] for spectrum in spectra):
        entries.insert(1, (Line2D([], [], **_EMPTY), "None observed"))
    style.legend(grid[0, 0], entries, loc="upper right")
    stamp_unconverged(grid[0, 0], [fit])
    return figure


def _panel(ax: Axes, group: Group, channel: str, design: Design) -> None:
    """Draw one channel's observed and simulated spectra, for a `group` of loci of one design."""
    bands = {name: np.array(x) for name, x in group["channels"][channel]["spectrum"].items()}
    first, last = np.array(group["first_count"]), np.array(group["last_count"])
    place = _count_axis(ax, design)
    x, colour = (place(first) + place(last)) / 2, style.colour(channel == "selected")
    occupied = bands["observed"] > 0
    shown = np.concatenate([bands["observed"][occupied], bands["high"][bands["high"] > 0], [1]])
    floor, ceiling = shown.min() / 4, shown.max() * 3
    low, high = (np.maximum(bands[end], floor / 10) for end in ("low", "high"))
    ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(x, np.maximum(bands["mean"], floor / 10), color=colour)
    ax.plot(x[occupied], bands["observed"][occupied], "o", color=style.INK)
    # Empty bins have no place on a logarithmic axis, so they sit on its floor.
    empty = np.full_like(x[~occupied], floor)
    ax.plot(x[~occupied], empty, clip_on=False, zorder=4, in_layout=False, **_EMPTY)
    style.log_axis(ax, "y", (floor, ceiling), 7)
    ax.set_ylabel("Sites per allele count")


def _count_axis(ax: Axes, design: Design) -> Any:
    """Label the x axis with allele counts, and return the map from a count to its place."""
    n = design.n

    def place(count: Any) -> Any:
        return np.log(count) if design.folded else np.log(count / (n - count))

    def counts_of(steps: tuple[int, ...], stride: int) -> list[int]:
        """Allele counts for ticks: `steps` times every `stride`-th power of ten.

        If the spectrum is unfolded, they are mirrored about n / 2.
        """
        rare = [step * 10**power for power in range(0, 6, stride) for step in steps]
        if design.folded:
            return [i for i in rare if i <= design.bins]
        rare = [i for i in rare if i <= n / 3.5]
        return [*rare, n // 2, *(n - i for i in reversed(rare))]

    ladders: list[tuple[tuple[int, ...], int]] = [((1, 2, 5), 1)] if design.folded else []
    ladders += [((1, 3), 1), ((1,), 1), ((1,), 2), ((1,), 6)]
    choices = [counts_of(*ladder) for ladder in ladders]
    labels = {float(place(count)): str(count) for counts in choices for count in counts}
    places = [[float(place(count)) for count in counts] for counts in choices]
    set_ticks(ax.xaxis, places, lambda value: labels.get(value, ""))
    ax.set_xlabel("Minor allele count" if design.folded else "Derived allele count")
    return place
