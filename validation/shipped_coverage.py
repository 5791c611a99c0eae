"""How often the shipped estimators' 90% intervals hold the truth, on fresh, independent loci.

designs: each model's own simulator and default prior, at five sample sizes, for every kind of
    sites, folded and not.
variants: likewise at n = 100, with masks, projection, part of a molecule and a site ratio.
individuals: individual-based loci, under narrower priors.
widths: the median widths, against those of an estimator trained for that design and prior alone.
pooled: the same for pooled sites at the paper's point, (5, 50, 300), under two priors.
large: as designs, for split sites in more genomes than the network knows, which it subsamples.
growth: the median widths under the default range of growth, against a range of up to 200-fold.
"""

import argparse
from dataclasses import replace

import numpy as np
from individual_loci import PRIORS, individual_loci, intervals

import nsigma
from nsigma import Parameters, Spectrum
from nsigma.infer.core.problem import Problem
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models import REFERENCE_PRIOR
from nsigma.models.registry import MODELS, shipped_models
from nsigma.runs.seeds import derive_seed, generator
from nsigma.simulators import Coarse, Exact, Simulations, WrightFisher
from nsigma.simulators.observation import observe_draws
from nsigma.simulators.registry import resolve_simulator
from nsigma.spectra import SITES, Design

SIZES = (12, 37, 100, 350, 1000)
# The growth prior's ranges of the first three, for the model with neither growth nor a DFE.
NARROW = {"coarse": REFERENCE_PRIOR, "exact": PRIORS["growth"].without(["growth", "growth_time"])}
NARROW |= PRIORS


def fresh_loci(model, prior, n, loci, simulator=None):
    """The truth and the loci, from seeds that training never used."""
    simulator = simulator or (Coarse() if model == "coarse" else Exact(group_size=1))
    unit = generator(1, "validation", model, n).random((loci, len(prior.names)))
    seed = derive_seed(1, "validation loci", model, n)
    rows = Parameters.of(prior.from_unit(unit))
    return prior.reported(unit), nsigma.simulate(rows, n, simulator=simulator, seed=seed, threads=1)


def shipped(model, prior, design):
    return ShippedEstimator(
        Problem((design,), prior, resolve_simulator(MODELS[model].simulator), 0)
    )


def observed(estimator, truth, loci):
    """The loci as spectra of the estimator's design."""
    design, draws = estimator.design, estimator.prior.completed(truth)
    counts = observe_draws(loci, design, draws, np.random.default_rng(1))
    return [Spectrum.from_design(each, design) for each in counts]


def coverage(label, estimator, truth, loci):
    found = intervals(estimator, observed(estimator, truth, loci))
    truth = truth | {"s_over_Un": truth["Ns"] / truth["NUn"]}
    answered = np.isfinite(found["Ns"][0])
    held = {
        name: 100 * np.mean(((low <= truth[name]) & (truth[name] <= high))[answered])
        for name, (low, high) in found.items()
    }
    cells = " ".join(f"{k} {x:.1f}{'' if 87 <= x <= 93 else '!'}" for k, x in held.items())
    print(f"{estimator.model} | {label} | {cells} | refused {np.sum(~answered)}", flush=True)


def designs(model, args):
    prior = nsigma.Prior().with_model(MODELS[model].parts)
    for n in args.n or SIZES:
        truth, loci = fresh_loci(model, prior, n, args.loci)
        for design in (Design(n, sites, folded) for sites in SITES for folded in (False, True)):
            coverage(design, shipped(model, prior, design), truth, loci)


def variants(model, args):
    prior, split = NARROW[model], Design(100, "split")
    truth, loci = fresh_loci(model, prior, 100, args.loci)
    for design in (
        replace(split, masked=(1,)),
        Design(100, folded=True, masked=(1, 2)),
        replace(split, masked=(1, 99)),
        Design(80, "split", projected_from=100),
        Design(20, "split", True, projected_from=100),
    ):
        coverage(design, shipped(model, prior, design), truth, loci)
    for share in (0.1, 0.3):
        estimator = shipped(model, replace(prior, sequenced=share), split)
        coverage(f"{split}, sequenced {share}", estimator, truth, loci)
    tied = replace(prior, NUd=nsigma.Prior().NUd, site_ratio=(1.6, 2))
    coverage(
        f"{split}, site_ratio",
        shipped(model, tied, split),
        *fresh_loci(model, tied, 100, args.loci),
    )


