"""What the data add to the prior, quantity by quantity, with a verdict.

Draws are mapped to their quantiles under the prior. There the prior is flat, so the density of the
posterior is the marginal likelihood, and a side is bounded by the data if that density has died
away before the prior ends.

A verdict says whether a quantity is so bounded on both sides (`identified`), on one, or on neither
(`prior`). The critical line divides the plane of Ns and NUd into two regimes. Left of it, weakly
selected mutations interfere. There a ridge is a curve of parameters with the same Nσ, the scaled
standard deviation of fitness, and so nearly the same spectrum. Right of it is background selection,
which only rescales a neutral genealogy.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.evidence import evidence_of_draws
from nsigma.models import Prior, T2_moments
from nsigma.models.base_prior import prior_draws
from nsigma.models.knowledge import PRIOR_DRAWS
from nsigma.models.parameter_table import CORE, PARAMETERS, UNLINKING
from nsigma.models.prior import Draws, interferes
from nsigma.models.variance import Ns_for
from nsigma.records.identifiability import (
    Identifiability,
    JudgedInterval,
    Regime,
    Verdict,
)
from nsigma.records.linked import EVIDENCE
from nsigma.records.sampling import Evidence
from nsigma.spectra import Sites
from nsigma.stats.intervals import Interval, interval, interval_of_sorted, quantiles
from nsigma.wording import verdicts

# A side is bounded if the density in its outer 2% is below this share of that in the interval.
_TAIL_SHARE, _NEGLIGIBLE_DENSITY = 0.02, 0.15
# One regime is named from this posterior probability on. Below 1 minus it, a regime is ignored.
_SETTLED = 0.9
# Fewer draws than this say nothing about a tail.
_ENOUGH = 50
# The parameters that vary along a ridge, by the kind of sites. Neutral or selected sites that are
# counted apart fix their own mutation rate.
_VARY_ALONG_RIDGE = {"all": ("Ns", "NUd", "NUn"), "neutral": ("Ns", "NUd"), "split": ("Ns",)}

# The quantities that describe selection, and so cannot be measured without evidence of it.
_OF_SELECTION = ("Ns", "NUd", "Nsigma", "Ns_eff", "NUd_eff", "Nsigma_weak", "s_over_Un")


def identifiability(
    draws: Draws,
    prior: Prior,
    sites: Sites,
    sample_size: float | None = None,
    *,
    known_history: bool = False,
    evidence: Evidence | None = None,
) -> Identifiability:
    """Give each quantity its verdict, and name the regime of selection that the posterior is in.

    Args:
        sample_size: The effective sample size of the draws, if they are not independent.
        known_history: Whether the simulator was given a fixed history of population size.
        evidence: The Bayes factor for selection, if the method has a better one than these draws
            give.
    """
    before = prior_draws(prior)
    quantities = {
        name: _judge_sorted(np.sort(x), _sorted_prior(prior)[name]) for name, x in draws.items()
    }
    left, prior_interferes = interferes(draws, prior), _interfering(prior)
    evidence = evidence or evidence_of_draws(draws, prior, sites, sample_size)
    situation: Regime
    if evidence and evidence["factor"] < EVIDENCE:
        situation = "neutral"
    elif max(left.mean(), 1 - left.mean()) < _SETTLED:
        situation = "either"
    else:
        situation = "interference" if left.mean() > 0.5 else "background"

    # The theory's ridges are those of a whole locus, or its blocks, with one cost and one size.
    others = (PARAMETERS[name] for name in prior.switched_on if name not in (*CORE, *UNLINKING))
    is_papers_model = not (known_history or prior.dfe) and all(
        row.needs_ancestral_states for row in others
    )
    on_ridge = is_papers_model and _spread_along_ridge(draws, prior, sites)
    for name in quantities.keys() & {*_VARY_ALONG_RIDGE[sites], "s_over_Un"}:
        if on_ridge and quantities[name]["verdict"] == "identified":
            quantities[name] |= {"verdict": "ridge", "words": verdicts.ALONG_THE_RIDGE}
    background = _background(draws, prior) if is_papers_model and left.mean() < _SETTLED else None
    if situation == "neutral":
        # Where Ns has no upper bound, one on Nσ over both regimes would only reflect its prior.
        quantities = without_selection(quantities, draws)
        if any(quantities[name]["verdict"] != "upper bound" for name in ("Ns", "Nsigma")):
            sides = draws["Nsigma"][left], before["Nsigma"][prior_interferes]
            quantities["Nsigma"] = _neutral_bound(*sides)
        if background:
            row = background["lambda"]
            background["lambda"] = _joined(row, _upper_end_only(row, row["high"]))
    if quantities["Ns"]["verdict"] in ("prior", "lower bound"):
        # The costlier the mutations, the more of them can hide, so these bounds follow Ns's prior.
        for name in ("NUd", "NUtot", "NUd_eff"):
            if quantities[name]["verdict"] == "upper bound":
                quantities[name] = set_by_prior(quantities[name])
    for name in quantities.keys() & {known.name for known in prior.knowledge}:
        if quantities[name]["verdict"] == "prior":
            quantities[name] |= {"words": verdicts.BY_KNOWLEDGE}
    return {
        "situation": situation,
        "selection_bayes_factor": evidence["factor"] if evidence else None,
        "bayes_factor_ceiling": evidence["ceiling"] if evidence else None,
        "interference_probability": float(left.mean()),
        "on_ridge": on_ridge,
        "quantities": quantities,
        "background": background,
    }


def without_selection(quantities: dict[str, Verdict], draws: Draws) -> dict[str, Verdict]:
    """Revise the verdicts for a fit without evidence of selection: only upper bounds remain."""
    return {
        name: _upper_end_only(row, interval(draws[name])["high"]) if name in _OF_SELECTION else row
        for name, row in quantities.items()
    } | {k: set_by_prior(quantities[k]) for k in quantities.keys() & {"dfe_shape"}}


def _upper_end_only(row: Verdict, high: float) -> Verdict:
    """Drop a verdict's lower bound. An identified quantity gets the upper bound `high`."""
    if row["verdict"] == "lower bound":
        return set_by_prior(row)
    if row["verdict"] != "identified":
        return row
    return row | {"verdict": "upper bound", "bound": high, "words": verdicts.bounded("below", high)}


