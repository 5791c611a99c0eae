"""Profile likelihoods: the best fit that each value of one quantity allows, within the prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.ridge.forecast import LogLikelihood
from nsigma.infer.ridge.geometry import QUANTITIES, Point, row_of
from nsigma.models import NUd_for, Parameters, Prior
from nsigma.models.coarse_graining import NUd_for_block
from nsigma.models.parameter_table import CORE, MAX_VALUE
from nsigma.models.prior import Draws

_VALUES, _POPULATION, _GENERATIONS = 61, 24, 60
# The grid reaches at least this factor to either side of the posterior's middle.
_LEAST_REACH = 1.25


@dataclass(frozen=True)
class Profile:
    """One quantity, along the ridge or across it.

    Attributes:
        name: A key of `QUANTITIES`, or a fitted parameter.
        values: A grid over the posterior and somewhat beyond.
        log_likelihood: The maximum over the other parameters at each value, less the overall
            maximum. Minus infinity where the prior allows no such value.
        draws: The posterior of the quantity.
    """

    name: str
    values: NDArray[np.float64]
    log_likelihood: NDArray[np.float64]
    draws: NDArray[np.float64]


def profile(
    name: str, log_likelihood: LogLikelihood, draws: Draws, prior: Prior, rng: np.random.Generator
) -> Profile:
    """Maximise by differential evolution, with one population for each value of the grid."""
    posterior = value_of(name, prior.completed(draws))
    low, high = np.log(np.quantile(posterior, [0.01, 0.99]))
    reach = max(0.75 * (high - low), np.log(_LEAST_REACH))
    values = np.minimum(np.exp((low + high) / 2 + np.linspace(-reach, reach, _VALUES)), MAX_VALUE)
    targets = np.repeat(values, _POPULATION)

    def evaluate(unit: NDArray) -> NDArray:
        points = _pinned(name, targets, prior.from_unit(unit.reshape(len(targets), -1)))
        inside = np.ones(len(targets), bool)
        for key in prior.names:
            inside &= (prior.span(key)[0] <= points[key]) & (points[key] <= prior.span(key)[1])
        found = np.full(len(targets), -np.inf)
        if inside.any():
            found[inside] = log_likelihood(
                prior.completed({k: x[inside] for k, x in points.items()})
            )
        return found.reshape(_VALUES, _POPULATION)

    # Half of each population starts at the posterior's nearest draws, and half anywhere.
    unit = rng.random((_VALUES, _POPULATION, len(prior.names)))
    nearest = np.argsort(np.abs(np.log(posterior / values[:, None])), axis=1)
    cloud = prior.to_unit(draws)
    unit[:, ::2] = cloud[nearest[:, : _POPULATION // 2]]
    score, row = evaluate(unit), np.arange(_VALUES)[:, None]
    for _ in range(_GENERATIONS * max(1, len(prior.names) - 2)):
        # Building on the best of a neighbouring value keeps the curve from sticking in places.
        best = unit[row[:, 0], score.argmax(axis=1)]
        base = best[np.clip(row + rng.integers(-1, 2, score.shape), 0, _VALUES - 1)]
        first, second = (unit[row, rng.integers(_POPULATION, size=score.shape)] for _ in range(2))
        if len(prior.names) > len(CORE):
            # So small a population soon spans too few directions. The posterior has them all.
            first[:, ::2], second[:, ::2] = rng.choice(cloud, (2, *first[:, ::2].shape[:2]))
        trial = np.clip(base + (first - second) * 10 ** rng.uniform(-2, 0, (*score.shape, 1)), 0, 1)
        found = evaluate(trial)
        unit, score = np.where((found > score)[..., None], trial, unit), np.maximum(found, score)
    return Profile(name, values, score.max(axis=1) - score.max(), posterior)


def equally_good(name: str, score: LogLikelihood, draws: Draws, prior: Prior) -> list[Point]:
    """A ridge that no theory gives: the best scoring draw near five quantiles of a parameter."""
    order, populations = np.argsort(draws[name]), prior.completed(draws)
    points, reach = [], max(1, len(order) // 50)
    for quantile in np.linspace(0.05, 0.95, 5):
        rows = order[int(quantile * len(order)) - reach :][: 2 * reach]
        found = score({key: values[rows] for key, values in populations.items()})
        points.append(row_of(populations, rows[found.argmax()]))
    return points


def value_of(name: str, values: Mapping[str, Any]) -> NDArray:
    """The quantity of a `Profile`, for some draws or a point."""
    return QUANTITIES[name](Parameters.of(values)) if name in QUANTITIES else values[name]


def _pinned(name: str, value: NDArray, free: Draws) -> Draws:
    """Change the draws so that the quantity has this value. They may then lie outside the prior."""
    Ns, NUd, NUn = free["Ns"], free["NUd"], free["NUn"]
    if name in ("Nsigma", "lambda"):
        block_NUd = NUd_for(value, Ns) if name == "Nsigma" else value * Ns
        return free | {"NUd": NUd_for_block(Ns, block_NUd, free.get("NR", 0))}
    if name == "NUtot":
        return free | {"NUd": value * NUd / (NUd + NUn), "NUn": value * NUn / (NUd + NUn)}
    if name == "NUn_exp_lambda":
        return free | {"NUn": value * np.exp(np.minimum(value_of("lambda", free), 500))}
    return free | {name: value}
