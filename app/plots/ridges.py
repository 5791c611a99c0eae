"""A `Ridge` in detail: profile likelihoods, and what other studies would give.

The "ridge" is the line of parameters that give nearly the same spectrum. A "forecast" is the
posterior that a planned study would be expected to give. Sites are "split" if neutral and selected
ones are counted apart, and else "pooled".
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nsigma.infer.ridge.geometry import trade_offs
from nsigma.infer.ridge.profiles import Profile, value_of
from nsigma.models import predict
from nsigma.models.parameter_table import QUANTITIES
from nsigma.plots import style
from nsigma.plots.density import Scale, marginal
from nsigma.plots.draws import forecast_label, stamp_unconverged
from nsigma.plots.plane import draw_plane, posteriors_on_plane

if TYPE_CHECKING:
    from nsigma.infer.ridge.survey import Ridge

_SYMBOLS = style.SYMBOLS | {
    "lambda": r"$\lambda$",
    "NUn_exp_lambda": r"$NU_\mathrm{n}e^{-\lambda}$",
}
# For each kind of sites: its label, its colour of the cycle, its marker and its line.
_SITES = {
    "all": ("Pooled sites", 0, "o", "-"),
    "neutral": ("Neutral sites", 2, "^", ":"),
    "split": ("Split sites", 1, "s", "--"),
}
_REACH = 15
_CUT: dict[str, Any] = {"color": style.GREY, "linestyle": (0, (2, 1.5))}


@style.styled
def profiles(ridge: Ridge, axes: Any = None) -> Figure:
    """The posterior and the profile likelihood, along the ridge and across it.

    There is a panel for each of `ridge.profiles`: three under the paper's model.

    Args:
        ridge: What `nsigma.ridge` returned.
        axes: One axes for each profile, to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    _require_theory(ridge)
    figure, grid = style.panels(axes, 1, len(ridge.profiles), (style.PAGE, 2.2))
    truth = ridge.values(ridge.point, ridge.observation)
    for k, (ax, profile) in enumerate(zip(grid.flat, ridge.profiles, strict=True)):
        is_log = profile.name not in QUANTITIES or QUANTITIES[profile.name].logarithmic
        scale = Scale(is_log, [profile.values], margin=0)
        x, density = marginal(scale, profile.draws)
        ax.fill_between(x, density / density.max(), color=style.colour(0), alpha=0.35, linewidth=0)
        _draw_profile(ax, profile)
        if ridge.fit is None:
            ax.axvline(value_of(profile.name, truth), color=style.GREY, ls=":", lw=0.8)
        scale.apply(ax, "x", 6 if len(ridge.profiles) <= 3 else 4)
        ax.set(xlabel=_SYMBOLS[profile.name], ylim=(0, 1.05))
        if ridge.follows_theory:
            ax.set_title("Across the ridge" if k else "Along the ridge")
    grid[0, 0].set_ylabel("Relative to the maximum")
    entries = [
        (
            Patch(color=style.colour(0), alpha=0.35, lw=0),
            "Posterior" if ridge.fit else forecast_label(ridge),
        ),
        (Line2D([], [], color=style.INK), "Profile likelihood"),
        *([] if ridge.fit else [(Line2D([], [], color=style.GREY, ls=":", lw=0.8), "Truth")]),
    ]
    if any(profile.cut_by_prior.any() for profile in ridge.profiles):
        entries.append((Line2D([], [], **_CUT), "Held down by the prior's ranges"))
    style.shared_legend(figure, grid, entries, axes is None)
    stamp_unconverged(grid[0, 0], [ridge.fit] if ridge.fit else [])
    return figure


def _require_theory(ridge: Ridge) -> None:
    """Refuse a `TracedRidge`, as from a custom model, which has no profiles or forecasts."""
    if not ridge.prior.fits_selection:
        raise ValueError("A TracedRidge has no profiles or forecasts. Draw it by ridge_map.")


