"""Kernels that align one contig to a close reference, which is taken to be a circle.

1. The k-mers that occur once in the reference are extended to exact matches: the anchors.
2. Anchors that follow each other in both sequences are joined into chains.
3. The short stretches between a chain's anchors are aligned by Gotoh's (1982) algorithm.

A contig that is reverse-complemented, rotated or rearranged simply gives other chains.
`query` is the contig, and `size` the reference's length. `ours` is a stretch of the contig, and
`theirs` one of the reference. `kmers` and `places` are the keys and values of a hash table from
k-mers to their positions in the reference. A code below GAP is a known base.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nsigma.genomes.values.bases import GAP, MISSING, Calls

Numbers = NDArray[np.int64]

_kernel: Any = njit(cache=True, nogil=True)

# An anchor is a row of three: its start in the contig, its start in the reference, and its length.
QUERY, REFERENCE, LENGTH = range(3)
_EMPTY, _REPEATED = -1, -2
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

# A chain may bridge this many bases without an anchor, and an indel of this many bases.
_WIDEST_GAP, _LONGEST_INDEL = 300, 300
_ANCHORS_TRIED = 30
# Chaining scores a matched base as 1. These are the costs of a base between anchors, of an indel,
# and of each of its bases.
_PER_UNMATCHED, _PER_INDEL, _PER_INDEL_BASE = 0.02, 4.0, 0.1
# Gotoh's scores.
_MATCH, _MISMATCH, _OPEN, _EXTEND = 2, -3, -8, -1
# Two indels cost more than this many mismatches.
_FEW_MISMATCHES = 3
_NEVER = -(10**8)
# Beyond a chain's end, a mismatch is believed only if this many more bases match.
_MATCHES_AFTER_A_MISMATCH, _GIVE_UP = 6, 20

# Calls are unreliable ("doubtful") in a window of _WINDOW bases that has at least _DENSE
# differences, and _UNUSUAL standard deviations more than the chain's mean.
_WINDOW, _DENSE, _UNUSUAL = 20, 8, 5.0
_LEAST_IDENTITY = 0.62
# Two more codes for a position: nothing was aligned to it yet, or its alignment is ambiguous.
UNSEEN, DISPUTED = 254, 255


@_kernel
def _slot(kmer: np.uint64, kmers: NDArray[np.uint64], places: NDArray[np.int32]) -> int:
    """The index at which a k-mer is, or would be put, in the hash table (by linear probing)."""
    slot = np.int64((kmer * _MULTIPLIER) >> np.uint64(33)) & (len(places) - 1)
    while places[slot] != _EMPTY and kmers[slot] != kmer:
        slot = (slot + 1) & (len(places) - 1)
    return slot  # type: ignore[return-value]


@_kernel
def _agree(ours: int, theirs: int) -> bool:
    """Whether two calls are the same known base."""
    return ours == theirs and ours < GAP


@_kernel
def index_kmers(
    reference: Calls, k: int, kmers: NDArray[np.uint64], places: NDArray[np.int32]
) -> None:
    """Fill a hash table with where each k-mer starts. Its size is a power of two."""
    places[:] = _EMPTY
    mask, kmer, run = np.uint64(4**k - 1), np.uint64(0), 0
    for end in range(len(reference)):
        # The k-mer rolls on by two bits a base. `run` counts the bases since an unknown one.
        run = run + 1 if reference[end] < GAP else 0
        kmer = (kmer << np.uint64(2) | np.uint64(reference[end] & 3)) & mask
        if run >= k:
            slot = _slot(kmer, kmers, places)
            places[slot] = end + 1 - k if places[slot] == _EMPTY else _REPEATED
            kmers[slot] = kmer


@_kernel
def find_anchors(
    query: Calls, reference: Calls, k: int, kmers: NDArray[np.uint64], places: NDArray[np.int32]
) -> Numbers:
    """Find the contig's maximal exact matches to the reference, in order and without overlaps."""
    anchors, count, size = np.empty((len(query) // k + 1, 3), np.int64), 0, len(reference)
    mask, kmer, run = np.uint64(4**k - 1), np.uint64(0), 0
    end, free_from = 0, 0
    while end < len(query):
        run = run + 1 if query[end] < GAP else 0
        kmer = (kmer << np.uint64(2) | np.uint64(query[end] & 3)) & mask
        end += 1
        place = places[_slot(kmer, kmers, places)] if run >= k else _EMPTY
        if place < 0:
            continue
        start = end - k
        shift = place - start
        while start > free_from and _agree(query[start - 1], reference[(start - 1 + shift) % size]):
            start -= 1
        while end < len(query) and _agree(query[end], reference[(end + shift) % size]):
            end += 1
        anchors[count, QUERY], anchors[count, LENGTH] = start, end - start
        anchors[count, REFERENCE] = (start + shift) % size
        count, free_from, run = count + 1, end, 0
    return anchors[:count]


@_kernel
def _distances(earlier: Numbers, later: Numbers, size: int) -> tuple[int, int]:
    """The bases between two anchors, in the contig and in the reference. An overlap is negative."""
    in_query = later[QUERY] - earlier[QUERY] - earlier[LENGTH]
    in_reference = later[REFERENCE] - earlier[REFERENCE] - earlier[LENGTH]
    return in_query, (in_reference - in_query + size // 2) % size - size // 2 + in_query


@_kernel
def link_anchors(anchors: Numbers, size: int) -> tuple[NDArray[np.float64], Numbers]:
    """For each anchor: the score of the best chain that ends with it, and the anchor before."""
    scores, before = anchors[:, LENGTH].astype(np.float64), np.full(len(anchors), -1)
    for later in range(len(anchors)):
        length = anchors[later, LENGTH]
        for earlier in range(later - 1, max(later - 1 - _ANCHORS_TRIED, -1), -1):
            in_query, in_reference = _distances(anchors[earlier], anchors[later], size)
            indel = abs(in_query - in_reference)
            if in_query > _WIDEST_GAP:
                break
            if indel > _LONGEST_INDEL or in_reference <= -length:
                continue
            score = scores[earlier] + length + min(in_reference, 0) - _PER_UNMATCHED * in_query
            score -= _PER_INDEL + _PER_INDEL_BASE * indel if indel else 0
            if score > scores[later]:
                scores[later], before[later] = score, earlier
    return scores, before


@_kernel
def _gotoh(ours: Calls, theirs: Calls, calls: Calls, inserts: NDArray[np.bool_]) -> None:
    """Align two short stretches globally, with affine gap costs. The results go into two arrays.

    Args:
        calls: Receives the contig's base, or a gap, for each base of the reference.
        inserts: Is set at each position of the reference before which the contig has an insertion.
    """
    rows, columns = len(ours) + 1, len(theirs) + 1
    # By state: the last column of the alignment is a pair, an inserted base, or a deleted one.
    scores = np.full((3, rows, columns), _NEVER, np.int32)
    came_from = np.zeros((3, rows, columns), np.uint8)
    scores[0, 0, 0] = 0
    for i in range(rows):
        for j in range(columns):
            for state in range(3):
                last_i, last_j = i - (state != 2), j - (state != 1)
                if last_i < 0 or last_j < 0:
                    continue
                gain = _EXTEND
                if state == 0:
                    is_known = ours[last_i] < GAP and theirs[last_j] < GAP
                    gain = is_known * (_MATCH if ours[last_i] == theirs[last_j] else _MISMATCH)
                for last in range(3):
                    score = scores[last, last_i, last_j] + gain
                    score += _OPEN if state and state != last else 0
                    if score > scores[state, i, j]:
                        scores[state, i, j], came_from[state, i, j] = score, last

    # Trace the best alignment back from the last cell.
    i, j = rows - 1, columns - 1
    state = 0
    for other in range(1, 3):
        state = other if scores[other, i, j] > scores[state, i, j] else state
    while i or j:
        if state == 1:
            inserts[j] = True
        else:
            calls[j - 1] = ours[i - 1] if state == 0 else GAP
        i, j, state = i - (state != 2), j - (state != 1), int(came_from[state, i, j])


@_kernel
def _align(ours: Calls, theirs: Calls, calls: Calls, inserts: NDArray[np.bool_]) -> None:
    """Align as `_gotoh` does, but skip the search for equal lengths with few mismatches.

    If the stretches turn out to be unrelated, their calls become DISPUTED.
    """
    mismatches = 0
    for at in range(min(len(ours), len(theirs))):
        calls[at] = ours[at]
        mismatches += ours[at] != theirs[at] and ours[at] < GAP
    if len(ours) == len(theirs) and mismatches <= _FEW_MISMATCHES:
        return
    _gotoh(ours, theirs, calls, inserts)

    # Even unrelated stretches can be aligned, and then about half of their bases match.
    paired = matches = 0
    for at in range(len(theirs)):
        is_known = calls[at] < GAP and theirs[at] < GAP
        paired, matches = paired + is_known, matches + (is_known and calls[at] == theirs[at])
    if paired >= _WINDOW and matches < _LEAST_IDENTITY * paired:
        calls[: len(theirs)] = DISPUTED


@_kernel
def _extension(
    query: Calls, reference: Calls, taken: NDArray[np.bool_], start: int, place: int, step: int
) -> int:
    """The length of an ungapped extension from `start` in the contig and `place` in the reference.

    `step` is 1 to extend forwards and -1 backwards. It stops at bases `taken` by another chain, or
    when the score has dropped `_GIVE_UP` below its best, as in BLAST's X-drop rule.
    """
    score = best = reach = done = 0
    while 0 <= start + step * done < len(query) and score > best - _GIVE_UP:
        if taken[start + step * done]:
            break
        matches = query[start + step * done] == reference[(place + step * done) % len(reference)]
        score, done = score + (1 if matches else -_MATCHES_AFTER_A_MISMATCH), done + 1
        if score > best:
            best, reach = score, done
    return reach


@_kernel
def align_chain(
    query: Calls, reference: Calls, chain: Numbers, taken: NDArray[np.bool_]
) -> tuple[int, Calls, NDArray[np.bool_]]:
    """Where a chain starts in the reference, its calls from there on, and where it has insertions.

    The bases of the contig that it uses are marked as `taken`.
    """
    size, chain = len(reference), chain.copy()
    reach = _extension(query, reference, taken, chain[0, QUERY] - 1, chain[0, REFERENCE] - 1, -1)
    chain[0, QUERY] -= reach
    chain[0, REFERENCE] -= reach
    chain[0, LENGTH] += reach
    end, place = chain[-1, QUERY] + chain[-1, LENGTH], chain[-1, REFERENCE] + chain[-1, LENGTH]
    chain[-1, LENGTH] += _extension(query, reference, taken, end, place, 1)
    taken[chain[0, QUERY] : chain[-1, QUERY] + chain[-1, LENGTH]] = True

    span = chain[:, LENGTH].sum()
    for k in range(1, len(chain)):
        span += _distances(chain[k - 1], chain[k], size)[1]
    calls, inserts = np.empty(span, np.uint8), np.zeros(span + 1, np.bool_)
    first, done = chain[0, REFERENCE], 0
    for k in range(len(chain)):
        start, length = chain[k, QUERY], chain[k, LENGTH]
        if k:
            in_query, in_reference = _distances(chain[k - 1], chain[k], size)
            # Anchors overlap in the reference where an insertion repeats the bases before it.
            overlap = max(-in_reference, 0)
            ours = query[start - in_query : start + overlap]
            start, length, in_reference = start + overlap, length - overlap, in_reference + overlap
            theirs = np.empty(in_reference, np.uint8)
            for at in range(in_reference):
                theirs[at] = reference[(first + done + at) % size]
            _align(ours, theirs, calls[done:], inserts[done:])
            done += in_reference
        for at in range(length):
            calls[done + at] = query[start + at]
        done += length
    return first % size, calls, inserts


@_kernel
def _doubtful(
    calls: Calls, differs: NDArray[np.bool_], inserts: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Mark the unreliable calls: windows dense with differences, and mismatches beside an indel."""
    doubtful, usual = np.zeros(len(calls), np.bool_), _WINDOW * differs.sum() / len(calls)
    limit, load = max(_DENSE, usual + _UNUSUAL * np.sqrt(usual)), 0
    # An indel counts as two differences.
    weights = np.zeros(len(calls), np.int64)
    for at in range(len(calls)):
        starts_deletion = calls[at] == GAP and calls[at - 1] != GAP
        weights[at] = differs[at] + 2 * (inserts[at] or starts_deletion)
        load += weights[at] - (weights[at - _WINDOW] if at >= _WINDOW else 0)
        if load >= limit:
            doubtful[max(at + 1 - _WINDOW, 0) : at + 1] = True
        # A mismatch right beside an indel could as well stand on its other side.
        is_beside = inserts[at] or inserts[at + 1] or calls[at - 1] == GAP
        is_beside = is_beside or calls[(at + 1) % len(calls)] == GAP
        doubtful[at] |= (differs[at] and is_beside) or calls[at] == DISPUTED
    return doubtful


@_kernel
def write_chain(
    row: Calls, reference: Calls, first: int, calls: Calls, inserts: NDArray[np.bool_]
) -> tuple[int, int, int, int]:
    """Write a chain's calls into a genome's row. Where two chains disagree, write DISPUTED.

    Returns:
        Among the positions that were new: the bases compared with the reference's, those that
        differ, the insertions, and the calls that were doubtful.
    """
    differs = np.zeros(len(calls), np.bool_)
    for at in range(len(calls)):
        base = reference[(first + at) % len(reference)]
        differs[at] = calls[at] != base and max(calls[at], base) < GAP
    doubtful = _doubtful(calls, differs, inserts)

    compared = differences = insertions = doubts = 0
    for at in range(len(calls)):
        place, call = (first + at) % len(reference), MISSING if doubtful[at] else calls[at]
        if row[place] == UNSEEN:
            row[place] = call
            compared, differences = compared + (calls[at] < GAP), differences + differs[at]
            insertions, doubts = insertions + inserts[at], doubts + doubtful[at]
        elif row[place] != call and call != MISSING:
            row[place] = call if row[place] == MISSING else DISPUTED
    return compared, differences, insertions, doubts
