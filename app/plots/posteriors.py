"""Posteriors of one fit or several: corner plots, marginals and traces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nsigma.infer import Fit
from nsigma.infer.intervals import interval, rounded
from nsigma.models import predict
from nsigma.models.parameter_table import MAIN, OPTIONAL
from nsigma.models.prior import Draws, prior_draws
from nsigma.plots import style
from nsigma.plots.density import Scale, marginal, regions

if TYPE_CHECKING:
    from nsigma.infer.ridge.survey import Ridge

Fits = Fit | Sequence[Fit] | Mapping[str, Fit]
# Draws, each with its entry in a legend.
Clouds = list[tuple[str, Draws]]

_DASHES = ("-", "--", "-.", ":")


@style.styled
def corner(fits: Fits, axes: Any = None, *, names: Sequence[str] | None = None) -> Figure:
    """Every pair of quantities with its 50% and 90% regions, and each alone over its prior.

    Args:
        fits: One fit, a list, or a mapping from labels to fits.
        axes: A square grid with a row for each name.
        names: By default Ns, NUd, NUn, Nsigma, NUtot and any other parameter that was fitted.
    """
    labelled = label_fits(fits)
    names = _checked_names(names, labelled.values())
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
    scales = _scales(names, labelled.values())
    priors = _prior_draws(labelled.values())
    for row, y in enumerate(names):
        _marginals(grid[row, row], y, scales[y], labelled, priors)
        for column, x in enumerate(names[:row]):
            for fit, colour in zip(labelled.values(), style.COLOURS, strict=False):
                regions(grid[row, column], fit.draws[x], fit.draws[y], (x, y), colour)
            scales[y].apply(grid[row, column], "y", 4 - crowded)
            grid[row, column].tick_params(labelleft=column == 0)
        if row:
            grid[row, 0].set_ylabel(style.SYMBOLS[y])
        for column, x in enumerate(names[: row + 1]):
            scales[x].apply(grid[row, column], "x", 4 - crowded)
            grid[row, column].tick_params(labelbottom=row == size - 1)
        grid[-1, row].set_xlabel(style.SYMBOLS[y])
        if len(labelled) == 1:
            span = interval(fit_of(labelled).draws[y])
            ends = f"({rounded(span['low'])}–{rounded(span['high'])})"
            text = ("\n" if crowded else " ").join([rounded(span["median"]), ends])
            grid[row, row].set_title(text, loc="center", fontsize=7 - crowded, pad=3)
    if axes is None:
        # Labels in line, and without measuring every panel's ticks for each format.
        reach = size / (side * (margins["right"] - margins["left"]))
        for ax in figure.axes:
            ax.xaxis.set_label_coords(0.5, -0.25 * reach)
            ax.yaxis.set_label_coords(-0.42 * reach, 0.5)
    corner_of = {"bbox_to_anchor": (1.08 * size - 0.08, 1), "bbox_transform": grid[0, 0].transAxes}
    style.legend(
        grid[0, 0], _entries(labelled, priors), loc="upper right", **corner_of
    ).set_in_layout(False)
    flag(grid[size // 2, size // 2], labelled)
    return figure


@style.styled
def overlay(fits: Fits, axes: Any = None, *, names: Sequence[str] | None = None) -> Figure:
    """The marginal posteriors of several fits, side by side. The arguments are as for `corner`."""
    labelled = label_fits(fits)
    names = _checked_names(names, labelled.values())
    width = style.PAGE if len(names) > 2 else style.COLUMN
    figure, grid = style.panels(axes, 1, len(names), (width, 1.8))
    priors = _prior_draws(labelled.values())
    for ax, (name, scale) in zip(grid.flat, _scales(names, labelled.values()).items(), strict=True):
        _marginals(ax, name, scale, labelled, priors)
        scale.apply(ax, "x")
        ax.set_xlabel(style.SYMBOLS[name])
    style.shared_legend(figure, grid, _entries(labelled, priors), axes is None)
    flag(grid[0, len(names) // 2], labelled)
    return figure


@style.styled
def traces(fit: Fit, axes: Any = None) -> Figure:
    """The draws of each chain in order, a panel for each fitted parameter."""
    names = fit.prior.names
    figure, grid = style.panels(axes, len(names), 1, (style.PAGE, 0.95 * len(names) + 0.3))
    for ax, name in zip(grid.flat, names, strict=True):
        chains = fit.draws[name].reshape(fit.chains, -1)
        shown = np.arange(0, chains.shape[1], -(-chains.shape[1] // 400))
        for k, chain in enumerate(chains):
            colour = style.COLOURS[k % len(style.COLOURS)]
            ax.plot(shown, chain[shown], color=colour, linewidth=0.4, alpha=0.8)
        Scale(name, [fit.draws[name]]).apply(ax, "y")
        ax.set(ylabel=style.SYMBOLS[name], xlim=(0, chains.shape[1]))
        ax.tick_params(labelbottom=name == names[-1])
    grid[-1, 0].set_xlabel(f"Draw, in each of {fit.chains} chains" if fit.chains > 1 else "Draw")
    flag(grid[0, 0], {"": fit})
    return figure


def label_fits(fits: Fits) -> dict[str, Fit]:
    """The fits by label. Unlabelled ones are named for their method."""
    if isinstance(fits, Fit):
        return {"Posterior": fits}
    members = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not all(isinstance(fit, Fit) for fit in members):
        raise TypeError("Give a Fit, a list of them, or a mapping from labels to them.")
    if not 1 <= len(members) <= len(style.COLOURS):
        raise ValueError(f"One figure shows 1 to {len(style.COLOURS)} fits, not {len(members)}.")
    labels = list(fits) if isinstance(fits, Mapping) else [fit.method.upper() for fit in members]
    if len(set(labels)) < len(labels):
        labels = [f"{k}: {label}" for k, label in enumerate(labels, start=1)]
    return dict(zip(map(str, labels), members, strict=True))


def clouds_of(result: Fits | Ridge) -> tuple[dict[str, Fit], Clouds, dict[str, float]]:
    """The fits by label, the posteriors to draw and, for a forecast, the true values."""
    if isinstance(result, Fit | Mapping | Sequence):
        fits = label_fits(result)
        return fits, [(legend_label(label, fit), fit.draws) for label, fit in fits.items()], {}
    if result.fit is not None:
        return clouds_of(result.fit)
    truth = result.values(result.point, result.observation)
    theory = predict(result.point)
    truth |= {"Nsigma": theory.Nsigma, "block_share": theory.block_share}
    return {}, [("Forecast", result.draws)], truth


def one_fit(fit: Fit) -> Fit:
    if not isinstance(fit, Fit):
        raise TypeError(f"This plot shows one Fit, not {type(fit).__name__}.")
    return fit


def fit_of(labelled: dict[str, Fit]) -> Fit:
    return next(iter(labelled.values()))


def flag(ax: Axes, labelled: dict[str, Fit]) -> None:
    """Stamp a panel that shows an unconverged chain."""
    if not all(fit.converged for fit in labelled.values()):
        style.stamp(ax, "MCMC not converged")


def legend_label(label: str, fit: Fit) -> str:
    return label if fit.converged else f"{style.printable(label, 40)} (not converged)"


def _checked_names(names: Sequence[str] | None, fits: Iterable[Fit]) -> Sequence[str]:
    shared = [name for name in style.SYMBOLS if all(name in fit.draws for fit in fits)]
    if names is None:
        return [name for name in shared if name in (*MAIN, *OPTIONAL)]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if not names or not set(names) <= set(shared):
        raise ValueError(f"Choose names among {', '.join(shared)}, not {names!r}.")
    return names


def _scales(names: Sequence[str], fits: Iterable[Fit]) -> dict[str, Scale]:
    return {name: Scale(name, [fit.draws[name] for fit in fits]) for name in names}


def _prior_draws(fits: Iterable[Fit]) -> Draws | None:
    """Draws of the prior, if the fits share one."""
    priors = {fit.prior for fit in fits}
    return prior_draws(priors.pop()) if len(priors) == 1 else None


def _marginals(
    ax: Axes, name: str, scale: Scale, labelled: dict[str, Fit], priors: Draws | None
) -> None:
    if priors is not None:
        ax.fill_between(*marginal(scale, priors[name], 4), color=style.PALE, linewidth=0)
    for k, fit in enumerate(labelled.values()):
        ax.plot(*marginal(scale, fit.draws[name]), color=style.COLOURS[k], ls=_DASHES[k % 4])
    ax.set_ylim(bottom=0)
    ax.yaxis.set_visible(False)
    ax.spines["left"].set_visible(False)


def _entries(labelled: dict[str, Fit], priors: Draws | None) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=style.COLOURS[k], ls=_DASHES[k % 4]), legend_label(label, fit))
        for k, (label, fit) in enumerate(labelled.items())
    ]
    return entries if priors is None else [*entries, (Patch(color=style.PALE), "Prior")]
