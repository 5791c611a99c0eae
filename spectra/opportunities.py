"""Mutational opportunities: the changes that could have been seen, by gene, effect and type."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.mutation_types import TYPES


@dataclass(frozen=True, eq=False)
class Opportunities:
    """The three possible changes at each observed site of the sample's ancestor, in a table.

    A row of the table, called a cell, counts the changes that have one effect in one gene, by their
    type: which of the twelve substitutions they are.

    A site is observed if a mutation there would have been counted: it lies in the region, and has
    enough called genomes.

    Attributes:
        gene, effect: What the changes in each cell have in common, as in `Mutations`.
        chromosome, start, end: Where the cell's sites lie: the first and the last, from 1.
        changes: How many there are of each type, shape (cells, 12).
    """

    gene: NDArray[np.str_]
    effect: NDArray[np.str_]
    chromosome: NDArray[np.str_]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    changes: NDArray[np.int64]

    def of(self, *effects: str) -> NDArray[np.int64]:
        """The number of possible changes with any of these effects, by type: shape (12,)."""
        return self.changes[np.isin(self.effect, effects)].sum(axis=0)

    @classmethod
    def joined(cls, parts: Sequence[Opportunities]) -> Opportunities:
        """Concatenate the tables of several chromosomes or files."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def to_dict(self) -> dict[str, Any]:
        return {name: column.tolist() for name, column in vars(self).items()}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Opportunities:
        columns = {name: np.array(data[name], str) for name in ("gene", "effect", "chromosome")}
        columns |= {name: np.array(data[name], np.int64) for name in ("start", "end")}
        return cls(**columns, changes=np.array(data["changes"], np.int64).reshape(-1, TYPES))


def ratios_by_type(synonymous: NDArray, selected: NDArray) -> NDArray[np.float64]:
    """For each of the twelve types, the possible selected changes over the synonymous ones.

    Both get a pseudocount of 0.5, since a change that is impossible in the ancestor's codons can
    become possible in a descendant's.
    """
    return np.asarray((selected + 0.5) / (synonymous + 0.5))
