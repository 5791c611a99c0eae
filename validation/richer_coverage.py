"""Train on `exact` with growth, a DFE or both, and cover loci from individual-based simulation.

n = 100, split sites, unfolded, default budgets. The times are those of one core, and are a first
run's only with an empty cache. Coverages are given with median widths, in decades.
"""

import argparse
import sys
import time
from dataclasses import replace

import numpy as np
from individual_loci import PRIORS, individual_loci

from nsigma.assumptions import problem_of
from nsigma.infer import ABC, MCMC, NPE
from nsigma.resources import open_workspace
from nsigma.spectra import Design

DESIGN, SEED, DRAWS = Design(100, "split"), 1, 2000
# The median widths of an independent implementation, which ours may exceed by a tenth.
GROWTH = {"Ns": 0.96, "NUd": 0.42, "NUn": 0.30, "growth": 1.29, "growth_time": 1.18}
DFE = {"Ns": 1.85, "NUd": 0.44, "NUn": 0.21, "dfe_shape": 1.08}
BOTH = {"Ns": 1.95, "NUd": 0.57, "NUn": 0.35, "growth": 1.17, "growth_time": 1.19}
WIDTHS = {"growth": GROWTH, "dfe": DFE, "growth,dfe": BOTH | {"dfe_shape": 1.02}}


def measure(label, method, prior, loci, count=1000):
    """Print, and return by quantity, the coverage and median width on the first `count` loci."""
    data, posteriors = [[locus] for locus in loci.spectra()[:count]], []
    with open_workspace({"threads": 1}) as workspace:
        start = time.process_time()
        sampler = method.prepare(problem_of((DESIGN,), prior, "exact", SEED), workspace)
        prepared = time.process_time()
        for first in range(0, count, sampler.batch_size):
            batch = data[first:][: sampler.batch_size]
            posteriors += sampler.posteriors(batch, DRAWS, SEED + first, workspace)
        fitted = time.process_time()
    draws = prior.reported(np.concatenate([np.concatenate(x.unit) for x in posteriors]))
    coverage, widths = {}, {}
    for name in (*prior.names, "Nsigma", "NUtot"):
        low, high = np.quantile(draws[name].reshape(count, -1), [0.05, 0.95], axis=1)
        truth = loci.truth[name][:count]
        coverage[name] = np.mean((low <= truth) & (truth <= high))
        widths[name] = np.median(np.log10(high / low))
    unconverged = sum(not x.diagnostics.get("converged", True) for x in posteriors)
    print(
        f"{label}, {count} loci ({prepared - start:.0f} s to train, {fitted - prepared:.0f} s to "
        f"fit, {unconverged} unconverged):",
        ", ".join(f"{name} {coverage[name]:.1%} ({widths[name]:.3f})" for name in coverage),
        flush=True,
    )
    return coverage, widths


def npe(model):
    coverage, widths = measure(f"NPE, {model}", NPE(), PRIORS[model], individual_loci(model))
    return all(
        0.87 <= coverage[name] <= 0.93 and widths[name] <= 1.1 * most
        for name, most in WIDTHS[model].items()
    )


def other_method(method, model="growth,dfe"):
    label = f"{method.name.upper()}, {model}"
    coverage, _ = measure(label, method, PRIORS[model], individual_loci(model), 200)
    return all(coverage[name] >= 0.85 for name in PRIORS[model].names)


def part_of_a_molecule(share, model="growth"):
    loci = individual_loci(model)
    seen = loci._replace(selected=np.random.default_rng(SEED).binomial(loci.selected, share))
    prior = replace(PRIORS[model], sequenced=share)
    coverage, _ = measure(f"NPE, {model}, sequenced = {share}", NPE(), prior, seen)
    return all(0.87 <= coverage[name] <= 0.93 for name in ("Ns", "Nsigma"))


STUDIES = {
    **{f"npe-{model}": lambda model=model: [npe(model)] for model in PRIORS},
    "abc": lambda: [other_method(ABC())],
    "mcmc": lambda: [other_method(MCMC())],
    "sequenced": lambda: [part_of_a_molecule(share) for share in (0.1, 0.3)],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    failed = [name for name in parser.parse_args().studies if not all(STUDIES[name]())]
    print(f"FAILED: {', '.join(failed)}." if failed else "Passed.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
