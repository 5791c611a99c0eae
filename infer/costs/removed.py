"""What a new nonsynonymous mutation costs: the share that selection has removed by each age.

Ages are in units of 1 / Un, the time in which a lineage gains one synonymous mutation, and costs in
units of Un. Most of what a history does is to change N, and N cancels from s / Un = Ns / NUn.

A cost is a selection coefficient s. A split spectrum has synonymous and nonsynonymous sites apart,
and its site ratio is the number of nonsynonymous mutations expected for each synonymous one without
selection. `Costs` defines the values of `outcome`.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.costs.estimator import RATIOS, YOUNG_AGES, Estimates, estimate, estimate_young
from nsigma.infer.costs.family import AGES
from nsigma.infer.costs.network_inputs import logit_of, share_of
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.quantiles import LEVELS, interval_of
from nsigma.models import Prior
from nsigma.records.costs import Costs, Removed, removed_at_headline_age
from nsigma.spectra import Spectrum
from nsigma.spectra.rates import Ratio
from nsigma.stats.ages import Depths, depths
from nsigma.stats.intervals import HALF_WIDTH, LEVEL, Interval, spread
from nsigma.stats.multiple_testing import Row
from nsigma.stats.pn_ps import UNMEASURED_ERROR, diversity_ratio, polymorphism_ratio

# A deficit of nonsynonymous variants is claimed, or an excess, below these chances of one as great.
_DEFICIT, _EXCESS = 0.05, 0.01
# Ages are reported from this share of a terminal branch's length, to this many tree depths.
_YOUNGEST_OF_A_TIP, _OLDEST_OF_THE_DEPTH = 1 / 6, 1.5
# The headline age is at least this share of a terminal branch's length.
_HEADLINE_OF_A_TIP = 1 / 3
# No clock is uncertain by more than this, on the scale of logarithms.
_FAR = 50.0


# Un in real time: as the user gave it, or as dates show it.
Rate = float | Interval | None


def costs(loci: Sequence[Spectrum], prior: Prior | None = None, Un: Rate = None) -> Costs:
    """Estimate the costs in one split locus, or say why not. The prior's site ratio comes first."""
    found: Costs = {"outcome": "measured", "shares": None, "removed": [], "Un": _middle(Un)}
    if all(locus.sites != "split" for locus in loci):
        return found | {"outcome": "not_split"}
    if len(loci) > 1:
        return found | {"outcome": "several_loci"}
    (spectrum,) = loci
    if is_saturated(spectrum):
        return found | {"outcome": "saturated"}
    if (ratio := site_ratio_of(spectrum, prior or Prior())) is None:
        return found | {"outcome": "no_ratio"}
    return found | costs_at(spectrum, ratio, Un)


