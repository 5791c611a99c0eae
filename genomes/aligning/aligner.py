"""Aligning genomes to a reference of their own species, or of a close one.

An anchor is an exact match between a contig and the reference. A chain is a series of anchors in
the same order in both, and gives one local alignment. `kernels.py` has the algorithms.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.aligning import kernels
from nsigma.genomes.values.bases import GAP, MISSING, Calls, complement

# The k-mers are long enough for one in this many to match by chance.
_RARITY = 1000
# A chain needs this score, which is about its number of matching bases.
_LEAST_SCORE = 40
# A contig's first bases are appended to its end, this many, in case it is a linearised circle.
_WRAP = 100
# A contig that starts further than this from the reference's start counts as rotated.
_NEAR_THE_ORIGIN = 100


class AlignedGenome(NamedTuple):
    """One genome in the reference's coordinates.

    Attributes:
        row: Its call at each position.
        length, bases: Its length before alignment, and how many of those bases are A, C, G or T.
        compared, differences: The number of its bases that align to the reference, and how many of
            these differ from it.
        insertions: The number of its insertions, which are dropped.
        doubtful: The number of calls set to missing because the alignment there is unreliable.
        is_reversed, is_rotated: Whether its longest chain was reverse-complemented, and whether
            it ran across the reference's origin.
    """

    row: Calls
    length: int
    bases: int
    compared: int
    differences: int
    insertions: int
    doubtful: int
    is_reversed: bool
    is_rotated: bool


class _Chain(NamedTuple):
    score: float
    is_reversed: bool
    anchors: NDArray[np.int64]


class Aligner:
    """Aligns genomes to one reference, whose k-mers it indexes once."""

    def __init__(self, reference: Calls) -> None:
        self.reference = reference = reference.copy()
        # A random k-mer is among the reference's L with a chance of about L / 4^k.
        self._k = math.ceil(math.log(_RARITY * len(reference), 4))
        slots = 2 << len(reference).bit_length()
        self._table = np.zeros(slots, np.uint64), np.empty(slots, np.int32)
        kernels.index_kmers(reference, self._k, *self._table)

    def align(self, contigs: Sequence[Calls]) -> AlignedGenome:
        """Align the contigs of one genome, after removing any gap characters from them."""
        size = len(self.reference)
        row, totals = np.full(size, kernels.UNSEEN, np.uint8), np.zeros(4, int)
        longest, is_reversed, is_rotated = 0, False, False
        for contig in contigs:
            for reverse, first, calls, inserts in self._aligned_chains(contig[contig != GAP]):
                totals += kernels.write_chain(row, self.reference, first, calls, inserts)
                if len(calls) > longest:
                    longest, is_reversed = len(calls), reverse
                    before_origin, after_origin = size - first, first + len(calls) - size
                    is_rotated = min(before_origin, after_origin) > _NEAR_THE_ORIGIN + _WRAP
        disputed = np.count_nonzero(row == kernels.DISPUTED)
        compared, differences, insertions, doubtful = totals.tolist()
        bases = sum(np.count_nonzero(contig < GAP) for contig in contigs)
        return AlignedGenome(
            np.minimum(row, MISSING),
            int(sum(np.count_nonzero(contig != GAP) for contig in contigs)),
            int(bases),
            compared,
            differences,
            insertions,
            doubtful + int(disputed),
            is_reversed,
            is_rotated,
        )

    def _aligned_chains(self, contig: Calls) -> Iterator[tuple[bool, int, Calls, NDArray]]:
        """Align the contig's chains on both strands, best first, using no base of it twice.

        Each yields whether it is on the reverse strand, and then the results of `align_chain`.
        """
        forward = np.concatenate([contig, contig[:_WRAP]])
        strands = forward, np.ascontiguousarray(complement(forward)[::-1])
        chains = [
            chain for reverse in (False, True) for chain in self._chains(strands[reverse], reverse)
        ]
        taken = np.zeros(len(forward), bool)
        for _, reverse, anchors in sorted(chains, key=lambda chain: -chain.score):
            marks = np.ascontiguousarray(taken[::-1]) if reverse else taken
            for part in _unused_runs(anchors, marks):
                first, calls, inserts = kernels.align_chain(
                    strands[reverse], self.reference, part, marks
                )
                yield reverse, first, calls, inserts
            taken = np.ascontiguousarray(marks[::-1]) if reverse else marks

    def _chains(self, query: Calls, is_reversed: bool) -> Iterator[_Chain]:
        """Find the chains of one strand of a contig (the `query`).

        Each is traced back from the best-scoring unused anchor, until it meets a used one.
        """
        anchors = kernels.find_anchors(query, self.reference, self._k, *self._table)
        scores, links = kernels.link_anchors(anchors, len(self.reference))
        order = np.argsort(-scores, kind="stable")
        before, is_used = links.tolist(), [False] * len(anchors)
        for last in order[scores[order] >= _LEAST_SCORE].tolist():
            members, anchor = [], last
            while anchor >= 0 and not is_used[anchor]:
                members.append(anchor)
                is_used[anchor], anchor = True, before[anchor]
            if (
                members
                and (score := scores[last] - (scores[anchor] if anchor >= 0 else 0)) >= _LEAST_SCORE
            ):
                yield _Chain(score, is_reversed, anchors[members[::-1]])


def _unused_runs(anchors: NDArray, taken: NDArray[np.bool_]) -> list[NDArray[np.int64]]:
    """The runs of a chain's anchors that no better chain has used, if they are long enough."""
    starts = anchors[:, kernels.QUERY]
    is_free = ~taken[starts + anchors[:, kernels.LENGTH] // 2]
    runs = np.split(np.arange(len(anchors)), 1 + np.flatnonzero(np.diff(is_free)))
    parts = (anchors[run] for run in runs if is_free[run[0]])
    return [part for part in parts if part[:, kernels.LENGTH].sum() >= _LEAST_SCORE]
