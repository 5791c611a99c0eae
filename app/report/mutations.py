"""What the report says of a table of mutations: their effects, and the mutation spectrum."""

from collections import Counter
from typing import NamedTuple

from nsigma.spectra import Mutations
from nsigma.spectra import mutation_types as types
from nsigma.spectra.mutation_types import BASES, type_of
from nsigma.text.phrases import listed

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


class RateCell(NamedTuple):
    """One type of substitution: its rate over the mean rate at synonymous sites, and its data."""

    relative_rate: float
    seen: int
    opportunities: int


def effects_text(mutations: Mutations) -> str:
    """How many mutations there are, and how many have each effect."""
    counts = Counter(mutations.effect.tolist())
    parts = [f"{counts[effect]:,} {words}" for effect, words in _EFFECTS.items() if counts[effect]]
    total = f"There are {len(mutations):,} mutations"
    return f"{total}: {listed(parts)}." if parts else f"{total}."


def rate_table(mutations: Mutations) -> dict[str, list[RateCell | None]]:
    """For each base, the rates of its changes to A, C, G and T. It is empty without codons."""
    if (rates := mutations.rates) is None:
        return {}
    relative = rates.values / (rates.values @ rates.synonymous / rates.synonymous.sum())

    def cell(before: int, after: int) -> RateCell | None:
        if before == after:
            return None
        k = int(type_of(before, after))
        return RateCell(float(relative[k]), int(rates.seen[k]), int(rates.synonymous[k]))

    return {base: [cell(row, column) for column in range(4)] for row, base in enumerate(BASES)}
