"""The cost of one locus with each simulator, beside the estimate that it announces.

    python benchmarks/simulator_costs.py

One core, n = 100, default settings, burn-in included.
"""

import time

import numpy as np

from nsigma.models import REFERENCE_PRIOR, Parameters, Prior
from nsigma.simulators import Coarse, Exact, Simulator, Structured, WrightFisher

n = 100


def report(simulator: Simulator, label: str, rows: Parameters) -> None:
    simulator.run(Parameters([1], 1, 1), n, 0, 0)
    start = time.process_time()
    simulator.run(rows, n, 1, 0)
    took, estimate = time.process_time() - start, simulator.seconds(rows, n)
    scale = 1e3 / len(rows.Ns)
    print(f"{simulator.name:14}{label:22}{took * scale:9.3f} ms (estimated {estimate * scale:.3f})")


def main() -> None:
    counts = {Coarse(): 20_000, Structured(): 20_000, Exact(): 400, WrightFisher(): 16}
    for simulator, rows in counts.items():
        report(simulator, "Ns=5 NUd=50 NUn=50", Parameters(np.full(rows, 5), 50, 50))
    for label, prior in ("reference prior", REFERENCE_PRIOR), ("default prior", Prior()):
        for simulator, groups in (Coarse(), 20_000), (Exact(), 200):
            draws = prior.sample(groups, seed=1)
            rows = [np.repeat(draws[name], simulator.group_size) for name in prior.names]
            report(simulator, label, Parameters(*rows))


if __name__ == "__main__":
    main()
