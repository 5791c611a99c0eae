"""A user's statistic of the tree sequence, as the summaries of simulated loci."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models import Parameters
from nsigma.models.prior import Draws
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Simulator
from nsigma.simulators.trees import map_trees, neutral_sites_only
from nsigma.spectra import Design

# It takes a `tskit.TreeSequence`, and returns a number or an array of them.
Statistic = Callable[[Any], ArrayLike]


def simulate_statistic(
    simulator: Simulator,
    draws: Draws,
    design: Design,
    seed: int,
    workspace: Workspace,
    statistic: Statistic,
) -> list[NDArray[np.float64]]:
    """Simulate a locus for each row of `draws`, and return each one's statistic as a flat array.

    All the rows must have the same parameters.
    """
    rows = Parameters.of(draws)
    population = repr(rows[0])

    def evaluate(trees: Any) -> NDArray[np.float64]:
        trees = neutral_sites_only(trees) if design.sites == "neutral" else trees
        locus = f"a locus of {population} with {trees.num_sites:,} sites"
        try:
            value = statistic(trees)
        except Exception as error:
            raise ValueError(f"The statistic raised {error!r} for {locus}.") from error
        return _as_numbers(value, locus)

    return list(map_trees(evaluate, simulator, rows, design.n, seed, workspace))


def _as_numbers(value: Any, locus: str) -> NDArray[np.float64]:
    """The statistic's value as a flat array of finite numbers, or an error that names `locus`."""
    try:
        numbers = np.array(value, np.float64).ravel()
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if value is None or not numbers.size:
        raise ValueError(
            f"The statistic gave {value!r:.80} for {locus}. It must return a number, or a flat "
            "list or array of numbers."
        )
    if not np.isfinite(numbers).all():
        raise ValueError(
            f"The statistic gave {numbers[~np.isfinite(numbers)][0]} for {locus}. Let it return a "
            "finite value for such loci too, as with numpy.nan_to_num."
        )
    return numbers


def standardised(populations: list[list[NDArray]]) -> NDArray[np.float64]:
    """The statistics as z-scores over all populations, shape (populations, loci, numbers)."""
    if len(sizes := sorted({len(row) for rows in populations for row in rows})) > 1:
        raise ValueError(
            f"The statistic gave {sizes[0]:,} numbers for one locus and {sizes[-1]:,} for another. "
            "It must give as many for each: average over sites, or count them in bins."
        )
    values = np.array(populations)
    if sizes[0] > len(values[0]) / 10:
        raise ValueError(
            f"The statistic gives {sizes[0]:,} numbers, too many to weigh with {len(values[0]):,} "
            "replicates. Give fewer, or at least ten times as many replicates."
        )
    spread = values.std(axis=(0, 1))
    return (values - values.mean(axis=(0, 1))) / np.where(spread > 0, spread, 1)
