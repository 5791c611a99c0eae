"""The report's table of the mutation spectrum: the relative rate of each change of base."""

from typing import NamedTuple

from nsigma.spectra import Mutations
from nsigma.spectra.mutation_types import BASES, type_of


class RateCell(NamedTuple):
    """One type of substitution, such as A to G, at synonymous sites.

    Attributes:
        relative_rate: Its rate over the mean rate of all possible synonymous changes.
        seen: The synonymous mutations of this type that were observed.
        opportunities: The synonymous changes of this type that were possible.
    """

    relative_rate: float
    seen: int
    opportunities: int


def rate_table(mutations: Mutations) -> dict[str, list[RateCell | None]]:
    """For each base, the rates of its changes to A, C, G and T. It is empty without annotation."""
    if (rates := mutations.rates) is None:
        return {}
    relative = rates.values / (rates.values @ rates.synonymous / rates.synonymous.sum())

    def cell(before: int, after: int) -> RateCell | None:
        if before == after:
            return None
        k = int(type_of(before, after))
        return RateCell(float(relative[k]), int(rates.seen[k]), int(rates.synonymous[k]))

    return {base: [cell(row, column) for column in range(4)] for row, base in enumerate(BASES)}
