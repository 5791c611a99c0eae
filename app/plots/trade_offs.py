"""Figures of how each optional parameter, such as growth, is confounded with selection.

Nσ is N times the standard deviation of fitness, and a DFE is a distribution of fitness effects.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import gammaincinv

from nsigma.infer.checks.trade_offs import correlated_pairs
from nsigma.infer.core.evidence import NEUTRAL_NSIGMA
from nsigma.infer.ridge.geometry import TRADE_OFFS
from nsigma.plots import style
from nsigma.plots.density import Scale
from nsigma.plots.draws import (
    LabelledDraws,
    Results,
    is_logarithmic,
    posteriors_of,
    require_names,
    stamp_unconverged,
)
from nsigma.plots.plane import Limits, draw_posteriors, labels_clear_of, limits_of, truths_of

# The lines on the plane of Ns and the shape: these shares of mutations have Ns below _WEAK.
_SHARES, _WEAK = (0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9), 10


@style.styled
def degeneracies(result: Results, axes: Any = None, *, fill: bool | None = None) -> Figure:
    """The 50% and 90% regions of growth against Nσ, and of the DFE's shape against Ns.

    There is a panel for each of `growth`, `dfe_shape`, `sequenced` and `NR` that was fitted. Behind
    the shape are lines of equal shares of weak mutations, which are those that segregate. For a
    custom model, the panels show up to three pairs of parameters that are most correlated.

    Args:
        result, fill: As for `ridge_map`.
        axes: One axes for each panel, to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    posteriors = posteriors_of(result)
    if posteriors[0].prior and not posteriors[0].prior.fits_selection:
        return _most_correlated(posteriors, axes, fill)
    pairs = [
        (x, y)
        for y, x in TRADE_OFFS.items()
        if all(y in posterior.draws for posterior in posteriors)
    ]
    if not pairs:
        raise ValueError(
            f"None of {', '.join(TRADE_OFFS)} was fitted throughout. ridge_map shows the paper's "
            "degeneracy."
        )
    size = (style.COLUMN, 3.2) if len(pairs) == 1 else (style.PAGE, 6.4 / len(pairs))
    figure, grid = style.panels(axes, 1, len(pairs), size)
    for ax, names in zip(grid.flat, pairs, strict=True):
        require_names(posteriors, names)
        entries = draw_posteriors(ax, posteriors, names, truths_of(posteriors), fill)
        limits = limits_of(posteriors, names)
        _draw_guides(ax, names, limits, posteriors)
        style.log_axis(ax, "x", limits[0], 6)
        style.log_axis(ax, "y", limits[1], 6)
        ax.set(xlabel=style.SYMBOLS[names[0]], ylabel=style.SYMBOLS[names[1]])
    if ("Ns", "dfe_shape") in pairs:
        entries.append((Line2D([], [], color=style.GREY, lw=0.5), f"Share with Ns < {_WEAK}"))
    style.shared_legend(figure, grid, entries, axes is None)
    stamp_unconverged(grid[0, 0], posteriors)
    return figure


def _most_correlated(posteriors: list[LabelledDraws], axes: Any, fill: bool | None) -> Figure:
    """Draw the pairs of parameters that are most correlated in the first posterior."""
    first: Any = posteriors[0]
    if not (pairs := correlated_pairs(first.draws, first.prior.names)):
        raise ValueError("No two parameters of this posterior trade off. corner shows all pairs.")
    size = (style.COLUMN, 3.2) if len(pairs) == 1 else (style.PAGE, 7.4 / len(pairs))
    figure, grid = style.panels(axes, 1, len(pairs), size)
    for ax, names in zip(grid.flat, pairs, strict=True):
        require_names(posteriors, names)
        entries = draw_posteriors(ax, posteriors, names, truths_of(posteriors), fill)
        for which, name in zip("xy", names, strict=True):
            samples = [posterior.draws[name] for posterior in posteriors]
            Scale(is_logarithmic(name, posteriors), samples).apply(ax, which, 6)
        ax.set(xlabel=style.SYMBOLS[names[0]], ylabel=style.SYMBOLS[names[1]])
    style.shared_legend(figure, grid, entries, axes is None)
    stamp_unconverged(grid[0, 0], posteriors)
    return figure


def _draw_guides(
    ax: Axes, names: tuple[str, str], limits: Limits, posteriors: list[LabelledDraws]
) -> None:
    """Draw the lines of reference that lie behind the posteriors."""
    write = labels_clear_of(ax, posteriors, names).add
    across, up = (np.geomspace(low, high, 80) for low, high in limits)
    if names[0] == "Nsigma" and across[0] < NEUTRAL_NSIGMA:
        ax.axvspan(across[0], NEUTRAL_NSIGMA, color=style.SHADE, linewidth=0)
        write(np.full_like(up, NEUTRAL_NSIGMA), up, "nearly neutral", 0.8, style.GREY)
    if names[1] == "growth":
        ax.axhline(1, color=style.GREY, linewidth=0.5)
        write(across, np.ones_like(across), "constant size", 0.2, style.GREY)
    if names[1] == "dfe_shape":
        for share in _SHARES:
            # A gamma of mean Ns and shape k has the share P(k, k × _WEAK / Ns) below _WEAK.
            Ns = _WEAK * up / np.maximum(gammaincinv(up, share), 1e-30)
            ax.plot(Ns, up, color=style.GREY, linewidth=0.5)
            order = np.argsort(Ns)
            write(Ns[order], up[order], f"{100 * share:g}%", 0.7, style.GREY)
