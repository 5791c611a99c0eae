"""The cost of one locus with each simulator, beside the estimate that it announces.

    python benchmarks/simulator_costs.py

CPU time of one core, at n = 100 and default settings, burn-in included. It ends with the slowest
corner of the default ranges, and fails if the process has ever held 2 GB.
"""

import resource
import sys
import time

import numpy as np

from nsigma.models import REFERENCE_PRIOR, Parameters, Prior
from nsigma.models.parameter_table import PARAMETERS, PARTS, POPULATION
from nsigma.simulators import Coarse, Exact, Simulator, Structured, WrightFisher

MEMORY_LIMIT = 2e9


def seconds(simulator: Simulator, rows: Parameters, n: int) -> float:
    start, size = time.process_time(), simulator.chunk_size(n)
    for first in range(0, len(rows.Ns), size):
        simulator.run(rows[first : first + size], n, 1, first)
    return (time.process_time() - start) / len(rows.Ns)


def report(simulator: Simulator, label: str, rows: Parameters, n: int = 100) -> None:
    simulator.run(rows[:1], n, 0, 0)
    took, estimate = seconds(simulator, rows, n), simulator.seconds(rows, n) / len(rows.Ns)
    print(f"{simulator.name:14}{label:32}{took * 1e3:9.3f} ms (estimated {estimate * 1e3:.3f})")


def drawn(prior: Prior, model: str, groups: int, size: int) -> Parameters:
    """Draws from the prior, with the default ranges of the model's other parameters."""
    draws, rng = dict(prior.sample(groups, seed=1)), np.random.default_rng(2)
    for name in (name for word in model.split(",") for name in PARTS.get(word, ())):
        draws[name] = np.exp(rng.uniform(*np.log(PARAMETERS[name].default), groups))
    return Parameters.of(draws)[np.repeat(np.arange(groups), size)]


def main() -> int:
    point = Parameters(5, 50, 50)
    counts = {Coarse(): 20_000, Structured(): 20_000, Exact(): 2048, WrightFisher(): 16}
    for simulator, rows in counts.items():
        report(simulator, "Ns=5 NUd=50 NUn=50", point.repeated(rows))
    report(Exact(), "the same, n = 1,000", point.repeated(512), 1000)
    Exact().run(Parameters([1000], 100, 1, dfe_shape=1), 10, 0, 0)
    for label, prior in ("reference prior", REFERENCE_PRIOR), ("default prior", Prior()):
        report(Coarse(), label, drawn(prior, "", 20_000, 1))
        for model in "", "growth", "dfe", "growth,dfe":
            report(Exact(), f"{label} {model}", drawn(prior, model, 400, 8))

    axes = [(1,) if name == "NUn" else PARAMETERS[name].default for name in POPULATION]
    axes[POPULATION.index("dfe_shape")] += (np.inf,)
    corners = Parameters(*(axis.ravel() for axis in np.meshgrid(*axes)))
    costs = [seconds(Exact(), corners[i].repeated(8), 1000) for i in range(len(corners.Ns))]
    print(f"Slowest corner at n = 1,000: {max(costs) * 1e3:.0f} ms, {corners[np.argmax(costs)]}")
    unit = 1 if sys.platform == "darwin" else 1024
    memory = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory: {memory / 1e6:.0f} MB")
    return 0 if memory < MEMORY_LIMIT else 1


if __name__ == "__main__":
    sys.exit(main())
