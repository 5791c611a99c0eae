"""When the genomes of a sample were collected, and the line that their mutations follow in time."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# A date counts half if its variance is this share of that between the dates.
_VAGUE = 0.1
# The weights of sister clades depend on the variation in rate, and settle within so many rounds.
_ROUNDS = 5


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
        error: The slope's standard error, which allows for shared branches and their varying rates.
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
        return self._subtree_sums(np.bincount(self.nodes, values, len(self.parent)))

    def _subtree_sums(self, of_nodes: NDArray) -> NDArray[np.float64]:
        sums, parent = of_nodes.tolist(), self.parent.tolist()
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
        mutations times the weights of the records below it. Those mutations are independent counts,
        which gives the slope's variance, however many records share a branch.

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
        from_dates = slope**2 * doubts
        variation = self._rate_variation(used, distances - slope * dates, from_dates)
        of_branches = self.lengths + variation * self._pairs
        variance = self.below(weights) ** 2 @ of_branches + weights**2 @ from_dates
        scatter = np.mean((departures - slope * centred)[used] ** 2)
        error, usual_error = np.sqrt([variance, scatter * (weights @ weights)]).tolist()
        date, distance = (float(np.average(x, weights=trust)) for x in (dates, distances))
        return Line(slope, error, usual_error, date, distance)

    @cached_property
    def _pairs(self) -> NDArray[np.float64]:
        """k (k - 1) for a branch with k mutations, which estimates the square of its mean."""
        return self.lengths * (self.lengths - 1.0)

    def _rate_variation(self, used: NDArray, residuals: NDArray, from_dates: NDArray) -> float:
        """How much the branches' rates vary, as in an uncorrelated relaxed clock.

        A branch with k mutations has a variance that is estimated by k + v k (k - 1). This gives v,
        which is 0 for the Poisson counts of a strict clock.

        Sister clades show it. The difference between their mean residuals is a sum over their own
        branches, as the slope is. So its square is expected to be `counting + v * varying`, and v
        is the slope of a weighted regression over all clades.

        Args:
            from_dates: The variance that each record's residual has from its vague date.
        """
        sizes, above = self.below(used), self.parent.clip(0)
        clades = np.flatnonzero((sizes > 0) & (sizes < sizes[above]))
        # A clade's sister is all else below its parent, as many nodes have more than two children.
        parents = above[clades]
        own, sister = sizes[clades], sizes[parents] - sizes[clades]

        def variance_of_difference(of_branches: NDArray, of_records: NDArray | float) -> NDArray:
            # A branch counts in a clade's sum of residuals once for each record below it.
            terms = sizes**2 * of_branches
            sums = self._subtree_sums(terms) + self.below(used * of_records)
            rest = sums[parents] - terms[parents] - sums[clades]
            return sums[clades] / own**2 + rest / sister**2

        sums = self.below(used * residuals)
        squares = (sums[clades] / own - (sums[parents] - sums[clades]) / sister) ** 2
        counting = variance_of_difference(self.lengths, from_dates)
        varying = variance_of_difference(self._pairs, 0.0)
        if not (tells := varying > 0).any():
            return 0.0
        squares, counting, varying = squares[tells], counting[tells], varying[tells]

        variation = 0.0
        for _ in range(_ROUNDS):
            # The variance of a square is in proportion to the square of its mean.
            weights = varying / (counting + variation * varying) ** 2
            variation = max(float(weights @ (squares - counting) / (weights @ varying)), 0.0)
        return variation
