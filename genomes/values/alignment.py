"""Whole sequences: as they were parsed, once they are aligned, and their coordinates."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.counts import HaplotypeCounts
from nsigma.genomes.values.packed import PackedRows
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.text.options import option

# Up to this many calls are kept uncompressed in memory.
HELD_CALLS = 200_000_000
_MOST_RECORDS = 2 * MAX_SAMPLE_SIZE


class Genome(NamedTuple):
    """One genome before it is aligned."""

    title: str
    contigs: list[Calls]


class Fasta(NamedTuple):
    """A reference or an outgroup: what messages call it, its file's name, and its sequences."""

    label: str
    file: str
    sequences: dict[str, Calls]


@dataclass(frozen=True)
class Alignment:
    """Aligned sequences (records), all of one length.

    Attributes:
        calls: A row for each of the `titles`.
        parts: The number of columns that each file gave, by its name.
        counts: The numbers of genomes and the populations that the file states, if any.
        absent: For each of several joined files, the records that it lacks.
        unaligned: By title, why a genome could not be aligned. None if the file came aligned.
    """

    titles: list[str]
    calls: PackedRows
    parts: dict[str, int]
    counts: HaplotypeCounts | None = None
    absent: dict[str, set[int]] = field(default_factory=dict)
    unaligned: dict[str, str] | None = None

    @property
    def length(self) -> int:
        return sum(self.parts.values())

    def rows(self, records: Iterable[int] | None = None) -> Iterator[Calls]:
        """The calls of these records, or of all."""
        return (self.calls[k] for k in (range(len(self.titles)) if records is None else records))


def check_records(count: int) -> None:
    """Refuse an alignment that has more records than can be held."""
    if count > _MOST_RECORDS:
        raise ValueError(f"It has over {_MOST_RECORDS:,} records. Keep fewer.")


@dataclass(frozen=True)
class Coordinates:
    """Where the columns of an alignment lie on the annotated sequence.

    Attributes:
        present: Whether that sequence has a base in each column. The others are insertions.
        contigs: For each of its chromosomes or contigs, its span among the columns `present`.
        annotated_as: The annotation's name for each of those.
    """

    present: NDArray[np.bool_]
    contigs: dict[str, slice]
    annotated_as: dict[str, str]

    def check_holds(self, region: GenomicRegion) -> None:
        """Refuse a region that lies on another contig, or beyond the end."""
        region.check_among(self.contigs)
        spans = (span for name, span in self.contigs.items() if region.chromosome in (None, name))
        if region.start > (last := max(span.stop - span.start for span in spans)):
            raise ValueError(
                f"{option('region')} starts past its last position, {last:,}. Correct it."
            )

    @property
    def of_columns(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each column's contig, and its position there from 1.

        A column of an insertion has the position of the base before it.
        """
        position = np.cumsum(self.present)
        starts = np.array([span.start for span in self.contigs.values()])
        contig = np.searchsorted(starts[1:], position)
        return contig, position - starts[contig]
