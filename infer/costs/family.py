"""The distributions of fitness effects in training, and the network's targets for each.

A cost is the selection coefficient s of a deleterious mutation, and each distribution of costs is a
mixture of up to three components, which are lognormal, neutral or lethal.

No data can tell a cost of 0.9 Un from one of 1.1 Un. What they do measure is the share of new
mutations that selection has removed by the age t,

    R(t) = 1 - E[exp(-s t)],

which is smooth in the costs s. Costs are in units of Un, the locus's synonymous mutation rate, and
ages in units of 1 / Un, the time in which a lineage gains one synonymous mutation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.models import DFE

# The ages at which R is estimated.
AGES = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
# The costs that divide mutations into three classes, whose shares are estimated.
CUTS = (0.1, 1.0)

_MOST_COMPONENTS = 3
# The chances that a component is neutral, and that it is lethal. The others are lognormal.
_NEUTRAL, _LETHAL = 0.12, 0.18
# The range of a lognormal component's median cost. With a high NUn, smaller costs have an effect,
# so the lower end drops until its Ns is the third number.
_LEAST_MEDIAN, _GREATEST_MEDIAN, _LEAST_MEDIAN_NS = 0.01, 100.0, 0.2
# The chance that a component has a single cost, and else the greatest standard deviation of log s.
_ALIKE, _WIDEST_SPREAD = 0.3, 4.0
# A mutation that costs more than this is never seen, and is simulated as lethal.
_UNSEEN_COST = 1000.0
# The logarithm of the cost of a lethal component, and minus that of a neutral one.
_LOG_EXTREME = 60.0

# Integrals over a lognormal component are sums over these normal scores, with these weights.
_SCORES = np.linspace(-4.5, 4.5, 73)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


class Mixtures(NamedTuple):
    """Distributions of costs, each a mixture. The arrays' last axis runs over the components.

    Attributes:
        weights: The share of the mutations in each component; 0 for one that is not used.
        log_medians: The logarithm of each component's median cost.
        spreads: The standard deviation of the logarithm of its costs.
    """

    weights: NDArray[np.float64]
    log_medians: NDArray[np.float64]
    spreads: NDArray[np.float64]

    @classmethod
    def draw(cls, NUn: float, rng: np.random.Generator) -> Mixtures:
        """Draw one mixture, for a locus with this synonymous mutation rate."""
        components = rng.integers(1, _MOST_COMPONENTS + 1)
        weights = np.zeros(_MOST_COMPONENTS)
        weights[:components] = rng.dirichlet(np.ones(components))

        least_median = min(_LEAST_MEDIAN, _LEAST_MEDIAN_NS / NUn)
        log_medians = rng.uniform(
            math.log(least_median), math.log(_GREATEST_MEDIAN), _MOST_COMPONENTS
        )
        spreads = rng.uniform(0, _WIDEST_SPREAD, _MOST_COMPONENTS)
        spreads[rng.random(_MOST_COMPONENTS) < _ALIKE] = 0

        kind = rng.random(_MOST_COMPONENTS)
        is_neutral, is_lethal = kind < _NEUTRAL, kind > 1 - _LETHAL
        log_medians[is_neutral], log_medians[is_lethal] = -_LOG_EXTREME, _LOG_EXTREME
        spreads[is_neutral | is_lethal] = 0
        return cls(weights, log_medians, spreads)

    def in_units_of(self, Un: NDArray) -> Mixtures:
        """Rescale the costs for loci whose synonymous rates are `Un` times the present unit."""
        return self._replace(log_medians=self.log_medians - np.log(Un)[:, None])

    def removed(self) -> NDArray[np.float64]:
        """R, the share that selection has removed, at each of the `AGES` along the last axis."""
        costs, shares = self._discretised()
        # A mutation of cost s is still there at age t with the chance exp(-s t).
        surviving = np.exp(-costs[..., None] * np.array(AGES))
        return 1 - np.einsum("...c,...ca->...a", shares, surviving)

    def shares(self) -> NDArray[np.float64]:
        """The shares of mutations below, between and above the `CUTS`, which make the last axis."""
        distances = np.log(CUTS) - self.log_medians[..., None]
        below = ndtr(distances / np.maximum(self.spreads[..., None], 1e-9))
        return np.diff(np.sum(self.weights[..., None] * below, axis=-2), prepend=0, append=1)

    def for_simulation(self) -> tuple[DFE | None, float]:
        """One mixture as a `DFE`, and its mean non-lethal cost; None and 0 if all are lethal."""
        costs, shares = self._discretised()
        seen = (costs <= _UNSEEN_COST) & (shares > 0)
        if shares[seen].sum() < 1e-6:
            return None, 0.0
        mean = float(np.average(costs[seen], weights=shares[seen]))
        return DFE.of_classes(np.where(seen, costs, math.inf), shares), mean

    def _discretised(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Discretise the mixtures: a grid of costs and the share at each, along the last axis."""
        costs = np.exp(self.log_medians[..., None] + self.spreads[..., None] * _SCORES)
        shares = self.weights[..., None] * _SCORE_WEIGHTS
        flat = (*self.weights.shape[:-1], -1)
        return costs.reshape(flat), shares.reshape(flat)
