"""`TypedCounts`: mutations counted by allele count, age and type of substitution (A>C...).

The permutation test needs this table, which holds more than the spectrum does.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.mutation_types import TYPES

_LARGEST_VALUE = 10**9
_AGE_DECIMALS = 4


@dataclass(frozen=True)
class TypedCounts:
    """Synonymous and nonsynonymous mutations, in groups of one frequency, age and type. Immutable.

    Attributes:
        copies: The allele count of each mutation in the group.
        age: The mean number of mutations, noncoding ones included, that its carriers have gained
            since the middle of its branch. Zero if there is no tree.
        type: Which of the twelve substitutions it is: see `mutation_types`.
        neutral, selected: The group's synonymous and nonsynonymous mutations.
        tree_length: All the mutations on the tree, in which the ages are measured. Zero if there
            is no tree.
    """

    copies: tuple[int, ...]
    age: tuple[float, ...]
    type: tuple[int, ...]
    neutral: tuple[int, ...]
    selected: tuple[int, ...]
    tree_length: int

    def __post_init__(self) -> None:
        for name in COLUMNS:
            values = np.array(getattr(self, name), float)
            most = TYPES - 1 if name == "type" else _LARGEST_VALUE
            if values.shape != (len(self.copies),) or not ((values >= 0) & (values <= most)).all():
                raise ValueError(f"Each group of mutations needs a {name} from 0 to {most}.")
            if name != "age":
                if (values % 1).any():
                    raise ValueError(f"The {name} of a group of mutations is a whole number.")
                values = values.astype(int)
            object.__setattr__(self, name, tuple(values.tolist()))

    @classmethod
    def tallied(
        cls, copies: NDArray, age: NDArray, types: NDArray, is_selected: NDArray, tree_length: int
    ) -> TypedCounts:
        """Group mutations by allele count, age and type, given those of each mutation."""
        rows = np.column_stack([copies, age.round(_AGE_DECIMALS), types])
        groups, group = np.unique(rows, axis=0, return_inverse=True)
        neutral = np.bincount(group[~is_selected], minlength=len(groups))
        selected = np.bincount(group[is_selected], minlength=len(groups))
        copies, age, types = groups.T
        return cls(
            tuple(copies), tuple(age), tuple(types), tuple(neutral), tuple(selected), tree_length
        )

    @property
    def counts(self) -> NDArray[np.int64]:
        """The synonymous and the nonsynonymous mutations, shape (2, groups)."""
        return np.array([self.neutral, self.selected], np.int64)

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


COLUMNS = ("copies", "age", "type", "neutral", "selected")
