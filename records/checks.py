"""`Fit.checks`: all that a fit has found, as plain dictionaries that summary.json stores."""

from typing import NotRequired, TypedDict

from nsigma.records.costs import Costs
from nsigma.records.growth import Growth
from nsigma.records.identifiability import (
    Identifiability,
    Share,
)
from nsigma.records.linked import Linked
from nsigma.records.predictive import Predictive
from nsigma.records.robustness import Robustness
from nsigma.stats.classes import TableStatistics
from nsigma.stats.intervals import Interval
from nsigma.stats.permutation_test import Variants
from nsigma.stats.root_to_tip import DatedClock


class WithoutOutliers(TableStatistics):
    """The answers without the records that have these `names`, as far as they could be found."""

    names: list[str]
    variants: NotRequired[Variants]
    costs: NotRequired[Costs]
    growth: NotRequired[Growth]
    linked: NotRequired[Linked]


class Agreement(TypedDict):
    """Whether outside knowledge agrees with the data.

    Attributes:
        p_value: The chance of a measurement as surprising as the knowledge, given the data alone.
        contradicted: Whether that is below 0.01, and the data are the reason.
        data_alone: Each known quantity, fitted without the knowledge.
    """

    p_value: float
    contradicted: bool
    data_alone: dict[str, Interval]


class Checks(TableStatistics, total=False):
    """`Fit.checks`. It has the keys of `TableStatistics` too.

    Attributes:
        variants, costs, growth: The three answers.
        linked: Whether the fitted Ns and Nσ may be quoted as measured.
        clock: There with dates.
        without_distant: There if some records are outliers.
        known: There with outside knowledge.
        effects: There with a DFE: its shares, by class of Ns.
    """

    variants: Variants
    costs: Costs
    growth: Growth
    linked: Linked
    clock: DatedClock
    without_distant: WithoutOutliers
    known: Agreement
    predictive: Predictive
    identifiability: Identifiability
    robustness: Robustness
    effects: dict[str, Share]
