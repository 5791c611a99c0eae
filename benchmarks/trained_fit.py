"""The CPU time of first fits that train, beside another release, and of an exact ridge.

Each command runs in a new process, on one thread and with an empty cache, imports included. Fits
have the default prior and budgets, and write no report. `--earlier` is a folder that holds the
other release as the package `nsigma`. It takes about ten minutes.
"""

import argparse
import tempfile
from pathlib import Path

from first_fit import command

import nsigma

RIDGE = "ridge", "--Ns", "5", "--NUd", "50", "--NUn", "300", "-n", "100"


def cpu_seconds(*words, release=None):
    with tempfile.TemporaryDirectory() as folder:
        options = "--threads", "1", "--cache", f"{folder}/cache", "-o", f"{folder}/out"
        environment = {"PYTHONPATH": release} if release else {}
        return command("-m", "nsigma", *words, *options, **environment)[1]


def write_loci(folder, count):
    truth = nsigma.Parameters(5, 50, 300)
    simulator = nsigma.simulators.Exact(group_size=1)
    loci = nsigma.simulate(truth, 100, replicates=count, simulator=simulator, seed=1)
    for k, pair in enumerate(zip(loci.neutral, loci.selected, strict=True)):
        nsigma.write_sfs(nsigma.Spectrum.split(*pair, 100), folder / f"{k}.csv")
    return [str(folder / f"{k}.csv") for k in range(count)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", metavar="FOLDER", required=True)
    earlier = parser.parse_args().earlier
    with tempfile.TemporaryDirectory() as folder:
        fits = {
            "NPE": ("--example", "--no-pretrained"),
            "ABC": ("--example", "--method", "abc"),
            "MCMC": ("--example", "--method", "mcmc"),
            "60 loci": (*write_loci(Path(folder), 60), "--method", "mcmc"),
        }
        for release in (None, earlier):  # Compile the simulators first.
            cpu_seconds("fit", "--example", "--no-report", "--simulator", "exact", release=release)
            cpu_seconds("fit", "--example", "--no-report", release=release)
        for label, words in fits.items():
            now, then = (
                cpu_seconds("fit", *words, "--no-report", release=each) for each in (None, earlier)
            )
            print(f"{label}: {now:.0f} s, against {then:.0f} s: {now / then:.2f}", flush=True)
    exact, coarse = (cpu_seconds(*RIDGE, "--simulator", name) for name in ("exact", "coarse"))
    print(f"An exact ridge: {exact:.0f} s, against {coarse:.0f} s by coarse: {exact / coarse:.2f}")


if __name__ == "__main__":
    main()
