"""Time first fits and a first ridge beside importing sbi, and a shipped estimator beside training.

Each command runs in a new process, with an empty cache. It takes two minutes.
`--earlier PYTHON` times only the default fits, beside those of another installation.
`--sbi` adds sbi's training with all its defaults, and `--methods` a first fit that trains.
"""

import argparse
import contextlib
import io
import itertools
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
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


def command(*words, python=sys.executable, **environment):
    """The wall and CPU seconds of a Python command."""
    # pip compiles what it installs, as it has sbi. A checkout must be allowed to do the same.
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    before, start = os.times(), time.perf_counter()
    subprocess.run([python, *words], check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def first_commands(repeats, earlier=None):
    with tempfile.TemporaryDirectory() as name:
        runs = itertools.count(1)

        def first(verb, *words, python=sys.executable):
            """Only the compiled kernels are shared between runs."""
            folder = Path(name, str(next(runs)))
            places = ["--cache", str(folder / "cache"), "-o", str(folder / "out")]
            arguments = "-m", "nsigma", verb, *words, *places
            return command(*arguments, python=python, NUMBA_CACHE_DIR=f"{name}/kernels")

        nsigma.write_sfs(EXAMPLE, spectrum := f"{name}/spectrum.csv")
        point = "--Ns", "5", "--NUd", "50", "--NUn", "300", "-n", "100"
        commands = {
            "a default fit": ("fit", "--example"),
            "the same, with --no-report": ("fit", "--example", "--no-report"),
            "Zika, with its dates": ("fit", "--example", "zika"),
            "Zika, with --no-report": ("fit", "--example", "zika", "--no-report"),
            "a fit with crossovers": ("fit", spectrum, "--model", "recombination"),
            "a ridge with its figures": ("ridge", *point),
        }
        timers = {label: partial(first, *words) for label, words in commands.items()}
        if earlier:
            timers = dict(list(timers.items())[:2])
            timers |= {f"earlier: {k}": partial(x, python=earlier) for k, x in timers.items()}
        very_first = [timer()[0] for timer in timers.values()]
        rounds = [
            [command("-c", "import sbi.inference"), *(timer() for timer in timers.values())]
            for _ in range(repeats)
        ]
    peer, *ours = np.median(rounds, axis=0)
    print(f"Medians of {repeats}, interleaved: wall, CPU, wall over sbi's, and the very first run")
    print(f"{'import sbi.inference':<36}{peer[0]:7.2f} s{peer[1]:7.2f} s")
    for label, (wall, cpu), compiling in zip(timers, ours, very_first, strict=True):
        cells = f"{wall:7.2f} s{cpu:7.2f} s{wall / peer[0]:7.2f}{compiling:7.1f} s"
        print(f"{label:<36}{cells}", flush=True)
    if earlier:
        with_report, without = (ours[k][0] / ours[k + 2][0] for k in (0, 1))
        print(f"Over the earlier: {with_report:.2f} with the report, and {without:.2f} without")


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
    parser.add_argument("--earlier", metavar="PYTHON", help="the Python of another installation")
    args = parser.parse_args()
    first_commands(args.repeats, args.earlier)
    if args.earlier:
        return
    loading, draws = apart(shipped_draws)
    print(f"pretrained(...).sample: {1000 * draws:.1f} ms; {1000 * loading:.0f} ms the first time")
    for name in [*args.methods, "sbi"] if args.sbi else args.methods:
        first, second, memory = apart(timed_fits, name)
        ratios = f"{first / draws:,.0f} times those draws, {first / loading:,.0f} times the first"
        again = "" if name == "sbi" else f", again {second:.1f} s"
        print(f"{name:<8}{first:5.0f} s ({ratios}){again}, {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
