"""How far each method's posterior of one locus lies from a reference posterior.

A reference pools two methods that share no simulations: NPE, and a likelihood ratio sampled by
importance. Both get several times a fit's budget. Their region comes from the shipped estimator,
and so owes nothing to the pilot run of a fit. It takes about an hour of one core. Draws are
kept in `--folder`, so a stopped run goes on where it was.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import torch
from sbi.utils.metrics import c2st
from scipy.special import softmax

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.infer import MCMC, NPE
from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.core.problem import Problem
from nsigma.infer.mcmc.likelihoods import RatioNetwork
from nsigma.infer.npe.network import PosteriorNetwork
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models.parameter_table import CORE
from nsigma.models.region import Region
from nsigma.runs.workspace import Workspace
from nsigma.simulators import observe
from nsigma.simulators.registry import resolve_simulator
from nsigma.spectra import Design
from nsigma.spectra.mutations import spectrum_of_locus

PRIOR, DRAWS, LEVELS = Prior(), 100_000, [0.05, 0.5, 0.95]
REAL = ("yoruba", "yoruba-sites", "fin-whale", "tuberculosis", "zika")
# The truth, the sites and the simulator of loci with 100 genomes.
SIMULATED = {
    "split": (Parameters(5, 50, 300), "split", "coarse"),
    "split-weak": (Parameters(3, 1000, 300), "split", "coarse"),
    "split-background": (Parameters(100, 200, 300), "split", "coarse"),
    "split-small": (Parameters(10, 20, 10), "split", "coarse"),
    "split-exact": (Parameters(10, 40, 60), "split", "exact"),
    "ridge": (Parameters(10, 1000, 1000), "all", "coarse"),
    "ridge-exact": (Parameters(30, 1000, 1000), "all", "exact"),
}
METHODS = ("npe", "abc", "mcmc")
# For a reference: the loci simulated, by simulator, and those shown in training, by sites.
BUDGETS = {"coarse": 1_000_000, "exact": 250_000}
EXPOSURES = {"split": 2_000_000, "all": 4_000_000}
# In decades: between the references; and for a method, in the median locus and in identified ones.
AGREEMENT, IN_MEDIAN, IN_IDENTIFIED = 0.04, 0.05, 0.08


def problem_of(name):
    if name in REAL:
        locus, simulator = spectrum_of_locus(nsigma.example(name)), "coarse"
    else:
        truth, sites, simulator = SIMULATED[name]
        counts, design = (
            nsigma.simulate(truth, 100, simulator=simulator, seed=1),
            Design(100, sites),
        )
        locus = Spectrum.from_design(observe(counts, design)[0], design)
    return locus, Problem((locus.design,), PRIOR, resolve_simulator(simulator), seed=0)


def shipped(locus, problem, workspace):
    return ShippedEstimator(problem).sample(locus, 10_000, seed=0)


def narrowed(locus, problem, seed):
    draws = ShippedEstimator(problem).sample(locus, 5000, seed=0)
    return replace(problem, region=Region.around(draws, PRIOR), seed=seed)


def trained(method, network, problem, workspace):
    """The method, with a reference's budget, and that much longer training of its network."""
    design, budget = problem.designs[0], BUDGETS[problem.simulator.name]
    exposures = EXPOSURES[design.sites] / problem.table(design).effort
    with mock.patch.object(network, "exposures", exposures):
        return method(budget).prepare(problem, workspace)


def reference_by_npe(locus, problem, workspace):
    sampler = trained(NPE, PosteriorNetwork, narrowed(locus, problem, seed=101), workspace)
    # This raises an error if the region cuts the posterior short.
    return PRIOR.from_unit(sampler.posterior([locus], DRAWS, 0, workspace).unit[0])