def set_by_prior(row: Verdict) -> Verdict:
    """The verdict that the data say nothing, with its information gain kept."""
    result: Verdict = {"bits": row["bits"], "verdict": "prior", "words": verdicts.BY_THE_PRIOR}
    return result | {"prior": row["prior"]} if "prior" in row else result


def _joined(span: Interval, row: Verdict) -> JudgedInterval:
    """An interval and its verdict, in one dictionary."""
    return {"median": span["median"], "low": span["low"], "high": span["high"], **row}


def judge(values: NDArray, prior_values: NDArray) -> Verdict:
    """The verdict on one quantity, from draws of its posterior and of its prior."""
    return _judge_sorted(np.sort(values), np.sort(prior_values))


def _judge_sorted(values: NDArray, ordered: NDArray) -> Verdict:
    """The verdict on one quantity, from sorted draws of its posterior and of its prior."""
    # Each draw's quantile under the prior.
    ranks = np.interp(values, ordered, np.arange(len(ordered)) / (len(ordered) - 1))
    first, low, high, last = quantiles(ranks, [_TAIL_SHARE, 0.05, 0.95, 1 - _TAIL_SHARE])
    # The densities _TAIL_SHARE / room and 0.9 / (high - low), compared without dividing by zero.
    below, above = (
        _TAIL_SHARE * (high - low) < _NEGLIGIBLE_DENSITY * 0.9 * room for room in (first, 1 - last)
    )
    span = interval_of_sorted(values)
    row: Verdict = {
        "bits": _bits(ranks),
        "prior": interval_of_sorted(ordered),
        "verdict": "prior",
        "words": verdicts.BY_THE_PRIOR,
    }
    if below and above:
        return row | {"verdict": "identified", "words": verdicts.identified(span)}
    if below:
        words = verdicts.bounded("above", span["low"])
        return row | {"verdict": "lower bound", "bound": span["low"], "words": words}
    if above:
        words = verdicts.bounded("below", span["high"])
        return row | {"verdict": "upper bound", "bound": span["high"], "words": words}
    return row


def _ridge_position(draws: Draws, prior: Prior, sites: Sites) -> tuple[NDArray, NDArray]:
    """Where each draw lies on its own ridge, and that ridge's length in log Ns.

    The position runs from 0 at the least Ns that the prior and NUtot = NUd + NUn allow, to 1 at the
    critical line. It has a meaning only left of that line. With recombination, `block_share` is the
    share of the locus that is effectively linked.
    """
    most = (
        prior.span("NUd")[1]
        if sites == "neutral"
        else np.minimum(draws["NUtot"], prior.span("NUd")[1])
    )
    weakest = np.maximum(
        Ns_for(draws["Nsigma"], most * draws.get("block_share", 1)), prior.span("Ns")[0]
    )
    length = np.maximum(np.log(np.minimum(draws["Ns_eff"], prior.span("Ns")[1]) / weakest), 1e-9)
    return np.log(draws["Ns"] / weakest) / length, length


