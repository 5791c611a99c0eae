"""How often a default fit claims selection: in neutral, growing populations, and under selection.

The neutral loci are from msprime, with about as many sites as the Yoruba example: 289 neutral and
136 that are counted as selected. Predictive checks and reports are left out, as they claim nothing.
"""

import argparse

import msprime
import numpy as np

import nsigma
from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.simulators import Exact, Simulations, observe
from nsigma.spectra import Design

N, SITES = 100, (289, 136)


def neutral_loci(growth, time, count, seed):
    demography = msprime.Demography()
    demography.add_population(initial_size=growth, growth_rate=np.log(growth) / time)
    demography.add_population_parameters_change(time, initial_size=1, growth_rate=0)
    trees = msprime.sim_ancestry(
        N, ploidy=1, demography=demography, num_replicates=count, random_seed=seed
    )
    lengths = np.array([t.allele_frequency_spectrum(mode="branch", polarised=True) for t in trees])
    shares, rng = lengths[:, 1:N].clip(0) / lengths.sum(axis=1).mean(), np.random.default_rng(seed)
    return Simulations(*(rng.poisson(sites * shares) for sites in SITES), np.arange(count))


def shows_selection(spectrum, model):
    estimator = nsigma.pretrained(N, sites=spectrum.sites, model=model)
    try:
        estimator.require_usual(spectrum)
        draws = estimator.sample(spectrum, 4000, seed=1)
    except OutOfReachError:
        return False
    return identifiability(draws, estimator.prior, spectrum.sites)["situation"] != "neutral"


def rates(loci, sites, model):
    """The shares with evidence at constant size, and with a claim: evidence under growth too."""
    design = Design(N, sites)
    spectra = [nsigma.Spectrum.from_design(counts, design) for counts in observe(loci, design)]
    first = [x for x in spectra if shows_selection(x, None)]
    # A fit whose own model has growth needs no other evidence.
    claims = sum(shows_selection(x, model or "growth") for x in (spectra if model else first))
    return f"{len(first) / len(spectra):.1%} | {claims / len(spectra):.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loci", type=int, default=200)
    parser.add_argument("--model", choices=("growth", "growth,dfe"), help="in place of the default")
    args = parser.parse_args()
    count, model = args.loci, args.model
    print("| loci | pooled: at constant size | claimed | split: at constant size | claimed |")
    for k, (growth, time) in enumerate((g, t) for g in (3, 10, 30) for t in (0.03, 0.3, 1)):
        loci = neutral_loci(growth, time, count, seed=k + 1)
        cells = rates(loci, "all", model), rates(loci, "split", model)
        print(f"| neutral, {growth}-fold over {time} |", " | ".join(cells), "|", flush=True)
    point = nsigma.Parameters(30, 100, 60)
    loci = nsigma.simulate(point, N, replicates=count, simulator=Exact(group_size=1), seed=1)
    print(f"| {point} | {rates(loci, 'all', model)} | {rates(loci, 'split', model)} |")


if __name__ == "__main__":
    main()
