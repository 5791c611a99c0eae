"""A forest plot of one locus's estimates under each model that has a pretrained network.

A parameter's "verdict" says whether the data identify it, give only a bound, or leave it to the
prior. Nσ is N times the standard deviation of fitness, and a DFE is a distribution of fitness
effects.
"""

import textwrap
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import answered, findings_of
from nsigma.models.parameter_table import COMPARED
from nsigma.models.registry import shipped_models
from nsigma.plots import style
from nsigma.plots.draws import one_fit, stamp_unconverged
from nsigma.records.linked import EVIDENCE
from nsigma.records.robustness import ModelFit, column_of
from nsigma.stats.intervals import interval
from nsigma.text.phrases import capitalised
from nsigma.wording.fitted_model import fitted_model
from nsigma.wording.numbers import bayes_factor_text

# Fixed, since the labels are ours, and solving for them would double the figure's cost.
_MARGINS = {"left": 0.145, "right": 0.91, "bottom": 0.175, "wspace": 0.14}
_POINT: dict[str, Any] = {"marker": "o", "ms": 4.5, "mew": 0.9}
_BAND, _MOST_SPAN = "#E4E4E4", 1e9


@style.styled
def forest(fit: Fit, axes: Any = None, *, verdict: bool = False) -> Figure:
    """Medians and 90% intervals of Ns, NUd, NUn and Nσ under each model, on four axes.

    An arrow marks an end that the prior sets, and the grey band is the fit's own interval. With a
    DFE, Ns is the mean cost. With growth, N is the ancestral size.

    Args:
        fit: A fit of one locus.
        axes: Four axes to draw on. By default the figure is a new one.
        verdict: Write on top whether the evidence for linked selection is strong enough for the
            estimates to be reported as measurements.

    Returns:
        The figure, which `save` writes to a file.
    """
    fit = answered(one_fit(fit))
    findings = findings_of(fit)
    found, linked = fit.checks["robustness"], fit.checks["linked"]
    if not found["models"]:
        why = "; ".join(dict.fromkeys(found["skipped"].values()))
        raise ValueError(
            f"This fit was not compared across models: {why}. Fit each model with nsigma.fit, and "
            "show the fits with overlay."
        )
    margins = _MARGINS | {"top": 0.78 if verdict else 0.84}
    figure, grid = style.panels(axes, 1, len(COMPARED), (style.PAGE, 2.4), margins)
    models = shipped_models(fit.prior.parts)
    rows = {k: found["models"][key] for k, key in enumerate(models) if key in found["models"]}
    for ax, name in zip(grid.flat, COMPARED, strict=True):
        spans = [model["parameters"][column_of(model, name)] for model in rows.values()]
        if fitted := linked["fitted"]:
            own = fitted["interval"] if name == "Nsigma" else interval(fit.draws[name])
            spans.append(own)
            ax.axvspan(own["low"], own["high"], color=_BAND, linewidth=0)
        for row, model in rows.items():
            _draw_estimate(ax, row, model, column_of(model, name))
        high = max(x["high"] for x in spans)
        low = max(min(x["low"] for x in spans), high / _MOST_SPAN)
        room = max((high / low) ** 0.08, 1.15)
        style.log_axis(ax, "x", (low / room, high * room), 4)
        ax.set(xlabel=style.SYMBOLS[name], ylim=(len(models) - 0.5, -0.5), yticks=[])
    first, last = grid[0, 0], grid[0, -1]
    last.set_xlabel(f"{style.SYMBOLS['Nsigma']}; with a DFE, {style.SYMBOLS['Nsigma_weak']}")
    first.set_yticks(range(len(models)), [capitalised(model.words) for model in models.values()])
    first.tick_params(axis="y", length=0)
    for row in set(range(len(models))) - rows.keys():
        first.text(0.04, row, "left out", color=style.GREY, **_row_text_style(first))
    colour = style.WARNING if verdict and findings.why_not_measured else style.INK
    deciding = {row: linked["bayes_factors"].get(name) for row, name in enumerate(models)}
    _write_bayes_factors(last, rows, deciding, colour)
    if verdict:
        sentences = fitted_model(fit, findings, with_estimates=False)
        first.annotate(
            textwrap.fill(sentences[0], 105), (0, 1), (3, 19),
            "axes fraction", "offset points", color=colour, fontsize=style.font(0.8), weight="bold",
            in_layout=False,
        )  # fmt: skip
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=style.colour(0), **_POINT), "Identified"),
        (Line2D([], [], mfc="white", color=style.colour(0), **_POINT), "Not identified"),
        (Line2D([], [], marker=">", ms=3.5, ls="", color=style.colour(0)), "End set by the prior"),
    ]
    if linked["fitted"]:
        entries.append((Patch(color=_BAND), "90% interval of the main fit"))
    style.legend_above(first, entries)
    stamp_unconverged(first, [fit])
    return figure


def _draw_estimate(ax: Axes, row: int, model: ModelFit, name: str) -> None:
    """Draw one model's median and interval, with an arrow at each end that the prior sets."""
    span, verdict = model["parameters"][name], model["verdicts"][name]["verdict"]
    ax.plot([span["low"], span["high"]], [row, row], color=style.colour(0), solid_capstyle="butt")
    for end, marker, bound in ((span["low"], "<", "lower"), (span["high"], ">", "upper")):
        if verdict not in ("identified", f"{bound} bound"):
            ax.plot(end, row, marker=marker, ms=3.5, color=style.colour(0))
    ax.plot(
        span["median"],
        row,
        mfc=style.colour(0) if verdict == "identified" else "white",
        color=style.colour(0),
        **_POINT,
    )


def _write_bayes_factors(
    ax: Axes, rows: dict[int, ModelFit], deciding: dict[int, float | None], colour: str
) -> None:
    """Write each model's Bayes factor for selection, in a column to the right of the panel.

    `deciding` has, by row, the factors that decide whether linked selection is supported. Those are
    written in bold, in this `colour`.
    """
    look: Any = _row_text_style(ax) | {"ha": "right"}
    heading = f"Bayes factor\nfor selection\n({EVIDENCE:g} needed)"
    ax.text(1.48, -0.55, heading, **look | {"va": "bottom"})
    for row, model in rows.items():
        factor = model["selection_bayes_factor"]
        decides = factor is not None and factor == deciding[row]
        emphasis: Any = {"color": colour, "weight": "bold"} if decides else {"color": style.INK}
        ax.text(1.48, row, bayes_factor_text(factor), **look, **emphasis)


def _row_text_style(ax: Axes) -> dict[str, Any]:
    """The keywords for text whose y is a row, and whose x is a share of the panel's width."""
    return {"transform": ax.get_yaxis_transform(), "va": "center", "fontsize": style.font(0.875)}
