"""Write custom/, a fit of a `CustomModel` whose function the tests do not have."""

from pathlib import Path

import numpy as np
from scipy import stats

import nsigma


def power_law(p, n, rng):
    return rng.poisson(p["theta"] * np.arange(1, n) ** -p["alpha"])


model = nsigma.CustomModel(
    power_law,
    {"theta": (5, 500), "alpha": stats.uniform(0.5, 1)},
    derived={"doubletons": lambda p: p["theta"] * 2 ** -p["alpha"]},
)
data, known = nsigma.Spectrum([48, 27, 15, 11, 12], n=6), {"doubletons": (15, 40)}
fit = nsigma.fit(
    data, model=model, known=known, simulations=5000, draws=400, threads=1, cache=False
)
fit.save(Path(__file__).with_name("custom"))
