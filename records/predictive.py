"""The result of a posterior predictive check.

Replicates are data sets that are simulated from the posterior, to be compared with the real one.
"""

from typing import NotRequired, TypedDict

from nsigma.stats.intervals import Interval

# Below this two-sided p-value, a single statistic is taken to hint at the cause of a poor fit.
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
    """The loci that share a sample size, folding and mask, and are checked together.

    Attributes:
        loci: Their indices in the data.
        first_count, last_count: The least and the greatest allele count in each bin.
        channels: The check of each class of sites, by its name.
    """

    loci: list[int]
    first_count: list[int]
    last_count: list[int]
    channels: dict[str, Channel]


class Predictive(TypedDict):
    """The posterior predictive check.

    Attributes:
        p_value, poor: The overall p-value, and whether it is so low that the model is rejected.
        causes: Sentences on what may have caused a poor fit.
        heterogeneity_p_value: With several loci, the test of whether they differ more than the
            model allows. `locus_p_values` then has each locus's own p-value.
        too_smooth: Present if a poor fit has its sites at more distinct allele counts than one
            genealogy gives, as recombination would cause.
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
    """Whether the sites are at more distinct allele counts than in the replicates.

    It is False if nearly fixed alleles are in excess too, since wrong ancestral states would cause
    both.
    """
    return _is_high(check, "occupied_bins") and not _is_high(check, "near_fixed_share")


def _is_high(check: Predictive, statistic: str) -> bool:
    """Whether this statistic is significantly above its replicates, in any group and class."""
    channels = (record for group in check["groups"] for record in group["channels"].values())
    rows = filter(None, (record["statistics"].get(statistic) for record in channels))
    return any(row["p_value"] < SUSPECT and row["observed"] > row["median"] for row in rows)
