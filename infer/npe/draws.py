"""Importance sampling, from the posterior under the training proposal to that under a prior.

The network gives a Gaussian mixture over normal scores: each parameter's quantile under the
proposal that it was trained on, mapped to a standard normal. An axis converts between a parameter
and its score. A tie is a ratio in the prior that makes one rate a multiple of NUn: the site ratio
ties NUd, and the recombination ratio ties NR. Outside knowledge is what the user knows of some
quantities apart from the data. In the errors' reasons, "they" are the estimators.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.npe.axes import Axis, PriorAxis
from nsigma.infer.npe.errors import (
    KnowledgeConflictError,
    SiteRatioConflictError,
    TrainingRangeError,
)
from nsigma.infer.npe.weights import Mixture
from nsigma.models import Prior
from nsigma.models.prior import AnyPrior, Draws, tied_value

_LARGEST_BATCH, _MOST_CANDIDATES = 200_000, 1_000_000
# Fewer effective draws than this would leave the ends of an interval to chance.
_LEAST_EFFECTIVE = 400
# A prior that keeps less than this of the posterior, for a reason other than being narrow, lies in
# the mixture's tails, where training has not made it accurate.
_LEAST_KEPT = 0.003
# Likewise, a site ratio that keeps less than this speaks against the model.
_LEAST_KEPT_BY_RATIO = 0.01
# In log10 units: the width below which a range counts as narrow, and how far a draw may be from a
# fixed ratio. Data say little of the crossover rate, so its tolerance can be wider.
_NARROW, _TOLERANCES = 0.5, {"site_ratio": 0.02, "recombination_ratio": 0.05}
# The normal score that stands for the very end of a range.
_LARGEST_SCORE = 3.0
# At most the second share of a tied parameter's draws may lie within the first number, in log10
# units, of an end of its training range.
_EDGE, _MOST_ON_EDGE = 0.15, 0.05
# Training rewards a network for a faint, broad component, in case it is wrong. Draws from there
# cannot give the data, and would swamp a mean. They are known by a likelihood that is this share
# of the typical draw's; and no more than this share of the posterior is ever dropped.
_NEGLIGIBLE_LIKELIHOOD, _MOST_DROPPED = 1e-3, 0.01
# The shift of the importance proposal towards a low Ns, in standard deviations of a component.
_SHIFT = 2.0
_NO_WEIGHT = 1e-100


class WeightedDraws(NamedTuple):
    """Weighted draws of the mixture: normal `scores`, shape (draws, axes)."""

    scores: NDArray[np.float64]
    weights: NDArray[np.float64]

    @property
    def effective(self) -> float:
        """Kish's effective sample size."""
        return float(self.weights.sum() ** 2 / max(np.sum(self.weights**2), 1e-300))

    def where(self, kept: NDArray[np.bool_]) -> "WeightedDraws":
        """Only the draws that are `kept`."""
        if kept.all():
            return self
        return WeightedDraws(self.scores.T.compress(kept, axis=1).T, self.weights[kept])


