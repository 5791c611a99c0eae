"""The sample: the records that the user listed, and those that are counted in the end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.counts import SampleEntry
from nsigma.genomes.values.names import Names


@dataclass(frozen=True)
class SampleList:
    """The names that the option `samples` gives.

    Attributes:
        entries: Each name, with its population if a sample sheet gives one.
        origin: The name of the file that lists them, if any.
        is_sheet: Whether they are from a table, which may list specimens that were not sequenced.
            In a plain list, a name without a sequence is an error.
        notes: How the sheet was understood.
    """

    entries: list[SampleEntry]
    origin: str = ""
    is_sheet: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Records:
    """The records of a file whose alleles are counted.

    Attributes:
        names: Those of all the file's records.
        rows: The indices of the sample's records among them, in ascending order.
        weights: The number of genomes that each of these stands for.
        outgroup: The index of the outgroup, if it is a record. It is not among the rows.
        counted: Whether the weights are from haplotype counts, and not just taken as 1.
        populations: The population of each record, where a sheet or the file gives one.
    """

    names: Names
    rows: list[int]
    weights: NDArray[np.int64]
    outgroup: int | None
    counted: bool
    populations: dict[int, str]

    @property
    def titles(self) -> list[str]:
        """The titles of the sample's records."""
        return [self.names.titles[k] for k in self.rows]
