"""Measure how often the predictive check warns, and what the verdict says of neutral data.

    python validation/model_checks.py

Every locus has n = 107 and is fitted by a shipped estimator under the reference prior. With
--models, the loci and the fits have growth, a DFE or both instead.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import product

import msprime
import numpy as np

import nsigma
from nsigma.infer import Fit
from nsigma.infer.checks.every_fit import judge_fit
from nsigma.infer.checks.predictive import predictive_check
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.models import REFERENCE_PRIOR, Parameters
from nsigma.runs.workspace import Workspace

N, LOCI, DISTORTED = 107, 120, 30
# About the estimate for the example.
TYPICAL = nsigma.Parameters(Ns=10, NUd=40, NUn=60)


def fit_each(rows: Iterable[np.ndarray], sites: str) -> list[Fit]:
    """Fit loci of shape (2, n-1), pooled or split, and skip the slower check across models."""
    estimator = nsigma.pretrained(N, sites=sites, prior=REFERENCE_PRIOR)
    spectra = [
        nsigma.Spectrum(row if sites == "split" else row.sum(axis=0), N, sites=sites)
        for row in rows
        if row.any()
    ]
    fits, template = [], nsigma.fit(spectra[0], estimator=estimator)
    for seed, spectrum in enumerate(spectra):
        with suppress(TrainingRangeError):
            draws = estimator.sample(spectrum, 4000, seed)
            fit = replace(template, data=(spectrum,), draws=draws, seed=seed, diagnostics={})
            checks = {
                "predictive": predictive_check(fit, Workspace(1))[0],
                "identifiability": judge_fit(fit),
            }
            fits.append(replace(fit, checks=checks))
    if len(fits) < len(spectra):
        print(f"(The estimator refused {len(spectra) - len(fits)} of the following loci.)")
    return fits


def simulate(parameters: nsigma.Parameters, count: int, simulator: str = "coarse") -> np.ndarray:
    loci = nsigma.simulate(parameters, N, replicates=count, simulator=simulator, seed=2)
    return np.stack([loci.neutral, loci.selected], axis=1)


def distortions() -> dict[str, np.ndarray]:
    rng, loci = np.random.default_rng(3), simulate(TYPICAL, DISTORTED)
    flipped = rng.binomial(loci, 0.1)
    filtered = loci.copy()
    filtered[..., 0] = rng.binomial(loci[..., 0], 0.2)
    unlinked = simulate(nsigma.Parameters(10, 40, 60), 10 * DISTORTED).reshape(-1, 10, 2, N - 1)
    two_demes = msprime.Demography.island_model([1, 1], migration_rate=0.1)
    trees = msprime.sim_ancestry(
        {0: 60, 1: N - 60}, demography=two_demes, ploidy=1, num_replicates=DISTORTED, random_seed=4
    )
    lengths = [t.allele_frequency_spectrum(mode="branch", polarised=True)[1:N] for t in trees]
    return {
        "10% mispolarised": loci - flipped + flipped[..., ::-1],
        "80% of singletons lost": filtered,
        "ten unlinked parts": rng.binomial(unlinked.sum(axis=1), 0.1),
        "two demes": rng.poisson(np.array(lengths)[:, None] * [[10], [5]]),
    }


def report(label: str, fits: list[Fit]) -> None:
    checks = [fit.checks["predictive"] for fit in fits]
    causes = Counter(check["causes"][0][:40] for check in checks if check["poor"])
    print(f"{label:<32} warns on {causes.total()} of {len(fits)}: {dict(causes.most_common(3))}")


def richer_models(count: int = 30) -> None:
    """False alarms, where each replicate shares its trajectory with seven others."""
    for model in ("growth", "dfe", "growth,dfe"):
        prior = replace(REFERENCE_PRIOR, NUn=(10, 300)).with_model(model)
        loci = simulate(Parameters.of(prior.sample(count, seed=1)), count, "exact")
        estimator = nsigma.pretrained(N, sites="split", prior=prior)
        spectra = enumerate(nsigma.Spectrum(row, N, sites="split") for row in loci)
        fits = [nsigma.fit(x, estimator=estimator, draws=4000, seed=seed) for seed, x in spectra]
        report(f"{model}, split sites", fits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", action="store_true")
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    if parser.parse_args().models:
        richer_models()
        return
    prior = Parameters.of(REFERENCE_PRIOR.sample(LOCI, seed=1))
    for simulator in ("coarse", "exact"):
        loci = simulate(prior, LOCI, simulator)
        for sites in ("all", "split"):
            report(f"{simulator} simulator, {sites} sites", fit_each(loci, sites))
    for label, loci in distortions().items():
        report(label, fit_each(loci, "all"))
    neutral_verdicts()


def neutral_verdicts() -> None:
    for NUd, sites in product((30, 500), ("all", "split")):
        neutral = simulate(nsigma.Parameters(Ns=0, NUd=NUd, NUn=50), LOCI // 4)
        found = [fit.checks["identifiability"] for fit in fit_each(neutral, sites)]
        rows = [each["quantities"]["Nsigma"] for each in found]
        bounds = [row["bound"] for row in rows if row["verdict"] == "upper bound"]
        print(
            f"Ns = 0, NUd = {NUd}, {sites} sites:",
            f"{dict(Counter(each['situation'] for each in found))};",
            f"Nsigma {dict(Counter(row['verdict'] for row in rows))};",
            f"median bound {np.median(bounds):.2g}",
        )


if __name__ == "__main__":
    main()
