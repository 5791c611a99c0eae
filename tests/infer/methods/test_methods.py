"""What every method must do."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.cli import main
from nsigma.infer import ABC, MCMC, NPE
from nsigma.infer.fit.netcdf import import_arviz
from nsigma.models import REFERENCE_PRIOR

PRIOR = Prior(Ns=(0.5, 100), NUd=(0.5, 20), NUn=(0.5, 20))
DATA = Spectrum.split(neutral=[3, 1, 0, 0], selected=[2, 0, 0, 0], n=5)
QUANTITIES = ("Ns", "NUd", "NUn", "Nsigma", "NUtot")
QUICK = {
    "npe": NPE(10_000),
    "abc": ABC(20_000),
    "smc": ABC(100_000, sequential=True),
    "mcmc": MCMC(10_000),
}


@pytest.fixture(scope="module", params=QUICK)
def method(request):
    return QUICK[request.param]


@pytest.fixture(scope="module")
def fit(method):
    return nsigma.fit(DATA, method=method, prior=PRIOR, seed=1, draws=2000)


@pytest.fixture(scope="module")
def brute_force():
    """The true posterior: prior draws whose simulated spectra equal the data exactly."""
    draws = PRIOR.sample(2_000_000, seed=1)
    loci = nsigma.simulate(Parameters.of(draws), DATA.n, seed=1)
    match = np.all((loci.neutral == DATA.neutral) & (loci.selected == DATA.selected), axis=1)
    assert match.sum() > 1000
    return {name: draws[name][match] for name in QUANTITIES}


def largest_error(draws, truth):
    """The worst difference in cumulative probability, over quantities and quantiles."""
    levels = np.linspace(0.05, 0.95, 19)
    below = [draws[name][:, None] < np.quantile(truth[name], levels) for name in QUANTITIES]
    return np.abs(np.mean(below, axis=1) - levels).max()


def test_posterior_is_near_brute_force_on_a_small_budget(fit, brute_force):
    # These budgets keep 200 particles or more, whose noise alone reaches 0.14 once in a thousand.
    assert largest_error(fit.draws, brute_force) < 0.17
    assert largest_error(PRIOR.sample(2000, seed=1), brute_force) > 2 * 0.17


@pytest.mark.slow
def test_posterior_matches_brute_force(method, brute_force):
    budget = 400_000 if method.name == "abc" else 200_000
    fit = nsigma.fit(DATA, method=method, prior=PRIOR, seed=1, simulations=budget)
    sizes = len(brute_force["Ns"]), 1000
    error = largest_error(fit.draws, brute_force)
    print(method, error)
    # The Kolmogorov-Smirnov bound at 0.1%, for the two samples' noise.
    assert error < 1.95 * np.sqrt(1 / sizes[0] + 1 / sizes[1])


def test_draws_are_flat_inside_the_prior_and_consistent(fit):
    assert list(fit.draws) == [*QUANTITIES, "Ns_eff", "NUd_eff", "NUn_eff"]
    assert {values.shape for values in fit.draws.values()} == {(2000,)}
    unit = PRIOR.to_unit(fit.draws)
    assert 0 <= unit.min() <= unit.max() <= 1
    theory = nsigma.predict(Parameters.of(fit.draws))
    assert fit.draws["Nsigma"] == pytest.approx(theory.Nsigma)
    assert fit.regime_probabilities["interference"] == np.mean(theory.regime == "interference")


def test_a_seed_repeats_and_global_state_is_untouched(fit, method):
    assert main(["cache", "clear", "checkpoints"]) == 0
    before = torch.get_rng_state(), np.random.get_state()[1].copy(), torch.get_num_threads()
    again = nsigma.fit(DATA, method=method, prior=PRIOR, seed=1, draws=2000, threads=3)
    assert np.array_equal(again.draws["Ns"], fit.draws["Ns"])
    assert torch.equal(before[0], torch.get_rng_state())
    assert np.array_equal(before[1], np.random.get_state()[1])
    assert before[2] == torch.get_num_threads()


def test_saved_fit_opens_whole_here_and_in_arviz(fit, tmp_path):
    fit.save(tmp_path)
    loaded = nsigma.load(tmp_path)
    assert loaded.summary() == json.loads((tmp_path / "summary.json").read_text())
    assert (loaded.data, loaded.prior, loaded.seed) == ((DATA,), PRIOR, 1)
    assert all(np.array_equal(loaded.draws[name], fit.draws[name]) for name in fit.draws)
    for opened in (import_arviz().from_netcdf(tmp_path / "posterior.nc"), fit.to_arviz()):
        assert opened.posterior["Ns"].shape == (fit.chains, 2000 // fit.chains)
        assert opened.observed_data["selected"].values.tolist() == [[2, 0, 0, 0]]


def test_data_far_outside_the_simulations_give_draws_and_a_warning(fit, method):
    wild = Spectrum.split([0.5, 0, 0, 1e7], [0, 0, 3e6, 0], n=5)
    method = replace(method, max_steps=100) if method.name == "mcmc" else method
    result = nsigma.fit(wild, method=method, prior=PRIOR, seed=1, draws=200)
    assert any("outside anything simulated" in text for text in result.warnings)
    assert not any("outside anything simulated" in text for text in fit.warnings)
    unit = PRIOR.to_unit(result.draws)
    assert 0 <= unit.min() <= unit.max() <= 1


@pytest.mark.parametrize("name", ["npe", "abc"])
def test_methods_for_one_locus_name_the_one_for_several(name):
    with pytest.raises(ValueError, match='use `method="mcmc"`'):
        nsigma.fit([DATA, DATA], method=name)


def flipped_locus(truth, n, seed):
    loci, rng = nsigma.simulate(truth, n, seed=seed), np.random.default_rng(seed)
    counts = np.concatenate([loci.neutral, loci.selected])
    wrong = rng.binomial(counts, 0.2)
    return Spectrum(counts - wrong + wrong[:, ::-1], n, sites="split")


def test_misidentification_is_a_fourth_parameter(method):
    prior = Prior(Ns=(1, 30), NUd=(30, 300), NUn=(100, 1000))
    data = flipped_locus(Parameters(10, 100, 500), 12, seed=1)
    method = replace(method, simulations=min(method.simulations // 2, 20_000))
    fit = nsigma.fit(data, method=method, prior=prior, misidentification=True, seed=1, draws=1000)
    share = fit.summary()["parameters"]["misidentification"]
    assert share["median"] == pytest.approx(0.2, abs=0.06)
    assert share["high"] - share["low"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["npe", "abc", "mcmc"])
def test_a_fifth_of_sites_flipped_is_recovered_with_Nsigma(name):
    truth = Parameters(5, 50, 300)
    wanted = {"misidentification": 0.2, "Nsigma": nsigma.predict(truth).Nsigma}
    options = {"method": name, "prior": REFERENCE_PRIOR, "misidentification": True, "seed": 1}
    fits = [nsigma.fit(flipped_locus(truth, 100, seed), **options) for seed in range(8)]
    for quantity, value in wanted.items():
        median, low, high = np.array(
            [list(fit.summary()["parameters"][quantity].values()) for fit in fits]
        ).T
        covered = np.sum((low < value) & (value < high))
        print(name, quantity, np.median([median, low, high], axis=1), covered)
        # Five or more of eight: a calibrated method fails this once in 200.
        assert covered >= 5
        assert np.median(median) == pytest.approx(value, rel=0.25)
