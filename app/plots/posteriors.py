"""Posteriors of one fit or several: corner plots, marginals and traces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nsigma.infer import Fit
from nsigma.models import Prior
from nsigma.models.base_prior import prior_draws
from nsigma.models.parameter_table import MAIN, OPTIONAL
from nsigma.models.prior import Draws
from nsigma.plots import style
from nsigma.plots.density import Scale, is_filled, levels_entry, marginal, regions
from nsigma.plots.draws import (
    LabelledDraws,
    Results,
    is_logarithmic,
    posteriors_of,
    stamp_unconverged,
)
from nsigma.stats.intervals import interval
from nsigma.wording.numbers import rounded


@style.styled
def corner(
    fits: Results, axes: Any = None, *, names: Sequence[str] | None = None, fill: bool | None = None
) -> Figure:
    """A corner plot: each pair's 50% and 90% regions, and each marginal over its prior.

    Args:
        fits: One result or several, as for the `result` of `ridge_map`.
        fill: Whether to shade the regions. By default they are, for at most two posteriors.
        axes: A square grid to draw on, with a row for each name. By default, a new figure.
        names: By default Ns, NUd, NUn, Nsigma, NUtot and any other parameter that was fitted. For
            a custom model, all its parameters and derived quantities.

    Returns:
        The figure, which `save` writes to a file.
    """
    posteriors = posteriors_of(fits)
    names = _checked_names(names, posteriors)
    size, side = len(names), style.PAGE if len(names) > 3 else style.COLUMN
    # Fixed margins: solving a layout for this many panels would take longer than the fit.
    edge, crowded = 0.58 / side, size > 6
    margins = {
        "left": edge,
        "bottom": 0.8 * edge,
        "right": 0.985,
        "top": 1 - edge * (0.6 if crowded else 0.5),
    }
    spacing = margins | {"wspace": 0.08, "hspace": 0.08}
    figure, grid = style.triangle(axes, size, side, spacing)
    scales = _scales(names, posteriors)
    priors, filled = _prior_draws(posteriors), is_filled(fill, len(posteriors))
    for row, y in enumerate(names):
        _marginals(grid[row, row], y, scales[y], posteriors, priors, axes is None)
        for column, x in enumerate(names[:row]):
            for number, posterior in enumerate(posteriors):
                regions(
                    grid[row, column],
                    posterior.draws[x],
                    posterior.draws[y],
                    (scales[x].logarithmic, scales[y].logarithmic),
                    number,
                    filled,
                )
            scales[y].apply(grid[row, column], "y", 4 - crowded)
            grid[row, column].tick_params(labelleft=column == 0)
        if row:
            grid[row, 0].set_ylabel(style.SYMBOLS[y])
        for column, x in enumerate(names[: row + 1]):
            scales[x].apply(grid[row, column], "x", 4 - crowded)
            grid[row, column].tick_params(labelbottom=row == size - 1)
        grid[-1, row].set_xlabel(style.SYMBOLS[y])
        if len(posteriors) == 1:
            span = interval(posteriors[0].draws[y])
            joint = " to " if span["low"] < 0 else "–"
            ends = f"({rounded(span['low'])}{joint}{rounded(span['high'])})"
            text = ("\n" if crowded else " ").join([rounded(span["median"]), ends])
            grid[row, row].set_title(
                text, loc="center", fontsize=style.font(0.75 if crowded else 0.875), pad=3
            )
    if axes is None:
        # Labels in line, and without measuring every panel's ticks for each format.
        reach = size / (side * (margins["right"] - margins["left"]))
        for ax in figure.axes:
            ax.xaxis.set_label_coords(0.5, -0.25 * reach)
            ax.yaxis.set_label_coords(-0.42 * reach, 0.5)
    corner_of = {"bbox_to_anchor": (1.08 * size - 0.08, 1), "bbox_transform": grid[0, 0].transAxes}
    entries = _entries(posteriors, priors) + ([levels_entry(filled)] if size > 1 else [])
    style.legend(grid[0, 0], entries, loc="upper right", **corner_of).set_in_layout(False)
    stamp_unconverged(grid[size // 2, size // 2], posteriors)
    return figure


@style.styled
def overlay(fits: Results, axes: Any = None, *, names: Sequence[str] | None = None) -> Figure:
    """The marginal posteriors of several fits, side by side.

    Args:
        fits, names: As for `corner`.
        axes: One axes for each name, to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    posteriors = posteriors_of(fits)
    names = _checked_names(names, posteriors)
    width = style.PAGE if len(names) > 2 else style.COLUMN
    figure, grid = style.panels(axes, 1, len(names), (width, 1.8))
    priors = _prior_draws(posteriors)
    for ax, (name, scale) in zip(grid.flat, _scales(names, posteriors).items(), strict=True):
        _marginals(ax, name, scale, posteriors, priors, axes is None)
        scale.apply(ax, "x")
        ax.set_xlabel(style.SYMBOLS[name])
    style.shared_legend(figure, grid, _entries(posteriors, priors), axes is None)
    stamp_unconverged(grid[0, len(names) // 2], posteriors)
    return figure


@style.styled
def traces(fit: Fit, axes: Any = None) -> Figure:
    """The draws of each chain in order, a panel for each fitted parameter.

    Args:
        fit: A fit, usually by MCMC.
        axes: One axes for each fitted parameter, to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    names = fit.prior.names
    figure, grid = style.panels(axes, len(names), 1, (style.PAGE, 0.95 * len(names) + 0.3))
    for ax, name in zip(grid.flat, names, strict=True):
        chains = fit.draws[name].reshape(fit.chains, -1)
        shown = np.arange(0, chains.shape[1], -(-chains.shape[1] // 400))
        for k, chain in enumerate(chains):
            colour = style.colour(k)
            ax.plot(shown, chain[shown], color=colour, linewidth=0.4, alpha=0.8)
        Scale(fit.prior.quantities[name].logarithmic, [fit.draws[name]]).apply(ax, "y")
        ax.set(ylabel=style.SYMBOLS[name], xlim=(0, chains.shape[1]))
        ax.tick_params(labelbottom=name == names[-1])
    grid[-1, 0].set_xlabel(f"Draw, in each of {fit.chains} chains" if fit.chains > 1 else "Draw")
    stamp_unconverged(grid[0, 0], [fit])
    return figure


def _checked_names(
    names: Sequence[str] | None, posteriors: Sequence[LabelledDraws]
) -> Sequence[str]:
    """The quantities to show, which all the posteriors must have."""
    first = posteriors[0]
    is_custom = not isinstance(first.prior, Prior | None)
    in_order = first.draws if is_custom else dict.fromkeys([*style.SYMBOLS, *first.draws])
    shared = [name for name in in_order if all(name in each.draws for each in posteriors)]
    if names is None:
        minor = () if is_custom else style.SYMBOLS.keys() - {*MAIN, *OPTIONAL}
        names = [name for name in shared if name not in minor]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if not names or not set(names) <= set(shared):
        raise ValueError(f"Choose names among {', '.join(shared)}, not {names!r}.")
    return names


def _scales(names: Sequence[str], posteriors: Sequence[LabelledDraws]) -> dict[str, Scale]:
    """For each quantity, an axis that holds all the posteriors."""
    return {
        name: Scale(
            is_logarithmic(name, posteriors), [posterior.draws[name] for posterior in posteriors]
        )
        for name in names
    }


def _prior_draws(posteriors: Sequence[LabelledDraws]) -> Draws | None:
    """Draws of the prior, if the posteriors are known to share one."""
    prior, *others = {posterior.prior for posterior in posteriors}
    return prior_draws(prior) if prior is not None and not others else None


def _marginals(
    ax: Axes,
    name: str,
    scale: Scale,
    posteriors: Sequence[LabelledDraws],
    priors: Draws | None,
    own_axes: bool,
) -> None:
    """Draw each posterior's density of one quantity, over that of any shared prior."""
    if priors is not None and name in priors:
        ax.fill_between(*marginal(scale, priors[name], 4), color=style.PALE, linewidth=0)
    for number, posterior in enumerate(posteriors):
        ax.plot(*marginal(scale, posterior.draws[name]), **style.line(number))
    ax.set_ylim(bottom=0)
    ax.yaxis.set_visible(False)
    # A user's panel keeps the frame that its neighbours have.
    if own_axes:
        ax.spines["left"].set_visible(False)


def _entries(posteriors: Sequence[LabelledDraws], priors: Draws | None) -> list[style.LegendEntry]:
    """The legend's entries."""
    entries: list[style.LegendEntry] = [
        (Line2D([], [], **style.line(number)), posterior.label)
        for number, posterior in enumerate(posteriors)
    ]
    return entries if priors is None else [*entries, (Patch(color=style.PALE), "Prior")]
