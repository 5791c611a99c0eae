"""The critical line: the Ns that minimises E[T2] at each fitness variance.

Ns is N times the selection coefficient, NUd is N times the deleterious mutation rate, and T2 is the
pairwise coalescence time. At a smaller Ns, selected mutations interfere, and at a larger one
background selection holds (Good & Desai 2012). The line is interpolated in a stored table.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from nsigma.models.parameters import Values, checked_value, plain
from nsigma.models.splines import LogSpline, column

_NEUTRAL_LIMIT = 3.0


def critical_Ns(Nsigma: ArrayLike) -> Values:
    """Ns on the critical line, where NUd is Nsigma² / Ns.

    Nσ is `Nsigma`. Below the table (Nσ < 0.02), Ns approaches 3 in proportion to Nσ². Near Nσ =
    2,100 a second minimum of T2 becomes the deeper one, and following it would make the map jump.
    So above Nσ = 2,000, λ = (Nσ/Ns)² continues linearly in log Nσ, with the slope that it has
    there.

    Args:
        Nsigma: N times the standard deviation of fitness.

    Returns:
        The Ns at which the mean pairwise coalescence time is least for that variance.
    """
    value = checked_value("Nsigma", Nsigma)
    grid, Ns = column("Nsigma"), column("Ns")
    below = _NEUTRAL_LIMIT + (Ns[0] - _NEUTRAL_LIMIT) * (value / grid[0]) ** 2
    lam = (grid[-2:] / Ns[-2:]) ** 2
    slope = (lam[1] - lam[0]) / np.log(grid[-1] / grid[-2])
    above = value / np.sqrt(lam[1] + slope * np.log(np.maximum(value / grid[-1], 1)))
    return plain(np.select([value < grid[0], value > grid[-1]], [below, above], _spline()(value)))


@cache
def _spline() -> LogSpline:
    """The tabulated critical Ns, as a smooth function of Nσ."""
    return LogSpline(column("Nsigma"), column("Ns"))
