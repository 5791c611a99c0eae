"""Check the linkage blocks, and fits with them, against fwdpy11 with crossovers and msprime.

    python validation/recombination.py [STUDY ...]

Fits have n = 100, split sites and default budgets, and coverages come with median widths in
decades. The loci are those of recombining_loci.py, and networks are kept in nsigma's cache.
"""

import argparse
import logging
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from block_constants import NEUTRAL, neutral_branches, summaries
from individual_loci import IndividualLoci, intervals
from recombining_loci import FAST, LOCI, POINTS, PRIOR, Loci, n, population
from richer_coverage import SEED, measure

import nsigma
from nsigma import Parameters, Prior
from nsigma.infer import ABC, MCMC
from nsigma.models.prior import with_derived
from nsigma.runs.seeds import generator
from nsigma.simulators import Exact
from nsigma.spectra.transforms import project

# Means are compared in a sample of this size, since whole generations give one of 100 too many
# singletons.
SMALLER = 40
NAMES = ("Ns", "NUd", "NUn", "NR")
TIED = Prior(PRIOR.Ns, PRIOR.NUd, (10, 600), recombination_ratio=0.5)
RANGES_OF_NR = ((1, 7), (7, 45), (45, 300))


def loci_of(kind: str) -> IndividualLoci:
    return observed([population(kind, index) for index in range(LOCI[kind])])


def observed(found: list[Loci], first_seed: int = 0) -> IndividualLoci:
    """The populations' truths, and a spectrum of each with its own neutral sites."""
    names = (*NAMES, "growth", "growth_time")
    truth = {name: np.array([getattr(x.parameters, name) for x in found]) for name in names}
    values = np.array([x.spectrum(seed).values for seed, x in enumerate(found, first_seed)])
    return IndividualLoci(with_derived(truth), values[:, 0], values[:, 1])


def means() -> bool:
    errors = {"exact": [], "coarse": []}
    print("Errors of sites, singletons and diversity, neutral then selected, and fwdpy11's own")
    for k, p in enumerate(POINTS):
        runs = [population("points", j) for j in range(k, LOCI["points"], len(POINTS))]
        spectra = np.concatenate([np.stack([p.NUn * x.branches, x.selected], 1) for x in runs])
        theirs = summaries(project(spectra, SMALLER))
        batches = np.array([x.mean(axis=0) for x in np.array_split(theirs, 4 * len(runs))])
        noise = batches.std(axis=0, ddof=1) / batches.mean(axis=0) / len(batches) ** 0.5
        for simulator in ["exact"] + (["coarse"] if p.names == NAMES else []):
            mean = nsigma.expected_sfs(p, SMALLER, simulator=simulator, seed=k)
            error = summaries(np.array([mean.neutral, mean.selected])) / theirs.mean(axis=0) - 1
            errors[simulator].append(error)
            cells = " ".join(f"{x:+6.1%}" for x in error)
            print(f"{simulator:7}{cells}  ±{noise.max():.1%}  {nsigma.predict(p).regime:13}{p}")
    for simulator, found in errors.items():
        print(
            f"{simulator}: median {np.median(np.abs(found)):.1%}, worst {np.abs(found).max():.1%}"
        )
    return np.median(np.abs(errors["exact"])) < 0.03 and np.abs(errors["exact"]).max() <= 0.12


def neutral() -> bool:
    print("Without selection, at NUn = 60: sites, singletons and diversity, ours (msprime's)")
    passed = True
    for NR in NEUTRAL:
        counts = generator(NR, "neutral").poisson(60 * neutral_branches(n, NR))
        loci = nsigma.simulate(Parameters(0, 0, 60, NR=NR), n, replicates=4000, seed=NR)
        ours, theirs = summaries(loci.neutral[:, None]), summaries(counts[:, None])
        for label, of, most in (("mean", np.mean, 0.05), ("variance", np.var, 0.5)):
            a, b = of(ours, axis=0), of(theirs, axis=0)
            cells = (f"{x:,.0f} ({y:,.0f})" for x, y in zip(a, b, strict=True))
            print(f"NR = {NR:<4}{label:9}", ", ".join(cells))
            passed &= np.abs(np.log(a / b)).max() < most
    return passed


def coverage(estimator, loci: IndividualLoci, names) -> tuple[dict, dict]:
    """For each name and locus, whether the interval holds the truth, and its width.

    A locus that the estimator refuses counts as a miss, and has no width.
    """
    found = intervals(estimator, loci.spectra(), draws=1999)
    ends = {k: found[k] for k in names}
    held = {k: (low <= loci.truth[k]) & (loci.truth[k] <= high) for k, (low, high) in ends.items()}
    return held, {k: np.log10(high / low) for k, (low, high) in ends.items()}


def show(label: str, held: dict, widths: dict, rows=slice(None)) -> None:
    cells = (f"{k} {held[k][rows].mean():.1%} ({np.nanmedian(widths[k][rows]):.3f})" for k in held)
    count, refused = len(held["Ns"][rows]), np.isnan(widths["Ns"][rows]).sum()
    print(f"{label}, {count} loci, {refused} refused:", ", ".join(cells), flush=True)