def costs_at(spectrum: Spectrum, ratio: Ratio, Un: Rate = None) -> Costs:
    """Estimate the costs of the mutations in a split spectrum's second row, at this site ratio."""
    neutral, selected = spectrum.values.sum(axis=1).tolist()
    factor = math.exp(HALF_WIDTH * ratio.error)
    found: Costs = {
        "outcome": "measured",
        "shares": None,
        "removed": [],
        "Un": _middle(Un),
        "site_ratio": [ratio.value / factor, ratio.value * factor],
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
    input_ratio = max(ratio.value, min(ratio.value * math.exp(log_share), RATIOS[1]))
    depth = depths(spectrum)
    age = headline_age(depth)
    estimator = estimate if age in AGES else estimate_young
    try:
        estimates = estimator(spectrum, input_ratio, ratio.error)
    except TrainingRangeError as error:
        if found["outcome"] == "measured":
            found |= {"outcome": "out_of_reach", "reason": error.reason}
        return found
    estimates = _widened_for_unseen(_unseen_share(neutral, input_ratio), estimates)

    youngest = min(_YOUNGEST_OF_A_TIP * depth.tip, age)
    oldest = max(_OLDEST_OF_THE_DEPTH * depth.tree, age)

    def at_resolved_ages(curves: NDArray) -> list[Removed]:
        by_age = zip(estimates.ages, curves, strict=True)
        return [Removed(age=t, **interval_of(row)) for t, row in by_age if youngest <= t <= oldest]

    found["removed"] = at_resolved_ages(estimates.removed)
    if isinstance(Un, dict):
        found["removed_with_clock"] = at_resolved_ages(_with_clock(estimates, Un))
    found |= {"age": age, "unusual": estimates.is_unusual}
    if found["outcome"] == "measured":
        found["shares"] = list(map(interval_of, estimates.shares))
    return found


def removed_in_class(spectrum: Spectrum, ratio: Ratio) -> Row:
    """The share removed in one class of sites, as columns of classes.csv, if there is one."""
    if ratio.value < RATIOS[0] or not (
        share := removed_at_headline_age(found := costs_at(spectrum, ratio))
    ):
        return {}
    row = spread("removed", share) | {"removed_by_age": share["age"]}
    # If no deficit is shown, nothing at all may have been removed.
    return row | {"removed_low": 0.0} if found["outcome"] == "plentiful" else row


def _middle(Un: Rate) -> float | None:
    """The rate itself, or the median of its interval."""
    return Un["median"] if isinstance(Un, dict) else Un


def _unseen_share(synonymous: float, ratio: float) -> float:
    """The greatest share of new mutations that could be neutral, and yet leave none in the sample.

    With a neutral share f, all S mutations are synonymous with the chance (1 + f ratio)^-S. This is
    the upper end of f's posterior under a flat prior, whose integral has the power 1 - S. It is
    about 3 over the number of mutations expected, which is the rule of three.
    """
    power = 1 - max(synonymous, 2)
    within = (1 + LEVEL) / 2 * (1 - (1 + ratio) ** power)
    return float((1 - within) ** (1 / power) - 1) / ratio


def _widened_for_unseen(unseen: float, estimates: Estimates) -> Estimates:
    """Widen the intervals to hold the estimate with an `unseen` share of neutral mutations added.

    With few mutations, the network's answer is mostly that of its training loci, many of which
    have only lethal ones. No data can rule out what would have left no trace in them.
    """
    middle, removed, shares = LEVELS.index(0.5), estimates.removed.copy(), estimates.shares.copy()
    for rows in (removed, shares[1:]):
        rows[:, 0] = np.minimum(rows[:, 0], (1 - unseen) * rows[:, middle])
    shares[0, -1] = max(shares[0, -1], (1 - unseen) * shares[0, middle] + unseen)
    return estimates._replace(removed=removed, shares=shares)


def _with_clock(estimates: Estimates, Un: Interval) -> NDArray[np.float64]:
    """Widen the quantiles of the shares removed by the uncertainty of the clock rate `Un`.

    A faster clock makes a set time a later age, by which more is removed. The error that this gives
    is joined to the estimator's own, as independent errors are, on the scale of logits.
    """
    logits, log_ages = logit_of(estimates.removed), np.log(estimates.ages)
    median = logits[:, LEVELS.index(0.5)].copy()
    # The curve goes straight on beyond the first and the last age.
    slopes = np.diff(median) / np.diff(log_ages)
    far_ages = np.r_[log_ages[0] - _FAR, log_ages, log_ages[-1] + _FAR]
    curve = np.r_[median[0] - _FAR * slopes[0], median, median[-1] + _FAR * slopes[-1]]
    for column, sign, end in ((0, -1, Un["low"]), (-1, 1, Un["high"])):
        from_clock = np.interp(log_ages + math.log(end / Un["median"]), far_ages, curve) - median
        logits[:, column] = median + sign * np.hypot(logits[:, column] - median, from_clock)
    return share_of(logits)


def headline_age(depth: Depths) -> float:
    """The headline age, at which the share removed is stated first, in units of 1 / Un.

    It is 1 if the data allow, so that samples can be compared. Long terminal branches blur the
    young ages, and get a later one. A tree shallower than 1 gets the greatest age that it covers.
    """
    if depth.reached < 1:
        return max((age for age in YOUNG_AGES if age <= depth.reached), default=YOUNG_AGES[0])
    return next((age for age in AGES if age >= max(1, _HEADLINE_OF_A_TIP * depth.tip)), AGES[-1])


def is_saturated(spectrum: Spectrum) -> bool:
    """Whether sites mutated repeatedly, and no tree counted those mutations."""
    reading = spectrum.reading
    return bool(reading.saturated or (reading.no_tree and reading.repeated_mutations))


def site_ratio_of(spectrum: Spectrum, prior: Prior) -> Ratio | None:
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
