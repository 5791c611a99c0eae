"""What every reader of a spectrum is given: the user's options, and a log for its notes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

from numpy.typing import NDArray

from nsigma.spectra.design import Sites
from nsigma.spectra.record import ReadingLog
from nsigma.text.choices import chosen


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The options of `read_sfs` that bear on how a spectrum's file is understood.

    `ReadingOptions` describes each. A reader uses `sites`, `fold` and `selected` only to interpret
    an ambiguous file. It is the reader's caller that pools, folds or pairs the spectrum.
    """

    n: int | None = None
    format: str | None = None
    folded: bool | None = None
    choose: str | int | None = None
    allele_count_column: str | int | None = None
    sheet: str | int | None = None
    length: float | None = None
    decimal: str | None = None
    projected_from: int | None = None
    recombining: bool = False
    sites: Sites | None = None
    fold: bool = False
    selected: object = None

    @classmethod
    def from_options(cls, options: object) -> Self:
        """Copy the fields of the same names from a `ReadingOptions`."""
        return cls(**{field.name: getattr(options, field.name) for field in fields(cls)})


@dataclass
class SpectrumLog(ReadingLog):
    """A reading log that also records whether the file had any use for the option `choose`."""

    offered_a_choice: bool = False

    def choose(
        self, names: Sequence[str], hints: Hints, what: str, *, can_sum: bool = False
    ) -> list[int]:
        """The indices of the items that the option `choose` picks. A note records the choice.

        `what` names the items in messages, such as "populations". `can_sum` allows the choice
        `sum`.
        """
        self.offered_a_choice = True
        indices, note = chosen(names, hints.choose, what, can_sum=can_sum)
        if note:
            self.note(note)
        return indices

    def choose_rows(self, rows: NDArray, hints: Hints, what: str) -> NDArray:
        """The one row that the user chose, or the sum of all: (rows, k) becomes (1, k)."""
        indices = self.choose([str(k + 1) for k in range(len(rows))], hints, what, can_sum=True)
        return rows[indices].sum(axis=0, keepdims=True)
