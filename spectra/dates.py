"""When the genomes of a sample were collected, and the line that their mutations follow in time."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# A date counts half if its variance is this share of that between the dates.
_VAGUE = 0.1


@dataclass(frozen=True)
class Dates:
    """An entry for each record of a `Tree`. Dates are in years, such as 2016.45.

    Attributes:
        earliest, latest: The ends of what is known of each date. None for a record without one.
        off_the_line: The records that lie far off the line of distance against date.
        gave_root: Whether the tree was rooted by the dates, and not by an outgroup.
    """

    earliest: tuple[float | None, ...]
    latest: tuple[float | None, ...]
    off_the_line: tuple[int, ...] = ()
    gave_root: bool = False

    @cached_property
    def middle(self) -> NDArray[np.float64]:
        """NaN for a record without a date."""
        return np.array([self.earliest, self.latest], float).mean(axis=0)

    @cached_property
    def variance(self) -> NDArray[np.float64]:
        """That of a date which may lie anywhere between its ends."""
        return (np.array(self.latest, float) - np.array(self.earliest, float)) ** 2 / 12

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """Which records have a date, and are not off the line."""
        usable = np.isfinite(self.middle)
        usable[list(self.off_the_line)] = False
        return usable

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Dates:
        columns = (tuple(data[name]) for name in ("earliest", "latest", "off_the_line"))
        earliest, latest, off_the_line = columns
        return cls(earliest, latest, off_the_line, data["gave_root"])


class Line(NamedTuple):
    """Distance from the root against date. It passes through the means, `date` and `distance`.

    Attributes:
        slope: Mutations a year.
        error: The slope's standard error, which allows for shared branches.
        usual_error: That of a regression on independent genomes, which is too small.
    """

    slope: float
    error: float
    usual_error: float
    date: float
    distance: float

    def at(self, dates: NDArray) -> NDArray[np.float64]:
        return self.distance + self.slope * (dates - self.date)


@dataclass(frozen=True, eq=False)
class DatedTree:
    """A tree with dated records at its nodes. Every node comes after its `parent`.

    Attributes:
        lengths: The mutations on the branch above each node.
        nodes: The node of each record.
    """

    parent: NDArray[np.int64]
    lengths: NDArray
    nodes: NDArray[np.int64]
    dates: Dates

    def below(self, values: NDArray) -> NDArray[np.float64]:
        """For each node, the sum of the records' values at or below it."""
        sums, parent = (
            np.bincount(self.nodes, values, len(self.parent)).tolist(),
            self.parent.tolist(),
        )
        for node in range(len(sums) - 1, 0, -1):
            sums[parent[node]] += sums[node]
        return np.array(sums, float)

    def along(self, steps: NDArray) -> NDArray[np.float64]:
        """For each node, the sum of the branches' `steps` on the way from the root."""
        sums, parent = [0.0, *steps[1:].tolist()], self.parent.tolist()
        for node in range(1, len(sums)):
            sums[node] += sums[parent[node]]
        return np.array(sums)

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """Of each record from the root, in mutations."""
        return self.along(self.lengths)[self.nodes]

    def line(
        self, used: NDArray[np.bool_], distances: NDArray, groups: NDArray | int = 0
    ) -> Line | None:
        """Regress the distances of the `used` records on their dates. None if those are all alike.

        The slope is a weighted sum of distances. So it is also a sum over branches: each one's
        mutations times the weights of the records below it. Those mutations are independent Poisson
        counts, which gives the slope's variance, however many records share a branch.

        Args:
            groups: Records are compared only within these, each of which has its own intercept.
        """
        dates, doubts = np.where(used, self.dates.middle, 0), np.where(used, self.dates.variance, 0)
        if used.sum() < 3 or not np.ptp(dates[used]):
            return None
        # A date counts less if it is vague, beside the spread of them all.
        trust = used / (1 + doubts / (_VAGUE * dates[used].var()))
        groups = np.broadcast_to(groups, len(used))
        totals = np.bincount(groups, trust).clip(1e-300)
        centred, departures = (
            x - (np.bincount(groups, trust * x) / totals)[groups] for x in (dates, distances)
        )
        if (squares := trust @ centred**2) < 1e-12:
            return None

        weights = trust * centred / squares
        slope = float(weights @ distances)
        variance = self.below(weights) ** 2 @ self.lengths + slope**2 * (weights**2 @ doubts)
        scatter = np.mean((departures - slope * centred)[used] ** 2)
        error, usual_error = np.sqrt([variance, scatter * (weights @ weights)]).tolist()
        date, distance = (float(np.average(x, weights=trust)) for x in (dates, distances))
        return Line(slope, error, usual_error, date, distance)
