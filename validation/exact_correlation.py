"""Measure how far the exact simulator's replicates from one trajectory are correlated.

    python validation/exact_correlation.py

For each statistic: its correlation between samples one and two spacings apart, and the factor by
which the default groups inflate the variance of a mean over that of independent loci.
"""

import numpy as np

import nsigma
from nsigma.simulators import Exact

POPULATIONS = (0, 0), (1, 50), (10, 100), (100, 1000), (50, 50)
TRAJECTORIES = 600


def main() -> None:
    simulator = Exact()
    size = simulator.group_size
    print(f"n = 100, {TRAJECTORIES} groups of {size}: lag 1, lag 2, inflation")
    for Ns, NUd in POPULATIONS:
        p = nsigma.Parameters(Ns, NUd, 100)
        loci = nsigma.simulate(p, 100, replicates=TRAJECTORIES * size, simulator=simulator, seed=1)
        pooled = loci.neutral + loci.selected
        statistics = {"T2": loci.measured["T2"], "S": pooled.sum(1), "singletons": pooled[:, 0]}
        line = f"Ns={Ns:<4} NUd={NUd:<5}"
        for name, values in statistics.items():
            z = ((values - values.mean()) / values.std()).reshape(TRAJECTORIES, size)
            one, two = (np.mean(z[:, lag:] * z[:, :-lag]) for lag in (1, 2))
            line += f"  {name} {one:5.2f} {two:5.2f} {size * z.mean(axis=1).var():4.1f}"
        print(line)


if __name__ == "__main__":
    main()
