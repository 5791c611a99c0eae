"""Whether the prior cuts off a posterior that the data would have carried further."""

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Prior
from nsigma.models.marginals import Uniform
from nsigma.models.prior import AnyPrior, Draws
from nsigma.stats.intervals import interval
from nsigma.wording.warnings import cut_by_prior, in_priors_tail

# A posterior presses on an edge when the outer twentieth of the range holds three times its share.
_RIM, _PRESSING = 0.05, 0.15
# The data constrain a quantity when its interval spans less than this much of the range.
_CONSTRAINED = 0.5
# A posterior is far out in a prior's tail if less than this much of the prior is beyond its median.
_FAR_TAIL = 0.001


def edge_warnings(draws: Draws, prior: AnyPrior) -> list[str]:
    """A warning for each parameter whose posterior piles up at an end of its prior's range.

    A posterior that is wide and merely reaches an end, as when parameters trade off, gets none.
    Where the prior has a tail and no end, the warning is for a posterior that lies far out in it.
    """
    # A draw's place within its range.
    unit = {
        name: Uniform(each.low, each.high, each.logarithmic).cdf(draws[name])
        for name, each in prior.marginals.items()
    }
    found = []
    for name, values in unit.items():
        marginal = prior.marginals[name]
        below = float(np.median(marginal.cdf(draws[name])))
        lower = "lower", marginal.low, marginal.has_edges[0], values, below
        upper = "upper", marginal.high, marginal.has_edges[1], 1 - values, 1 - below
        for side, edge, is_edge, depth, beyond in (lower, upper):
            if not is_edge:
                found += [in_priors_tail(name, side)] if beyond < _FAR_TAIL else []
            # Where a parameter can go no further, the limit is not the prior's choice.
            elif not _is_limit(edge, name, prior) and _presses(depth, values):
                found.append(cut_by_prior(name, side, f"{edge:g}", name, isinstance(prior, Prior)))
    if not prior.fits_selection or "NUd" not in unit:
        return found
    # With pooled sites neither rate is constrained, though their sum is.
    low, high = np.add(prior.span("NUd"), prior.span("NUn"))
    total = np.log(draws["NUtot"] / low) / np.log(high / low)
    depth = 1 - np.maximum(unit["NUd"], unit["NUn"])
    already_said = any(_presses(1 - unit[name], unit[name]) for name in ("NUd", "NUn"))
    if _presses(depth, total) and not already_said:
        limits = f"NUd {prior.span('NUd')[1]:g}, NUn {prior.span('NUn')[1]:g}"
        found.append(cut_by_prior("NUtot", "upper", limits, "NUd and NUn"))
    return found


def _is_limit(edge: float, name: str, prior: AnyPrior) -> bool:
    """Whether this end of a prior's range is a natural limit, which no wider prior could pass.

    A custom parameter's limits are unknown, but zero is taken for one.
    """
    row, (low, high) = prior.parameters[name], prior.span(name)
    return edge in row.limits or (not row.logarithmic and abs(edge) < 1e-5 * (high - low))


def _presses(depth: NDArray, values: NDArray) -> bool:
    """Whether a narrow posterior piles up at an end of its range.

    `values` are the draws' places in the range, from 0 to 1, and `depth` their distances from that
    end.
    """
    span = interval(values)
    return bool(np.mean(depth < _RIM) > _PRESSING and span["high"] - span["low"] < _CONSTRAINED)
