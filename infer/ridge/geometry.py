"""The theory's ridge through a population, and the quantities that do not change along it.

A ridge is a curve of parameters that give nearly the same spectrum. The critical line divides two
regimes. Left of it, weak mutations interfere, and the ridge keeps Nσ, the scaled standard deviation
of fitness. Right of it is background selection, and the ridge keeps the mean load λ = NUd / Ns.
With recombination at the rate NR, these refer to a block: the share of the locus that is
effectively linked. The paper's model is that of Good & Desai (2012), with a constant size and one
selection coefficient.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.models import NUd_for, Parameters, Prior, critical_Ns, fitness_deviation, predict
from nsigma.models.coarse_graining import NUd_for_block, block_of
from nsigma.models.linkage import linked_share
from nsigma.models.parameter_table import (
    CORE,
    MAX_VALUE,
    OPTIONAL,
    PARAMETERS,
    UNLINKING,
)
from nsigma.models.prior import Draws, interferes
from nsigma.models.variance import Ns_for
from nsigma.simulators.registry import is_coarse_grainable
from nsigma.spectra import Sites

# One value of each parameter of a model.
Point = dict[str, float]

QUANTITIES: dict[str, Callable[[Parameters], NDArray]] = {
    "Ns": lambda p: p.Ns,
    "NUn": lambda p: p.NUn,
    "Nsigma": lambda p: fitness_deviation(p.Ns, block_of(p).NUd),
    "NUtot": lambda p: p.NUtot,
    "NR": lambda p: p.NR,
    "lambda": lambda p: block_of(p).NUd / p.Ns,
    "NUn_exp_lambda": lambda p: p.NUn * np.exp(-np.minimum(block_of(p).NUd / p.Ns, 500)),
}

# The parameters that bring a degeneracy of their own, each with what it trades off against.
TRADE_OFFS = {"growth": "Nsigma", "dfe_shape": "Ns", "sequenced": "Nsigma", "NR": "NUd"}

# A ridge without an end is followed over this factor in Ns.
_REACH = 10.0
# The iterations that find a ridge's least Ns, which depends on the block, and the block on it.
_END_STEPS = 8


def has_theorys_ridge(prior: Prior, simulator: Mapping[str, Any]) -> bool:
    """Whether the locus or its blocks follow the paper's model, and so `ridge_through` holds."""
    if prior.recombination_ratio is None:
        prior = prior.without(UNLINKING)
    plain = not with_known_ancestors(prior).switched_on[len(CORE) :]
    return plain and is_coarse_grainable(prior, simulator)


def trade_offs(prior: Prior) -> dict[str, str]:
    """The `TRADE_OFFS` of the parameters that are fitted."""
    return {name: other for name, other in TRADE_OFFS.items() if name in prior.names}


def with_known_ancestors(prior: Prior) -> Prior:
    """The prior without the parameters that describe errors in the ancestral state."""
    return prior.without(name for name in OPTIONAL if PARAMETERS[name].needs_ancestral_states)


def conserved(point: Parameters, sites: Sites) -> tuple[str, str]:
    """The two `QUANTITIES` that are constant along the ridge, beside NR."""
    if not predict(point).interference:
        return "lambda", "NUn_exp_lambda"
    return "Nsigma", "NUn" if sites == "neutral" else "NUtot"


