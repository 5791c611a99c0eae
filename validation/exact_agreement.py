"""Check the exact simulator against wright-fisher, msprime, fwdpy11, and itself in finer steps.

    python validation/exact_agreement.py [wright-fisher] [msprime] [fwdpy11] [halving]

Each comparison takes both spectra in up to six bins each, singletons alone in the first. It fails
if any bin differs by more than Monte Carlo error allows, at a level of 1% for the whole table.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import nsigma
from nsigma import Parameters
from nsigma.simulators import Exact, Simulator, WrightFisher

BINS = np.array([1, 2, 3, 6, 16, 51]) - 1
# Standard errors come from the means of this many independent trajectories.
TRAJECTORIES = 40

POINTS = {
    "interference": Parameters(10, 100, 200),
    "background selection": Parameters(100, 150, 200),
    "growth": Parameters(20, 300, 200, growth=30, growth_time=0.05),
    "decline": Parameters(30, 100, 200, growth=0.4, growth_time=0.1),
    "gamma, wide": Parameters(100, 300, 200, dfe_shape=0.2),
    "gamma, strong": Parameters(300, 300, 200, dfe_shape=1),
    "gamma, growth": Parameters(30, 100, 200, growth=10, growth_time=0.1, dfe_shape=0.5),
    "gamma, decline": Parameters(50, 200, 200, growth=0.5, growth_time=0.05, dfe_shape=2),
}

# A label, and for each of two simulators the trajectories' means, shape (TRAJECTORIES, 2, n-1).
Comparison = tuple[str, NDArray, NDArray]


def means(simulator: Simulator, p: Parameters, n: int, seed: int) -> NDArray:
    replicates = TRAJECTORIES * simulator.group_size
    loci = nsigma.simulate(p, n=n, replicates=replicates, simulator=simulator, seed=seed)
    return np.stack([loci.neutral, loci.selected], 1).reshape(TRAJECTORIES, -1, 2, n - 1).mean(1)


def wright_fisher() -> Iterator[Comparison]:
    """At 80 individuals for each sampled one, since a generation's own bias goes as n / N."""
    n = 40
    for seed, (label, p) in enumerate(POINTS.items()):
        reference = WrightFisher(N=round(80 * n / min(p.growth, 1) ** 0.5), group_size=40)
        yield label, means(Exact(group_size=250), p, n, seed), means(reference, p, n, 100 + seed)


def msprime() -> Iterator[Comparison]:
    """Branch lengths of neutral trees. NUn is so large that counts are lengths."""
    import msprime

    n, each, NUn = 100, 500, 1e8
    for seed, (growth, time) in enumerate([(1, 0.1), (10, 0.1), (200, 1), (50, 0.02), (0.2, 0.3)]):
        sizes = msprime.Demography()
        sizes.add_population(initial_size=growth, growth_rate=np.log(growth) / time)
        sizes.add_population_parameters_change(time, initial_size=1, growth_rate=0)
        trees = msprime.sim_ancestry(
            n, demography=sizes, ploidy=1, num_replicates=TRAJECTORIES * each, random_seed=1 + seed
        )
        lengths = [t.allele_frequency_spectrum(mode="branch", polarised=True)[1:-1] for t in trees]
        peer = NUn * np.reshape(lengths, (TRAJECTORIES, each, 1, n - 1)).mean(1)
        ours = means(Exact(group_size=2 * each), Parameters(0, 0, NUn, growth, time), n, seed)
        yield f"growth {growth} over {time}", ours[:, :1], peer


def fwdpy11() -> Iterator[Comparison]:
    from fwdpy11_peer import Fwdpy11Population

    n, N, samples = 20, 1200, 12
    for label in "decline", "gamma, growth":
        p = replace(POINTS[label], NUn=1e6)
        T2 = nsigma.predict(p).T2
        peer = np.zeros((TRAJECTORIES, 2, n - 1))
        for trajectory in range(TRAJECTORIES):
            ancestors = Fwdpy11Population(N, p, seed=1 + trajectory)
            for sample in range(samples):
                ancestors.advance(round(N * T2 * (1 if sample else 12)))
                branches, selected = ancestors.present().sample(n)
                peer[trajectory] += p.NUn * branches, selected
        yield label, means(Exact(group_size=250), p, n, 1), peer / samples


def halving() -> Iterator[Comparison]:
    """Half the steps in time and in cost, and twice the cut between weak and strong."""
    beyond = {
        "Ns=0.3 NUd=20,000": Parameters(0.3, 20_000, 0),
        "Ns=3,000 NUd=30,000": Parameters(3000, 30_000, 0),
        "Ns=3,000 NUd=3,000, growth 200, shape 0.1": Parameters(3000, 3000, 0, 200, 0.02, 0.1),
    }
    for seed, (label, p) in enumerate((POINTS | beyond).items()):
        runs = (Exact(group_size=100, resolution=resolution) for resolution in (1, 2))
        yield label, *(means(x, replace(p, NUn=1e6), 100, 2 * seed + i) for i, x in enumerate(runs))


def difference(a: NDArray, b: NDArray) -> tuple[NDArray, NDArray]:
    """The difference between the means over trajectories, and its standard error."""
    return a.mean(0) - b.mean(0), np.hypot(stats.sem(a), stats.sem(b))


def percentages(a: NDArray, b: NDArray) -> str:
    gaps, errors = np.array(difference(a, b)) / b.mean(0)
    return "".join(f"{gap:+7.1%} ± {error:.1%}" for gap, error in zip(gaps, errors, strict=True))


def row(label: str, a: NDArray, b: NDArray) -> str:
    """The excess of a over b in singletons, and then in all sites."""
    return f"  {label:24}{percentages(a[..., 0], b[..., 0])} |{percentages(a.sum(2), b.sum(2))}"


def report(name: str, comparisons: Iterator[Comparison]) -> bool:
    print(f"\n{name}: exact over the other. Singletons, then all sites; neutral, then selected")
    scores = []
    for label, a, b in comparisons:
        bins = BINS[a.shape[2] > BINS]
        gap, error = difference(*(np.add.reduceat(x, bins, axis=2) for x in (a, b)))
        scores.append(np.abs(gap[error > 0] / error[error > 0]))
        print(f"{row(label, a, b)} | |z| {scores[-1].max():.1f}", flush=True)
    z = np.concatenate(scores)
    limit = stats.t.isf(0.01 / (2 * len(z)), TRAJECTORIES - 1)
    print(
        f"  {len(z)} bins: rms z {np.mean(z**2) ** 0.5:.2f}, largest {z.max():.1f} of {limit:.1f}"
    )
    return bool(z.max() <= limit)


def main() -> int:
    checks = {
        "wright-fisher": wright_fisher,
        "msprime": msprime,
        "fwdpy11": fwdpy11,
        "halving": halving,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(checks)} (default: all)")
    names = parser.parse_args().checks or list(checks)
    if unknown := set(names) - set(checks):
        parser.error(f"no check is called {unknown.pop()}")
    passed = [report(name, checks[name]()) for name in names]
    print("\nPassed." if all(passed) else "\nFAILED.")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
