"""Time a first fit of the example by each method, beside sbi with all its defaults.

Each contestant runs in a new process with an empty cache. Imports are not timed.
"""

import argparse
import contextlib
import io
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files

import numpy as np

import nsigma
from nsigma.infer import ABC, MCMC, NPE
from nsigma.models import REFERENCE_PRIOR as PRIOR

METHODS = {
    "npe": NPE(),
    "abc": ABC(),
    "smc": ABC(sequential=True),
    "mcmc": MCMC(),
    "poisson": MCMC(likelihood="poisson"),
}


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


def contest(name):
    """Seconds for a first fit and for a second, and the peak memory in GB."""
    import sbi.inference  # noqa: F401

    spectrum = nsigma.read_sfs(files("nsigma") / "data" / "yri_coding_sfs.csv")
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
                plain_sbi(spectrum)
            else:
                nsigma.fit(spectrum, method=METHODS[name], prior=PRIOR, seed=1, cache=folder)
            seconds[attempt] = time.perf_counter() - start
    return *seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("others", nargs="*", default=[*list(METHODS)[1:], "sbi"])
    baseline = None
    for name in ("npe", *parser.parse_args().others):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            first, second, memory = process.submit(contest, name).result()
        baseline = baseline or first
        ratio = f"{first / baseline:.2f} of npe's"
        print(
            f"{name:<5} {first:5.0f} s ({ratio}), again {second:.1f} s, {memory:.2f} GB", flush=True
        )


if __name__ == "__main__":
    main()
