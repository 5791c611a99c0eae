"""What a new nonsynonymous mutation costs: the share that selection has removed by each age.

Ages are in units of 1 / Un, the time in which a lineage gains one synonymous mutation, and costs in
units of Un. Most of what a history does is to change N, and N cancels from s / Un = Ns / NUn.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.answers.standard_ratios import diversity_ratio, polymorphism_ratio
from nsigma.infer.costs.estimator import RATIOS, shipped_estimator
from nsigma.infer.costs.family import AGES
from nsigma.infer.costs.network_inputs import LEVELS, logit_of, share_of
from nsigma.infer.intervals import HALF_WIDTH
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.infer.records import Costs, Interval, Removed
from nsigma.models import Prior
from nsigma.spectra import Spectrum, transforms
from nsigma.spectra.rates import Ratio

# The standard deviation of the logarithm of a site ratio, from all that its reader cannot measure,
# such as rates that depend on the neighbouring bases.
UNMEASURED_ERROR = 0.1
# A deficit of nonsynonymous variants is claimed, or an excess, below these chances of one as great.
_DEFICIT, _EXCESS = 0.05, 0.01
# The data resolve ages from this share of a tip's length to this many times the tree's depth.
_YOUNGEST_OF_A_TIP, _OLDEST_OF_THE_DEPTH = 1 / 6, 1.5
# The age that is quoted is at least 1, and at least this share of a tip's length.
_QUOTED_OF_A_TIP = 1 / 3
# No clock is uncertain by more than this, on the scale of logarithms.
_FAR = 50.0


# Un in real time: as the user gave it, or as dates show it.
Rate = float | Interval | None


class Depths(NamedTuple):
    """The mean length of a tip and the mean depth of the tree, in synonymous mutations."""

    tip: float
    tree: float


def costs(loci: Sequence[Spectrum], prior: Prior | None = None, Un: Rate = None) -> Costs:
    """The costs in one split locus, or why there are none. A site ratio in the `prior` is used."""
    found: Costs = {"outcome": "measured", "shares": None, "removed": [], "Un": _middle(Un)}
    if all(locus.sites != "split" for locus in loci):
        return found | {"outcome": "not_split"}
    if len(loci) > 1:
        return found | {"outcome": "several_loci"}
    (spectrum,) = loci
    reading = spectrum.reading
    if reading.saturated or (reading.no_tree and reading.repeated_mutations):
        return found | {"outcome": "saturated"}
    if (ratio := _site_ratio(spectrum, prior or Prior())) is None:
        return found | {"outcome": "no_ratio"}
    return found | costs_at(spectrum, ratio, Un)


def costs_at(spectrum: Spectrum, ratio: Ratio, Un: Rate = None) -> Costs:
    """The costs of the selected row of a split spectrum, given its site ratio."""
    neutral, selected = spectrum.values.sum(axis=1).tolist()
    spread = math.exp(HALF_WIDTH * ratio.error)
    found: Costs = {
        "outcome": "measured",
        "shares": None,
        "removed": [],
        "Un": _middle(Un),
        "site_ratio": [ratio.value / spread, ratio.value * spread],
        "expected": neutral * ratio.value,
    }
    if not neutral:
        return found | {"outcome": "no_synonymous"}
    found["pN_pS"] = polymorphism_ratio(spectrum, ratio)
    found["piN_piS"] = diversity_ratio(spectrum, ratio)

    # The logarithm of seen over expected is nearly normal. Both counts add to the ratio's error.
    log_share = math.log((selected + 0.5) / ((neutral + 0.5) * ratio.value))
    score = log_share / math.sqrt(1 / (selected + 0.5) + 1 / (neutral + 0.5) + ratio.error**2)
    if ndtr(score) > _DEFICIT:
        found |= {"outcome": "plentiful", "excess": bool(ndtr(-score) <= _EXCESS)}
    if found.get("excess"):
        return found

    # Selection can only remove mutations. So more of them than expected must come from a higher
    # ratio, and the bound is the one for a locus without a deficit.
    told = max(ratio.value, min(ratio.value * math.exp(log_share), RATIOS[1]))
    try:
        estimates = shipped_estimator().estimate(spectrum, told, ratio.error)
    except OutOfReachError as error:
        if found["outcome"] == "measured":
            found |= {"outcome": "out_of_reach", "reason": error.reason}
        return found

    resolved, quoted = resolved_ages(depths(spectrum))

    def at_resolved_ages(curves: NDArray) -> list[Removed]:
        by_age = zip(AGES, curves, strict=True)
        return [Removed(age=age, **_interval(row)) for age, row in by_age if age in resolved]

    found["removed"] = at_resolved_ages(estimates.removed)
    if isinstance(Un, dict):
        found["removed_with_clock"] = at_resolved_ages(_with_clock(estimates.removed, Un))
    found |= {"age": quoted, "unusual": estimates.is_unusual}
    if found["outcome"] == "measured":
        found["shares"] = list(map(_interval, estimates.shares))
    return found


def _middle(Un: Rate) -> float | None:
    return Un["median"] if isinstance(Un, dict) else Un


def _with_clock(removed: NDArray, Un: Interval) -> NDArray[np.float64]:
    """The quantiles of the shares removed within set times, given those by each of the `AGES`.

    A faster clock makes a set time a later age, by which more is removed. The error that this gives
    is joined to the estimator's own, as independent errors are, on the scale of logits.
    """
    logits, log_ages = logit_of(removed), np.log(AGES)
    median = logits[:, LEVELS.index(0.5)].copy()
    # The curve goes straight on beyond the first and the last age.
    slopes = np.diff(median) / np.diff(log_ages)
    far_ages = np.r_[log_ages[0] - _FAR, log_ages, log_ages[-1] + _FAR]
    curve = np.r_[median[0] - _FAR * slopes[0], median, median[-1] + _FAR * slopes[-1]]
    for column, sign, end in ((0, -1, Un["low"]), (-1, 1, Un["high"])):
        from_clock = np.interp(log_ages + math.log(end / Un["median"]), far_ages, curve) - median
        logits[:, column] = median + sign * np.hypot(logits[:, column] - median, from_clock)
    return share_of(logits)


def depths(spectrum: Spectrum) -> Depths:
    """As the synonymous spectrum shows them. Minor alleles need no ancestral states."""
    counts, observed = spectrum.neutral, spectrum.design.observed
    # A masked bin is filled in from the first that was seen, as under neutrality.
    copies, first = np.arange(1, len(counts) + 1), int(observed.argmax())
    counts = np.where(copies <= first, counts[first] * (first + 1) / copies, counts)
    if not spectrum.folded:
        counts = transforms.fold(counts)
    minor = np.arange(1, len(counts) + 1)
    return Depths(float(counts[0] / spectrum.n), float(counts @ minor / spectrum.n))


def resolved_ages(depth: Depths) -> tuple[list[float], float]:
    """The `AGES` that such a tree resolves, and the youngest that it resolves well."""
    least = max(1.0, _QUOTED_OF_A_TIP * depth.tip)
    quoted = next((age for age in AGES if age >= least), AGES[-1])
    youngest, oldest = _YOUNGEST_OF_A_TIP * depth.tip, _OLDEST_OF_THE_DEPTH * depth.tree
    return [age for age in AGES if min(youngest, quoted) <= age <= max(oldest, quoted)], quoted


def as_quoted(found: Costs) -> list[Removed]:
    """The shares removed, with the uncertainty of any clock that turns their ages into time."""
    return found.get("removed_with_clock", found["removed"])


def quoted(found: Costs) -> Removed | None:
    """The share removed by the age that the answer leads with."""
    return next((row for row in found["removed"] if row["age"] == found.get("age")), None)


def _site_ratio(spectrum: Spectrum, prior: Prior) -> Ratio | None:
    """The prior's ratio if it has one, or else the spectrum's, with all of its error."""
    if "site_ratio" in prior.names:
        # The standard deviation of a uniform distribution is its width over the root of 12.
        low, high = prior.span("site_ratio")
        return Ratio(math.sqrt(low * high), math.log(high / low) / math.sqrt(12))
    if "site_ratio" in prior.fixed:
        return Ratio(prior.fixed["site_ratio"], UNMEASURED_ERROR)
    if spectrum.site_ratio is None:
        return None
    return Ratio(spectrum.site_ratio, math.hypot(spectrum.site_ratio_error or 0, UNMEASURED_ERROR))


def _interval(quantiles: NDArray) -> Interval:
    # Further digits would be the processor's own, and differ between machines.
    low, median, high = quantiles[[0, LEVELS.index(0.5), -1]].round(6).tolist()
    return {"median": median, "low": low, "high": high}