def _bits(ranks: NDArray) -> float:
    """The Kullback-Leibler divergence from the prior, in bins that hold equal numbers of draws."""
    bins = int(np.clip(np.sqrt(len(ranks)) / 2, 4, 50))
    # The prior is flat on ranks, so a bin of width w has the density ratio 1 / (bins × w).
    widths = np.diff(quantiles(ranks, np.arange(bins + 1) / bins))
    return max(0.0, float(-np.mean(np.log2(bins * np.maximum(widths, 1 / PRIOR_DRAWS / bins)))))


def _neutral_bound(Nsigma: NDArray, before: NDArray) -> Verdict:
    """An upper bound on Nσ, from its posterior and prior draws in the interference regime alone.

    Under background selection any Nσ can give a neutral spectrum, so no bound holds there.
    """
    if min(len(Nsigma), len(before)) < _ENOUGH:
        return {"bits": 0.0, "verdict": "prior", "words": verdicts.BY_THE_PRIOR}
    row = judge(Nsigma, before)
    if row["verdict"] in ("lower bound", "prior"):
        return set_by_prior(row) | {"given": "interference"}
    bound = interval(Nsigma)["high"]
    words = verdicts.bounded("below", bound, if_interfering=True)
    return row | {"verdict": "upper bound", "bound": bound, "words": words, "given": "interference"}


def _spread_along_ridge(draws: Draws, prior: Prior, sites: Sites) -> bool:
    """Whether the draws cover over half of a ridge that is long enough to matter."""
    left = interferes(draws)
    if left.mean() < 1 - _SETTLED:
        return False
    position, length = (values[left] for values in _ridge_position(draws, prior, sites))
    ends = quantiles(np.sort(position), [0.05, 0.95])
    if sites == "all":
        # NUn vanishes at the weak end of a pooled ridge, so a log-uniform prior heaps the draws up
        # there. Weights of NUn / NUtot undo that, and show how far the data let the ridge run.
        weights = (draws["NUn"] / draws["NUtot"])[left]
        ends[1] = np.quantile(position, 0.95, weights=weights, method="inverted_cdf")
    covered = ends[1] - ends[0]
    return bool(covered > 0.5 and covered * np.median(length) > np.log(1.5))


def _background(draws: Draws, prior: Prior) -> dict[str, JudgedInterval] | None:
    """The verdicts on λ and NeUn, from the draws right of the critical line; None if too few."""
    after, before = _right_of_line(draws), _prior_right_of_line(prior)
    if min(len(after["lambda"]), len(before["lambda"])) < _ENOUGH:
        return None
    return {name: _joined(interval(x), judge(x, before[name])) for name, x in after.items()}


def _right_of_line(draws: Draws) -> Draws:
    """The two quantities that data determine under background selection, for the draws there.

    λ = NUd / Ns is the mean number of deleterious mutations in a genome. NeUn = NUn T2, with T2 the
    mean pairwise coalescence time, is the reduced neutral rate, and tends to NUn exp(-λ).
    """
    right = np.flatnonzero(~interferes(draws))
    linked = draws["Ns"], draws["NUd"] * draws.get("block_share", 1), draws["NUn"]
    Ns, NUd, NUn = (values[right[:: len(right) // 2000 + 1]] for values in linked)
    return {"lambda": NUd / Ns, "NeUn": NUn * T2_moments(Ns, NUd)[0]}


@lru_cache(maxsize=16)
def _prior_right_of_line(prior: Prior) -> Draws:
    """The prior's draws of λ and NeUn."""
    return _right_of_line(prior_draws(prior))


@lru_cache(maxsize=16)
def _sorted_prior(prior: Prior) -> Draws:
    """The prior's draws of each quantity, sorted."""
    return {name: np.sort(values) for name, values in prior_draws(prior).items()}


@lru_cache(maxsize=16)
def _interfering(prior: Prior) -> NDArray[np.bool_]:
    """Which of the prior's draws lie in the interference regime."""
    return interferes(prior_draws(prior), prior)
