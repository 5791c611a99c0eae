"""Mutations by their effect on the protein, and a fitted distribution of fitness effects."""

from collections import Counter

from nsigma.records.identifiability import Share
from nsigma.spectra import Mutations
from nsigma.spectra import mutation_types as types
from nsigma.stats.intervals import Interval
from nsigma.text.phrases import listed, table

_EFFECTS = {
    types.SYNONYMOUS: "synonymous",
    types.MISSENSE: "missense",
    types.NONSENSE: "nonsense",
    types.TRNA: "in tRNAs",
    types.RRNA: "in rRNAs",
    types.NONCODING: "noncoding",
    types.OVERLAP: "in two genes at once",
    types.INSERTION: "in insertions",
    types.UNKNOWN: "of unknown effect",
}


def shares_table(shares: dict[str, Share]) -> str:
    """A text table of the shares of new mutations in each class of Ns; empty if there are none."""
    return table(
        "Shares of new deleterious mutations",
        ("Ns", "median", "90% interval", "under the prior"),
        [
            [name, percent(row["median"]), percent_range(row), percent_range(row["prior"])]
            for name, row in shares.items()
        ],
    )


def percent(share: float) -> str:
    """A share, with a decimal if it is below 10%."""
    return f"{share:.1%}" if 0.0005 <= share < 0.0995 else f"{share:.0%}"


def percent_range(span: Interval) -> str:
    """An interval of shares as text, such as "2.5% to 14%"."""
    return f"{percent(span['low'])} to {percent(span['high'])}"


def effects_text(mutations: Mutations) -> str:
    """How many mutations there are, and how many have each effect."""
    counts = Counter(mutations.effect.tolist())
    parts = [f"{counts[effect]:,} {words}" for effect, words in _EFFECTS.items() if counts[effect]]
    total = f"There are {len(mutations):,} mutations"
    return f"{total}: {listed(parts)}." if parts else f"{total}."