@dataclass(frozen=True)
class MixtureSampler:
    """Samples one locus's posterior. `outputs` has the axis of each output, by its number."""

    mixture: Mixture
    outputs: Mapping[int, Axis | PriorAxis]
    prior: AnyPrior

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[NDArray[np.float64], float]:
        """Posterior draws as their quantiles under the prior, and their effective sample size.

        Draws outside the prior are dropped, and the others are resampled by their weights.
        """
        # If the prior is the proposal, all weights are equal and nothing needs resampling.
        flat = not (self.prior.known or any(axis.height for axis in self._axes))
        # With twice as many as are wanted, hardly any is taken twice.
        wanted = draws if flat else 2 * max(draws, _LEAST_EFFECTIVE)
        found, made, batch = [], 0, min(wanted if flat else 3 * wanted // 2, _LARGEST_BATCH)
        while True:
            found.append(self._weighted_to_prior(self._candidates(batch, rng), self.prior))
            made += batch
            pool = self._without_outliers(
                WeightedDraws(*map(np.concatenate, zip(*found, strict=True)))
            )
            lacking = wanted / max(pool.effective, 1) - 1
            if lacking <= 1e-9 or (made >= _MOST_CANDIDATES and (lacking > 1 or made > 20 * draws)):
                break
            batch = min(math.ceil(1.1 * lacking * made) + 100, _LARGEST_BATCH)
        too_few_kept = len(pool.weights) / made < _LEAST_KEPT * self._narrowness(self.prior)
        if too_few_kept or pool.effective < min(wanted - 0.5, _LEAST_EFFECTIVE):
            raise KnowledgeConflictError() if self.prior.known else self._error_for_few_draws(rng)
        if flat:
            chosen = rng.permutation(len(pool.weights))[:draws]
        else:
            # Systematic resampling.
            marks = (np.arange(draws) + rng.random()) / draws * pool.weights.sum()
            chosen = rng.permutation(np.searchsorted(np.cumsum(pool.weights)[:-1], marks))
        values = self._values(pool.scores[chosen], self.prior)
        self._require_within_training(values)
        return np.clip(self.prior.to_unit(values), 0, 1), min(pool.effective, draws)

    def weighted(self, batch: int, rng: np.random.Generator) -> Iterator[tuple[Draws, NDArray]]:
        """Endless batches of draws with their weights, from the whole mixture, tails and all.

        Weak selection may be rare, and is what a Bayes factor counts. So faint components are
        drawn more often than their share, and half of the draws are shifted towards a low Ns.
        """
        shares, means, factors = self._components
        chances = np.sqrt(shares) / np.sqrt(shares).sum()
        towards_Ns = factors[:, 0] / np.linalg.norm(factors[:, 0], axis=1, keepdims=True)
        while True:
            counts = rng.multinomial(batch, chances)
            towards, noise = (
                np.repeat(towards_Ns, counts, axis=0),
                rng.standard_normal((batch, means.shape[1])),
            )
            shifted = slice(rng.integers(2), None, 2)
            noise[shifted] -= _SHIFT * towards[shifted]
            # The density of the shifted normal over that of the plain one. The proposal is an equal
            # mixture of the two.
            gain = np.exp(-_SHIFT * np.einsum("di,di->d", noise, towards) - _SHIFT**2 / 2)
            weights = np.repeat(shares / chances, counts) * 2 / (1 + gain)
            scores = self._scores(counts, noise)
            scores, weights = self._weighted_to_prior(WeightedDraws(scores, weights), self.prior)
            yield self.prior.completed(self._values(scores, self.prior)), weights

    @cached_property
    def _axes(self) -> list[Axis | PriorAxis]:
        """The axes of the parameters that are not fixed."""
        return [axis for axis in self.outputs.values() if axis.name not in self.prior.fixed]

    @cached_property
    def _components(self) -> tuple[NDArray, NDArray, NDArray]:
        """The components' weights, means and covariance roots, given any fixed parameters."""
        fixed = self.prior.fixed
        fixed_axes = {k: axis for k, axis in self.outputs.items() if axis.name in fixed}
        order, k = [*fixed_axes, *(k for k in self.outputs if k not in fixed_axes)], len(fixed_axes)
        shares, means = self.mixture.shares[0], self.mixture.means[0][:, order]
        covariances = np.linalg.inv(self.mixture.precisions[0])[:, order][:, :, order]
        if fixed_axes:
            # Condition each Gaussian on the fixed values. With those axes first, the Cholesky
            # factor of its covariance gives the conditional mean and covariance directly.
            scores = np.array([axis.scores(fixed[axis.name]) for axis in fixed_axes.values()])
            scores, roots = (
                scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE),
                np.linalg.cholesky(covariances),
            )
            noise = np.linalg.solve(roots[:, :k, :k], (scores - means[:, :k])[..., None])
            # Each component's density at the fixed values, over that of the proposal.
            ratios = np.exp((scores @ scores - np.sum(noise**2, axis=(1, 2))) / 2)
            shares = shares * ratios / np.linalg.det(roots[:, :k, :k])
            if shares.sum() < _LEAST_KEPT:
                names = " and ".join(axis.name for axis in fixed_axes.values())
                raise TrainingRangeError(f"too few of their draws agree with the fixed {names}")
            means = means[:, k:] + (roots[:, k:, :k] @ noise)[..., 0]
            covariances = roots[:, k:, k:] @ roots[:, k:, k:].swapaxes(1, 2)
        values, vectors = np.linalg.eigh(np.linalg.inv(covariances))
        return shares / shares.sum(), means, vectors / np.sqrt(values)[:, None, :]

    def _scores(self, counts: NDArray, noise: NDArray) -> NDArray[np.float64]:
        """Turn standard normal `noise` into draws: so many from each component in turn."""
        _, means, factors = self._components
        scores, start = np.empty(noise.shape[::-1]), 0
        for mean, factor, count in zip(means, factors, counts.tolist(), strict=True):
            scores[:, start : start + count] = (
                factor @ noise[start : start + count].T + mean[:, None]
            )
            start += count
        # Each parameter's scores lie together, as all that follows takes one parameter at a time.
        return scores.T

    def _candidates(self, count: int, rng: np.random.Generator) -> WeightedDraws:
        """Unweighted draws of the mixture, in the order of their components."""
        shares, means, _ = self._components
        counts, noise = rng.multinomial(count, shares), rng.standard_normal((count, means.shape[1]))
        return WeightedDraws(self._scores(counts, noise), np.ones(count))

    def _values(self, scores: NDArray, prior: Prior, names: tuple[str, ...] = ()) -> Draws:
        """The parameters at these scores, or only those in `names`.

        Of a tied rate, NUn and their ratio, the one that has no axis is computed from the others.
        """
        columns = zip(self._axes, scores.T, strict=True)
        values = {x.name: x.values(row) for x, row in columns if x.name in names or not names}
        for name, tie in prior.tied.items():
            # What the tied parameter would be at a ratio of 1, for each unit of NUn.
            scale = tied_value(name, 1.0, {"sequenced": prior.span("sequenced")[0], "NUn": 1.0})
            if name in values and "NUn" in values:
                values[tie] = values[name] / (scale * values["NUn"])
            elif name in values:
                values["NUn"] = values[name] / (scale * values.get(tie, prior.span(tie)[0]))
        return values

    def _weighted_to_prior(self, pool: WeightedDraws, prior: Prior) -> WeightedDraws:
        """Keep the draws within the prior's ranges, and weight them from the proposal to it."""
        inside, ranges = np.ones(len(pool.scores), bool), self._allowed_ranges(prior)
        for axis, row in zip(self._axes, pool.scores.T, strict=True):
            low, high = axis.scores(np.array(ranges.pop(axis.name)))
            inside &= (low <= row) & (row <= high)
        scores, weights = pool.where(inside)
        for name, (low, high) in ranges.items():
            tied = self._values(scores, prior, ("NUn", *prior.tied, *prior.tied.values()))[name]
            scores, weights = WeightedDraws(scores, weights).where((low <= tied) & (tied <= high))
        for axis, row in zip(self._axes, scores.T, strict=True):
            weights = weights * axis.weights(row)
        if prior.known and len(weights):
            weights = weights * np.exp(prior.log_weight(self._values(scores, prior)))
            # Weights that have underflowed would leave nothing to divide by.
            return WeightedDraws(scores, weights).where(weights > _NO_WEIGHT)
        return WeightedDraws(scores, weights)

    def _allowed_ranges(self, prior: Prior) -> dict[str, tuple[float, float]]:
        """The range of each parameter and ratio within which a draw is kept."""
        axes = {axis.name: (axis.low, axis.high) for axis in self._axes}
        ranges = axes | {name: prior.span(name) for name in prior.names}
        for name, tie in prior.tied.items():
            if (ratio := prior.fixed.get(tie)) and {name, "NUn"} <= axes.keys():
                ranges[tie] = ratio / 10 ** _TOLERANCES[tie], ratio * 10 ** _TOLERANCES[tie]
        return ranges

    def _without_outliers(self, pool: WeightedDraws) -> WeightedDraws:
        """Drop the few draws whose likelihood is negligible beside that of the typical draw."""
        if not len(pool.weights):
            return pool
        # The mixture's density over the proposal's is the likelihood, up to a constant.
        scores = np.ascontiguousarray(pool.scores.T)
        squares, likelihood = np.einsum("id,id->d", scores, scores), np.zeros(len(pool.weights))
        shares, means, factors = self._components
        heights, inverses = shares / np.abs(np.linalg.det(factors)), np.linalg.inv(factors)
        for height, mean, inverse in zip(heights, means, inverses, strict=True):
            white = inverse @ (scores - mean[:, None])
            excess = np.minimum(squares - np.einsum("id,id->d", white, white), 1000)
            likelihood += height * np.exp(excess / 2)
        order = np.argsort(likelihood)
        cumulative = np.cumsum(pool.weights[order]) / pool.weights.sum()
        most, typical = likelihood[order[np.searchsorted(cumulative, [_MOST_DROPPED, 0.5])]]
        return pool.where(likelihood >= min(most, _NEGLIGIBLE_LIKELIHOOD * typical))

    def _narrowness(self, prior: Prior) -> float:
        """The share of draws that the prior's narrow ranges would keep, even if they suit the data.

        It is 1 if no range is narrow, and lowers the threshold at which too few are kept.
        """
        ranges = [(low, high) for low, high in self._allowed_ranges(prior).values() if low > 0]
        return math.prod(min(1.0, math.log10(high / low) / _NARROW) for low, high in ranges)

    def _error_for_few_draws(self, rng: np.random.Generator) -> TrainingRangeError:
        """The error for too few draws. It blames the site ratio if enough remain without that."""
        if "NUd" not in self.prior.tied or "NUn" not in (axis.name for axis in self._axes):
            return TrainingRangeError("too few of their draws agree with this prior")
        pool = self._candidates(_LARGEST_BATCH, rng)
        without, within = (
            len(self._weighted_to_prior(pool, each).weights)
            / _LARGEST_BATCH
            / self._narrowness(each)
            for each in (self.prior.without(["site_ratio"]), self.prior)
        )
        if without >= _LEAST_KEPT and within < _LEAST_KEPT_BY_RATIO * without:
            return SiteRatioConflictError(one_cost=not self.prior.costs_vary)
        return TrainingRangeError("too few of their draws agree with this site ratio and prior")

    def _require_within_training(self, values: Draws) -> None:
        """Raise an error if a tied rate's draws pile up at an end of its training range."""
        for name, least, most, *_ in (x for x in self._axes if x.name in self.prior.tied):
            (low, high), x, edge = self.prior.span(name), values[name], 10**_EDGE
            on_edge = (low < least) & (x < least * edge) | (high > most) & (x > most / edge)
            if on_edge.mean() > _MOST_ON_EDGE:
                raise TrainingRangeError(f"they were trained for {name} from {least:g} to {most:g}")
