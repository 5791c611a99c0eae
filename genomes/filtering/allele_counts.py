"""What is kept of each column of calls, so that genotypes can stream past."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.genomes.values.bases import MISSING, Calls
from nsigma.genomes.values.sample import Records
from nsigma.spectra.design import checked_sample_size
from nsigma.spectra.request import Request

MOST_CALLS_ON_A_TREE = 200_000_000
_MOST_COMPARED_SITES = 2000
_MOST_COMPARED_CALLS = 5_000_000


class TooLargeForATreeError(ValueError):
    """The sample is sound, but beyond what a tree can be built or counted for."""


@dataclass(frozen=True)
class Columns:
    """One entry a position.

    Attributes:
        chromosome: Index into the tally's `chromosomes`.
        position: From 0. A column that is `inserted` has that of the base before it.
        calls: Number of genomes with each code of `bases`, shape (positions, 7).
        ancestor: The outgroup's or the stated ancestral base, else MISSING.
        reference: The VCF's REF base, else MISSING.
        first_named: The call of the record whose name sorts first, which settles ties.
        inserted: Whether the annotated sequence has a gap there.
    """

    chromosome: NDArray[np.int32]
    position: NDArray[np.int64]
    calls: NDArray[np.int32]
    ancestor: Calls
    reference: Calls
    first_named: Calls
    inserted: NDArray[np.bool_]

    @cached_property
    def called(self) -> NDArray[np.int64]:
        """The number of genomes with a base."""
        return self.calls[:, :4].sum(axis=1)

    @cached_property
    def varies(self) -> NDArray[np.bool_]:
        """Whether there are two bases or more."""
        return np.count_nonzero(self.calls[:, :4], axis=1) > 1

    @cached_property
    def commonest(self) -> Calls:
        """The two commonest bases, shape (positions, 2). Ties go alike on either strand."""
        votes = 2 * self.calls[:, :4] + (self.first_named[:, None] == np.arange(4))
        return np.argsort(-votes, axis=1, kind="stable")[:, :2].astype(np.uint8)


@dataclass(frozen=True)
class Changes:
    """What a spectrum counts: one entry a site or, on a tree, a mutation.

    Attributes:
        column: Index into the `Columns`.
        alleles: The base before and the base after, shape (changes, 2).
        copies: Number of genomes that inherit the change, among those `called`.
    """

    column: NDArray[np.int64]
    alleles: NDArray[np.int64]
    copies: NDArray[np.int64]
    called: NDArray[np.int64]


class Tally:
    """Counts the calls in each column, and keeps evenly spaced variable ones for the checks.

    A row is a record of the sample or, for diploids, one of its two genomes.

    Attributes:
        weights: The number of genomes that each row stands for.
        spaced: The columns kept, shape (columns, rows).
        misaligned: Rows whose differences are explained already, and need no other warning.
        has_bases: Whether the alleles are A, C, G and T, and not just numbered.
    """

    def __init__(self, sample: Records, request: Request, ploidy: int = 1) -> None:
        self.sample, self.ploidy = sample, ploidy
        self.weights = np.repeat(sample.weights, ploidy)
        self.rows = len(self.weights)
        self.genomes = checked_sample_size(int(self.weights.sum()), "Its n")
        self.chromosomes: dict[str, int] = {}
        self.phased = self.has_bases = True
        self.spaced = np.empty((0, self.rows), np.uint8)
        self.misaligned: list[int] = []
        self._blocks: list[tuple[NDArray, ...]] = []
        self._variable: list[Calls] = []
        self._needs_all = request.options.asked_tree is not None
        self._keeps_all = self._needs_all or (request.for_fit and request.options.tree is None)
        self._first_named = ploidy * int(np.argmin(np.array(sample.titles, object)))
        self._seen, self._stride = 0, 1

    def add(
        self,
        chromosome: str,
        positions: ArrayLike,
        calls: Calls,
        ancestor: ArrayLike = MISSING,
        reference: ArrayLike = MISSING,
    ) -> None:
        """Take a block of calls, shape (positions, rows)."""
        index, size = self.chromosomes.setdefault(chromosome, len(self.chromosomes)), len(calls)
        counts = np.stack([self._count(calls == c) for c in range(MISSING + 1)], 1)
        self._blocks.append(
            (
                np.full(size, index, np.int32),
                np.asarray(positions, np.int64),
                counts.astype(np.int32),
                np.full(size, ancestor, np.uint8),
                np.full(size, reference, np.uint8),
                calls[:, self._first_named].astype(np.uint8),
                np.zeros(size, bool),
            )
        )
        self._keep(calls[np.count_nonzero(counts[:, :4], axis=1) > 1])

    def columns(self) -> Columns:
        if not self._blocks:
            self.add("", [], np.empty((0, self.rows), np.uint8))
        return Columns(*(np.concatenate(part) for part in zip(*self._blocks, strict=True)))

    def variable(self, wanted: NDArray[np.bool_]) -> Calls:
        """For a tree: the `wanted` ones of the columns that vary, shape (columns, rows)."""
        self._check_size()
        calls = np.empty((np.count_nonzero(wanted), self.rows), np.uint8)
        read = written = 0
        for block in self._variable:
            part = block[wanted[read : read + len(block)]]
            calls[written : written + len(part)] = part
            read, written = read + len(block), written + len(part)
        return calls

    def _count(self, marks: NDArray[np.bool_]) -> NDArray:
        return (
            np.count_nonzero(marks, axis=1) if self.genomes == self.rows else marks @ self.weights
        )

    def _keep(self, calls: Calls) -> None:
        wanted = (self._seen + np.arange(len(calls))) % self._stride == 0
        self._seen += len(calls)
        self.spaced = np.concatenate([self.spaced, calls[wanted]])
        while len(self.spaced) > min(_MOST_COMPARED_SITES, _MOST_COMPARED_CALLS // self.rows):
            self.spaced, self._stride = self.spaced[::2], 2 * self._stride
        if self._needs_all:
            self._check_size()
        if self._keeps_all and self._seen * self.rows <= MOST_CALLS_ON_A_TREE:
            self._variable.append(calls)

    def _check_size(self) -> None:
        if self._seen * self.rows > MOST_CALLS_ON_A_TREE:
            raise TooLargeForATreeError(
                f"A tree takes up to {MOST_CALLS_ON_A_TREE:,} calls at variable sites. Keep "
                "fewer with --samples or --region."
            )
