"""The type of a fit's second answer: how strongly new nonsynonymous mutations are selected against.

The site ratio is the number of nonsynonymous mutations that would be expected for each synonymous
one without selection. The network is the pretrained one that makes the estimate.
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
        outcome: `measured`, or why not. `plentiful` means that there are about as many
            nonsynonymous variants as the site ratio predicts without selection, or more.
            `saturated` means that sites were counted once each, although many mutated repeatedly.
            `out_of_reach` is outside the network's training range, and comes with its `reason`.
        removed: The share that purifying selection has removed, by those of the ages 0.03, 0.1,
            0.3, 1 and so on to 300 that the data resolve. If the variants are `plentiful`, only the
            upper ends mean something.
        age: The age that the answer quotes: 1, or the nearest that the data resolve well.
        shares: If `measured`: the shares of mutations with s below 0.1 Un, up to Un, and above.
        Un: The locus's synonymous mutation rate, if a mutation rate was given or dates show it.
        removed_with_clock: If dates gave Un: the shares removed within `age` / `Un` years, whose
            intervals include the clock's uncertainty.
        site_ratio: The 90% range of the site ratio.
        expected: The nonsynonymous variants that its middle predicts without selection.
        excess: If they are `plentiful`: whether there are clearly more than expected.
        unusual: Whether the spectra are unlike nearly all that the estimator learnt from.
        pN_pS, piN_piS: The standard ratios, by the same site ratio. They leave out masked bins.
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


def as_quoted(found: Costs) -> list[Removed]:
    """The shares removed, with the uncertainty of any clock that turns their ages into time."""
    return found.get("removed_with_clock", found["removed"])


def quoted(found: Costs) -> Removed | None:
    """The share removed by the age that the answer leads with, if there is one."""
    return next((row for row in found["removed"] if row["age"] == found.get("age")), None)
