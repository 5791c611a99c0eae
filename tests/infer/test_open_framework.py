"""The public likelihood, and what ArviZ gets of a fit."""

import pickle
from unittest import mock

import emcee
import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import nsigma
from nsigma import Parameters, Prior
from nsigma.infer import MCMC
from nsigma.infer.fit.netcdf import import_arviz
from nsigma.models import REFERENCE_PRIOR
from nsigma.report import latex_table
from nsigma.spectra import Design
from nsigma.wording.model_table import ModelTable

OPTIONS = {"prior": REFERENCE_PRIOR, "simulations": 20_000, "simulator": "coarse"}
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# The loci that correct a likelihood, for each real one. More than usual make these tests sharper.
ANCHOR_LOCI = 200


@pytest.fixture(scope="module", autouse=True)
def precise_corrections():
    with mock.patch("nsigma.infer.mcmc.joint._ANCHOR_LOCI", ANCHOR_LOCI):
        yield


@pytest.fixture(scope="module", params=[1, 6])
def loci(request, simulated):
    return simulated(Design(30), request.param)


@pytest.fixture(scope="module")
def fit(loci):
    """One that learns over the whole prior, and so has the very network of the likelihood."""
    with mock.patch.object(MCMC, "heeds_region", False):
        return nsigma.fit(loci, method="mcmc", draws=4000, **OPTIONS)


@pytest.fixture(scope="module")
def log_likelihood(loci):
    return nsigma.likelihood(loci, **OPTIONS)


def test_importance_sampling_gives_the_posterior_of_mcmc(fit, log_likelihood):
    box = REFERENCE_PRIOR.sample(300_000, seed=1)
    weights = softmax(log_likelihood(Parameters(box["Ns"], box["NUd"], box["NUn"])))
    sizes = 1 / np.sum(weights**2), min(fit.diagnostics["effective_sample_size"].values())
    error = np.sqrt(LEVELS * (1 - LEVELS) * np.sum(1 / np.array(sizes)))
    # For many loci, each of the two likelihoods is corrected by simulations of its own, whose noise
    # has 1 / ANCHOR_LOCI of the posterior's variance.
    shift = (
        np.sqrt(2 / ANCHOR_LOCI)
        * stats.norm.pdf(stats.norm.ppf(LEVELS))
        * (log_likelihood.loci > 1)
    )
    for name in ("Ns", "NUd", "NUn", "Nsigma", "NUtot"):
        below = (box[name][:, None] < np.quantile(fit.draws[name], LEVELS)).T @ weights
        assert np.all(np.abs(below - LEVELS) < 4 * error + 3 * shift), name


def test_it_takes_any_shape_and_runs_in_emcee(log_likelihood, loci):
    grid = log_likelihood(Parameters([[1], [10], [1e5]], [20, 40], 60))
    assert grid.shape == (3, 2)
    assert np.isneginf(grid[2]).all()
    one = pickle.loads(pickle.dumps(log_likelihood))(Parameters(10, 40, 60))
    assert isinstance(one, float)
    assert one == pytest.approx(grid[1, 1], abs=1e-3)
    by_locus = log_likelihood.by_locus(Parameters(10, 40, 60))
    assert (by_locus.shape, by_locus.sum()) == ((len(loci),), pytest.approx(one, abs=1e-3))
    sampler = emcee.EnsembleSampler(
        12, 3, lambda logs: log_likelihood(Parameters(*np.exp(logs).T)), vectorize=True
    )
    sampler.run_mcmc(np.random.default_rng(0).normal(np.log([10, 40, 60]), 0.1, (12, 3)), 20)
    assert sampler.acceptance_fraction.mean() > 0.1


def test_it_ignores_nothing_silently(log_likelihood, loci):
    with pytest.raises(ValueError, match="learnt without NR"):
        log_likelihood(Parameters(10, 40, 60, NR=5))
    with pytest.raises(TypeError, match="takes nsigma"):
        log_likelihood([10, 40, 60])
    tied = nsigma.likelihood(loci[0], prior=Prior(NUn=(1, 100), site_ratio=2), simulations=500)
    assert np.isfinite(tied(Parameters(10, 40, 20)))
    with pytest.raises(ValueError, match="holds site_ratio at 2"):
        tied(Parameters(10, 40, 60))


@pytest.mark.filterwarnings("ignore")
def test_arviz_gets_the_prior_the_replicates_and_the_likelihood(fit, log_likelihood, tmp_path):
    arviz = import_arviz()
    fit.save(tmp_path)
    # For many loci, simulations of its own tilt each of the two log likelihoods. Along each of the
    # posterior's three standardised axes, that slope has a variance of 1 / ANCHOR_LOCI.
    noise = np.sqrt(2 / ANCHOR_LOCI * stats.chi2(3).ppf(0.999)) if log_likelihood.loci > 1 else 1e-3
    for data in (nsigma.load(tmp_path).to_arviz(), arviz.from_netcdf(tmp_path / "posterior.nc")):
        replicates = data["posterior_predictive"]["counts"].values
        assert np.array_equal(replicates[0, :, 0], fit.replicates[0][:, 0])
        assert np.log10(data["prior"]["Ns"].values).mean() == pytest.approx(1, abs=0.01)
        each = data["log_likelihood"]["spectrum"].values.reshape(4000, -1)
        assert np.std(each.sum(axis=1) - log_likelihood(fit.draws)) < noise
        assert len(arviz.loo(data, pointwise=True).pareto_k) == len(fit.data)
    logs = fit.to_arviz(log=True)["posterior"]["log10_Ns"].values.ravel()
    assert 10**logs == pytest.approx(fit.draws["Ns"])


def test_the_table_of_models_has_the_fit_itself_and_says_so(simulated):
    fit = nsigma.fit(simulated(Design(30)), method=MCMC(20_000), prior=REFERENCE_PRIOR)
    row = fit.checks["robustness"]["models"]["coarse"]["parameters"]["Nsigma"]
    assert row == fit.summary()["parameters"]["Nsigma"]
    assert "coarse-grained row is this fit, by MCMC" in ModelTable.of(fit.checks).notes[0]
    assert "annotation=" in fit.answers()
    assert "annotation" not in latex_table(fit)
    other = nsigma.fit(
        fit.data, simulator="structured", prior=Prior(Ns=(50, 99), NUd=(1, 50)), simulations=500
    )
    assert "none is this fit" in ModelTable.of(other.checks).notes[0]
