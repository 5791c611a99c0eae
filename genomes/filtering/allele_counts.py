"""Allele counts: how many genomes have each call at each position, whatever the input format.

A column is a position at which the calls were counted, mostly a variable site. A call is a base, a
gap, an ambiguous call or a missing one, coded as in `values/bases.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.genomes.filtering.coverage import Coverage
from nsigma.genomes.values.bases import MISSING, Calls
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.genomes.values.sample import Records
from nsigma.spectra.design import checked_sample_size

MOST_CALLS_ON_A_TREE = 200_000_000
_MOST_COMPARED_SITES = 2000
_MOST_COMPARED_CALLS = 5_000_000


@dataclass(frozen=True)
class Columns:
    """The allele counts. Each array has an entry for each column.

    Attributes:
        chromosome: Index into the `chromosomes` of the `AlleleCounts`.
        position: From 0. A column that is `inserted` has that of the base before it.
        calls: Number of genomes with each code of `bases`, shape (positions, 7).
        ancestor: The outgroup's or the stated ancestral base, else MISSING.
        reference: The VCF's REF base, else MISSING.
        first_named: The call of the record whose name sorts first, which breaks ties.
        inserted: Whether the annotated sequence has a gap there.
        excluded: Whether the user masked it. Its calls then serve only to read the codon.
        pattern: A hash of which rows have the first row's call, where the column `varies`.
    """

    chromosome: NDArray[np.int32]
    position: NDArray[np.int64]
    calls: NDArray[np.int32]
    ancestor: Calls
    reference: Calls
    first_named: Calls
    inserted: NDArray[np.bool_]
    excluded: NDArray[np.bool_]
    pattern: NDArray[np.uint64]

    @cached_property
    def called(self) -> NDArray[np.int64]:
        """The number of genomes with a base."""
        return self.calls[:, :4].sum(axis=1)

    @cached_property
    def bases(self) -> NDArray[np.int64]:
        """How many different bases the sample has."""
        return np.count_nonzero(self.calls[:, :4], axis=1)

    @cached_property
    def varies(self) -> NDArray[np.bool_]:
        """Whether the sample has several bases, at a site that is not excluded."""
        return (self.bases > 1) & ~self.excluded

    @property
    def third_bases(self) -> int:
        """The number of sites that vary with more than two bases."""
        return int(np.count_nonzero(self.varies & (self.bases > 2)))

    @cached_property
    def commonest(self) -> Calls:
        """The two commonest bases, shape (positions, 2).

        Ties go to the base of `first_named`, so that the result is the same on either strand.
        """
        votes = 2 * self.calls[:, :4] + (self.first_named[:, None] == np.arange(4))
        return np.argsort(-votes, axis=1, kind="stable")[:, :2].astype(np.uint8)

    @cached_property
    def alleles(self) -> NDArray[np.int64]:
        """The `commonest`, but with the ancestral base first if it is one of them."""
        alleles = self.commonest.astype(np.int64)
        swap = (alleles[:, 1] == self.ancestor) & self.varies
        alleles[swap] = alleles[swap, ::-1]
        return alleles


@dataclass(frozen=True)
class AlleleCounts:
    """A sample's calls. A row is a record of the sample or, for diploids, one of its two genomes.

    Attributes:
        spaced: The calls at an even subsample of the variable columns, for the checks of
            recombination, outliers and so on; shape (columns, rows).
        variable: The calls at all variable columns, in blocks of that shape. None if they were not
            asked for, or are too many for a tree.
        phased: Whether it is known which alleles lie on one genome.
        has_bases: Whether the alleles are A, C, G and T, and not just numbered.
        misaligned: Rows found to be shifted or reversed, which need no warning as outliers.
        sequences: The chromosomes whose bases are known between the columns, by their index.
        coverage: For a list of variants, where calls are missing between the columns.
    """

    sample: Records
    chromosomes: Sequence[str]
    ploidy: int
    columns: Columns
    spaced: Calls
    variable: list[Calls] | None
    phased: bool
    has_bases: bool
    misaligned: Sequence[int] = ()
    sequences: dict[int, Chromosome] = field(default_factory=dict)
    coverage: dict[str, Coverage] = field(default_factory=dict)

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """The number of genomes that each row stands for."""
        return np.repeat(self.sample.weights, self.ploidy)

    @property
    def genomes(self) -> int:
        return int(self.weights.sum())


class AlleleCounter:
    """Makes `AlleleCounts` from blocks of calls, which need not all be in memory at once."""

    def __init__(
        self, sample: Records, chromosomes: Sequence[str], ploidy: int, keep_calls: bool
    ) -> None:
        self._sample, self._chromosomes, self._ploidy = sample, chromosomes, ploidy
        self._index = {name: k for k, name in enumerate(chromosomes)}
        self.weights = np.repeat(sample.weights, ploidy)
        self._genomes = checked_sample_size(int(self.weights.sum()), "Its n")
        self.rows = len(self.weights)
        self._multipliers = np.random.default_rng(0).integers(
            2**64, size=-(-self.rows // 8), dtype=np.uint64
        )
        self._first_named = ploidy * int(np.argmin(np.array(sample.titles, object)))
        self._blocks: list[tuple[NDArray, ...]] = []
        self._variable: list[Calls] | None = [] if keep_calls else None
        self._spaced = np.empty((0, self.rows), np.uint8)
        self._seen, self._stride = 0, 1

    def add(
        self,
        chromosome: str,
        positions: ArrayLike,
        calls: Calls,
        excluded: NDArray[np.bool_],
        ancestor: ArrayLike = MISSING,
        reference: ArrayLike = MISSING,
    ) -> None:
        """Take a block of calls, shape (positions, rows), with the other fields of `Columns`."""
        size = len(calls)
        counts = np.stack([self.genomes_among(calls == code) for code in range(MISSING + 1)], 1)
        varies = (np.count_nonzero(counts[:, :4], axis=1) > 1) & ~excluded
        variable, pattern = calls[varies], np.zeros(size, np.uint64)
        pattern[varies] = np.packbits(variable == variable[:, :1], axis=1) @ self._multipliers
        self._blocks.append(
            (
                np.full(size, self._index.get(chromosome, 0), np.int32),
                np.asarray(positions, np.int64),
                counts.astype(np.int32),
                np.full(size, ancestor, np.uint8),
                np.full(size, reference, np.uint8),
                calls[:, self._first_named].astype(np.uint8),
                np.zeros(size, bool),
                excluded,
                pattern,
            )
        )
        self._keep(variable)

    def counts(self, *, phased: bool = True, has_bases: bool = True) -> AlleleCounts:
        """Join the blocks that were added into the `AlleleCounts`."""
        # An empty block gives the arrays their shapes if nothing was added.
        self.add("", [], np.empty((0, self.rows), np.uint8), np.empty(0, bool))
        columns = Columns(*(np.concatenate(part) for part in zip(*self._blocks, strict=True)))
        calls = self._spaced, self._variable
        return AlleleCounts(
            self._sample, self._chromosomes, self._ploidy, columns, *calls, phased, has_bases
        )

    def genomes_among(self, marks: NDArray[np.bool_]) -> NDArray:
        """For each position, the number of genomes in the rows that are marked."""
        if self._genomes == self.rows:
            return np.count_nonzero(marks, axis=1)
        return marks @ self.weights

    def _keep(self, variable: Calls) -> None:
        """Store a block's variable columns: all if a tree may need them, and an even subsample."""
        # Every stride-th variable column is kept, and the stride doubles whenever that is too many.
        wanted = (self._seen + np.arange(len(variable))) % self._stride == 0
        self._seen += len(variable)
        self._spaced = np.concatenate([self._spaced, variable[wanted]])
        while len(self._spaced) > min(_MOST_COMPARED_SITES, _MOST_COMPARED_CALLS // self.rows):
            self._spaced, self._stride = self._spaced[::2], 2 * self._stride
        if self._seen * self.rows > MOST_CALLS_ON_A_TREE:
            self._variable = None
        elif self._variable is not None:
            self._variable.append(variable)
