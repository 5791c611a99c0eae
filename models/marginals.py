"""The prior of one parameter: a range, or any continuous distribution.

Both kinds have `quantile`, which maps probabilities to values; its inverse, `cdf`; and `words`, a
description for the report. A "normal score" z stands for the probability Φ(z).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

# A distribution is kept as its quantiles at these normal scores, which leave out 3e-7 of each tail.
_SCORES = np.linspace(-5, 5, 201)


@dataclass(frozen=True)
class Uniform:
    """Uniform from `low` to `high`, on a logarithmic scale or a linear one."""

    low: float
    high: float
    logarithmic: bool = True

    def quantile(self, u: NDArray) -> NDArray[np.float64]:
        low, high = self.low, self.high
        values = low * (high / low) ** u if self.logarithmic else low + (high - low) * u
        return np.clip(values, low, high)

    def cdf(self, x: NDArray) -> NDArray[np.float64]:
        """The inverse of `quantile`. It runs on beyond 0 and 1 outside the range."""
        low, high = self.low, self.high
        return (
            np.log(x / low) / np.log(high / low) if self.logarithmic else (x - low) / (high - low)
        )

    @property
    def has_edges(self) -> tuple[bool, bool]:
        """Whether it stops at its lower end, and at its upper."""
        return True, True

    def stretched(self, down: float, up: float) -> Uniform:
        """With the lower end multiplied by `down`, and the upper by `up`."""
        return replace(self, low=self.low * down, high=self.high * up)

    @property
    def words(self) -> str:
        return f"{'log-' * self.logarithmic}uniform from {self.low:g} to {self.high:g}"

    def to_json(self) -> Any:
        return [self.low, self.high]


@dataclass(frozen=True)
class Tabulated:
    """A continuous distribution as a table of quantiles, which can be stored without pickle.

    Attributes:
        quantiles: Its quantiles at the normal scores `_SCORES`.
        logarithmic: Whether it is interpolated, and plotted, on a log scale.
    """

    quantiles: tuple[float, ...]
    logarithmic: bool
    words: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantiles", tuple(map(float, self.quantiles)))

    @classmethod
    def of(cls, distribution: Any) -> Tabulated:
        """Tabulate a distribution of scipy.stats, such as `lognorm(1)` or `Normal()`."""
        values = quantiles_at(distribution, _SCORES)
        if values.shape != _SCORES.shape or not np.isfinite(values).all():
            raise ValueError("its quantiles are not finite numbers. Check its arguments")
        # Far out in a tail, quantiles may round to the end of the support.
        has_steps = not np.all(np.diff(values[np.abs(_SCORES) <= 1]) > 0)
        if has_steps or (np.all(values % 1 == 0) and np.abs(values).max() < 2**52):
            raise ValueError("it is not continuous. Give a range, and round it in your function")
        return cls(tuple(values), suits_log_scale(values, ndtr(_SCORES)), _described(distribution))

    @property
    def low(self) -> float:
        return self.quantiles[0]

    @property
    def high(self) -> float:
        return self.quantiles[-1]

    def quantile(self, u: NDArray) -> NDArray[np.float64]:
        values = np.interp(ndtri(u), _SCORES, self._scaled)
        return np.clip(np.exp(values) if self.logarithmic else values, self.low, self.high)

    def cdf(self, x: NDArray) -> NDArray[np.float64]:
        return ndtr(np.interp(np.log(x) if self.logarithmic else x, self._scaled, _SCORES))

    @property
    def has_edges(self) -> tuple[bool, bool]:
        """Whether it stops at each end, or has a tail there that only the table cuts off."""
        # Towards an edge the quantiles converge, and in a tail they keep moving.
        ends = np.interp([-5, -4, 4, 5], _SCORES, self._scaled)
        lower, middle, upper = np.diff(ends).tolist()
        return lower < 0.01 * middle, upper < 0.01 * middle

    def stretched(self, down: float, up: float) -> Tabulated:
        """With its quantiles multiplied by factors that rise from `down` to `up`."""
        factors = down * (up / down) ** ndtr(_SCORES)
        return replace(self, quantiles=tuple(factors * self.quantiles))

    def to_json(self) -> Any:
        return {
            "words": self.words,
            "logarithmic": self.logarithmic,
            "quantiles": [*self.quantiles],
        }

    @cached_property
    def _scaled(self) -> NDArray[np.float64]:
        """The quantiles on the scale on which they are interpolated."""
        return np.log(self.quantiles) if self.logarithmic else np.array(self.quantiles)


Marginal = Uniform | Tabulated


def is_distribution(value: object) -> bool:
    """Whether it is a distribution of scipy.stats, with the classic interface or the newer one."""
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def quantiles_at(distribution: Any, scores: NDArray) -> NDArray[np.float64]:
    """A distribution's quantiles at these normal scores. Raises TypeError if it lacks arguments."""
    from_below = getattr(distribution, "ppf", None) or distribution.icdf
    from_above = getattr(distribution, "isf", None) or distribution.iccdf
    # Each tail is read from its own end, where its tiny probabilities keep their digits.
    return np.where(scores < 0, from_below(ndtr(scores)), from_above(ndtr(-scores)))


def suits_log_scale(ordered: NDArray, levels: Sequence[float] | NDArray | None = None) -> bool:
    """Whether sorted values are positive, and more symmetric on a log scale than on a linear one.

    Args:
        levels: The share of the distribution below each value. By default, evenly spaced.
    """
    levels = np.linspace(0, 1, len(ordered)) if levels is None else levels
    low, median, high = np.interp([0.05, 0.5, 0.95], levels, ordered)
    if not (ordered[0] > 0 and low < high):
        return False
    # Bowley's skewness: the upper half's length less the lower half's, over their sum.
    linear = (high + low - 2 * median) / (high - low)
    logarithmic = math.log(high * low / median**2) / math.log(high / low)
    return bool(abs(logarithmic) < abs(linear))


def _described(distribution: Any) -> str:
    """A phrase such as "distributed as scipy's lognorm(1)", for the report's methods."""
    if not hasattr(distribution, "kwds"):
        text = str(distribution)
        return f"distributed as {type(distribution).__name__ if text.startswith('<') else text}"
    named = (f"{name}={value:g}" for name, value in distribution.kwds.items())
    arguments = ", ".join([*(f"{value:g}" for value in distribution.args), *named])
    return f"distributed as scipy's {distribution.dist.name}({arguments})"
