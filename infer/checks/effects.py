"""A fitted distribution of fitness effects, as shares of new mutations in classes of Ns."""

from itertools import pairwise
from math import isfinite

from nsigma.models import Prior
from nsigma.models.base_prior import prior_draws
from nsigma.models.effects import DFE_EDGES, dfe_shares
from nsigma.models.prior import Draws
from nsigma.records.identifiability import Share
from nsigma.stats.intervals import interval

CLASSES = tuple(
    f"{low:g}-{high:g}" if isfinite(high) else f">{low:g}" for low, high in pairwise(DFE_EDGES)
)


def effect_shares(draws: Draws, prior: Prior) -> dict[str, Share]:
    """The posterior and the prior share of deleterious mutations in each class of Ns.

    The classes run from "0-1" to ">100". Each share has its own median, so the medians need not add
    up to 1. The result is empty unless the model has a gamma distribution of effects.
    """
    if prior.dfe_shape is None:
        return {}
    completed = map(prior.completed, (draws, prior_draws(prior)))
    after, before = (dfe_shares(x["Ns"], x["dfe_shape"]).T for x in completed)
    return {
        name: {**interval(after[k]), "prior": interval(before[k])} for k, name in enumerate(CLASSES)
    }
