"""Whether the fitted Ns and Nσ may be quoted as measured."""

from typing import Literal, NotRequired, TypedDict

from nsigma.records.identifiability import Verdict
from nsigma.stats.intervals import Interval

# The Bayes factor against that range which counts as evidence of selection.
EVIDENCE = 10.0


class Strength(TypedDict):
    """`Nsigma` or, with a DFE, `Nsigma_weak`."""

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
    """Whether the fitted Ns and Nσ may be quoted, which they may if the `standing` is `shown`.

    Attributes:
        standing: The status of the evidence.
            There is `no_sign` of selection if no model favours it. Otherwise the models with
            growth may be `untested`, or none of them favours it (`depends_on_history`), or only
            some (`depends_on_costs`). If all do, it is `shown`, or `unconfirmed` by the exact test
            of split sites; or it `depends_on_history`, if the fitted model does not favour it. It
            is `assumed` if the prior rules out neutrality, and `withheld_for_dates` if the dates
            span far more than the tree's depth.
        bayes_factors: Under each model with growth, without any site ratio.
        greatest_bayes_factor: Under any model that was tried, with growth or without.
        growth_allowed: The most growth, and the longest time, that those allowed.
        assumes: The parts that the fitted model lacks.
        fitted: The strength under the fitted model. None if that model hardly ever gives such a
            spectrum and another does, or if the dates would mislead it.
        with_growth: The strength under the fitted model with growth added, if it lacks that.
        block_share: With crossovers, the share of the locus whose strength is given.
        dates_bias: The models that the dates would mislead, and which were left out.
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
