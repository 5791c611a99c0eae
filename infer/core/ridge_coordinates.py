"""Coordinates in which the ridge is a straight line: log Nσ, log NUtot and log(NUd / NUn).

The ridge is the set of (Ns, NUd, NUn) that give nearly the same spectrum. Along it Nσ, the scaled
standard deviation of fitness, and NUtot = NUd + NUn are constant.

Other parameters follow, on the scale of their priors. If `site_ratio` ties NUd, they determine the
third coordinate, which is left out. Nσ is always computed as if all deleterious mutations had one
selection coefficient: any smooth map would be valid.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from nsigma.models import Prior, fitness_deviation
from nsigma.models.parameter_table import CORE, MAX_VALUE, PARAMETERS
from nsigma.models.prior import Draws
from nsigma.models.variance import Ns_for

# The step in log Nσ for a derivative by finite differences.
_STEP = 1e-5


def to_ridge(draws: Draws, prior: Prior) -> NDArray[np.float64]:
    """Map draws of the parameters to ridge coordinates, shape (draws, parameters)."""
    NUd, NUn = draws["NUd"], draws["NUn"]
    logs = np.log([fitness_deviation(draws["Ns"], NUd), NUd + NUn, NUd / NUn])
    others = [np.log(draws[k]) if PARAMETERS[k].logarithmic else draws[k] for k in _others(prior)]
    return np.column_stack([*logs[: len(prior.names) - len(others)], *others])


def from_ridge(points: NDArray, prior: Prior) -> tuple[Draws, NDArray[np.float64]]:
    """The parameters at each point, and the log prior density there, up to a constant."""
    # Points this far out have no prior mass. Clipping only keeps the arithmetic finite.
    clipped, names = np.clip(points, -200, 200), _others(prior)
    draws = {
        name: np.exp(values) if PARAMETERS[name].logarithmic else values
        for name, values in zip(names, clipped.T[len(prior.names) - len(names) :], strict=True)
    }
    Nsigma, NUtot = np.exp(clipped[:, :2]).T
    Nsigma = np.minimum(Nsigma, MAX_VALUE)
    if "NUd" in prior.names:
        odds = clipped[:, 2]
    else:
        ones = np.ones(len(points))
        odds = np.log(prior.completed(draws | {"Ns": ones, "NUn": ones})["NUd"])
    # The logistic function turns the log odds into the deleterious share of mutations.
    NUd, NUn = NUtot * expit(odds), NUtot * expit(-odds)
    # Ns at each Nσ and at one slightly lower, for the derivative below.
    Ns, below = Ns_for(Nsigma * np.exp([[0.0], [-_STEP]]), np.minimum(NUd, MAX_VALUE))
    draws |= {"Ns": Ns, "NUd": NUd, "NUn": NUn}
    inside = np.all(clipped == points, axis=1) & (Nsigma < MAX_VALUE)
    for name in prior.names:
        low, high = prior.span(name)
        inside &= (low <= draws[name]) & (draws[name] <= high)
    # The change of rates has Jacobian 1, which leaves d log Ns / d log Nσ.
    return prior.completed(draws), np.where(inside, np.log(np.log(Ns / below) / _STEP), -np.inf)


def _others(prior: Prior) -> list[str]:
    """The fitted parameters other than Ns, NUd and NUn."""
    return [name for name in prior.names if name not in CORE]
