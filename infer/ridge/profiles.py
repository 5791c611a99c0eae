"""Profile likelihoods: the best fit that each value of one quantity allows, within the prior.

A ridge is a curve of parameters that fit about equally well. The unit cube holds each parameter's
quantile under the prior.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.ridge.geometry import QUANTITIES, Point, row_of
from nsigma.infer.ridge.particles import LogLikelihood
from nsigma.models import NUd_for, Parameters, Prior
from nsigma.models.coarse_graining import NUd_for_block
from nsigma.models.parameter_table import CORE, MAX_VALUE
from nsigma.models.prior import Draws

# The points of a profile's grid, and the members and generations of the optimiser at each.
_VALUES, _POPULATION, _GENERATIONS = 61, 24, 60
# The grid reaches at least this factor to either side of the posterior's middle.
_LEAST_SPAN = 1.25
# A point of a profile is cut by the prior if narrowing the other parameters' ranges by this factor
# lowers its log likelihood by this much.
_NARROWING, _NOTICEABLE = 1.1, 0.05
# That is not checked where the log likelihood is this far below its maximum.
_NEGLIGIBLE = -7.0


@dataclass(frozen=True)
class Profile:
    """One quantity, along the ridge or across it.

    Attributes:
        name: A key of `QUANTITIES`, or a fitted parameter.
        values: A grid over the posterior and somewhat beyond.
        log_likelihood: The maximum over the other parameters at each value, less the overall
            maximum. Minus infinity where the prior allows no such value.
        draws: The posterior of the quantity.
        cut_by_prior: Where the best fit presses on the end of another parameter's range, so that a
            wider prior would raise the curve.
    """

    name: str
    values: NDArray[np.float64]
    log_likelihood: NDArray[np.float64]
    draws: NDArray[np.float64]
    cut_by_prior: NDArray[np.bool_]


def profile(
    name: str, log_likelihood: LogLikelihood, draws: Draws, prior: Prior, rng: np.random.Generator
) -> Profile:
    """Maximise the likelihood at each value of a quantity, on a grid around its posterior."""
    posterior = value_of(name, prior.completed(draws))
    low, high = np.log(np.quantile(posterior, [0.01, 0.99]))
    reach = max(0.75 * (high - low), np.log(_LEAST_SPAN))
    values = np.minimum(np.exp((low + high) / 2 + np.linspace(-reach, reach, _VALUES)), MAX_VALUE)
    search = _DifferentialEvolution(name, log_likelihood, prior, prior.to_unit(draws), rng)

    # Half of each population starts at the posterior's nearest draws, and half anywhere.
    unit = rng.random((_VALUES, _POPULATION, len(prior.names)))
    nearest = np.argsort(np.abs(np.log(posterior / values[:, None])), axis=1)
    unit[:, ::2] = search.posterior[nearest[:, : _POPULATION // 2]]
    unit, best = search.maximised(values, unit, margin=1)
    relative = best - best.max()

    # Where a best fit lies near an end of the prior, search again with narrower ranges.
    near_an_end = ~np.isfinite(search.scores(values, unit[:, :1], _NARROWING)[:, 0])
    rows = np.flatnonzero(near_an_end & (relative > _NEGLIGIBLE))
    cut_by_prior = np.zeros(_VALUES, bool)
    if len(rows):
        unit[rows, ::2] = search.posterior[nearest[rows, : _POPULATION // 2]]
        narrower = search.maximised(values[rows], unit[rows], _NARROWING)[1]
        cut_by_prior[rows] = best[rows] - narrower > _NOTICEABLE
    return Profile(name, values, relative, posterior, cut_by_prior)


@dataclass(frozen=True)
class _DifferentialEvolution:
    """Differential evolution, with one population for each value of a quantity.

    A population here is the optimiser's set of candidate solutions, and not a biological one. They
    are points of the prior's unit cube, shape (values, members, parameters).

    Attributes:
        posterior: Draws of the posterior, in that cube.
    """

    name: str
    log_likelihood: LogLikelihood
    prior: Prior
    posterior: NDArray[np.float64]
    rng: np.random.Generator

    def scores(self, values: NDArray, unit: NDArray, margin: float) -> NDArray[np.float64]:
        """Each member's log likelihood, with the quantity set to its population's value.

        It is minus infinity outside the prior's ranges, narrowed at each end by the factor
        `margin`.
        """
        prior, targets = self.prior, np.repeat(values, unit.shape[1])
        points = _pinned(self.name, targets, prior.from_unit(unit.reshape(len(targets), -1)))
        inside = np.ones(len(targets), bool)
        for key in prior.names:
            (low, high), factor = prior.span(key), 1 if key == self.name else margin
            inside &= (low * factor <= points[key]) & (points[key] <= high / factor)
        found = np.full(len(targets), -np.inf)
        if inside.any():
            allowed = {key: x[inside] for key, x in points.items()}
            found[inside] = self.log_likelihood(prior.completed(allowed))
        return found.reshape(unit.shape[:2])

    def maximised(self, values: NDArray, unit: NDArray, margin: float) -> tuple[NDArray, NDArray]:
        """Evolve the populations. Returns them, best member first, and each best log likelihood."""
        rng, dimensions = self.rng, len(self.prior.names)
        score, row = self.scores(values, unit, margin), np.arange(len(values))[:, None]
        for _ in range(_GENERATIONS * max(1, dimensions - 2)):
            # Building on the best of a neighbouring value keeps the curve from sticking in places.
            best = unit[row[:, 0], score.argmax(axis=1)]
            base = best[np.clip(row + rng.integers(-1, 2, score.shape), 0, len(values) - 1)]
            first, second = (
                unit[row, rng.integers(_POPULATION, size=score.shape)] for _ in range(2)
            )
            if dimensions > len(CORE):
                # So small a population soon spans too few directions. The posterior has them all.
                shape = 2, *first[:, ::2].shape[:2]
                first[:, ::2], second[:, ::2] = rng.choice(self.posterior, shape)
            steps = (first - second) * 10 ** rng.uniform(-2, 0, (*score.shape, 1))
            trial = np.clip(base + steps, 0, 1)
            found = self.scores(values, trial, margin)
            unit = np.where((found > score)[..., None], trial, unit)
            score = np.maximum(found, score)
        return unit[row, np.argsort(-score, axis=1)], score.max(axis=1)


def equally_good(name: str, score: LogLikelihood, draws: Draws, prior: Prior) -> list[Point]:
    """Five sets of parameters along a ridge, found from posterior draws and without theory.

    At each of five quantiles of the parameter `name`, it takes the nearby draw with the highest log
    likelihood, `score`.
    """
    order, populations = np.argsort(draws[name]), prior.completed(draws)
    points, reach = [], max(1, len(order) // 50)
    for quantile in np.linspace(0.05, 0.95, 5):
        rows = order[int(quantile * len(order)) - reach :][: 2 * reach]
        found = score({key: values[rows] for key, values in populations.items()})
        points.append(row_of(populations, rows[found.argmax()]))
    return points


def value_of(name: str, values: Mapping[str, Any]) -> NDArray:
    """The named quantity, a parameter or one derived from them, for some draws or a point."""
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
