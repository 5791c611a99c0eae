"""The verdict on a quantity in words: what the data say of it, beyond its prior.

A ridge is a curve along which parameters trade off and fit about equally well. Outside knowledge is
what the user knows apart from the data.
"""

from nsigma.records.identifiability import LOOSE, Verdict
from nsigma.stats.intervals import Interval
from nsigma.text.phrases import listed
from nsigma.wording.numbers import rounded

BY_THE_PRIOR = "set by the prior"
ALONG_THE_RIDGE = "set by the prior along the ridge"
BY_KNOWLEDGE = "set by outside knowledge"


def identified(span: Interval) -> str:
    """The phrase for a quantity that the data bound on both sides, with its width if large."""
    factor = span["high"] / span["low"] if span["low"] > 0 else 0
    return f"identified, within a factor of {factor:,.0f}" if factor > LOOSE else "identified"


def along_a_ridge_with(partner: str) -> str:
    """The phrase for a quantity that trades off with `partner`, which the data leave open."""
    return f"set by the prior along a ridge with {partner}"


def bounded(side: str, bound: float, *, if_interfering: bool = False) -> str:
    """The phrase for a quantity that is only known to be `above` or `below` a bound."""
    condition = ", if selection interferes" if if_interfering else ""
    return f"bounded on one side: {side} {rounded(bound)}{condition}"


def with_assumptions(row: Verdict, needs: list[str], model_fits: bool) -> str:
    """The phrase for an identified quantity, with the assumptions that its interval `needs`."""
    if not model_fits:
        return "the model does not fit"
    return f"{row['words']}, given {listed(needs)}" if needs else row["words"]
