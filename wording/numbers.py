"""How numbers, intervals and p-values are written."""

import math

from nsigma.stats.intervals import Interval
from nsigma.stats.permutation_test import SIGNIFICANCE, SMALLEST_P


def rounded(value: float) -> str:
    """A number as text with three significant digits, and no exponent if it is large."""
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if abs(short) >= 100 else f"{short:.3g}"


def bayes_factor_text(factor: float | None) -> str:
    """A Bayes factor as text, from "<0.1" to ">100". Beyond those it rests on too few draws."""
    if factor is None:
        return "none"
    # It is rounded down, so that one just short of 10 does not read as enough.
    unit = 1 if factor >= 10 else 0.1
    return ">100" if factor > 100 else "<0.1" if factor < 0.1 else f"{int(factor / unit) * unit:g}"


def rough(value: float) -> str:
    """A number as text with two significant digits."""
    return rounded(float(f"{value:.2g}"))


def estimate_text(span: Interval) -> str:
    """A median and its interval as text, such as "8.8 (4.4-15)"."""
    # A dash would be lost among the signs of small numbers' exponents.
    joint = " to " if 0 < span["low"] < 1e-4 else "-"
    return f"{rough(span['median'])} ({rough(span['low'])}{joint}{rough(span['high'])})"


def p_text(p: float | None) -> str:
    """A p-value as text, such as "p = 0.0022" or "p < 1e-6"."""
    assert p is not None
    if p < 1e-4:
        return f"p < {max(10 ** math.ceil(math.log10(p) + 1e-9), SMALLEST_P * 10):.0e}".replace(
            "-0", "-"
        )
    # Two digits, or as many as it takes not to round across the threshold.
    text = next(
        x for d in range(2, 17) if (float(x := f"{p:.{d}g}") <= SIGNIFICANCE) == (p <= SIGNIFICANCE)
    )
    return f"p = {text}"


def chance_text(p: float | None) -> str:
    """A p-value for a table, such as "0.0022" or "< 1e-6"; empty for None."""
    return "" if p is None else p_text(p).removeprefix("p ").removeprefix("= ")


def percent_text(share: float) -> str:
    """A share as a whole percentage, at most ">99%": no sample can show that a share is all."""
    return ">99%" if round(100 * share) == 100 else f"{share:.0%}"


def share_text(span: Interval) -> str:
    """A share and its interval as percentages, such as "83% (77-87)"."""
    low, high = min(100 * span["low"], 99), 100 * span["high"]
    return f"{percent_text(span['median'])} ({low:.0f}-{high:.0f})"
