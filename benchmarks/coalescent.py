"""Time mean spectra beside msprime and, given its binary, the authors' C++ simulator.

The binary is `simulate_time_spectrum` from github.com/benjaminhgood/coarse_coal.
"""

import argparse
import subprocess
import time

import msprime
import numpy as np
from scipy.stats import gmean, poisson

import nsigma

# (Ns, NUd) on the critical line.
POINTS = [(2.64, 1.5), (5.07, 9.67), (21.6, 85.4), (361, 2770)]


def ours(Ns, NUd, n, replicates, threads=1):
    p = nsigma.Parameters(Ns, NUd, 1)
    options = {"simulator": "structured", "seed": 1, "threads": threads, "cache": False}
    return nsigma.expected_sfs(p, n, replicates=replicates, **options).neutral


def with_msprime(Ns, NUd, n, replicates):
    """Fitness classes as demes."""
    rng, total = np.random.default_rng(1), np.zeros(n + 1)
    samples = [np.bincount(rng.poisson(NUd / Ns, n)) for _ in range(replicates)]
    classes = max(map(len, samples))
    demography = msprime.Demography.isolated_model(poisson.pmf(np.arange(classes), NUd / Ns))
    for k in range(1, classes):
        demography.set_migration_rate(k, k - 1, Ns * k)
    for seed, sampled in enumerate(samples, start=1):
        genealogy = msprime.sim_ancestry(
            dict(enumerate(sampled.tolist())), demography=demography, ploidy=1, random_seed=seed
        )
        total += genealogy.allele_frequency_spectrum(mode="branch", polarised=True)
    return total[1:n] / replicates


def timed(simulate, *arguments, replicates, repeats=2, **options):
    """Seconds per genealogy in the best of a few runs, and the spectrum."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        spectrum = simulate(*arguments, replicates, **options)
        best = min(best, time.perf_counter() - start)
    return best / replicates, spectrum


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpp", metavar="BINARY")
    binary = parser.parse_args().cpp

    def with_cpp(*arguments):
        output = subprocess.run([binary, *map(str, arguments)], capture_output=True, check=True)
        return np.array(output.stdout.split(), float)

    ours(*POINTS[0], 10, 10)  # compile
    for n, replicates in ((100, 100_000), (1000, 15_000)):
        peers = {"msprime": (with_msprime, 1200 // n + 5)}
        peers |= {"C++": (with_cpp, 10_000 if n == 100 else 300)} if binary else {}
        ratios = {name: [] for name in (*peers, "two threads")}
        for Ns, NUd in POINTS:
            seconds, spectrum = timed(ours, Ns, NUd, n, replicates=replicates)
            line = f"n={n:<5} Ns={Ns:<5} NUd={NUd:<5} {seconds * 1e6:7.1f} µs"
            for name, (simulate, count) in peers.items():
                theirs, other = timed(simulate, Ns, NUd, n, replicates=count)
                ratios[name].append(theirs / seconds)
                line += (
                    f" | {name} {theirs / seconds:6.1f}x, singletons {other[0] / spectrum[0]:.2f}"
                )
            both, _ = timed(ours, Ns, NUd, n, replicates=2 * replicates, threads=2)
            ratios["two threads"].append(seconds / both)
            print(f"{line} | two threads {seconds / both:.2f}x", flush=True)
        print(f"n={n}, geometric means:", *(f"{k} {gmean(v):.2f}x" for k, v in ratios.items()))

    draws = nsigma.Prior().sample(1_000_000, seed=1)
    start = time.perf_counter()
    theory = nsigma.predict(nsigma.Parameters(draws["Ns"], draws["NUd"], draws["NUn"]))
    mapped = time.perf_counter() - start
    theory.T2.mean()
    print(f"A million sets: mapped in {mapped:.2f} s, with T2 {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
