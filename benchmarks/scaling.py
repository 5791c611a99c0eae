"""Time and peak memory of a fit at ten times the usual n, budget and number of loci.

Each case runs in a new process, with split sites, the reference prior and an empty cache.
Imports are not timed.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nsigma
from nsigma.models import REFERENCE_PRIOR

# Name: n, simulations, loci, and the case to compare with.
CASES = {
    "usual": (100, 500_000, 1, "usual"),
    "n": (1000, 500_000, 1, "usual"),
    "budget": (100, 5_000_000, 1, "usual"),
    "20-loci": (100, 100_000, 20, "20-loci"),
    "200-loci": (100, 100_000, 200, "20-loci"),
    "everything": (1000, 5_000_000, 200, "usual"),
}


def measure(n, simulations, loci, cache):
    import sbi.inference  # noqa: F401

    drawn = nsigma.simulate(nsigma.Parameters(5, 50, 50), n, replicates=loci, seed=1)
    pairs = zip(drawn.neutral, drawn.selected, strict=True)
    data = [nsigma.Spectrum.split(neutral=x, selected=y, n=n) for x, y in pairs]
    options = {"prior": REFERENCE_PRIOR, "simulations": simulations, "cache": cache}
    start = time.perf_counter()
    nsigma.fit(data, method="mcmc" if loci > 1 else "npe", **options)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES)[:-1], help=", ".join(CASES))
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().cases:
            n, simulations, loci, baseline = CASES[name]
            cache = Path(folder) / name
            seconds[name], memory = in_new_process(n, simulations, loci, cache)
            disk = sum(path.stat().st_size for path in cache.rglob("*.npz")) / 2**30
            line = f"{name:<11}{seconds[name]:6.1f} s, memory {memory:.2f} GB, cache {disk:.2f} GB"
            if baseline in seconds:
                line += f", {seconds[name] / seconds[baseline]:.1f} times as long as {baseline}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
