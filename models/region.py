"""The part of a prior that holds one posterior, where a fit spends its simulations.

Truncating a prior to a region that holds the posterior leaves the posterior as it is (Deistler,
Goncalves & Macke 2022). So nothing needs correcting afterwards.

A region is a range for each parameter, and for each of the combinations of parameters that a
spectrum constrains, such as Nsigma. The parameters' ranges alone would be a box, which is mostly
empty if the posterior is a thin ridge. Ranges have no gaps, so a region also keeps all that lies
between two modes. The prior's "unit cube" has an axis for each fitted parameter's quantile.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models.base_prior import BasePrior
from nsigma.models.prior import Draws, Span

# Each range reaches beyond the draws that it was made from by this share of their spread.
_MARGIN = 0.1
# The outer part of each range, at either end, that counts as its edge. It lies within the margin.
_EDGE = 0.05
# With more than this share of a posterior on one edge, the region may have cut some of it off.
_MOST_ON_AN_EDGE = 0.005
# NPE and ABC's regression adjustment put a few draws beyond an edge, where nothing was simulated.
# Only a share above this suggests that the posterior was truncated.
_MOST_BEYOND = 0.05
# The fewest and the most candidates that are drawn at once.
_BATCH_SIZES = 1000, 100_000


class Range(NamedTuple):
    """The values of one quantity that a region allows. They may reach beyond the prior."""

    name: str
    low: float
    high: float
    logarithmic: bool = True

    def position(self, values: NDArray) -> NDArray[np.float64]:
        """Where the values lie on the quantity's scale: 0 at the lower end, and 1 at the upper."""
        if self.logarithmic:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def widened(self, share: float) -> Range:
        """With each end moved outwards by this share of its width."""
        if self.logarithmic:
            factor = (self.high / self.low) ** share
            return self._replace(low=self.low / factor, high=self.high * factor)
        step = (self.high - self.low) * share
        return self._replace(low=self.low - step, high=self.high + step)


@dataclass(frozen=True)
class Region:
    """The populations that lie within all the ranges.

    Its methods take the prior that it truncates, and draws as `BasePrior.completed` gives them.
    """

    ranges: tuple[Range, ...]

    @classmethod
    def around(cls, draws: Draws, prior: BasePrior) -> Region:
        """The region that holds all these draws, with a margin."""
        quantities = {name: draws[name] for name in prior.names} | prior.combinations(draws)
        # A combination of fixed parameters has no range.
        ranges = {k: (float(x.min()), float(x.max())) for k, x in quantities.items() if np.ptp(x)}
        return cls.from_dict(ranges, prior).widened(_MARGIN)

    @classmethod
    def from_dict(cls, ranges: Mapping[str, Sequence[float]], prior: BasePrior) -> Region:
        """The inverse of `to_dict`."""
        linear = {name for name, row in prior.quantities.items() if not row.logarithmic}
        return cls(tuple(Range(k, low, high, k not in linear) for k, (low, high) in ranges.items()))

    def to_dict(self) -> dict[str, list[float]]:
        """The ends of each range, as plain values for JSON."""
        return {name: [low, high] for name, low, high, _ in self.ranges}

    def widened(self, share: float) -> Region:
        """With both ends of every range moved outwards by this share of its width."""
        return Region(tuple(each.widened(share) for each in self.ranges))

    def contains(self, draws: Draws, prior: BasePrior) -> NDArray[np.bool_]:
        """Which of the draws lie inside."""
        positions = self._positions(draws, prior)
        return np.all((positions >= 0) & (positions <= 1), axis=0)

    def cuts(self, posterior: Draws, prior: BasePrior) -> bool:
        """Whether a posterior that was fitted in this region has mass at an edge, so is cut off.

        An edge at or beyond the prior's own limit truncates nothing.
        """
        positions = self._positions(posterior, prior)
        for (name, low, high, _), position in zip(self.ranges, positions, strict=True):
            least, most = prior.span(name) if name in prior.parameters else (-np.inf, np.inf)
            if (low > least and _crowds_edge(position)) or (
                high < most and _crowds_edge(1 - position)
            ):
                return True
        return False

    def spans(self, prior: BasePrior) -> dict[str, Span]:
        """The range of each fitted parameter, within the prior's. Together they are a box."""
        ends = self.to_dict()
        clipped = {name: np.clip(ends[name], *prior.span(name)) for name in prior.names}
        return {name: (float(low), float(high)) for name, (low, high) in clipped.items()}

    def corners(self, prior: BasePrior) -> NDArray[np.float64]:
        """The lowest and the highest corner of that box, in the prior's unit cube."""
        return prior.to_unit({name: np.array(span) for name, span in self.spans(prior).items()})

    def sample_unit(self, count: int, prior: BasePrior, rng: np.random.Generator) -> NDArray:
        """Draw uniformly from the region, as points of the prior's unit cube."""
        low, high = self.corners(prior)
        found, batch = np.empty((0, len(low))), np.clip(2 * count, *_BATCH_SIZES)
        # Rejection sampling from the box around the region.
        while len(found) < count:
            unit = rng.uniform(low, high, (batch, len(low)))
            found = np.vstack([found, unit[self.contains(prior.from_unit(unit), prior)]])
            batch = min(2 * batch, _BATCH_SIZES[1])
        return found[:count]

    def _positions(self, draws: Draws, prior: BasePrior) -> NDArray[np.float64]:
        """Each draw's position within each range, from 0 to 1 if inside. Shape (ranges, draws)."""
        quantities = draws | prior.combinations(draws)
        return np.array([each.position(quantities[each.name]) for each in self.ranges])


def _crowds_edge(depth: NDArray) -> bool:
    """Whether draws crowd an edge, given how far inside it each lies, as a share of the range."""
    on_edge = (depth >= 0) & (depth < _EDGE)
    return bool(on_edge.mean() > _MOST_ON_AN_EDGE or np.mean(depth < 0) > _MOST_BEYOND)
