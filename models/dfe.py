"""Any distribution of fitness effects (DFE), discretised into classes of mutations.

A "cost" is the selection coefficient against a mutation, and each class has one cost.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models.marginals import is_distribution, quantiles_at

# A distribution in any form that `DFE.of` takes, or None for one cost or a gamma.
CostDistribution: TypeAlias = Any

# Costs that differ by less than this in their logarithm may share a class.
CLASS_WIDTH = 0.1
# A cost this far below the mean is neutral at any Ns that can be simulated.
_NEGLIGIBLE_COST = 1e-10
# A continuous distribution is read at the quantiles of these normal scores. They reach far into
# the upper tail, since that is where a broad distribution has most of its mean.
_SCORE_EDGES = np.linspace(-7, 8, 3001)


@dataclass(frozen=True, repr=False)
class DFE:
    """The shape of a distribution of costs. `Ns` sets its scale. Make one with `DFE.of`.

    Attributes:
        costs: Of each class of mutations that are not lethal, rising, with a mean of 1.
        shares: The share of those mutations in each class. They add up to 1.
        lethal: The share of all deleterious mutations that are lethal, and so never seen.
    """

    costs: tuple[float, ...]
    shares: tuple[float, ...]
    lethal: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "costs", tuple(map(float, self.costs)))
        object.__setattr__(self, "shares", tuple(map(float, self.shares)))
        object.__setattr__(self, "lethal", float(self.lethal))
        costs, shares = np.array(self.costs), np.array(self.shares)
        in_order = len(costs) == len(shares) > 0 and costs[0] >= 0 and np.all(np.diff(costs) > 0)
        adds_up = in_order and shares.min() > 0 and math.isclose(shares.sum(), 1)
        has_unit_mean = adds_up and (math.isclose(costs @ shares, 1) or not costs.any())
        if not (has_unit_mean and 0 <= self.lethal < 1):
            raise ValueError(
                "A DFE has rising costs with a mean of 1, and shares that add up to 1. DFE.of "
                "makes one from any costs."
            )

    @classmethod
    def of(cls, distribution: CostDistribution) -> DFE:
        """Scale a distribution of costs to a mean of 1. An infinite cost is lethal.

        ```python
        DFE.of(scipy.stats.lognorm(1))
        DFE.of({0: 0.2, 1: 0.1, math.inf: 0.7})  # neutral, costly and lethal
        DFE.of(measured_costs)  # each equally likely
        ```

        Args:
            distribution: One of `scipy.stats`, a mapping from cost to share, or a list of costs.

        Returns:
            The distribution, in classes of nearly equal cost.
        """
        if isinstance(distribution, DFE):
            return distribution
        if isinstance(distribution, Mapping) and "costs" in distribution:
            return cls(**distribution)
        if isinstance(distribution, Mapping):
            return cls.of_classes(list(distribution), list(distribution.values()))
        if is_distribution(distribution):
            return cls.of_classes(*_quantiles_of(distribution))
        return cls.of_classes(distribution, np.ones(np.shape(distribution)))

    @classmethod
    def of_classes(cls, costs: ArrayLike, weights: ArrayLike) -> DFE:
        """Make a distribution from classes of mutations.

        Args:
            costs: The selection coefficient of each class, in any unit and without a minus sign.
            weights: The relative rate at which each class arises.

        Returns:
            The distribution, scaled to a mean of 1.
        """
        values, shares = _checked_classes(costs, weights)
        viable = np.isfinite(values)
        lethal = shares[~viable].sum()
        values, shares = values[viable], shares[viable] / shares[viable].sum()
        if mean := values @ shares:
            values = values / mean
        merged_costs, merged_shares = _merged(values, shares)
        return cls(tuple(merged_costs), tuple(merged_shares), lethal)

    @cached_property
    def arrays(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The costs and the shares. Callers share them, and must not write.

        :meta private:
        """
        return np.array(self.costs), np.array(self.shares)

    @property
    def gamma_shape(self) -> float:
        """The shape of the gamma distribution that has the same mean and variance."""
        costs, shares = self.arrays
        variance = float(costs**2 @ shares) - 1
        return 1 / variance if variance > 0 else math.inf

    def to_dict(self) -> dict[str, Any]:
        """The distribution as plain values for JSON.

        Returns:
            A dictionary from which `DFE.of` makes the same distribution.
        """
        return {"costs": list(self.costs), "shares": list(self.shares), "lethal": self.lethal}

    @property
    def words(self) -> str:
        """A short description, for the report.

        :meta private:
        """
        classes = "one class" if len(self.costs) == 1 else f"{len(self.costs)} classes"
        return f"{classes} of cost, {self.lethal:.0%} lethal"

    def __repr__(self) -> str:
        return f"<DFE: {self.words}>"


def checked_dfe(distribution: CostDistribution, parameters: Collection[str] = ()) -> DFE | None:
    """Convert the user's `dfe` to a `DFE`. Refuse it if the `parameters` include `dfe_shape`."""
    if distribution is None:
        return None
    if "dfe_shape" in parameters:
        raise ValueError(
            "dfe and dfe_shape both say how costs vary. Keep one: the model dfe fits a gamma "
            "distribution, and dfe= holds any other fixed."
        )
    return DFE.of(distribution)


def _quantiles_of(distribution: Any) -> tuple[NDArray, NDArray]:
    """Discretise a scipy.stats distribution into costs and their weights."""
    scores = (_SCORE_EDGES[:-1] + _SCORE_EDGES[1:]) / 2
    try:
        mean = float(distribution.mean())
        costs = quantiles_at(distribution, scores)
    except TypeError:
        raise ValueError(
            "dfe needs one distribution with its parameters given, such as scipy.stats.lognorm(1)."
        ) from None
    if not math.isfinite(mean):
        raise ValueError(
            "This distribution of costs has no finite mean, so it cannot be scaled to a mean of "
            "Ns. Truncate it, or give its classes as {cost: share}, with math.inf for lethal."
        )
    return costs, np.exp(-(scores**2) / 2)


def _checked_classes(costs: ArrayLike, weights: ArrayLike) -> tuple[NDArray, NDArray]:
    """Check the classes, drop those of weight 0, and return the costs and normalised weights."""
    try:
        values, shares = np.array(costs, float), np.array(weights, float)
    except (TypeError, ValueError):
        values = shares = np.empty(0)
    if values.ndim != 1 or values.shape != shares.shape or not len(values):
        raise ValueError(
            "dfe is a distribution of scipy.stats, a mapping from each cost to its share, or a "
            "list of equally likely costs."
        )
    if not np.all(values >= 0):
        raise ValueError(
            f"A cost is 0 or more, but this distribution has {values.min():g}. Give costs without "
            "a minus sign: beneficial mutations are not simulated."
        )
    if not (np.all(np.isfinite(shares) & (shares >= 0)) and shares.any()):
        raise ValueError("The shares of a distribution of costs must be 0 or more, and not all 0.")
    values, shares = values[shares > 0], shares[shares > 0]
    if np.isinf(values).all():
        raise ValueError("Every mutation of this distribution is lethal. Set NUd to 0 instead.")
    return values, shares / shares.sum()


def _merged(costs: NDArray, shares: NDArray) -> tuple[NDArray, NDArray]:
    """Join costs that are nearly equal, each class at the mean cost of its members."""
    steps = np.floor(np.log(np.maximum(costs, _NEGLIGIBLE_COST)) / CLASS_WIDTH)
    _, member_of = np.unique(steps, return_inverse=True)
    class_shares = np.bincount(member_of, shares)
    return np.bincount(member_of, shares * costs) / class_shares, class_shares
