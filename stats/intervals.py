"""Medians with equal-tailed 90% intervals, as dictionaries and as columns of a table."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The suffix of each of an interval's three columns in a table, and the key that it holds.
ENDS = {"": "median", "_low": "low", "_high": "high"}

# The probability within every reported interval; the two tails are equal.
LEVEL = 0.9
# The half-width of a normal interval of that level, in standard deviations.
HALF_WIDTH = 1.645
_ENDS_AND_MEDIAN = ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2)


class Interval(TypedDict):
    """A median, and an interval with equal tails."""

    median: float
    low: float
    high: float


def interval(draws: NDArray) -> Interval:
    """The median and the equal-tailed interval of some draws."""
    return interval_of_sorted(np.sort(draws, axis=None))


def interval_of_sorted(ordered: NDArray) -> Interval:
    """The median and the equal-tailed interval of draws that are sorted already."""
    low, median, high = quantiles(ordered, _ENDS_AND_MEDIAN).tolist()
    return {"median": median, "low": low, "high": high}


def quantiles(ordered: NDArray, levels: ArrayLike) -> NDArray[np.float64]:
    """The quantiles of sorted draws, as `np.quantile` gives them but many times as fast."""
    # Each quantile lies between two neighbouring draws, and is interpolated linearly.
    places = np.multiply(levels, len(ordered) - 1)
    below, above = ordered[places.astype(np.intp)], ordered[np.ceil(places).astype(np.intp)]
    # NaN is sorted last, and spoils every quantile.
    return below + (above - below) * (places % 1) + (np.nan if np.isnan(ordered[-1]) else 0)


def spread(name: str, span: Interval) -> dict[str, Any]:
    """An interval as the three columns `name`, `name_low` and `name_high`."""
    values: Mapping[str, Any] = span
    return {name + end: stored_digits(values[key]) for end, key in ENDS.items()}


def stored_digits(value: float | None) -> float | None:
    """Round to six significant digits, since further ones may differ between machines."""
    return None if value is None else float(f"{value:.6g}")
