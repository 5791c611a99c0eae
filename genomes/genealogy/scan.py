"""A scan statistic for mutations of one branch that lie close together.

However the rate varies along a molecule, it does so for every branch. So, given all the mutations'
positions, those of one branch are a random subset of them. Distance is therefore measured in
mutations of the other branches, and not in bases, and the test needs no model of the rates.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEVEL = 0.01
# The numbers of a branch's mutations that a window holds. One event often changes two or three
# neighbouring bases, and that is no error.
_SIZES = (4, 5, 6, 8, 11, 16, 23, 32, 45, 64)
# Selection makes old branches poorer than young ones in constrained genes, which long branches
# show clearly. So a window must also favour its branch by this odds ratio.
_LEAST_ODDS_RATIO = 8
# A tract goes on to the next mutation of its branch if that is within so many of its mean gaps.
_LONGEST_GAP = 5


class Tract(NamedTuple):
    """A cluster: the indices of its first and last mutation, and its uncorrected p-value."""

    first: int
    last: int
    chance: float


def windows_tested(branch: NDArray) -> int:
    """The number of windows, for Bonferroni's correction, given the branch of each mutation."""
    lengths = np.unique(branch, return_counts=True)[1]
    return int(sum((lengths - size + 1).clip(0).sum() for size in _SIZES))


class Scan:
    """The windows over some branches' mutations. Each is given by its first and its last one."""

    def __init__(
        self, branch: NDArray, chromosome: NDArray, place: NDArray, everyone: NDArray
    ) -> None:
        """Take the mutations, sorted by branch and then by place.

        Args:
            place: It rises along a chromosome, and from each chromosome to the next.
            everyone: The sorted places of the mutations of all branches, including these.
        """
        self._place, self._total = place, len(everyone)
        # Mutations of one branch on one chromosome share a number.
        self._run = np.cumsum(np.append(0, (np.diff(branch) != 0) | (np.diff(chromosome) != 0)))
        self._length = np.searchsorted(branch, branch, "right") - np.searchsorted(branch, branch)
        # A window takes in all the mutations at the sites of its ends, which errs on the safe side.
        self._before = np.searchsorted(everyone, place)
        self._through = np.searchsorted(everyone, place, "right")
        self._log_factorials = np.append(0, np.cumsum(np.log(np.arange(1, self._total + 1))))

    def tracts(self, most_chance: float) -> list[Tract]:
        """The clusters, given the chance below which a window is significant."""
        first, last = np.hstack([self._dense_windows(size) for size in _SIZES])
        chance = self._chance(first, last)
        found, is_taken = [], np.zeros(len(self._place), bool)
        # The best windows go first, since a wider one may be significant only for holding them.
        for k in np.argsort(chance, kind="stable")[: np.count_nonzero(chance < most_chance)]:
            if not is_taken[first[k] : last[k] + 1].any():
                start, end = self._extended(*self._core(first[k], last[k]), is_taken)
                is_taken[start : end + 1] = True
                found.append(Tract(start, end, float(chance[k])))
        return found

    def _dense_windows(self, size: int) -> NDArray[np.int64]:
        """The first and last mutation of each window of `size` with a high odds ratio."""
        run = self._run
        first = np.flatnonzero(run[size - 1 :] == run[: max(len(run) - size + 1, 0)])
        last, on_branch = first + size - 1, self._length[first]
        others = self._through[last] - self._before[first] - size
        is_dense = (
            size * (self._total - on_branch - others)
            > _LEAST_ODDS_RATIO * (on_branch - size) * others
        )
        return np.array([first[is_dense], last[is_dense]])

    def _chance(self, first: NDArray, last: NDArray) -> NDArray[np.float64]:
        """The p-value of each window, from the hypergeometric distribution."""
        # The gaps between a branch's mutations are exchangeable. So any j of them are as short as
        # these as often as the first j are: when so many of all mutations hold j of the branch's.
        drawn, marked = self._through[last] - self._before[first] - 1, self._length[first]
        return upper_tail(last - first, self._total, marked, drawn, self._log_factorials)

    def _core(self, first: int, last: int) -> tuple[int, int]:
        """The part of a window with the smallest p-value, which drops any distant mutations."""
        starts, ends = np.add(first, np.triu_indices(last - first + 1, _SIZES[0] - 1))
        best = self._chance(starts, ends).argmin()
        return int(starts[best]), int(ends[best])

    def _extended(self, first: int, last: int, is_taken: NDArray[np.bool_]) -> tuple[int, int]:
        """Extend a tract both ways over its branch's mutations, while the gaps stay short."""
        place, run = self._place, self._run
        reach = _LONGEST_GAP * (place[last] - place[first]) / (last - first)

        def furthest(end: int, step: int) -> int:
            while 0 <= (k := end + step) < len(place) and run[k] == run[end]:
                if is_taken[k] or abs(place[k] - place[end]) > reach:
                    break
                end = k
            return end

        return furthest(first, -1), furthest(last, 1)


def upper_tail(
    hits: NDArray, total: int, marked: NDArray, drawn: NDArray, log_factorials: NDArray
) -> NDArray[np.float64]:
    """An upper bound, tight in the tail, on the hypergeometric probability of at least `hits`.

    `drawn` items are taken from `total`, of which `marked` count as hits. scipy.stats would take
    longer to import than this whole scan takes.
    """

    def log_choose(n: NDArray | int, k: NDArray) -> NDArray:
        return np.asarray(log_factorials[n] - log_factorials[k] - log_factorials[n - k])

    ways = log_choose(marked, hits) + log_choose(total - marked, drawn - hits)
    exactly = np.exp(ways - log_choose(total, drawn))
    # The ratio of each term to the one before only falls, so a geometric series bounds their sum.
    ratio = (marked - hits) / (hits + 1) * (drawn - hits) / (total - marked - drawn + hits + 1)
    return np.where(ratio < 1, exactly / (1 - ratio).clip(1e-9), 1).clip(max=1)
