"""Time a first `nsigma fit` beside importing sbi, and a shipped estimator beside training with sbi.

Each command runs in a new process, on a new design, with an empty cache. It takes a minute.
`--sbi` adds sbi's training with all its defaults, and `--methods` a first fit that trains.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import nsigma
from nsigma.examples import EXAMPLES
from nsigma.infer import ABC, MCMC, NPE
from nsigma.models import REFERENCE_PRIOR as PRIOR

EXAMPLE = nsigma.read_sfs(EXAMPLES["yoruba-sites"])
METHODS = {
    "npe": NPE(),
    "abc": ABC(),
    "smc": ABC(sequential=True),
    "mcmc": MCMC(),
    "poisson": MCMC(likelihood="poisson"),
}


def command(*words, **environment):
    """The wall and CPU seconds of a Python command."""
    before, start = os.times(), time.perf_counter()
    subprocess.run(
        [sys.executable, *words], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def first_fits(repeats):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def fit(run, *flags):
            """Only the compiled kernels are shared between runs."""
            data, cache, out = (str(folder / f"{run}{end}") for end in (".csv", "-cache", "-out"))
            nsigma.write_sfs(EXAMPLE.project(EXAMPLE.n - run), data)
            words = ["-m", "nsigma", "fit", data, "--cache", cache, "-o", out, *flags]
            return command(*words, NUMBA_CACHE_DIR=str(folder / "kernels"))

        very_first = np.array(fit(1))
        rounds = [
            [command("-c", "import sbi.inference"), fit(2 * k), fit(2 * k + 1, "--no-report")]
            for k in range(1, repeats + 1)
        ]
    peer, ours, bare = np.median(rounds, axis=0)
    print(f"Medians of {repeats}, interleaved:      wall      CPU   wall over sbi's")
    for label, (wall, cpu) in {
        "import sbi.inference": peer,
        "first nsigma fit": ours,
        "the same, with --no-report": bare,
        "compiling adds, once": very_first - ours,
    }.items():
        print(f"{label:<28}{wall:7.2f} s{cpu:7.2f} s{wall / peer[0]:10.2f}", flush=True)


def shipped_draws():
    """Seconds to set up an estimator and draw 1,000 times for a new locus, in a new process."""
    seconds = []
    for n in range(EXAMPLE.n - 1, 85, -1):
        locus, start = EXAMPLE.project(n), time.perf_counter()
        estimator = nsigma.pretrained(n, sites="split", projected_from=EXAMPLE.n, prior=PRIOR)
        estimator.sample(locus, 1000, seed=1)
        seconds.append(time.perf_counter() - start)
    return seconds[0], np.median(seconds[1:])


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def plain_sbi(spectrum):
    """NPE as sbi's first tutorial runs it, on 100,000 raw spectra."""
    import torch
    from sbi.inference import NPE
    from sbi.utils import BoxUniform

    torch.manual_seed(1)
    prior = BoxUniform(*torch.tensor([PRIOR.Ns, PRIOR.NUd, PRIOR.NUn]).log().T)
    theta = prior.sample((100_000,))
    loci = nsigma.simulate(nsigma.Parameters(*theta.exp().numpy().T), spectrum.n, seed=1)
    x = torch.tensor(np.hstack([loci.neutral, loci.selected]), dtype=torch.float32)
    NPE(prior).append_simulations(theta, x).train()


def timed_fits(name):
    """Seconds for a first fit and a second, and peak memory in GB. Imports are left out."""
    import sbi.inference  # noqa: F401

    nsigma.simulate(nsigma.Parameters(1, 1, 1), 4)  # compile
    seconds = [np.nan, np.nan]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for attempt in range(1 if name == "sbi" else 2):
            start = time.perf_counter()
            if name == "sbi":
                plain_sbi(EXAMPLE)
            else:
                nsigma.fit(
                    EXAMPLE,
                    method=METHODS[name],
                    prior=PRIOR,
                    pretrained=False,
                    seed=1,
                    cache=folder,
                )
            seconds[attempt] = time.perf_counter() - start
    return *seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sbi", action="store_true", help="takes several minutes")
    parser.add_argument("--methods", nargs="+", default=[], choices=METHODS)
    args = parser.parse_args()
    first_fits(args.repeats)
    loading, draws = apart(shipped_draws)
    print(f"pretrained(...).sample: {1000 * draws:.1f} ms; {1000 * loading:.0f} ms the first time")
    for name in [*args.methods, "sbi"] if args.sbi else args.methods:
        first, second, memory = apart(timed_fits, name)
        ratios = f"{first / draws:,.0f} times those draws, {first / loading:,.0f} times the first"
        again = "" if name == "sbi" else f", again {second:.1f} s"
        print(f"{name:<8}{first:5.0f} s ({ratios}){again}, {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
