"""The type that records whether the fitted Ns and Nσ may be reported as measured.

Nσ is the standard deviation of fitness times the population size, and measures the strength of
linked selection. Near neutrality is Nσ below 1. The site ratio is that of selected to neutral
sites.
"""

from typing import Literal, NotRequired, TypedDict

from nsigma.records.identifiability import Verdict
from nsigma.stats.intervals import Interval

# The Bayes factor against near neutrality that counts as evidence of selection.
EVIDENCE = 10.0


class Strength(TypedDict):
    """An estimate of the strength of linked selection.

    Attributes:
        name: `Nsigma` or, with a distribution of fitness effects, `Nsigma_weak`: the Nσ of the
            mutations that are weak enough to distort the genealogy.
        verdict: Whether the data bound it on both sides, on one, or on neither.
    """

    name: str
    interval: Interval
    verdict: Verdict


EvidenceStatus = Literal[
    "shown",
    "unconfirmed",
    "depends_on_costs",
    "depends_on_history",
    "untested",
    "no_sign",
    "assumed",
    "too_few_draws",
    "withheld_for_dates",
]


class Linked(TypedDict):
    """The evidence for linked selection. Ns and Nσ count as measured if `standing` is `shown`.

    Attributes:
        standing: The status of the evidence. A model favours selection if its Bayes factor is at
            least 10. `shown`: the fitted model and every model with growth favour it, and any
            permutation test is significant. `unconfirmed`: the same, but that test is not.
            `depends_on_costs`: only some models with growth favour it, so it depends on the
            distribution of fitness effects. `depends_on_history`: none of them does, or the fitted
            model does not. `no_sign`: no model at all favours it. `untested`: no model with growth
            could be tried. `assumed`: the prior rules out neutrality. `too_few_draws`: the
            posterior has too few draws to show a factor of 10. `withheld_for_dates`: the sampling
            dates span too much of the tree's depth.
        bayes_factors: Under each model with growth, without any site ratio.
        greatest_bayes_factor: Under any model that was tried, with growth or without.
        growth_allowed: The greatest fold growth, and its longest duration in N generations, that
            those models allowed.
        assumes: What the fitted model lacks, of `growth`, `dfe` and `recombination`.
        fitted: The strength under the fitted model. None if that model hardly ever gives such a
            spectrum and another does, or if the dates would mislead it.
        with_growth: The strength under the fitted model with growth added, if it lacks that.
        block_share: With recombination, the share of the locus that is effectively linked, to which
            the strength refers.
        dates_bias: The models that the dates would mislead, and which were left out.
        interference_probability: The posterior probability of the interference regime, as against
            background selection.
    """

    standing: EvidenceStatus
    bayes_factors: dict[str, float]
    greatest_bayes_factor: NotRequired[float]
    growth_allowed: list[float]
    assumes: list[str]
    interference_probability: float
    fitted: Strength | None
    with_growth: Strength | None
    block_share: NotRequired[Interval]
    dates_bias: NotRequired[Literal["constant_size", "all"]]
