"""The figure of a calibration: whether posteriors of simulated data hold the true parameters."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

from nsigma.plots import style

if TYPE_CHECKING:
    from nsigma.infer.calibration.ranks import Calibration

_BINS = 10


@style.styled
def calibration(result: Calibration, axes: Any = None) -> Figure:
    """The ranks of the truth, and coverage against the level claimed, on two axes.

    Grey marks where a calibrated method lies 95% of the time. Ranks piled at both ends, and
    coverage below the diagonal, mean overconfidence. A rank is the share of a posterior that lies
    below the true value. The dashed line is the joint coverage of all parameters (the TARP test).

    Args:
        result: What `nsigma.calibrate` returned.
        axes: Two axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    figure, ((left, right),) = style.panels(axes, 1, 2, (style.PAGE, 3.0))
    replicates, levels = result.replicates, np.linspace(0, 1, len(result.joint_coverage))
    expected = replicates / _BINS
    left.axhspan(
        *np.array(binom.interval(0.95, replicates, 1 / _BINS)) / expected, color=style.PALE
    )
    band = np.array(binom.interval(0.95, replicates, levels)) / replicates
    right.fill_between(levels, *band, color=style.PALE, linewidth=0)
    looks = product(("-", ":", "-."), map(style.colour, range(style.most_colours())))
    for (line, colour), (name, ranks) in zip(looks, result.ranks.items(), strict=False):
        counts, edges = np.histogram(ranks, _BINS, (0, 1))
        left.plot((edges[1:] + edges[:-1]) / 2, counts / expected, f"o{line}", color=colour)
        label = style.SYMBOLS[name]
        label += f" ({result.learnt[name]:.0%} learnt)" if name in result.learnt else ""
        right.plot(levels, result.coverage(name, levels), line, color=colour, label=label)
    right.plot(levels, result.joint_coverage, "--", color=style.INK, label="jointly (TARP)")
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    left.set(
        xlim=(0, 1),
        ylim=(0, max(2, left.get_ylim()[1])),
        xlabel="Share of the posterior below the truth",
        ylabel="Data sets, relative to uniform",
        title=f"Ranks in {replicates:,} simulated data sets",
    )
    right.set(
        xlim=(0, 1),
        ylim=(0, 1),
        xlabel="Probability that the interval claims",
        ylabel="Share of intervals holding the truth",
        title="Coverage: " + result.verdict.partition(":")[0].lower(),
    )
    return figure
