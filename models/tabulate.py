"""Compute the two curves that the theory interpolates: `python -m nsigma.models.tabulate`.

They are g(alpha), which gives the variance in fitness (Good & Desai 2012, appendix B), and the
critical line: the Ns that minimises the mean pairwise coalescence time E[T2] at each Nσ.
"""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from nsigma.models.pairwise import T2_moments
from nsigma.models.travelling_wave import solve_g


def solve_critical_Ns(Nsigma: float, near: float) -> float:
    """The Ns, within 2% of `near`, at which E[T2] has a minimum for this fitness variance.

    `Nsigma` is N times the standard deviation of fitness. NUd = Nsigma² / Ns keeps it fixed.
    """

    def slope(Ns: float) -> float:
        either_side = Ns * np.array([0.999, 1.001])
        return float(np.diff(T2_moments(either_side, Nsigma**2 / either_side)[0])[0])

    return float(brentq(slope, 0.98 * near, 1.02 * near, rtol=1e-10))


def compute_tables() -> dict[str, list[float]]:
    """g on a grid of alpha, and the critical Ns on a grid of Nsigma."""
    alpha = np.concatenate([np.geomspace(1e-3, 1, 31)[:-1], np.linspace(1, 8, 36)])
    Nsigma = np.geomspace(0.02, 2000, 201)
    # Each search extrapolates from the two before, so the line never jumps to another minimum.
    critical = [3.0, 3.0]
    for value in Nsigma:
        critical.append(solve_critical_Ns(value, near=critical[-1] ** 2 / critical[-2]))
    columns = {"alpha": alpha, "g": np.vectorize(solve_g)(alpha), "Nsigma": Nsigma}
    columns["Ns"] = np.array(critical[2:])
    return {name: [float(f"{x:.9g}") for x in column] for name, column in columns.items()}


if __name__ == "__main__":
    Path(__file__).resolve().with_name("tables.json").write_text(
        json.dumps(compute_tables()) + "\n"
    )
