"""How far linkage reaches along a locus with crossovers.

A mutation of cost s is felt by a site at map distance r for a time 1 / (κ + r). Without crossovers
it is lost at the rate κ, which is s if selection is strong, and is set by drift if it is weak. Over
an age t, the site's lineages then merge faster by the factor

    exp Σ (U s² / κ) Q(κ + r, t)²,    Q(k, t) = (1 - exp(-k t)) / k.

A block is the share of the locus that gives the same factor at large t with r = 0. Such blocks go
back to Good, Walczak, Neher & Desai (2014).

A cost is a selection coefficient, and U a deleterious mutation rate. They and the locus's crossover
rate NR are scaled by N. T2 is the mean pairwise coalescence time, in N generations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtr

from nsigma.models.dfe import DFE
from nsigma.models.parameter_table import NARROWEST_SHAPE
from nsigma.models.parameters import Parameters, Values


class Rule(NamedTuple):
    """The constants that theory leaves open. validation/block_constants.py fits them.

    Attributes:
        drift: κ T2 for a neutral mutation, which is lost by drift alone.
        strength: The factor by which `young_deficit` scales the theory's deficit.
        lag: The deficit of sites of age t is evaluated at the time `lag` × t.
        purging: A selected site of cost s and age t is taken to survive with the chance 1 / (1 +
            `purging` s t), which sets how much of the deficit applies to selected sites.
    """

    drift: float
    strength: float
    lag: float
    purging: float


RULE = Rule(drift=3.55, strength=0.265, lag=1.3, purging=1.6)

# A gamma distribution is summed at these normal scores, and the locus at these Gaussian nodes.
_SCORES = np.linspace(-4, 4, 25)
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(12)) + np.array([[1], [0]])) / 2
_TOLERANCE, _MOST_STEPS = 1e-4, 40


def linked_share(Ns: Values, NR: Values, T2: Values) -> NDArray[np.float64]:
    """The share of the locus that acts as one block, if all mutations have the cost Ns.

    It is the mean of (κ / (κ + r))² over the map distance r between two random sites.
    """
    # The distance has the density 2 (1 - x) on 0 to 1. The integral cancels at small z, where its
    # series is used instead.
    z = NR / _loss_rate(Ns, T2)
    large = np.maximum(z, 1e-4)
    return np.where(z < 1e-4, 1 - 2 * z / 3, 2 / large * (1 - np.log1p(large) / large))


def block_share(
    p: Parameters, T2_of: Callable[[Parameters], NDArray], dfe: DFE | None = None
) -> NDArray[np.float64]:
    """The share of the locus that behaves as one block: exactly 1 where NR is 0.

    The share depends on the block's T2, and that T2 on the share, so it is found by fixed-point
    iteration. `T2_of` gives the T2 of populations without crossovers. The iteration starts from the
    neutral T2 and enlarges the block at each step, so it finds the smallest solution.
    """
    Ns, NUd, shape, NR = (np.ravel(x) for x in (p.Ns, p.NUd, p.dfe_shape, p.NR))
    relative, chances = _relative_costs(shape, dfe)
    share, T2, rows = np.ones(len(Ns)), np.ones(len(Ns)), np.flatnonzero(NR)
    for _ in range(_MOST_STEPS):
        before = T2[rows]
        costs = Ns[rows, None] * relative[rows]
        # Each class of costs counts by its term of the sum above at large t, U s² / κ³.
        effect = chances * relative[rows] ** 2 / _loss_rate(costs, before[:, None]) ** 3
        shares = linked_share(costs, NR[rows, None], before[:, None])
        share[rows] = np.sum(effect * shares, axis=1) / effect.sum(axis=1)
        T2[rows] = T2_of(Parameters(Ns[rows], NUd[rows] * share[rows], 0, dfe_shape=shape[rows]))
        if not len(rows := rows[np.abs(T2[rows] / before - 1) > _TOLERANCE]):
            break
    return share.reshape(p.shape)


def young_deficit(
    p: Parameters, share: float, T2: float, ages: NDArray, dfe: DFE | None = None
) -> NDArray[np.float64]:
    """The log of the factor by which a block has more sites of these ages than the locus would.

    Over short times, all of the locus's mutations are still linked to a site, and not only those in
    its block. So a block alone has too many young branches.

    Args:
        p: One population.
        share: The block's share of the locus.
        T2: The block's mean pairwise coalescence time.
        ages: The ages of the sites, in N generations.
        dfe: The distribution of costs, if it is not the gamma of `p`.

    Returns:
        An array of shape (2, ages), for neutral and for selected sites.
    """
    if not p.NR:
        return np.zeros((2, len(ages)))
    (relative,), chances = _relative_costs(np.array([p.dfe_shape]), dfe)
    costs, times = p.Ns * relative, RULE.lag * ages[:, None]
    loss = _loss_rate(costs, T2)
    # Distances between two random sites, as shares of the locus, at even steps of log(κ + r).
    span = np.log1p(p.NR / loss)[:, None]
    distance = loss[:, None] * np.expm1(span * _NODES) / p.NR
    rate = loss[:, None] + p.NR * distance
    density = 2 * (1 - distance) * rate / p.NR * span * _WEIGHTS
    # Q² averaged over the whole locus, and the part of that which the block lacks.
    whole = np.sum(density * (np.expm1(-rate * times[..., None]) / rate) ** 2, axis=-1)
    missed = whole - share * (np.expm1(-loss * times) / loss) ** 2
    viable = p.NUd * (1 - (dfe.lethal if dfe else 0))
    neutral = RULE.strength * missed @ (viable * chances * costs**2 / loss)
    surviving = 1 / (1 + RULE.purging * costs * ages[:, None])
    return np.array([neutral, neutral * (surviving**3 @ chances) / (surviving**2 @ chances)])


def _relative_costs(shape: NDArray, dfe: DFE | None) -> tuple[NDArray, NDArray]:
    """Nodes and weights for summing over the distribution of costs, of each gamma `shape`.

    The nodes are costs over the mean cost, shape (rows, nodes). A `dfe` replaces the gamma.
    """
    if dfe is not None:
        costs, chances = dfe.arrays
        # A class that is exactly neutral would leave the block's share at 0 / 0.
        return np.tile(np.maximum(costs, 1e-30), (len(shape), 1)), chances
    spread = shape <= NARROWEST_SHAPE
    if not spread.any():
        return np.ones((len(shape), 1)), np.ones(1)
    relative, chances = np.ones((len(shape), len(_SCORES))), np.exp(-(_SCORES**2) / 2)
    relative[spread] = gammaincinv(shape[spread, None], ndtr(_SCORES)) / shape[spread, None]
    return relative, chances / chances.sum()


def _loss_rate(costs: Values, T2: Values) -> Values:
    """The rate κ at which a mutation is lost: about its cost if strong, and drift's if weak."""
    drift = RULE.drift / T2
    return (costs**2 + drift**2) / (costs + drift)
