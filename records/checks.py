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
from nsigma.stats.permutation_test import PermutationTestResult
from nsigma.stats.root_to_tip import DatedClock


class WithoutOutliers(TableStatistics):
    """The answers without the outliers: the genomes with these `names`, far from all the rest."""

    names: list[str]
    variants: NotRequired[PermutationTestResult]
    costs: NotRequired[Costs]
    growth: NotRequired[Growth]
    linked: NotRequired[Linked]


class Agreement(TypedDict):
    """Whether the user's outside knowledge of some quantities agrees with the data.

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
        variants, costs, growth: The three answers: whether nonsynonymous variants are harmful, how
            strongly new ones are selected against, and how much apparent growth is real.
        linked: Whether the fitted Ns and Nσ may be quoted as measured.
        clock: The molecular clock, if the genomes have sampling dates.
        without_distant: The answers without the outlying genomes, if there are any.
        known: The check of outside knowledge, if the user gave any.
        effects: With a distribution of fitness effects, the share of mutations in each class of Ns.
        predictive: The posterior predictive check.
        identifiability: How well the data determine each quantity.
        robustness: The fits under other models.
    """

    variants: PermutationTestResult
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
