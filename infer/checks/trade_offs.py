"""Verdicts for a model without a theory of its ridges, from the correlations in its posterior.

A verdict says whether the data identify a quantity, bound it on one side, or leave it to the prior.
A ridge is a curve along which parameters trade off and fit about equally well.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nsigma.infer.checks.identifiability import judge, set_by_prior
from nsigma.models.base_prior import BasePrior, prior_draws
from nsigma.models.knowledge import Draws
from nsigma.records.identifiability import Verdict
from nsigma.wording import verdicts

# A quantity lies along a ridge if undetermined parameters explain this share of its variance.
_EXPLAINED = 0.5
# Two parameters trade off if their rank correlation is at least this large.
_CORRELATED = 0.3
_MOST_PAIRS = 3


def general_verdicts(draws: Draws, prior: BasePrior) -> dict[str, Verdict]:
    """Judge each quantity against its prior, and then see whether another's prior confines it.

    If data fix only the product a b, then the ends of b's range bound a on both sides. By its
    marginal posterior a looks identified, and yet a wider prior for b would widen it.
    """
    before = prior_draws(prior)
    found = {name: judge(values, before[name]) for name, values in draws.items()}
    for name, row in found.items():
        # A quantity that takes few values, such as an indicator, may be "bounded" by its own limit.
        limits = {"lower bound": before[name].min(), "upper bound": before[name].max()}
        if row["verdict"] in limits and row["bound"] == limits[row["verdict"]]:
            found[name] = set_by_prior(row)
    undetermined = [name for name in prior.names if found[name]["verdict"] != "identified"]
    scores = {name: _normal_scores(values) for name, values in draws.items()}

    for name, row in found.items():
        is_parameter, others = name in prior.names, [k for k in undetermined if k != name]
        if row["verdict"] == "prior" and name in (known.name for known in prior.knowledge):
            found[name] = row | {"words": verdicts.BY_KNOWLEDGE}
        elif others and (row["verdict"] == "identified" or (is_parameter and "bound" in row)):
            shares = {other: _explained(scores[name], [scores[other]]) for other in others}
            partner = max(shares, key=shares.__getitem__)
            # A derived quantity is a function of the parameters, so together they always explain
            # it. It is judged by the one that explains most.
            together = _explained(scores[name], [scores[other] for other in others])
            if (together if is_parameter else shares[partner]) > _EXPLAINED:
                words = verdicts.along_a_ridge_with(partner)
                found[name] = Verdict(
                    verdict="ridge", words=words, bits=row["bits"], prior=row["prior"]
                )
    return found


def correlated_pairs(draws: Draws, names: tuple[str, ...]) -> list[tuple[str, str]]:
    """The few pairs of these parameters that trade off most, the strongest first."""
    scores = {name: _normal_scores(draws[name]) for name in names}
    shares = {(x, y): _explained(scores[x], [scores[y]]) for x, y in combinations(names, 2)}
    strongest = sorted(shares, key=shares.__getitem__, reverse=True)[:_MOST_PAIRS]
    return [pair for pair in strongest if shares[pair] >= _CORRELATED**2]


def _normal_scores(values: NDArray) -> NDArray[np.float64]:
    """Ranks as normal scores, in which a curved but monotonic ridge is nearly straight."""
    ordered = np.sort(values)
    # Equal values share the middle of their ranks.
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    return ndtri(ranks / len(values))


def _explained(target: NDArray, predictors: list[NDArray]) -> float:
    """The share of the target's variance that a linear regression on the predictors explains."""
    design = np.column_stack([np.ones(len(target)), *predictors])
    residuals = target - design @ np.linalg.lstsq(design, target)[0]
    return float(1 - residuals.var() / target.var()) if target.var() else 0.0