def shipped_and_trained(label: str, prior: Prior, loci: IndividualLoci, names) -> bool:
    """Both must cover 85%, and the shipped intervals be at most 1.15 times as wide."""
    found = []
    for kind, estimator in {
        "shipped": nsigma.pretrained(n, sites="split", prior=prior),
        "trained": nsigma.train(n, sites="split", prior=prior, seed=SEED),
    }.items():
        found.append(coverage(estimator, loci, names))
        show(f"{label}, {kind}", *found[-1])
    (_, shipped), (_, trained) = found
    is_narrow = all(np.nanmedian(shipped[k]) <= 1.15 * np.nanmedian(trained[k]) for k in names)
    return is_narrow and all(held[k].mean() >= 0.85 for held, _ in found for k in names)


def npe() -> bool:
    return shipped_and_trained("NPE", PRIOR, loci_of("prior"), NAMES)


def without_NR() -> bool:
    """A model with crossovers should be at least as sharp as one that ignores them."""
    loci, design = loci_of("prior"), {"n": n, "sites": "split"}
    ours = coverage(nsigma.pretrained(**design, prior=PRIOR), loci, NAMES)
    without = nsigma.pretrained(**design, prior=PRIOR.without(["NR"]), model="exact")
    show("exact without NR", *(theirs := coverage(without, loci, NAMES[:3])))
    for low, high in RANGES_OF_NR:
        rows = (low <= loci.truth["NR"]) & (loci.truth["NR"] < high)
        show(f"  NPE, NR {low}-{high}", *ours, rows)
        show(f"  exact without NR, NR {low}-{high}", *theirs, rows)
    return all(np.nanmedian(ours[1][k]) <= np.nanmedian(theirs[1][k]) for k in theirs[1])


def default() -> bool:
    """What `--model recombination` does, with the default prior."""
    prior = Prior().with_model("recombination")
    return shipped_and_trained("NPE, default prior", prior, loci_of("prior"), NAMES)


def tied_loci(first_seed: int = 0, repeats: int = 1) -> IndividualLoci:
    """Neutral sites are laid afresh, so many times, so that NR is half of NUn in every locus."""
    found = [population("prior", index) for index in range(LOCI["prior"])]
    found = [x._replace(parameters=replace(x.parameters, NUn=2 * x.parameters.NR)) for x in found]
    found = [x for x in found if TIED.NUn[0] <= x.parameters.NUn for _ in range(repeats)]
    return observed(found, first_seed)


def ratio() -> bool:
    return shipped_and_trained("NPE, NR = NUn / 2", TIED, tied_loci(), NAMES[:3])


def ratio_errors() -> bool:
    """Tell the trained network's error from the blocks': their own loci show only the first."""
    estimator = nsigma.train(n, sites="split", prior=TIED, seed=SEED)
    theirs = tied_loci(first_seed=1000, repeats=4)
    truths = Parameters.of({name: theirs.truth[name] for name in NAMES})
    ours = nsigma.simulate(truths, n, simulator=Exact(group_size=1), seed=3)
    sources = {
        "fwdpy11, four sets of neutral sites each": theirs,
        "blocks": IndividualLoci(theirs.truth, ours.neutral, ours.selected),
    }
    passed = True
    for label, loci in sources.items():
        held, widths = coverage(estimator, loci, NAMES[:3])
        show(f"NPE, NR = NUn / 2, trained, on {label}", held, widths)
        passed &= held["NUn"].mean() >= 0.85
    return passed


def other_method(method) -> bool:
    coverage, _ = measure(method.name.upper(), method, PRIOR, loci_of("prior"), LOCI["prior"])
    return all(coverage[name] >= 0.85 for name in NAMES)


def growth() -> bool:
    prior = replace(PRIOR, NR=(1, 1000)).with_model("growth")
    loci, estimator = loci_of("fast"), nsigma.pretrained(n, sites="split", prior=prior)
    held, widths = coverage(estimator, loci, NAMES)
    poor = np.array(
        [nsigma.fit(x, estimator=estimator).checks["predictive"]["poor"] for x in loci.spectra()]
    )
    for k, p in enumerate(FAST):
        show(f"Growth free, {p}", held, widths, rows := slice(k, None, len(FAST)))
        print(f"  the predictive check rejects {poor[rows].mean():.0%}")
    show("Growth free, both", held, widths)
    return held["Ns"].mean() >= 0.8 and poor.mean() <= 0.15


STUDIES = {
    "means": means,
    "neutral": neutral,
    "npe": npe,
    "without_NR": without_NR,
    "ratio": ratio,
    "ratio_errors": ratio_errors,
    "abc": partial(other_method, ABC()),
    "mcmc": partial(other_method, MCMC()),
    "growth": growth,
    "default": default,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    failed = [name for name in parser.parse_args().studies if not STUDIES[name]()]
    print(f"FAILED: {', '.join(failed)}." if failed else "Passed.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