def reference_by_ratio(locus, problem, workspace):
    problem, rng = narrowed(locus, problem, seed=102), np.random.default_rng(0)
    log_likelihood = trained(MCMC, RatioNetwork, problem, workspace).log_likelihood([locus])
    batches = [problem.sample_unit(DRAWS, rng) for _ in range(10)]
    weights = softmax(np.concatenate([log_likelihood(PRIOR.from_unit(x)) for x in batches]))
    return PRIOR.from_unit(rng.choice(np.concatenate(batches), DRAWS, p=weights))


def default_fit(method):
    def draws(locus, problem, workspace):
        resources = {"threads": workspace.threads, "cache": workspace.cache}
        options = {"simulator": problem.simulator, "pretrained": False, "on_answers": len}
        return nsigma.fit(locus, method=method, **options, **resources).draws

    return draws


SOURCES = {"reference-npe": reference_by_npe, "reference-ratio": reference_by_ratio}
SOURCES |= {"shipped": shipped} | {method: default_fit(method) for method in METHODS}


def log_draws(name, source, folder, threads):
    """Decimal logarithms of Ns, NUd and NUn, in columns."""
    if not (path := folder / f"{name}.{source}.npy").exists():
        # A reference's many simulations are not worth keeping.
        cache = folder / "cache" if source in METHODS else None
        draws = SOURCES[source](*problem_of(name), Workspace(threads, cache))
        np.save(path, np.log10([draws[key] for key in CORE]).T)
    return np.load(path)


def worst_quantile(first, second):
    return np.abs(np.quantile(first, LEVELS, axis=0) - np.quantile(second, LEVELS, axis=0)).max()


def classifier_score(first, second):
    """How often a classifier tells 1,000 draws of each apart. Guessing gives 0.5."""
    rng = np.random.default_rng(0)
    return float(c2st(*(torch.tensor(rng.permutation(x)[:1000]) for x in (first, second))))


def is_identified(reference, sites):
    """Whether the data identify all three parameters."""
    draws = PRIOR.reported(PRIOR.to_unit(dict(zip(CORE, 10**reference.T, strict=True))))
    verdicts = identifiability(draws, PRIOR, sites)["quantities"]
    return all(verdicts[name]["verdict"] == "identified" for name in CORE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loci", nargs="*", default=[*REAL, *SIMULATED])
    parser.add_argument("--folder", type=Path, default=Path("build/reference_posteriors"))
    parser.add_argument("--methods", nargs="*", default=METHODS, choices=METHODS)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    judged = [*args.methods, "shipped"]
    print("The worst quantile, in decades, and (C2ST)")
    print(f"| locus | identified | references | {' | '.join(judged)} |")
    gaps, identified, errors, scores = [], [], [], []
    for name in args.loci:
        by_npe, by_ratio, *found = (
            log_draws(name, source, args.folder, args.threads)
            for source in ("reference-npe", "reference-ratio", *judged)
        )
        reference = np.concatenate([by_npe, by_ratio])
        gaps.append(worst_quantile(by_npe, by_ratio))
        identified.append(is_identified(reference, problem_of(name)[0].sites))
        errors.append([worst_quantile(draws, reference) for draws in found])
        scores.append([classifier_score(draws, reference) for draws in found])
        cells = [f"{x:.3f} ({y:.2f})" for x, y in zip(errors[-1], scores[-1], strict=True)]
        print(f"| {name} | {identified[-1]} | {gaps[-1]:.3f} | {' | '.join(cells)} |", flush=True)
    in_median = np.median(errors, axis=0)
    in_identified = np.array(errors)[identified].max(axis=0, initial=0)
    for k, method in enumerate(judged):
        print(
            f"{method}: {in_median[k]:.3f} in the median locus, {in_identified[k]:.3f} in the "
            f"worst identified one; median C2ST {np.median(scores, axis=0)[k]:.2f}"
        )
    # The shipped estimator is measured, and held to no limit.
    accurate = np.all(in_median[:-1] <= IN_MEDIAN) and np.all(in_identified[:-1] <= IN_IDENTIFIED)
    sys.exit(int(max(gaps) > AGREEMENT or not accurate))


if __name__ == "__main__":
    main()
