"""Check the exact simulator against wright-fisher, against fwdpy11, and against twice its own N.

    python validation/exact_agreement.py [wright-fisher] [fwdpy11] [doubling]

Each comparison takes both spectra of n = 100 in six bins each. It fails if any bin differs by more
than Monte Carlo error allows, at a level of 1% for the whole table.
"""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import nsigma
from nsigma.simulators import Exact, Simulator, WrightFisher

n = 100
BINS = np.array([1, 2, 3, 6, 16, 51]) - 1
# Standard errors come from the means of this many independent trajectories.
TRAJECTORIES = 40

# A label, and for each of two simulators the trajectories' means, shape (TRAJECTORIES, 2, n-1).
Comparison = tuple[str, NDArray, NDArray]


def means(simulator: Simulator, p: nsigma.Parameters, seed: int) -> NDArray:
    loci = nsigma.simulate(
        p, n=n, replicates=TRAJECTORIES * simulator.group_size, simulator=simulator, seed=seed
    )
    return np.stack([loci.neutral, loci.selected], 1).reshape(TRAJECTORIES, -1, 2, n - 1).mean(1)


def wright_fisher() -> Iterator[Comparison]:
    """Each simulator at the N it chooses, from nearly neutral to background selection."""
    for Ns, NUd in (0.2, 10), (2, 30), (8, 20), (40, 20):
        p = nsigma.Parameters(Ns, NUd, 10)
        exact, reference = Exact(group_size=250), WrightFisher(group_size=40)
        yield f"Ns={Ns} NUd={NUd}", means(exact, p, 1), means(reference, p, 2)


def fwdpy11() -> Iterator[Comparison]:
    from fwdpy11_peer import Fwdpy11Population

    N, samples = 500, 30
    for Ns, NUd in (3, 30), (20, 30):
        p = nsigma.Parameters(Ns, NUd, 1000)
        exact = Exact(N=N, group_size=250)
        _, burn_in, spacing = map(int, exact.schedule(p, n))
        peer = np.zeros((TRAJECTORIES, 2, n - 1))
        for trajectory in range(TRAJECTORIES):
            population = Fwdpy11Population(N, Ns, NUd, seed=1 + trajectory)
            for sample in range(samples):
                population.advance(spacing if sample else 3 * burn_in // 2)
                branches, selected = population.sample(n)
                peer[trajectory] += p.NUn * branches, selected
        yield f"Ns={Ns} NUd={NUd} N={N}", means(exact, p, 1), peer / samples


def doubling() -> Iterator[Comparison]:
    """One point for each bound that can set N: n, T2 (twice), s (twice) and Ud."""
    for Ns, NUd in (0.3, 10), (10, 100), (100, 1000), (100, 200), (200, 100), (0.3, 20_000):
        p = nsigma.Parameters(Ns, NUd, 1000)
        N, samples = int(Exact().schedule(p, n).N), 100 if NUd <= 1000 else 25
        chosen, doubled = Exact(group_size=samples), Exact(N=2 * N, group_size=samples)
        yield f"Ns={Ns} NUd={NUd} N={N}", means(chosen, p, 1), means(doubled, p, 2)


def difference(a: NDArray, b: NDArray) -> tuple[NDArray, NDArray]:
    """The difference between the means over trajectories, and its standard error."""
    return a.mean(0) - b.mean(0), np.hypot(stats.sem(a), stats.sem(b))


def report(name: str, comparisons: list[Comparison]) -> bool:
    limit = stats.t.isf(0.01 / (2 * 2 * len(BINS) * len(comparisons)), TRAJECTORIES - 1)
    print(f"\n{name}: exact over the other, in segregating sites; |z| may reach {limit:.1f}")
    passed = True
    for label, a, b in comparisons:
        gap, error = difference(*(np.add.reduceat(x, BINS, axis=2) for x in (a, b)))
        z = np.abs(gap[error > 0] / error[error > 0]).max()
        gap, error = np.array(difference(a.sum(2), b.sum(2))) / b.sum(2).mean(0)
        print(
            f"  {label:28} neutral {gap[0]:+.1%} ± {error[0]:.1%}   "
            f"selected {gap[1]:+.1%} ± {error[1]:.1%}   largest |z| {z:.1f}"
        )
        passed &= bool(z <= limit)
    return passed


def main() -> int:
    checks = {"wright-fisher": wright_fisher, "fwdpy11": fwdpy11, "doubling": doubling}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(checks)} (default: all)")
    names = parser.parse_args().checks or list(checks)
    if unknown := set(names) - set(checks):
        parser.error(f"no check is called {unknown.pop()}")
    passed = [report(name, list(checks[name]())) for name in names]
    print("\nPassed." if all(passed) else "\nFAILED.")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
