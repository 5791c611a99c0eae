"""How many genomes have a call at the positions of a VCF that are not its variable sites."""

from array import array
from math import log

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.intervals import IntervalSet

# A variant is "lost" if under half of the genomes have a call. This is the significance level at
# which a run of lost variants is too long for chance.
_LEVEL = 0.01


class Coverage:
    """Collects one chromosome's absences: the stretches in which some genomes have no base.

    They come from records that fail FILTER, from missing calls and from long deletions.

    Absences must be added in the order of their starts. A genome counts once where several overlap.
    """

    def __init__(self, weights: NDArray[np.int64]) -> None:
        """`weights` is the number of genomes that each row of the sample stands for."""
        self._weights, self._genomes = weights, int(weights.sum())
        self._absent_until = np.zeros(len(weights), np.int64)
        # Rows of a start, an end and a number of genomes; and of a start and an end.
        self._absences, self._of_outgroup = array("q"), array("q")
        # Rows of a position and the number of genomes with a call.
        self._variants = array("q")

    def add_absence(self, start: int, end: int, is_absent: NDArray[np.bool_]) -> None:
        """Record that the rows marked `is_absent` have no base at positions start..end-1.

        If an outgroup is among the samples, it is the last row.
        """
        if is_absent[len(self._weights) :].any():
            self._of_outgroup.extend((start, end))
        rows = np.flatnonzero(is_absent[: len(self._weights)] & (self._absent_until < end))
        since, weights = self._absent_until[rows], self._weights[rows]
        self._absent_until[rows] = end
        is_new = since <= start
        self._absences.extend((start, end, weights[is_new].sum()))
        for first, genomes in zip(since[~is_new], weights[~is_new], strict=True):
            self._absences.extend((first, end, genomes))

    def add_variant(self, position: int, called: int) -> None:
        """Record how many genomes have a call at a variant: 0 if it fails FILTER."""
        self._variants.extend((position, called))

    def called(self, length: int) -> NDArray[np.int32]:
        """For each position of the sequence, the number of genomes not known to lack a base."""
        starts, ends, genomes = np.reshape(self._absences, (-1, 3)).T
        steps = np.zeros(length + 1, np.int32)
        np.add.at(steps, starts.clip(max=length), genomes)
        np.subtract.at(steps, ends.clip(max=length), genomes)
        return self._genomes - np.cumsum(steps[:-1], dtype=np.int32)

    @property
    def without_outgroup(self) -> IntervalSet:
        """The positions at which an outgroup among the samples has no base."""
        return IntervalSet.of(*np.reshape(self._of_outgroup, (-1, 2)).T)

    def lost_stretches(self) -> list[tuple[int, int, int]]:
        """Find runs of variants that all fail FILTER or lack most calls, as in a masked gene.

        A lone record that fails is mostly an error of sequencing, and says nothing of the sites
        around it.

        Returns:
            The start and end of each stretch, and the most genomes called at any variant in it.
        """
        position, called = np.reshape(self._variants, (-1, 2)).T
        is_lost = 2 * called < self._genomes
        if is_lost.all() or not is_lost.any():
            return []
        # If a share f of R records are lost at random, under R f^k runs reach a length of k.
        shortest = max(log(_LEVEL / len(is_lost)) / log(is_lost.mean()), 3)
        runs = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)
        halfway = np.concatenate([[0], (position[1:] + position[:-1] + 1) // 2, [2**62]])
        stretches = []
        for first, stop in runs[runs[:, 1] - runs[:, 0] >= shortest].tolist():
            # Points that are uniform on an interval stop short of each end by their mean spacing.
            start, last = position[first], position[stop - 1]
            margin = (last - start) // (stop - first - 1)
            start, end = max(start - margin, halfway[first]), min(last + 1 + margin, halfway[stop])
            stretches.append((int(start), int(end), int(called[first:stop].max())))
        return stretches
