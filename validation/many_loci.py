"""Default fits of 60 individual-based loci: do they hold the truth, and keep the ridge?

The loci come from `wright-fisher`, each from a population of its own. It takes about an hour of one
core. Fits are kept in `--folder`, so a stopped run goes on where it was.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from learnt_forecasts import width

import nsigma
from nsigma import Parameters, Spectrum
from nsigma.infer.checks.every_fit import judge_fit
from nsigma.models.parameter_table import CORE
from nsigma.runs.seeds import derive_seed
from nsigma.simulators import WrightFisher, observe
from nsigma.spectra import Design
from nsigma.stats.intervals import interval
from nsigma.wording.numbers import estimate_text

LOCI, SETS = 60, 20
# The sets take these truths in turn.
TRUTHS = {
    "split": [Parameters(Ns, 50, 300) for Ns in (4, 8, 2)] + [Parameters(10, 40, 60)],
    "all": [Parameters(5, 50, 300)],
}
LEAST_COVERED, LEAST_RIDGES = 15, 18


def fitted(sites, number, truth, folder, threads):
    if not (place := folder / f"{sites}-{number}").exists():
        resources, design = {"threads": threads, "cache": folder / "cache"}, Design(100, sites)
        counts = nsigma.simulate(
            truth,
            design.n,
            replicates=LOCI,
            simulator=WrightFisher(group_size=1),
            seed=derive_seed(0, "many loci", sites, number),
            **resources,
        )
        loci = [Spectrum.from_design(values, design) for values in observe(counts, design)]
        nsigma.fit(loci, method="mcmc", on_answers=len, **resources).save(place)
    return nsigma.load(place)


def forecast_beside_fits(sites, folder, threads):
    """The widths of the intervals in decades, at the first truth."""
    truth, names = TRUTHS[sites][0], (*CORE, "Nsigma")
    options = {"simulator": "exact", "threads": threads, "cache": folder / "cache"}
    ridge = nsigma.ridge(truth, 100, sites=sites, loci=LOCI, what_would_help=False, **options)
    numbers = range(0, SETS, len(TRUTHS[sites]))
    fits = [fitted(sites, number, truth, folder, threads) for number in numbers]
    for name in names:
        forecast, *found = (width(result.draws[name]) for result in (ridge, *fits))
        print(f"  {name}: forecast {forecast:.3f}, median of the fits {np.median(found):.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", nargs="+", default=list(TRUTHS), choices=TRUTHS)
    parser.add_argument("--folder", type=Path, default=Path("build/many_loci"))
    parser.add_argument("--threads", type=int, default=2)
    args, passed = parser.parse_args(), True
    for sites in args.sites:
        covered, ridges, poor = [], 0, 0
        for number in range(SETS):
            truth = TRUTHS[sites][number % len(TRUTHS[sites])]
            fit = fitted(sites, number, truth, args.folder, args.threads)
            spans = {name: interval(fit.draws[name]) for name in CORE}
            covered.append([x["low"] < getattr(truth, k) < x["high"] for k, x in spans.items()])
            verdict = judge_fit(fit)["quantities"]["Ns"]["verdict"]
            ridges += verdict == "ridge"
            poor += fit.checks["predictive"]["poor"]
            estimates = ", ".join(map(estimate_text, spans.values()))
            print(f"{sites} {number}: {truth}: {estimates}; Ns is {verdict}", flush=True)
        counts = np.sum(covered, axis=0)
        print(f"{sites}: of {SETS} sets, Ns, NUd and NUn are covered in {counts}.")
        print(f"{ridges} are on a ridge, and {poor} fit poorly.")
        forecast_beside_fits(sites, args.folder, args.threads)
        passed &= counts.min() >= LEAST_COVERED if sites == "split" else ridges >= LEAST_RIDGES
    sys.exit(int(not passed))


if __name__ == "__main__":
    main()
