"""The fitted population: its distribution of effects, and its size through time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from nsigma.infer import Fit
from nsigma.infer.checks.effects import effect_shares
from nsigma.models import Prior
from nsigma.models.base_prior import prior_draws
from nsigma.models.demography import SizeHistory
from nsigma.models.prior import Draws
from nsigma.plots import style
from nsigma.plots.draws import posteriors_of, stamp_unconverged
from nsigma.stats.intervals import LEVEL, Interval

if TYPE_CHECKING:
    from nsigma.infer.ridge.survey import Ridge

_TIMES, _MOST_DRAWS = 120, 4000
_PRIOR: dict[str, Any] = {"color": style.GREY, "linewidth": 0.7, "linestyle": (0, (4, 2))}


@style.styled
def effects(result: Fit | Ridge, axes: Any = None) -> Figure:
    """The shares of new deleterious mutations in classes of Ns: medians and 90% intervals.

    Args:
        result: A fit or a `Ridge` whose model has a distribution of fitness effects.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    (posterior,) = posteriors_of(_one(result))
    label, draws = posterior.label, posterior.draws
    if not (shares := effect_shares(draws, result.prior)):
        raise ValueError('Here every mutation has the same cost. Fit with model="dfe".')
    figure, ((ax,),) = style.panels(axes, 1, 1, (style.COLUMN, 2.5))
    places, rows = np.arange(len(shares)), shares.values()
    _share_bars(ax, places - 0.06, list(rows))
    low, high = np.array([[row["prior"]["low"], row["prior"]["high"]] for row in rows]).T
    ax.bar(places + 0.31, high - low, 0.08, bottom=low, color=style.PALE)
    ax.set_xticks(places, [name.replace("-", "–") for name in shares])
    ax.set(xlabel=style.SYMBOLS["Ns"], ylabel="Share of deleterious mutations")
    entries = [
        (Patch(color=style.colour(0), alpha=0.65, lw=0), f"{label}, with 90% interval"),
        (Patch(color=style.PALE), "90% of the prior"),
    ]
    style.shared_legend(figure, np.array([[ax]]), entries, axes is None)
    stamp_unconverged(ax, [posterior])
    return figure


@style.styled
def size_history(result: Fit | Ridge, axes: Any = None) -> Figure:
    """The size over the ancestral N, back in time: the median, and 50% and 90% at each time.

    Args:
        result: A fit or a `Ridge` whose model has growth, or a known history.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    (posterior,) = posteriors_of(_one(result))
    label, draws = posterior.label, posterior.draws
    prior, epochs = result.prior, result.simulator.get("demography")
    if prior.growth is None and not epochs:
        raise ValueError('Here the size is constant. Fit with model="growth", or a demography.')
    figure, ((ax,),) = style.panels(axes, 1, 1, (style.COLUMN, 2.5))
    changes = [epoch[0] for epoch in epochs] if epochs else prior.span("growth_time")
    times = np.geomspace(min(changes) / 30, max(changes) * 2, _TIMES)
    entries: list[tuple[Any, str]]
    if {"growth", "growth_time"} & set(prior.names):
        prior_bands, posterior_bands = (
            _bands(x, prior, times) for x in (prior_draws(prior), draws)
        )
        ax.plot(times, prior_bands[[0, -1]].T, **_PRIOR)
        for k, alpha in enumerate((0.28, 0.45)):
            ax.fill_between(
                times,
                posterior_bands[k],
                posterior_bands[-1 - k],
                color=style.colour(0),
                alpha=alpha,
                lw=0,
            )
        sizes, shown = posterior_bands[2], np.concatenate([prior_bands, posterior_bands])
        entries = [
            (Patch(color=style.colour(0), alpha=0.45, lw=0), f"{label}, 50% and 90%"),
            (Line2D([], [], **_PRIOR), "90% of the prior"),
        ]
    else:
        fixed_epochs = epochs or [(prior.fixed["growth_time"], 1, prior.fixed["growth"])]
        # Just before and after each change, so that a sudden one is drawn upright.
        times = np.sort([*times, *np.outer(changes, [1 - 1e-9, 1 + 1e-9]).flat])
        sizes = shown = SizeHistory.of(fixed_epochs).size_at(times)
        entries = [(Line2D([], [], color=style.colour(0)), "Held fixed, not fitted")]
    ax.plot(times, sizes, color=style.colour(0))
    style.log_axis(ax, "x", (times[0], times[-1]))
    style.log_axis(ax, "y", (shown.min() / 1.3, shown.max() * 1.3), 6)
    ax.set(xlabel="Time before the present, in $N$ generations", ylabel="Size / ancestral size $N$")
    style.shared_legend(figure, np.array([[ax]]), entries, axes is None)
    stamp_unconverged(ax, [posterior])
    return figure


def _one(result: Fit | Ridge) -> Fit | Ridge:
    """Return the argument if it is one fit or ridge of a built-in model, and else raise."""
    if not hasattr(result, "draws"):
        raise TypeError(f"This plot shows one Fit or Ridge, not {type(result).__name__}.")
    if not isinstance(result.prior, Prior):
        raise ValueError("This plot is for the built-in models. corner shows a custom one.")
    return result


def _bands(draws: Draws, prior: Prior, times: NDArray) -> NDArray:
    """The 5%, 25%, 50%, 75% and 95% quantiles of the size over N, at each of the `times`."""
    values, step = prior.completed(draws), len(draws[prior.names[0]]) // _MOST_DRAWS + 1
    growth, duration = (values[name][::step, None] for name in ("growth", "growth_time"))
    # Exponential growth: the size is `growth` at present, and 1 from `duration` ago backwards.
    sizes = growth ** np.maximum(1 - times / duration, 0)
    return np.quantile(sizes, [(1 - LEVEL) / 2, 0.25, 0.5, 0.75, (1 + LEVEL) / 2], axis=0)


def _share_bars(ax: Axes, places: NDArray, shares: Sequence[Interval]) -> None:
    """Medians as bars, with their intervals, on an axis from 0 to 100%."""
    spans = np.array([[x["median"], x["low"], x["high"]] for x in shares]).T
    ax.bar(places, spans[0], 0.56, color=style.colour(0), alpha=0.65)
    look: Any = {"fmt": "none", "color": style.INK, "lw": 0.8, "capsize": 2.5, "capthick": 0.8}
    ax.errorbar(places, spans[0], np.abs(spans[1:] - spans[0]), **look)
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
