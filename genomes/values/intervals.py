"""Sets of positions on a chromosome, such as a mask."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class IntervalSet:
    """Disjoint intervals in rising order, zero-based and half-open as in BED. Make it with `of`."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]

    @classmethod
    def of(cls, starts: ArrayLike = (), ends: ArrayLike = ()) -> "IntervalSet":
        """The union of intervals, which may overlap and come in any order."""
        starts, ends = np.sort(np.array(starts, np.int64)), np.sort(np.array(ends, np.int64))
        # The union breaks where as many intervals have ended as have begun.
        breaks = np.flatnonzero(ends[:-1] < starts[1:])
        return cls(np.append(starts[:1], starts[breaks + 1]), np.append(ends[breaks], ends[-1:]))

    def __or__(self, other: "IntervalSet") -> "IntervalSet":
        return self.of(np.append(self.starts, other.starts), np.append(self.ends, other.ends))

    @property
    def size(self) -> int:
        """The number of positions."""
        return int(np.sum(self.ends - self.starts))

    def holds(self, starts: ArrayLike, length: ArrayLike = 1) -> NDArray[np.bool_]:
        """Whether it holds each position, or all of the `length` positions from there on."""
        # The first interval that ends beyond a position is the only one that may hold it.
        which = np.searchsorted(self.ends, starts, "right")
        has_begun = np.append(self.starts, np.iinfo(np.int64).max)[which] <= np.asarray(starts)
        return np.asarray(has_begun & (np.add(starts, length) <= np.append(self.ends, 0)[which]))

    def along(self, length: int) -> NDArray[np.bool_]:
        """Whether it holds each position of a sequence of this length."""
        edges = np.column_stack([self.starts, self.ends]).ravel().clip(0, length)
        runs = np.diff(edges, prepend=0, append=length)
        return np.repeat(np.arange(len(runs)) % 2 == 1, runs)


NO_POSITIONS = IntervalSet.of()

# Positions to leave out, by chromosome. An empty name is for a list that names none.
Mask = Mapping[str, IntervalSet]
