"""How often a default fit claims selection: in neutral, growing populations, and under selection.

The neutral loci are from msprime, with about as many sites as the Yoruba example: 289 neutral and
136 that are counted as selected.
"""

import argparse
import logging

import msprime
import numpy as np

import nsigma
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.records.linked import EVIDENCE
from nsigma.simulators import Exact, Simulations, observe
from nsigma.spectra import Design

N, SITES = 100, (289, 136)
# By what factor the size grew, and over how many N generations.
HISTORIES = [(10, 0.3), (30, 1), (1000, 0.1), (1000, 2), (10_000, 3), (100_000, 1), (100_000, 3)]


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


def evidence(spectrum, model):
    """Whether the model favours selection; None if its shipped estimator refuses the locus."""
    estimator = nsigma.pretrained(N, sites=spectrum.sites, model=model)
    try:
        estimator.require_usual(spectrum)
        return estimator.evidence([spectrum])["factor"] >= EVIDENCE
    except TrainingRangeError:
        return None


def claimed(spectrum):
    """A whole default fit, which keeps to the shipped network where a user's would train."""
    # A model with growth that is against selection settles it, in a hundredth of the time.
    if evidence(spectrum, "growth") is False:
        return False
    estimator = nsigma.pretrained(N, sites=spectrum.sites)
    fit = nsigma.fit(spectrum, estimator=estimator, draws=1000, threads=1)
    return fit.checks["linked"]["standing"] == "shown"


def rates(loci, sites):
    """The shares with evidence at constant size, and with a claim."""
    design = Design(N, sites)
    spectra = [nsigma.Spectrum.from_design(counts, design) for counts in observe(loci, design)]
    fooled = [evidence(x, None) is not False for x in spectra]
    return f"{np.mean(fooled):.1%} → {np.mean(list(map(claimed, spectra))):.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loci", type=int, default=200)
    count = parser.parse_args().loci
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    print("| loci | pooled sites | split sites |")
    cases = {
        f"neutral, {growth:,}-fold growth over {time}": neutral_loci(growth, time, count, seed)
        for seed, (growth, time) in enumerate(HISTORIES, start=1)
    }
    point, simulator = nsigma.Parameters(30, 100, 60), Exact(group_size=1)
    cases[str(point)] = nsigma.simulate(point, N, replicates=count, simulator=simulator, seed=1)
    for name, loci in cases.items():
        print(f"| {name} | {rates(loci, 'all')} | {rates(loci, 'split')} |", flush=True)


if __name__ == "__main__":
    main()