def ridge_through(point: Parameters, sites: Sites, points: int = 5) -> Parameters:
    """Equivalent populations, evenly spaced in log Ns from one end of the ridge to the other.

    Left of the critical line they keep Nσ, and NUtot (or NUn, for neutral sites alone). Right of
    it they keep λ and NUn, and are equivalent only in the limit of strong selection. All
    have the same NR, and Nσ and λ are then those of a block.
    """
    theory = predict(point)

    def rate(Ns: NDArray, block_NUd: NDArray) -> NDArray:
        return np.minimum(NUd_for_block(Ns, block_NUd, point.NR), MAX_VALUE)

    if not theory.interference:
        lam = theory.block.NUd / point.Ns
        weakest = max(float(critical_Ns_at(lam)), point.Ns / _REACH)
        Ns = np.geomspace(weakest, point.Ns * _REACH, points)
        return Parameters(Ns, rate(Ns, lam * Ns), point.NUn, NR=point.NR)
    if sites == "neutral":
        Ns = np.geomspace(point.Ns / _REACH, theory.Ns_eff, points)
        return Parameters(Ns, rate(Ns, NUd_for(theory.Nsigma, Ns)), point.NUn, NR=point.NR)
    # The weak end of the ridge is where all of NUtot is deleterious.
    share = theory.block_share
    for _ in range(_END_STEPS):
        weakest = Ns_for(theory.Nsigma, share * point.NUtot)
        share = float(linked_share(weakest, point.NR, theory.T2))
    Ns = np.geomspace(weakest, theory.Ns_eff, points)
    NUd = np.minimum(rate(Ns, NUd_for(theory.Nsigma, Ns)), point.NUtot)
    NUd[0] = point.NUtot
    return Parameters(Ns, NUd, point.NUtot - NUd, NR=point.NR)


def critical_Ns_at(lam: NDArray | float) -> NDArray:
    """Ns where the line of this λ meets the critical line."""
    Nsigma = np.geomspace(1e-3, 1e8, 2000)
    Ns = critical_Ns(Nsigma)
    # At mutation-selection balance σ² = Ud s, so λ = Ud / s = (Nσ / Ns)².
    return np.exp(np.interp(np.log(lam), 2 * np.log(Nsigma / Ns), np.log(Ns)))


def gradients(point: Parameters, names: tuple[str, ...], free: tuple[str, ...] = CORE) -> NDArray:
    """d log(quantity) / d log(free parameter), shape (names, free)."""
    # A block's share is found only to about 1e-4.
    step, axes = 1e-2 if point.NR else 1e-4, dict(zip(free, np.eye(len(free)), strict=True))
    up, down = (
        replace(point, **{k: getattr(point, k) * np.exp(sign * step * x) for k, x in axes.items()})
        for sign in (1, -1)
    )
    return np.array([np.log(QUANTITIES[q](up) / QUANTITIES[q](down)) / (2 * step) for q in names])


def representative(draws: Draws, prior: Prior) -> Point:
    """One posterior draw that is typical: the nearest to the medians, in the likelier regime.

    The medians themselves need not lie on a curved ridge.
    """
    if not prior.fits_selection:
        # A parameter may be negative, so distances are between quantiles under the prior.
        exponentials = np.exp(prior.to_unit(draws).T)
        central = centrality(dict(zip(prior.names, exponentials, strict=True)))
        return row_of(prior.completed(draws), int(np.argmax(central)))
    left, prior = interferes(draws, prior), with_known_ancestors(prior)
    rows = np.flatnonzero(left if left.mean() >= 0.5 else ~left)
    central = centrality({k: draws[k][rows] for k in (*prior.names, "Nsigma", "NUtot")})
    return row_of(prior.completed(draws), rows[np.argmax(central)])


def centrality(draws: Draws) -> NDArray[np.float64]:
    """Minus the squared distance of each draw from the medians, in deviations of the logarithms."""
    logs = np.log(list(draws.values())).T
    return -np.sum(((logs - np.median(logs, axis=0)) / (logs.std(axis=0) + 1e-12)) ** 2, axis=1)


def row_of(draws: Draws, row: int) -> Point:
    """One row of the draws, as a point."""
    return {name: float(values[row]) for name, values in draws.items()}


def repeated(point: Point, rows: int) -> Draws:
    """One point as so many identical draws."""
    return {name: np.full(rows, value) for name, value in point.items()}


def moved(point: Point, prior: Prior, name: str, value: float) -> Point:
    """The point with one parameter set to `value`, within its limits, and tied rates updated."""
    value = float(np.clip(value, *PARAMETERS[name].limits))
    return row_of(prior.completed(repeated(point | {name: value}, 1)), 0)
