"""The type of a fit's second answer: how strongly new nonsynonymous mutations are selected against.

Un is the locus's synonymous mutation rate, and ages are in units of 1 / Un. The site ratio is the
number of nonsynonymous mutations that would be expected for each synonymous one without selection.
The estimate is made by a pretrained network.
"""

from typing import Literal, NotRequired, TypedDict

from nsigma.stats.intervals import Interval


class Removed(Interval):
    """The share of new nonsynonymous mutations that selection has removed by an `age`.

    The age is in units of 1 / Un, the time in which a lineage gains one synonymous mutation.
    """

    age: float


class Costs(TypedDict):
    """What a new nonsynonymous mutation costs. A cost is a selection coefficient, s.

    Attributes:
        outcome: `measured` if nonsynonymous variants are clearly fewer than the site ratio predicts
            without selection, and the network gave an estimate. `plentiful`: they are not clearly
            fewer. The other values say why there is no estimate. `not_split`: synonymous and
            nonsynonymous sites were not counted apart. `no_ratio`: the site ratio is unknown.
            `no_synonymous`: there is no synonymous mutation. `several_loci`: the fit has more than
            one locus. `saturated`: too many sites mutated repeatedly for the mutations to be
            counted. `out_of_reach`: the data are outside the network's training range.
        removed: The share of new nonsynonymous mutations that purifying selection has removed, by
            each of the ages 0.03, 0.1, 0.3, 1 and so on to 300 that the genealogy spans. If the
            outcome is `plentiful`, only the intervals' upper ends mean something.
        age: The headline age, which the answer states first: 1, or the nearest that the genealogy
            covers well.
        shares: If `measured`: the shares of mutations with s below 0.1 Un, up to Un, and above.
        Un: In mutations per locus and unit of time, if a mutation rate was given or the sampling
            dates show a molecular clock.
        removed_with_clock: If dates gave Un: the shares removed within `age` / `Un` years, whose
            intervals include the clock's uncertainty.
        site_ratio: The 90% range of the site ratio.
        expected: The nonsynonymous variants that the middle of that range predicts without
            selection.
        excess: If the outcome is `plentiful`: whether there are clearly more than `expected`.
        unusual: Whether the spectra are unlike nearly all that the estimator learnt from.
        pN_pS, piN_piS: The standard ratios, by the same site ratio. They leave out masked bins.
        reason: If the outcome is `out_of_reach`: what is outside the range, as a clause.
    """

    outcome: Literal[
        "measured",
        "plentiful",
        "not_split",
        "no_ratio",
        "no_synonymous",
        "several_loci",
        "saturated",
        "out_of_reach",
    ]
    removed: list[Removed]
    removed_with_clock: NotRequired[list[Removed]]
    age: NotRequired[float]
    shares: list[Interval] | None
    Un: float | None
    site_ratio: NotRequired[list[float]]
    expected: NotRequired[float]
    excess: NotRequired[bool]
    unusual: NotRequired[bool]
    reason: NotRequired[str]
    pN_pS: NotRequired[Interval]
    piN_piS: NotRequired[Interval]


def removed_with_any_clock(found: Costs) -> list[Removed]:
    """The shares removed by each age, with the intervals to use when ages are stated as times.

    Those include the uncertainty of the molecular clock, if it was estimated from sampling dates.
    """
    return found.get("removed_with_clock", found["removed"])


def removed_at_headline_age(found: Costs) -> Removed | None:
    """The share removed by the headline age, or None if there is no estimate.

    The age is in units of 1 / Un, as in the tables, and so the interval needs no clock.
    """
    return next((row for row in found["removed"] if row["age"] == found.get("age")), None)
