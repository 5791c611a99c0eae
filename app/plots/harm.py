"""The figure of the permutation test of whether the nonsynonymous variants are harmful.

Harmful variants are younger, and at lower frequencies, than synonymous ones. Variants are grouped
into classes by their age, in mutations along the tree, or else by their allele count.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.plots import style
from nsigma.plots.draws import one_fit
from nsigma.stats.permutation_test import VariantClass
from nsigma.text.phrases import printable
from nsigma.wording.numbers import p_text
from nsigma.wording.opening import answers

_SIZE = (style.COLUMN, 2.6)
_MARGINS = {"left": 0.165, "right": 0.98, "bottom": 0.2, "top": 0.91}


@style.styled
def variants(fit: Fit, axes: Any = None) -> Figure:
    """The nonsynonymous share of the mutations by age, or else by frequency.

    The grey bars hold 90% of the shares that result if the labels "synonymous" and "nonsynonymous"
    are shuffled among the variants.

    Args:
        fit: A fit with synonymous and nonsynonymous sites apart.
        axes: One matplotlib axes to draw on. By default the figure is a new one.

    Returns:
        The figure, which `save` writes to a file.
    """
    found = findings_of(one_fit(fit))
    test = found.variants
    if not (classes := test["classes"]):
        raise ValueError(f"This fit has no exact test to show. {answers(found)[0].lead}")
    figure, ((ax,),) = style.panels(axes, 1, 1, _SIZE, _MARGINS)
    places, totals = np.arange(len(classes)), [x["neutral"] + x["selected"] for x in classes]
    shares = np.array([x["selected"] for x in classes]) / totals
    low, high = np.array([(x["band_low"], x["band_high"]) for x in classes]).T
    ax.bar(places, high - low, 0.7, bottom=low, color=style.PALE, linewidth=0)
    ax.axhline(test["selected"] / sum(totals), color=style.GREY, linewidth=0.6, ls=(0, (4, 2)))
    point: dict[str, Any] = {"marker": "o", "ms": 4.5, "color": style.colour(1)}
    ax.plot(places, shares, clip_on=False, **point)
    ax.set_xticks(places, [f"{_span(x)}\n({k:,})" for x, k in zip(classes, totals, strict=True)])
    copies = "Copies of the rarer allele" if test["folded"] else "Copies"
    measure = "Age, in mutations" if test["uses_ages"] else copies
    ax.set(xlabel=f"{measure} (number of variants)")
    kind = "Nonsynonymous" if found.kind == "nonsynonymous" else printable(found.kind, 24)
    ax.set_ylabel(f"{kind} share", parse_math=False)
    ax.set(xlim=(-0.5, len(classes) - 0.5), ylim=(0, min(1, 1.2 * max(*high, *shares))))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    entries = [
        (Line2D([], [], **point), f"Observed ({p_text(test['p_value'])})"),
        (Patch(color=style.PALE), "90% if neutral"),
    ]
    style.legend_above(ax, entries)
    return figure


def _span(variants: VariantClass) -> str:
    """A class's range of ages or allele counts, as a tick's label."""
    low, high = (
        f"{x:,.0f}" if x >= 10 else f"{x:.2g}" for x in (variants["low"], variants["high"])
    )
    return low if low == high else f"{low}–{high}"
