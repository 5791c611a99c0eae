"""Run sequential ABC on the example with pyABC and with nsigma, on one core.

Both get the same simulator, summaries and final tolerance, and neither adjusts its draws.
"""

import logging
import tempfile
import time
from importlib.resources import files

import numpy as np
import pyabc

import nsigma
from nsigma.infer import ABC
from nsigma.infer.core.problem import Problem
from nsigma.models import REFERENCE_PRIOR as PRIOR
from nsigma.models import Parameters
from nsigma.models.prior import with_derived
from nsigma.places import default_cache_folder
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, observe

PARTICLES = 1000


def report(name, simulations, seconds, tolerance, unit):
    draws = with_derived(PRIOR.from_unit(unit))
    print(f"{name}: {simulations:,} simulations, {simulations / seconds:,.0f} a second")
    print(f"  tolerance {tolerance:.3f}")
    for quantity in ("Ns", "Nsigma", "NUtot"):
        print(f"  {quantity}: {np.quantile(draws[quantity], [0.05, 0.5, 0.95]).round(1)}")


def main():
    logging.getLogger("ABC").setLevel(logging.ERROR)
    spectrum = nsigma.read_sfs(files("nsigma") / "data" / "yri_coding_sfs.csv")
    method, workspace = ABC(sequential=True, adjust=False), Workspace(1, default_cache_folder())
    sampler = method.prepare(Problem((spectrum.design,), PRIOR, Coarse(), seed=1), workspace)
    # The budget decides the tolerance. This one is as tight as pyABC reaches in a few minutes.
    sampler.method = ABC(simulations=200_000, sequential=True, adjust=False)
    start = time.perf_counter()
    (ours,) = sampler.posteriors([[spectrum]], PARTICLES, 1, Workspace(threads=1))
    tolerance = ours.diagnostics["tolerance"]
    # Half the budget is the summaries' training, which is not timed.
    report("nsigma", 100_000, time.perf_counter() - start, tolerance, ours.unit[0])

    rng = np.random.default_rng(1)

    def model(point):
        draws = PRIOR.from_unit(np.array([[point[name] for name in PRIOR.names]]))
        locus = Coarse().run(Parameters.of(draws), spectrum.n, int(rng.integers(2**62)), 0)
        return {"summaries": sampler.network.compress(observe(locus, spectrum.design))[0]}

    np.random.seed(1)
    peer = pyabc.ABCSMC(
        model,
        pyabc.Distribution(**{name: pyabc.RV("uniform", 0, 1) for name in PRIOR.names}),
        lambda x, y: float(np.linalg.norm(x["summaries"] - y["summaries"])),
        population_size=PARTICLES // 2,
        eps=pyabc.ListEpsilon(list(np.geomspace(1.0, tolerance, 4))),
        sampler=pyabc.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        observed = sampler.network.compress(spectrum.values[None])[0]
        peer.new(f"sqlite:///{folder}/history.db", {"summaries": observed})
        start = time.perf_counter()
        history = peer.run(max_nr_populations=4)
        seconds = time.perf_counter() - start
        points, weights = history.get_distribution()
        unit = rng.choice(points[list(PRIOR.names)].to_numpy(), 10_000, p=weights)
        report("pyABC", history.total_nr_simulations, seconds, tolerance, unit)


if __name__ == "__main__":
    main()
