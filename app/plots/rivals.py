"""The figure of a model comparison: the probabilities, and how they fare on held-out loci."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from nsigma.plots import style

if TYPE_CHECKING:
    from nsigma.infer.comparison.probabilities import Comparison


@style.styled
def comparison(result: Comparison, axes: Any = None) -> Figure:
    """Three panels: model probabilities, the confusion matrix, and calibration.

    The last two test the classifier on simulated loci that it was not trained on. Calibration
    compares the probability that it stated for a model with how often that model was the true one.

    Args:
        result: What `nsigma.compare` returned.
        axes: Three axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    figure, grid = style.panels(axes, 1, 3, (style.PAGE, 2.6))
    bars, matrix, calibration = grid.flat
    # The last word goes on a line of its own.
    labels = ["\n".join(result.labels[name].rsplit(" ", 1)) for name in result.probabilities]
    places = np.arange(len(labels))

    drawn = bars.barh(
        places, list(result.probabilities.values()), color=style.colour(0), height=0.6
    )
    bars.bar_label(drawn, fmt="%.2f", padding=2, fontsize=style.font(0.875))
    bars.set_yticks(places, labels)
    bars.set(xlim=(0, 1.15), ylim=(len(labels) - 0.5, -0.5), xlabel="Posterior probability")
    bars.set_xticks([0, 0.5, 1])
    style.title(bars, style.printable(result.data.reading.source, 30) or "The data")
    if result.unexplained:
        style.stamp(bars, "No model fits")

    shares = np.array([list(row.values()) for row in result.confusion["matrix"].values()])
    matrix.pcolormesh(places, places, shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.55 else style.INK
        matrix.text(column, row, f"{share:.0%}", ha="center", va="center", color=colour, size=7)
    matrix.set_xticks(places, labels, fontsize=style.font(0.75), rotation=90)
    matrix.set_yticks(places, labels)
    matrix.set(xlabel="Likeliest model", ylabel="True model", ylim=bars.get_ylim())
    matrix.set_title(
        "Loci with {:,.0f} to {:,.0f} sites".format(*result.confusion["segregating_sites"])
    )

    calibration.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.6)
    calibration.plot(
        result.calibration["stated"], result.calibration["observed"], "o", color=style.colour(0)
    )
    calibration.set(xlabel="Stated probability", ylabel="Share that were true")
    calibration.set_title(f"{result.calibration['loci']:,} held-out loci")
    return figure
