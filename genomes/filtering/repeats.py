"""A chloroplast's inverted repeat, whose two copies are kept alike and so show each mutation twice.

Two mirrored sites are partners. Their positions add up to the same constant, called the mirror.
`forward_hash` and `reverse_hash` identify a site's allele counts on each strand.

It is found from the variable sites alone, so that a VCF serves as well as an alignment. Those of
one copy mirror those of the other: the same distances in reverse order, with complementary calls.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Columns

# So many sites must mirror each other, over at least so many bases.
_FEWEST_PAIRS, _SHORTEST = 5, 100
# A site without a partner counts this much against the stretch that holds it.
_PENALTY = 1.5
_MIRRORS_TRIED = 3


class RepeatCopy(NamedTuple):
    """The later copy of a repeat: positions start..end-1 on a chromosome, from 0."""

    chromosome: int
    start: int
    end: int

    def holds(self, columns: Columns) -> NDArray[np.bool_]:
        within = (self.start <= columns.position) & (columns.position < self.end)
        return within & (columns.chromosome == self.chromosome)


def second_copy(columns: Columns) -> RepeatCopy | None:
    """Find the span of the variable sites in an inverted repeat's later copy, if any."""
    usable = columns.varies & ~columns.inserted
    for chromosome in np.unique(columns.chromosome[usable]).tolist():
        here = np.flatnonzero(usable & (columns.chromosome == chromosome))
        here = here[np.argsort(columns.position[here])]
        if len(here) < 2 * _FEWEST_PAIRS:
            continue
        positions, calls = columns.position[here], columns.calls[here, :4]
        # A site's numbers of A, C, G and T as one number: as they are, and on the other strand.
        forward_hash, reverse_hash = _hashed(*calls.T), _hashed(*calls.T[::-1])
        for mirror in _likely_mirrors(positions, forward_hash, reverse_hash):
            if span := _mirrored_span(mirror, positions, forward_hash, reverse_hash):
                return RepeatCopy(chromosome, *span)
    return None


def _hashed(*columns: NDArray) -> NDArray[np.uint64]:
    result = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        result = (result ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        result ^= result >> np.uint64(29)
    return result


def _likely_mirrors(positions: NDArray, forward_hash: NDArray, reverse_hash: NDArray) -> list[int]:
    """The commonest sums of two partners' positions, among runs of three sites that match."""
    gaps = np.diff(positions)
    forward = _hashed(forward_hash[:-2], gaps[:-1], forward_hash[1:-1], gaps[1:], forward_hash[2:])
    backward = _hashed(reverse_hash[2:], gaps[1:], reverse_hash[1:-1], gaps[:-1], reverse_hash[:-2])
    _, first, second = np.intersect1d(forward, backward, return_indices=True)
    sums, times = np.unique(positions[1 + first] + positions[1 + second], return_counts=True)
    return sums[np.argsort(-times, kind="stable")[:_MIRRORS_TRIED]].tolist()


def _mirrored_span(
    mirror: int, positions: NDArray, forward_hash: NDArray, reverse_hash: NDArray
) -> tuple[int, int] | None:
    """The stretch beyond the mirror's middle in which most sites have a partner, if it is long."""
    later = np.flatnonzero(2 * positions > mirror)
    partner = np.searchsorted(positions, mirror - positions[later]).clip(max=len(positions) - 1)
    is_paired = (positions[partner] + positions[later] == mirror) & (
        reverse_hash[partner] == forward_hash[later]
    )

    # The best stretch ends where the running score is furthest above its lowest value so far.
    running = np.append(0, np.cumsum(np.where(is_paired, 1, -_PENALTY)))
    end = int(np.argmax(running - np.minimum.accumulate(running)))
    start = int(np.argmin(running[: end + 1]))
    if running[end] - running[start] < _FEWEST_PAIRS:
        return None
    first, last = positions[later[[start, end - 1]]].tolist()
    return (first, last + 1) if last - first >= _SHORTEST else None
