"""The evidence of linked selection: a Bayes factor against near neutrality.

Nσ is the standard deviation of fitness times the population size. Near neutrality is the part of
the prior where Nσ is below 1. The Bayes factor is the posterior odds against that part, over the
prior odds.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from nsigma.models import Parameters, Prior
from nsigma.models.base_prior import prior_draws
from nsigma.models.coarse_graining import Nsigma_of
from nsigma.models.prior import Draws
from nsigma.records.sampling import Evidence
from nsigma.spectra import Sites

# Below this Nσ, selection leaves a genealogy all but neutral.
NEUTRAL_NSIGMA = 1.0

# The prior must give this much weight to each side of NEUTRAL_NSIGMA for them to be compared.
_LEAST_SHARE = 0.005
# A factor from a finite sample is at least what is reported, with this confidence.
_CONFIDENCE = 0.95
# A factor that may lie in the range `_DECISIVE` is sampled until its relative error is `_PRECISE`.
# Any other is sampled until that is `_ROUGH`, or until it is clearly outside the range `_STATED`.
_DECISIVE, _PRECISE = (3.0, 30.0), 0.03
_STATED, _ROUGH = (0.1, 100.0), 0.15
_MOST_BATCHES = 100
# With Nσ of 1 or more, Nσ times the mean pairwise coalescence time T2 is above this.
_LEAST_T2_NSIGMA = 0.5


def evidence_of_draws(
    draws: Draws, prior: Prior, sites: Sites, at_most: float | None = None
) -> Evidence | None:
    """The Bayes factor from a fixed set of posterior draws. None if the prior allows no test.

    Args:
        at_most: The method's own effective sample size, if it knows of dependence other than
            copies of one draw.
    """
    if (odds := _prior_odds(prior, sites)) is None:
        return None
    copies = np.unique(draws["Ns"] + 1j * draws["NUn"], return_counts=True)[1]
    effective = float(copies.sum() ** 2 / np.sum(copies**2))
    effective = effective if at_most is None else max(1.0, min(effective, at_most))
    share = float(_nearly_neutral(prior.completed(draws), prior, sites).mean())
    return {"factor": _factor(share, effective, odds), "ceiling": _factor(0, effective, odds)}


def evidence_of_batches(
    batches: Iterator[tuple[Draws, NDArray]], prior: Prior, sites: Sites
) -> Evidence | None:
    """The Bayes factor from batches of weighted draws, of which it takes as many as it needs."""
    if (odds := _prior_odds(prior, sites)) is None:
        return None
    # The weights and their squares, summed over draws that are not nearly neutral, and that are.
    sums, squares = np.zeros(2), np.zeros(2)
    for draws, weights in islice(batches, _MOST_BATCHES):
        if not len(weights):
            continue
        side = _nearly_neutral(draws, prior, sites)
        sums += np.bincount(side, weights, 2)
        squares += np.bincount(side, weights**2, 2)
        if not sums.all():
            factor = _factor(sums[1] / sums.sum(), sums.sum() ** 2 / squares.sum(), odds)
            if not _STATED[0] < factor < _STATED[1]:
                break
            continue
        factor, error = sums[0] / sums[1] * odds, np.sqrt(np.sum(squares / sums**2))
        low, high = factor * np.exp(-3 * error), factor * np.exp(3 * error)
        decisive = low < _DECISIVE[1] and high > _DECISIVE[0]
        if error < (_PRECISE if decisive else _ROUGH) or low > _STATED[1] or high < _STATED[0]:
            break
    # More draws could have been made, so their number sets no upper limit on the factor.
    return {"factor": float(factor), "ceiling": None} if sums.any() else None


def _factor(share: float, effective: float, odds: float) -> float:
    """The Bayes factor, given the nearly neutral `share` of so many `effective` draws.

    `odds` are the prior odds of near neutrality. The share may be too small to count, so its upper
    confidence limit (Clopper & Pearson 1934) is used, which makes the factor err low.
    """
    count = share * effective
    most = betaincinv(count + 1, effective - count, _CONFIDENCE) if share < 1 else 1.0
    return float((1 - most) / most * odds)


@lru_cache(maxsize=32)
def _prior_odds(prior: Prior, sites: Sites) -> float | None:
    """The prior odds of near neutrality. None if the prior all but rules out either side."""
    before = prior_draws(prior)
    weak = np.mean(before["Nsigma"] < NEUTRAL_NSIGMA)
    share = float(_nearly_neutral(prior.completed(before), prior, sites).mean())
    return share / (1 - share) if weak > _LEAST_SHARE and share < 1 - _LEAST_SHARE else None


def _nearly_neutral(values: Draws, prior: Prior, sites: Sites) -> NDArray[np.bool_]:
    """Which draws are nearly neutral.

    Their Nσ is below 1, or below twice the least that the prior allows for so many selected sites.
    Many selected sites force a large NUd, and then even the prior's least Ns gives Nσ above 1. That
    must not pass for evidence.
    """
    # The least NUd that could give as many sites as each draw does. `sequenced` is the share of the
    # deleterious mutations that the data cover.
    if sites == "split" or "NUd" not in prior.names:
        NUd = values["NUd"]
    elif sites == "all":
        seen = values.get("sequenced", 1.0)
        NUd = np.maximum(
            values["NUd"] + (values["NUn"] - prior.span("NUn")[1]) / seen, prior.span("NUd")[0]
        )
    else:
        NUd = np.full_like(values["NUd"], prior.span("NUd")[0])
    least, Ns = prior.span("Ns")[0], values["Ns"]
    shape = prior.dfe.gamma_shape if prior.dfe else values.get("dfe_shape", np.inf)
    # No variance in fitness exceeds NUd E[s] or NUd E[s²]. So no nearly neutral one exceeds this.
    most = np.maximum(4 * NUd * np.minimum(least, least**2 * (1 + 1 / shape)), NEUTRAL_NSIGMA**2)

    # The theory is slow, and is asked only about the draws that could be below that.
    neutral = np.zeros(len(Ns), bool)
    rows = np.arange(len(Ns))
    if prior.dfe is None and prior.has_one_tree:
        rows = np.flatnonzero(~variance_exceeds(most, Ns, values["NUd"]))
    doubtful = {name: x[rows] for name, x in values.items()}
    Nsigma = Nsigma_of(Parameters.of(doubtful), prior.dfe)
    neutral[rows] = Nsigma < NEUTRAL_NSIGMA
    if (second := ~neutral[rows] & (Nsigma**2 < most[rows])).any():
        weakest: dict[str, Any] = {name: x[second] for name, x in doubtful.items()}
        weakest |= {"Ns": least, "NUd": NUd[rows[second]]}
        neutral[rows[second]] = Nsigma[second] < 2 * Nsigma_of(Parameters.of(weakest), prior.dfe)
    return neutral


def variance_exceeds(limit: NDArray, Ns: NDArray, NUd: NDArray) -> NDArray[np.bool_]:
    """Where (Nσ)² is sure to exceed a `limit` of 1 or more, for any gamma distribution of costs.

    A cost s adds at least s² τ / (1 + s τ) to the variance, where τ is about T2. That is convex in
    s, so one cost gives the least. And a variance within the limit leaves τ at least as below.
    """
    tau = _LEAST_T2_NSIGMA / np.sqrt(limit)
    return NUd * Ns**2 * tau / (1 + Ns * tau) > limit
