"""Intervals of draws, and how numbers are written."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.infer.records import Interval

# The probability within every reported interval; the two tails are equal.
LEVEL = 0.9
# The half-width of a normal interval of that level, in standard deviations.
HALF_WIDTH = 1.645
_ENDS_AND_MEDIAN = ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2)


def interval(draws: NDArray) -> Interval:
    return interval_of_sorted(np.sort(draws, axis=None))


def interval_of_sorted(ordered: NDArray) -> Interval:
    low, median, high = quantiles(ordered, _ENDS_AND_MEDIAN).tolist()
    return {"median": median, "low": low, "high": high}


def quantiles(ordered: NDArray, levels: ArrayLike) -> NDArray[np.float64]:
    """`np.quantile` of sorted draws. A fit takes hundreds, and this is many times as quick."""
    places = np.multiply(levels, len(ordered) - 1)
    below, above = ordered[places.astype(np.intp)], ordered[np.ceil(places).astype(np.intp)]
    # NaN is sorted last, and spoils every quantile.
    return below + (above - below) * (places % 1) + (np.nan if np.isnan(ordered[-1]) else 0)


def rounded(value: float) -> str:
    """Three significant digits, written out in full at the sizes that parameters have."""
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if abs(short) >= 100 else f"{short:.3g}"


def bayes_factor_text(factor: float | None) -> str:
    """A large Bayes factor rests on a handful of draws, so only its order is given."""
    if factor is None:
        return "none"
    # It is rounded down, so that one just short of 10 does not read as enough.
    unit = 1 if factor >= 10 else 0.1
    return ">100" if factor > 100 else "<0.1" if factor < 0.1 else f"{int(factor / unit) * unit:g}"


def rough(value: float) -> str:
    """Two significant digits."""
    return rounded(float(f"{value:.2g}"))


def estimate_text(span: Interval) -> str:
    # A dash would be lost among the signs of small numbers' exponents.
    joint = " to " if 0 < span["low"] < 1e-4 else "-"
    return f"{rough(span['median'])} ({rough(span['low'])}{joint}{rough(span['high'])})"
