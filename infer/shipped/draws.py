"""From the network's mixture, which is a posterior under the proposal, to draws under a prior."""

import math

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.shipped.proposal import AXES, score_of, values_at, weights_at
from nsigma.infer.shipped.scope import AGAINST_THE_RATIO, OutOfReachError
from nsigma.infer.shipped.weights import Mixture
from nsigma.models import Prior
from nsigma.models.parameter_table import PARAMETERS

_FIRST_BATCH, _LARGEST_BATCH, _MOST_CANDIDATES = 20_000, 200_000, 1_000_000
# Fewer effective draws than this would leave the ends of an interval to chance.
_LEAST_EFFECTIVE = 400
# A prior that keeps less than this of the posterior, for a reason other than being narrow, lies in
# the mixture's tails, where it was never taught to be right.
_LEAST_KEPT = 0.003
# Likewise, a site ratio that keeps less than this speaks against the model.
_HARDLY = 0.01
# In decades: a range below this is narrow, and a fixed site ratio stands for this far either way.
_NARROW, _SLAB = 0.5, 0.02
# The normal score that stands for the very end of a range.
_FURTHEST = 3.0
# The share of a tied NUd's posterior that may lie this many decades from an end of its training.
_RIM, _ON_RIM = 0.15, 0.05


def draw(
    mixture: Mixture, prior: Prior, draws: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], float]:
    """Points of the prior's unit cube for the mixture's one locus, and their effective number.

    Candidates outside the prior are dropped, and the others are resampled by their weights.
    """
    names = [name for name in AXES if name in prior.switched_on and name not in prior.fixed]
    parts = _components(mixture, names, prior.fixed)
    found, made, batch = [], 0, min(_FIRST_BATCH, 4 * max(draws, _LEAST_EFFECTIVE))
    while True:
        found.append(_kept(_candidates(*parts, batch, rng), names, prior))
        made += batch
        scores = np.concatenate(found, axis=1)
        weights = np.prod([weights_at(k, x) for k, x in zip(names, scores, strict=True)], axis=0)
        effective = weights.sum() ** 2 / max(np.sum(weights**2), 1e-300)
        # With twice as many as are wanted, hardly any is taken twice.
        lacking = 2 * max(draws, _LEAST_EFFECTIVE) / max(effective, 1) - 1
        if lacking <= 0 or (made >= _MOST_CANDIDATES and (lacking > 1 or made > 20 * draws)):
            break
        batch = min(math.ceil(1.1 * lacking * made) + 100, _LARGEST_BATCH)
    if effective < _LEAST_EFFECTIVE or len(weights) / made < _LEAST_KEPT * _narrowness(prior):
        if prior.site_ratio is None:
            raise OutOfReachError("too few of their draws agree with this prior")
        raise OutOfReachError(_why_few(_candidates(*parts, _LARGEST_BATCH, rng), names, prior))
    marks = (np.arange(draws) + rng.random()) / draws * weights.sum()
    chosen = rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], marks))
    values = {name: values_at(name, x[chosen]) for name, x in zip(names, scores, strict=True)}
    if prior.site_ratio is not None:
        _require_room(values["NUd"], prior)
        values["site_ratio"] = _ratio(values["NUd"], values["NUn"], prior)
    return np.clip(prior.to_unit(values), 0, 1), min(float(effective), draws)


def _why_few(candidates: NDArray, names: list[str], prior: Prior) -> str:
    """The site ratio is to blame if the rest of the prior suits the data, and it does not."""
    without, within = (
        _kept(candidates, names, each).shape[1] / candidates.shape[1] / _narrowness(each)
        for each in (prior.without(["site_ratio"]), prior)
    )
    if without >= _LEAST_KEPT and within < _HARDLY * without:
        return AGAINST_THE_RATIO
    return "too few of their draws agree with this site ratio and prior"


def _components(
    mixture: Mixture, names: list[str], fixed: dict[str, float]
) -> tuple[NDArray, NDArray, NDArray]:
    """Shares, means and Cholesky factors over the named axes, given those that are held fixed."""
    held = [name for name in AXES if name in fixed]
    axes, k = [AXES.index(name) for name in (*held, *names)], len(held)
    means = mixture.means[0][:, axes]
    factors = np.linalg.cholesky(np.linalg.inv(mixture.precisions[0])[:, axes][:, :, axes])
    if not held:
        return mixture.shares[0], means, factors
    scores = np.clip([score_of(name, fixed[name]) for name in held], -_FURTHEST, _FURTHEST)
    noise = np.linalg.solve(factors[:, :k, :k], (scores - means[:, :k])[..., None])
    # Each component's density at the fixed values, over that of the proposal.
    ratios = np.exp((scores @ scores - np.sum(noise**2, axis=(1, 2))) / 2)
    shares = mixture.shares[0] * ratios / np.linalg.det(factors[:, :k, :k])
    if shares.sum() < _LEAST_KEPT:
        raise OutOfReachError(f"too few of their draws agree with the fixed {' and '.join(held)}")
    moved = means[:, k:] + (factors[:, k:, :k] @ noise)[..., 0]
    return shares / shares.sum(), moved, factors[:, k:, k:]


def _candidates(
    shares: NDArray, means: NDArray, factors: NDArray, count: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Normal scores of shape (parameters, count), one component after another."""
    parts = zip(means, factors, rng.multinomial(count, shares), strict=True)
    return np.hstack(
        [
            mean[:, None] + factor @ rng.standard_normal((len(mean), size), np.float32)
            for mean, factor, size in parts
        ]
    )


def _kept(scores: NDArray, names: list[str], prior: Prior) -> NDArray[np.float64]:
    inside = np.ones(scores.shape[1], bool)
    for name, row in zip(names, scores, strict=True):
        low, high = score_of(name, np.array(_window(prior, name)))
        inside &= (low <= row) & (row <= high)
    scores = scores[:, inside]
    if prior.site_ratio is None:
        return scores
    NUd, NUn = (values_at(name, scores[names.index(name)]) for name in ("NUd", "NUn"))
    ratio, (low, high) = _ratio(NUd, NUn, prior), _window(prior, "site_ratio")
    return scores[:, (low <= ratio) & (ratio <= high)]


def _window(prior: Prior, name: str) -> tuple[float, float]:
    """The range in which a candidate is kept."""
    low, high = prior.span(name)
    if name == "NUd" and prior.site_ratio is not None:
        return PARAMETERS[name].default
    return (low, high) if low < high else (low / 10**_SLAB, high * 10**_SLAB)


def _ratio(NUd: NDArray, NUn: NDArray, prior: Prior) -> NDArray[np.float64]:
    return NUd * prior.span("sequenced")[0] / NUn


def _narrowness(prior: Prior) -> float:
    """The share of a posterior that narrow ranges would keep even where the data favour them."""
    ranged = {*prior.names, *prior.fixed.keys() & {"site_ratio"}}
    windows = (_window(prior, name) for name in sorted(ranged))
    return math.prod(min(1.0, math.log10(high / low) / _NARROW) for low, high in windows)


def _require_room(NUd: NDArray, prior: Prior) -> None:
    """A tied NUd may range beyond what was trained, as long as the posterior does not go there."""
    (least, most), (low, high) = PARAMETERS["NUd"].default, prior.span("NUd")
    on_rim = (low < least) & (NUd < least * 10**_RIM) | (high > most) & (NUd > most / 10**_RIM)
    if on_rim.mean() > _ON_RIM:
        raise OutOfReachError(f"they were trained for NUd from {least:g} to {most:g}")
