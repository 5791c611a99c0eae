"""The result of a posterior predictive check."""

from typing import NotRequired, TypedDict

from nsigma.stats.intervals import Interval


class Statistic(Interval):
    """An observed statistic, the interval of its replicates, and the two-sided p-value."""

    observed: float
    p_value: float


class Channel(TypedDict):
    """One kind of sites. `spectrum` has the `observed`, `mean`, `low` and `high` of each bin."""

    spectrum: dict[str, list[float]]
    statistics: dict[str, Statistic]


class Group(TypedDict):
    """The loci of one design, with the first and the last allele count of each bin."""

    loci: list[int]
    first_count: list[int]
    last_count: list[int]
    channels: dict[str, Channel]


class Predictive(TypedDict):
    """The posterior predictive check. `causes` are sentences, given only if the fit is `poor`.

    `too_smooth` is there if a poor fit has its sites at more allele counts than one tree gives.
    """

    p_value: float
    poor: bool
    replicates: int
    groups: list[Group]
    causes: list[str]
    heterogeneity_p_value: NotRequired[float]
    too_smooth: NotRequired[bool]
    locus_p_values: NotRequired[list[float]]
