"""The type of the third answer: how much of the apparent growth is linked selection."""

from typing import Literal, NotRequired, TypedDict

from nsigma.stats.intervals import Interval

# A factor counts as different from 1 only if its whole interval is above this, or below 1 / this.
CLEAR_FACTOR = 1.2

GrowthOutcome = Literal[
    "split",
    "not_split",
    "no_ratio",
    "several_loci",
    "saturated",
    "recombination",
    "dates",
    "distant_records",
    "long_branch",
    "out_of_reach",
]
Change = Literal["growth", "decline"]


class Growth(TypedDict):
    """The growth that a skyline plot would show, split into linked selection and real growth.

    Each factor is a recent size over a deep one: that while the first half of the sample's lineages
    merge, over that during the last ten mergers. A sample of over 100 genomes counts as one of 100.

    Attributes:
        outcome: `split` if there are all three factors. With `not_split` (pooled or neutral sites)
            and `no_ratio` (the ratio of nonsynonymous to synonymous sites is unknown), there is
            only the apparent growth. The others say why there is none: the fit has `several_loci`;
            sites are `saturated` with repeated mutations; there is `recombination`; the sampling
            `dates` span too much of the tree; there are outlying genomes (`distant_records`); or
            the data are outside the training range (`out_of_reach`).
        apparent: The factor on the true genealogy.
        selection: The factor by which purifying selection at the nonsynonymous sites inflates it.
        real: The factor in the population's own size. It includes structure and sweeps.
        selection_shown: Whether selection's part is clearly above 1, and the permutation test is
            significant. If not, only the upper end of `selection` should be reported.
        rests_on_singletons: Whether selection's part is shown, but not without the singletons.
        may_be_a_part: Whether the locus is as short as a few genes, and the user did not give its
            share of the molecule (`sequenced`). Selection on the rest would then count as real
            growth.
        unusual: Whether the locus is unlike nearly all of those that the estimator learnt from.
        reason: With `out_of_reach`, what the estimator has not learnt.
    """

    outcome: GrowthOutcome
    apparent: Interval | None
    selection: Interval | None
    real: Interval | None
    selection_shown: bool
    rests_on_singletons: bool
    may_be_a_part: bool
    unusual: bool
    reason: NotRequired[str]


def change_in(factor: Interval | None) -> Change | None:
    """Tell whether a factor clearly differs from 1.

    Args:
        factor: The interval of a recent size over a deep one, if there is one.

    Returns:
        `growth`, `decline`, or None if the interval reaches too near to 1.
    """
    if factor is None:
        return None
    if factor["low"] > CLEAR_FACTOR:
        return "growth"
    return "decline" if factor["high"] < 1 / CLEAR_FACTOR else None
