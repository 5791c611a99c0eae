"""Fits of a user's own model, against posteriors that are known exactly."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import nsigma
from nsigma import CustomModel, plots
from nsigma.infer.checks.prior_limits import edge_warnings
from nsigma.infer.checks.trade_offs import general_verdicts
from nsigma.report import write_report
from nsigma.wording.misfit import likely_causes

N, LEVELS = 12, [0.05, 0.5, 0.95]
COPIES = np.arange(1, N)
OPTIONS = {"threads": 1, "progress": False}
STORED = Path(__file__).parents[1] / "runs" / "stored" / "custom"
OF_THE_BUILT_IN_MODELS = "Nsigma|Nσ|NUd|NUn|nterfer|shipped|critical line|purifying"


def means(p, n=N):
    """Sites are independent, so the likelihood is Poisson. Size and mu act as a product."""
    theta, tilt = p["ploidy"] * p["size"] * p["mu"], p["tilt"]
    return theta[:, None] * np.exp(np.outer(tilt, np.arange(1, n) / n)) / np.arange(1, n)


def tilted(p, n, rng):
    return rng.poisson(means(p, n))


MODEL = CustomModel(
    tilted,
    {"size": (1e3, 1e5), "mu": (1e-3, 4e-3), "tilt": stats.norm(0, 1), "ploidy": 2},
    vectorised=True,
    derived={"theta": lambda p: p["ploidy"] * p["size"] * p["mu"]},
    per_length=["mu"],
)


def locus(seed=1, length=1):
    truth = {"size": 1e4, "mu": 2e-3 * length, "tilt": -1.0, "ploidy": 2}
    counts = tilted({k: np.array([x]) for k, x in truth.items()}, N, np.random.default_rng(seed))
    return nsigma.Spectrum(counts[0], N)


def exact_log_likelihood(draws, x, length=1):
    mean = length * means(draws | {"ploidy": 2})
    return np.log(mean) @ x.counts - mean.sum(axis=1)


def worst_error(fit, loci, lengths=(1,), known=None):
    """Among all the quantiles, as a share of the exact 90% interval's width."""
    draws = MODEL.prior.sample(200_000, seed=1)
    log_weights = sum(map(exact_log_likelihood, [draws] * len(loci), loci, lengths))
    for name, (low, high) in (known or {}).items():
        spread = np.log(high / low) / (2 * stats.norm.ppf(0.95))
        log_weights += stats.norm.logpdf(np.log(draws[name]), np.log(low * high) / 2, spread)
    errors = []
    for name, values in draws.items():
        scaled, fitted = (MODEL.prior.on_scale(name, x) for x in (values, fit.draws[name]))
        exact = np.quantile(scaled, LEVELS, weights=softmax(log_weights), method="inverted_cdf")
        errors.append(np.abs(np.quantile(fitted, LEVELS) - exact).max() / np.ptp(exact))
    return max(errors)


@pytest.fixture(scope="module")
def fit():
    return nsigma.fit(locus(), model=MODEL, method="mcmc", simulations=3900, draws=2000, **OPTIONS)


def test_a_small_budget_roughly_gives_the_exact_posterior_and_names_its_ridge(fit):
    assert worst_error(fit, [locus()]) < 0.25
    verdicts = {k: x["words"] for k, x in fit.checks["identifiability"]["quantities"].items()}
    assert verdicts == {
        "size": "set by the prior along a ridge with mu",
        "mu": "set by the prior",
        "tilt": "identified",
        "theta": "identified",
    }
    assert not fit.warnings
    assert not fit.checks["predictive"]["poor"]


@pytest.mark.slow
@pytest.mark.parametrize("known", [None, {"mu": (1.8e-3, 2.2e-3)}, {"theta": (30, 36)}], ids=str)
@pytest.mark.parametrize("method", ["npe", "abc", "mcmc"])
def test_each_method_gives_the_exact_posterior(method, known):
    fit = nsigma.fit(locus(), model=MODEL, method=method, known=known, **OPTIONS)
    assert worst_error(fit, [locus()], known=known) < 0.1


@pytest.mark.slow
def test_loci_of_two_lengths_give_the_exact_posterior():
    lengths = [1, 3] * 3
    loci = [locus(seed, length) for seed, length in enumerate(lengths)]
    fit = nsigma.fit(loci, model=MODEL, method="mcmc", lengths=lengths, **OPTIONS)
    assert worst_error(fit, loci, lengths) < 0.15


def test_the_likelihood_follows_the_exact_one(fit):
    learnt = nsigma.likelihood(locus(), model=MODEL, simulations=3900, **OPTIONS)
    assert np.corrcoef(learnt(fit.draws), exact_log_likelihood(fit.draws, locus()))[0, 1] > 0.7
    assert learnt(size=1e6, mu=2e-3, tilt=0) == -np.inf
    with pytest.raises(TypeError, match="Give size, mu, tilt as a mapping"):
        learnt([1e4, 2e-3, 0])


