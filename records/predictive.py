"""The result of a posterior predictive check."""

from typing import NotRequired, TypedDict

from nsigma.stats.intervals import Interval

# A single statistic is taken as a lead below this two-sided p-value.
SUSPECT = 0.05


class Statistic(Interval):
    """An observed statistic, the interval of its replicates, and the two-sided p-value."""

    observed: float
    p_value: float


class Channel(TypedDict):
    """The check of one class of sites: neutral, selected or all.

    `spectrum` has each bin's `observed` count, and the `mean`, `low` and `high` of its replicates.
    """

    spectrum: dict[str, list[float]]
    statistics: dict[str, Statistic]


class Group(TypedDict):
    """The loci that were observed alike, with the first and the last allele count of each bin."""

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


def too_smooth(check: Predictive) -> bool:
    """Whether the sites are at too many allele counts, and wrong ancestral states are not why."""
    return _is_high(check, "occupied_bins") and not _is_high(check, "near_fixed_share")


def _is_high(check: Predictive, statistic: str) -> bool:
    """Whether this statistic is suspiciously high in any group of loci and kind of sites."""
    channels = (record for group in check["groups"] for record in group["channels"].values())
    rows = filter(None, (record["statistics"].get(statistic) for record in channels))
    return any(row["p_value"] < SUSPECT and row["observed"] > row["median"] for row in rows)