def narrow_loci(model, n, count):
    """Individual-based loci; or, for the coarse model, its own."""
    if model in PRIORS:
        found = individual_loci(model, n, count, threads=1)
        return found.truth, Simulations(found.neutral, found.selected, np.arange(count))
    source = None if model == "coarse" else WrightFisher(group_size=1)
    return fresh_loci(model, NARROW[model], n, count, source)


def individuals(model, args):
    for n in args.n or (20, 100):
        truth, loci = narrow_loci(model, n, args.loci)
        for design in (
            Design(n, "split"),
            Design(n, "split", True),
            Design(n),
            Design(n, "neutral"),
        ):
            coverage(design, shipped(model, NARROW[model], design), truth, loci)


def widths(model, args):
    prior = NARROW[model]
    for n in args.n or (100,):
        truth, loci = fresh_loci(model, prior, n, args.loci)
        design = Design(n, args.sites, args.fold)
        own = nsigma.train(
            n,
            sites=design.sites,
            folded=design.folded,
            prior=prior,
            simulator=MODELS[model].simulator,
            seed=1,
            threads=1,
        )
        ours, theirs = (
            intervals(each, observed(each, truth, loci))
            for each in (shipped(model, prior, design), own)
        )
        print(f"{model} | {design} |", *compared(ours, theirs), flush=True)


def pooled(model, args):
    point, design = Parameters(5, 50, 300), Design(100)
    loci = nsigma.simulate(point, design.n, replicates=args.loci, seed=1, threads=1)
    truth = {name: np.full(args.loci, value) for name, value in point.to_dict().items()}
    for prior in (REFERENCE_PRIOR, nsigma.Prior()):
        own = nsigma.train(design.n, prior=prior, seed=1, threads=1)
        ours, theirs = (
            intervals(x, observed(x, truth, loci)) for x in (shipped("coarse", prior, design), own)
        )
        print(f"{prior} |", *compared(ours, theirs), flush=True)


def large(model, args):
    prior = NARROW[model]
    for n in args.n or (2500, 10_000):
        truth, loci = fresh_loci(model, prior, n, args.loci)
        for design in (Design(n, "split"), Design(n, "split", True, (1,)), Design(n)):
            coverage(design, shipped(model, prior, design), truth, loci)


def growth(model, args):
    """The loci grew at most 50-fold, so the wider range is only a cost to them."""
    truth, loci = fresh_loci(model, NARROW[model], 100, args.loci)
    wide = nsigma.Prior().with_model(MODELS[model].parts)
    narrow = replace(wide, growth=(0.5, 200), growth_time=(0.01, 1))
    for design in (Design(100, "split"), Design(100)):
        ours, theirs = (
            intervals(shipped(model, x, design), observed(shipped(model, x, design), truth, loci))
            for x in (wide, narrow)
        )
        print(f"{model} | {design} |", *compared(ours, theirs), flush=True)


def compared(ours, theirs):
    """The median widths in decades, and their ratio."""
    both = np.isfinite(ours["Ns"][0] * theirs["Ns"][0])
    for name in ours:
        a, b = (np.median(np.diff(np.log10(x[name][:, both]), axis=0)) for x in (ours, theirs))
        yield f"{name} {a:.2f}/{b:.2f}={a / b:.2f}"


def main():
    checks = {
        check.__name__: check
        for check in (designs, variants, individuals, widths, pooled, large, growth)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("check", choices=checks)
    parser.add_argument("models", nargs="*", default=list(shipped_models()))
    parser.add_argument("-n", type=int, nargs="+")
    parser.add_argument("--loci", type=int, default=1000)
    parser.add_argument("--sites", choices=SITES, default="split", help="for widths")
    parser.add_argument("--fold", action="store_true", help="for widths")
    args = parser.parse_args()
    for model in args.models:
        checks[args.check](model, args)


if __name__ == "__main__":
    main()