def test_abc_is_calibrated():
    options = {"method": "abc", "simulations": 2000, "replicates": 100}
    result = nsigma.calibrate(N, model=MODEL, **options, **OPTIONS)
    assert list(result.ranks) == ["size", "mu", "tilt", "theta"]
    assert all(result.coverage(name) > 0.9 - 3 * 0.03 for name in result.ranks)
    assert result.learnt["theta"] > 0.9


def test_an_estimator_of_one_parameter_is_saved_and_checks_its_model(tmp_path):
    model = CustomModel(lambda p, n, rng: rng.poisson(p["theta"] / COPIES), {"theta": (5, 200)})
    nsigma.train(N, model=model, simulations=2000, **OPTIONS).save(tmp_path / "own.npz")
    fit = nsigma.fit(locus(), estimator=nsigma.load_estimator(tmp_path / "own.npz"), **OPTIONS)
    # Under a log-uniform prior, the posterior of a Poisson rate is a gamma distribution.
    exact = stats.gamma(locus().segregating_sites, scale=1 / np.sum(1 / COPIES)).ppf(LEVELS)
    assert np.quantile(fit.draws["theta"], LEVELS) == pytest.approx(exact, abs=np.ptp(exact) / 2)
    flat = nsigma.Spectrum(np.full(N - 1, 10), N)
    misfit = nsigma.fit(flat, estimator=nsigma.load_estimator(tmp_path / "own.npz"), **OPTIONS)
    assert re.search("Too high for the model: .*Tajima's D", " ".join(misfit.answers().split()))


def test_nothing_is_said_of_the_built_in_models(fit, tmp_path):
    fit.save(tmp_path)
    write_report(nsigma.load(tmp_path), tmp_path, threads=1)
    page = re.sub(r'base64,[^"]*', "", (tmp_path / "report.html").read_text())
    texts = [repr(fit), page, *((tmp_path / x).read_text() for x in ("summary.json", "table.tex"))]
    assert all("tilt" in text for text in texts)
    assert not re.findall(OF_THE_BUILT_IN_MODELS, " ".join(texts).replace("nsigma", ""))
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert drawn == {"corner", "degeneracies", "predictive", "traces"}
    for plot in (plots.forest, plots.costs, plots.effects, plots.ridge_map):
        with pytest.raises(ValueError, match=r"built-in|needs draws of Ns"):
            plot(fit)


def test_a_stored_fit_opens_and_is_reported_without_its_function(tmp_path):
    stored = nsigma.load(STORED)
    summary = json.loads((STORED / "summary.json").read_text())
    assert json.loads(json.dumps(stored.summary()))["parameters"] == summary["parameters"]
    logs = list(stored.to_arviz(log=True)["prior"].data_vars)
    assert logs == ["log10_theta", "alpha", "log10_doubletons"]
    write_report(stored, tmp_path, threads=1)
    assert "the function power_law()" in (tmp_path / "report.html").read_text()
    with pytest.raises(ValueError, match=r"needs the function power_law\(\)"):
        stored.problem.table().check()


def test_the_tail_of_a_normal_prior_is_no_edge_but_the_end_of_a_uniform_one_is():
    prior = CustomModel(tilted, {"a": stats.norm(), "b": stats.uniform(1, 1)}).prior
    noise = np.random.default_rng(0).normal(size=2000)
    (warning,) = edge_warnings({"a": 2.5 + 0.1 * noise, "b": 2 - 0.03 * np.abs(noise)}, prior)
    assert "posterior of b presses on the upper edge" in warning


@pytest.mark.parametrize(("median", "tails"), [(5, 0), (9, 1), (14, 1)])
def test_a_posterior_far_out_in_a_tail_is_not_said_to_be_at_an_edge(median, tails):
    # An exponential has a thousandth of its mass above 6.9.
    prior = CustomModel(tilted, {"a": stats.expon()}).prior
    warnings = edge_warnings({"a": np.random.default_rng(0).normal(median, 0.2, 2000)}, prior)
    assert ["far out in the upper tail" in text for text in warnings] == [True] * tails


def test_a_misfit_of_split_data_says_at_which_sites(fit):
    def channel(observed):
        return {"statistics": {"S": {"observed": observed, "median": 50, "p_value": 0.001}}}

    check = {"groups": [{"channels": {"neutral": channel(90), "selected": channel(10)}}]}
    assert likely_causes(check, fit, fit.problem.simulator) == [
        "Too high for the model at neutral sites: the number of segregating sites.",
        "Too low for the model at selected sites: the number of segregating sites.",
    ]


def test_an_indicator_is_not_said_to_be_bounded_by_its_own_limit():
    prior = CustomModel(tilted, {"a": stats.norm()}, derived={"up": lambda p: p["a"] > 0}).prior
    a = np.random.default_rng(0).normal(-0.1, 0.1, 2000)
    assert general_verdicts({"a": a, "up": 1.0 * (a > 0)}, prior)["up"]["verdict"] == "prior"
