"""Fits and ridges with crossovers, and the advice that a fit without them gives."""

from dataclasses import replace

import msprime
import numpy as np
import pytest

import nsigma
from nsigma import Parameters, Prior, Spectrum, predict
from nsigma.infer import MCMC
from nsigma.infer.core.problem import Problem
from nsigma.infer.ridge.geometry import QUANTITIES, conserved, ridge_through
from nsigma.report import verdict, write_report
from nsigma.simulators import Coarse
from nsigma.spectra import Design, Reading

n, TRUTH = 20, Parameters(10, 80, 120, NR=30)
RANGES = {"Ns": (1, 50), "NUd": (20, 200), "NUn": (30, 300)}


@pytest.fixture(scope="module")
def locus():
    loci = nsigma.simulate(TRUTH, n, simulator="coarse", seed=1)
    return Spectrum.split(loci.neutral[0], loci.selected[0], n)


@pytest.fixture(scope="module")
def fitted(locus):
    def fit(method, prior):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("nsigma.infer.checks.predictive._MOST", 200)
            options = {"method": method, "simulator": "coarse", "simulations": 1500, "draws": 400}
            return nsigma.fit(locus, prior=prior, **options)

    return fit


def holds(fit, name, truth):
    low, high = np.quantile(fit.draws[name], [0.005, 0.995])
    return low < truth < high


@pytest.mark.parametrize("method", ["npe", "abc", MCMC(max_steps=200)], ids=["npe", "abc", "mcmc"])
def test_each_method_fits_a_known_multiple_of_the_neutral_rate(method, fitted):
    fit = fitted(method, Prior(**RANGES, recombination_ratio=0.25))
    assert fit.draws["NR"] == pytest.approx(fit.draws["NUn"] / 4)
    assert all(holds(fit, name, value) for name, value in TRUTH.to_dict().items())
    # The prior's deviation is 0.66.
    assert np.log(fit.draws["NUn"]).std() < 0.35


def test_a_fit_speaks_of_blocks_and_borrows_no_model_without_them(fitted, tmp_path):
    fit = fitted("npe", Prior(**RANGES, NR=(3, 100)))
    assert holds(fit, "block_share", predict(TRUTH).block_share)
    assert list(fit.checks["robustness"]["models"]) == ["recombination", "growth,recombination"]
    assert not fit.checks["predictive"]["poor"]
    first, _, third = verdict(fit)
    assert "valid with recombination" in first
    assert "do not share one genealogy" in third
    assert "that of a linked block" in " ".join(fit.answers().split())
    assert fit.checks["linked"]["standing"] != "shown"
    assert not fit.findings.cautions
    fit.save(tmp_path)
    assert nsigma.load(tmp_path).summary() == fit.summary()
    write_report(fit, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "with crossovers" in page
    assert "a linked block’s" in page


def test_the_model_has_the_exact_simulator_and_a_shipped_estimator(locus):
    fit = nsigma.fit(locus, prior=Prior(recombination_ratio=0.25), draws=400)
    assert fit.settings["estimator"].startswith("recombination ")
    assert all(holds(fit, name, value) for name, value in TRUTH.to_dict().items())
    assert list(fit.checks["linked"]["bayes_factors"]) == ["growth,recombination"]
    with pytest.raises(
        ValueError, match="none was trained on the exact simulator with dfe and rec"
    ):
        nsigma.pretrained(n, model="dfe,recombination")
    assert nsigma.simulate(TRUTH, n, replicates=8).trajectory.tolist() == [0] * 8


def test_rivals_without_crossovers_are_not_set_against_it(locus):
    with pytest.raises(ValueError, match="rivals have no crossovers"):
        nsigma.compare(locus, model="recombination")


def test_a_known_NR_scales_with_the_length_of_each_locus():
    problem = Problem((Design(n),) * 2, Prior(NR=10), Coarse(), 0, (2, 6))
    assert problem.table(Design(n)).prior.NR == (10, 30)


@pytest.fixture(scope="module")
def smooth():
    trees = msprime.sim_ancestry(
        60, ploidy=1, sequence_length=1, recombination_rate=50, discrete_genome=False, random_seed=1
    )
    lengths = trees.allele_frequency_spectrum(mode="branch", polarised=True)[1:60]
    return np.random.default_rng(0).poisson([100 * lengths, 50 * lengths])


def test_a_smooth_spectrum_is_sent_to_the_model_with_crossovers(smooth):
    fit = nsigma.fit(Spectrum.split(*smooth, 60))
    assert "valid with recombination" in verdict(fit)[0]
    assert 'model="recombination"' in fit.answers()
    (cause,) = fit.checks["predictive"]["causes"]
    assert 'model="recombination"' in cause
    assert "tree=" not in repr(fit)


def test_but_not_if_its_sequences_showed_repeated_mutation(smooth):
    x = Spectrum.split(*smooth, 60)
    fit = nsigma.fit(Spectrum.from_design(x.values, x.design, Reading(repeated_mutations=True)))
    assert fit.checks["predictive"]["too_smooth"]
    assert not fit.findings.recombines
    both = Reading(repeated_mutations=True, recombination=True)
    assert "tree=" not in repr(nsigma.fit(Spectrum.from_design(x.values, x.design, both)))


@pytest.mark.parametrize("sites", ["all", "neutral"])
@pytest.mark.parametrize("point", [Parameters(2, 200, 300, NR=30), Parameters(80, 90, 50, NR=200)])
def test_the_ridge_keeps_what_the_blocks_genealogy_depends_on(point, sites):
    line, kept = ridge_through(point, sites), conserved(point, sites)
    assert line.Ns[-1] > 2 * line.Ns[0]
    for name in (*kept, "NR"):
        assert QUANTITIES[name](line) == pytest.approx(QUANTITIES[name](point), rel=2e-3)


def test_a_forecast_finds_the_blocks_ridge_flat():
    point, prior = Parameters(2, 200, 300, NR=10), Prior((0.3, 30), (20, 1000), (30, 1000), NR=10)
    options = {"simulator": "coarse", "replicates": 500, "what_would_help": False}
    ridge = nsigma.ridge(point, 10, prior=prior, **options)
    assert ridge.follows_theory
    assert "linked block" in " ".join(ridge.verdict())
    Nsigma = predict(ridge.equivalents).Nsigma
    assert Nsigma == pytest.approx(predict(point).Nsigma, rel=2e-3)
    assert Nsigma[0] < 0.85 * predict(replace(point, NR=0)).Nsigma
    along, across = (
        [x.accuracy for x in ridge.separations if x.move == move] for move in ("along", "across")
    )
    assert max(along) < 0.58 < max(across)
