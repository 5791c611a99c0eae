"""Coverage of fits that each find a region of their own, for data from the default prior.

`calibrate` learns once, over the whole prior, and so does not test the regions. Here every data set
is fitted as `fit` would, by NPE, ABC and MCMC in turn. Posteriors are kept in `--folder`, so a
stopped run goes on where it was. It takes about 45 minutes of one core.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.stats import binom

from nsigma import Prior
from nsigma.infer import ABC, MCMC, NPE
from nsigma.infer.calibration.study import simulate_data_sets
from nsigma.infer.core.problem import Problem
from nsigma.infer.methods.narrowing import with_narrowed_sampler
from nsigma.models.parameter_table import MAIN
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse
from nsigma.spectra import Design
from nsigma.stats.intervals import LEVEL

PRIOR = Prior()
# Budgets far below the defaults, so that the pilot is rougher too.
METHODS = NPE(40_000), ABC(100_000), MCMC(40_000)


def fitted(method, problem, loci, truth, workspace):
    """The truth's rank among the draws, by quantity; whether the region held it; and the tries."""
    regions = []

    def draw(sampler):
        regions.append(sampler.problem.region)
        return sampler.posterior(loci, method.default_draws, 0, workspace).unit

    unit = with_narrowed_sampler(draw, method, problem, loci, workspace)
    draws, true = PRIOR.reported(unit.reshape(-1, unit.shape[-1])), PRIOR.reported(truth[None])
    held = regions[-1] is None or regions[-1].contains(true, PRIOR)[0]
    ranks = [np.mean(draws[name] < true[name]) for name in MAIN]
    return np.array([*ranks, held, regions[-1] is not None, len(regions) > 1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", nargs="+", default=["all", "split"])
    parser.add_argument("--data-sets", type=int, default=100)
    parser.add_argument("--folder", type=Path, default=Path("build/region_coverage"))
    parser.add_argument("--threads", type=int, default=2)
    args, passed = parser.parse_args(), True
    args.folder.mkdir(parents=True, exist_ok=True)
    workspace = Workspace(args.threads, args.folder / "cache")
    # What chance allows, at 5% for the five quantities together.
    fewest, most = binom.interval(1 - 0.05 / len(MAIN), args.data_sets, LEVEL)
    for sites in args.sites:
        problem, rows = Problem((Design(100, sites),), PRIOR, Coarse(), seed=1), []
        truths, data = simulate_data_sets(problem, Coarse(), args.data_sets, workspace)
        for number, (truth, loci) in enumerate(zip(truths, data, strict=True)):
            if not (path := args.folder / f"{sites}-{args.data_sets}-{number}.npy").exists():
                method = METHODS[number % len(METHODS)]
                np.save(path, fitted(method, problem, loci, truth, workspace))
            rows.append(np.load(path))
        ranks, counts = np.hsplit(np.array(rows), [len(MAIN)])
        inside = np.abs(ranks - 0.5) < LEVEL / 2
        covered, (held, narrowed, widened) = inside.sum(axis=0), counts.sum(axis=0).astype(int)
        print(f"{sites}, {len(rows)} data sets; chance allows {fewest:.0f} to {most:.0f}")
        print("  covered:", dict(zip(MAIN, covered.tolist(), strict=True)))
        for k, method in enumerate(METHODS):
            print(
                f"  by {method.name}, over all quantities: {inside[k :: len(METHODS)].mean():.0%}"
            )
        print(f"  {narrowed} ended in a region, {widened} were widened, {held} held the truth")
        passed &= fewest <= covered.min() and covered.max() <= most
    sys.exit(int(not passed))


if __name__ == "__main__":
    main()