def _draw_profile(ax: Axes, profile: Profile) -> None:
    """Draw a profile likelihood, dashed where its maximum lies at an end of the prior's ranges."""
    heights = np.exp(np.where(np.isfinite(profile.log_likelihood), profile.log_likelihood, np.nan))
    cut = profile.cut_by_prior
    beside_a_cut = np.convolve(cut, [1, 1, 1], "same") > 0
    ax.plot(profile.values, np.where(cut, np.nan, heights), color=style.INK)
    ax.plot(profile.values, np.where(beside_a_cut, heights, np.nan), **_CUT)


@style.styled
def more_data(ridge: Ridge, axes: Any = None) -> Figure:
    """Forecast posteriors on three planes: one pooled locus, many, and as many with split sites.

    Args:
        ridge: What `nsigma.ridge` returned, with `what_would_help=True`.
        axes: Three axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    _require_theory(ridge)
    if not ridge.forecasts:
        raise ValueError("This ridge has no forecasts. Make it with what_would_help=True.")
    many = max(loci for _, loci in ridge.forecasts)
    shown = {
        "One locus": ridge.forecasts["all", 1],
        f"{many:,} loci": ridge.forecasts["all", many],
        f"{many:,} loci, with split sites": ridge.forecasts["split", many],
    }
    figure, grid = style.panels(axes, 1, len(shown), (style.PAGE, 2.6))
    # One locus may reach far along both axes. The panels stay where the others can be seen.
    near = np.array([1 / _REACH, _REACH])
    block = predict(ridge.point).block
    limits = (near * block.Ns).tolist(), (near * block.NUd).tolist()
    for ax, (title, draws) in zip(grid.flat, shown.items(), strict=True):
        entries = draw_plane(ax, posteriors_on_plane(replace(ridge, draws=draws, fit=None)), limits)
        ax.set_title(title)
        if ax is not grid[0, 0]:
            ax.set_ylabel("")
    style.shared_legend(figure, grid, entries, axes is None)
    return figure


@style.styled
def what_would_help(ridge: Ridge, axes: Any = None) -> Figure:
    """Forecast widths of 90% intervals against loci (top) and n (bottom).

    The columns are Ns, Nσ and NUtot. If growth or the DFE's shape is fitted, those replace NUtot.
    So there are 2 × 3 panels, or 2 × 4 with both.

    Args:
        ridge: What `nsigma.ridge` returned, with `what_would_help=True`.
        axes: A grid of that shape to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    _require_theory(ridge)
    if not ridge.studies:
        raise ValueError("This ridge has no forecasts. Make it with what_would_help=True.")
    names = ("Ns", "Nsigma", *(trade_offs(ridge.prior) or ["NUtot"]))
    figure, grid = style.panels(axes, 2, len(names), (style.PAGE, 4.2))
    rows = [
        (
            "loci",
            f"Loci, of n = {ridge.design.n}",
            [s for s in ridge.studies if s.n == ridge.design.n],
        ),
        (
            "n",
            f"Sample size, at {ridge.loci} {'locus' if ridge.loci == 1 else 'loci'}",
            sorted((s for s in ridge.studies if s.loci == ridge.loci), key=lambda s: s.n),
        ),
    ]
    looks: dict[str, dict[str, Any]] = {
        sites: {"label": label, "color": style.colour(number), "marker": marker, "ls": line}
        for sites, (label, number, marker, line) in _SITES.items()
    }
    widths = [study.widths[name] for study in ridge.studies for name in names]
    for row, (varied, label, studies) in zip(grid, rows, strict=True):
        for ax, name in zip(row, names, strict=True):
            for sites, look in looks.items():
                x = [getattr(s, varied) for s in studies if s.sites == sites]
                ax.plot(x, [s.widths[name] for s in studies if s.sites == sites], **look)
            style.log_axis(ax, "x", (x[0] / 1.3, x[-1] * 1.3))
            ax.set_xticks(x)
            style.log_axis(ax, "y", (min(widths) / 1.3, max(widths) * 1.3), 6)
            ax.set(xlabel=label, ylabel=f"Width of {style.SYMBOLS[name]}, decades")
    style.title(grid[0, 0], forecast_label(ridge))
    entries = [(Line2D([], [], **look), look["label"]) for look in looks.values()]
    style.shared_legend(figure, grid, entries, axes is None)
    stamp_unconverged(grid[0, 0], [ridge.fit] if ridge.fit else [])
    return figure
