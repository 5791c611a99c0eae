"""The table of a fitted distribution of fitness effects."""

from nsigma.records.identifiability import Share
from nsigma.stats.intervals import Interval
from nsigma.text.phrases import table


def shares_table(shares: dict[str, Share]) -> str:
    """For the terminal; empty if there are no shares."""
    return table(
        "Shares of new deleterious mutations",
        ("Ns", "median", "90% interval", "under the prior"),
        [
            [name, percent(row["median"]), percent_range(row), percent_range(row["prior"])]
            for name, row in shares.items()
        ],
    )


def percent(share: float) -> str:
    return f"{share:.1%}" if 0.0005 <= share < 0.0995 else f"{share:.0%}"


def percent_range(span: Interval) -> str:
    return f"{percent(span['low'])} to {percent(span['high'])}"
