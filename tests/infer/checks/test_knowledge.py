"""Outside knowledge: the informed prior, the posterior under it, and what a fit says of it."""

import numpy as np
import pytest
from scipy import stats

import nsigma
from nsigma import Prior
from nsigma.cli import main
from nsigma.infer import ABC, MCMC, NPE
from nsigma.infer.abc.particles import Particles
from nsigma.models import REFERENCE_PRIOR
from nsigma.spectra import Design
from nsigma.wording.methods import methods_paragraph

KNOWN = {"NUd": (30, 50)}
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def weight(values, low, high):
    deviation = np.log(high / low) / 2 / stats.norm.ppf(0.95)
    return stats.norm(np.log(low * high) / 2, deviation).pdf(np.log(values))


def shares_below(draws, reference, weights):
    """The weighted reference's share below each of the `LEVELS` of the draws."""
    return (reference[:, None] < np.quantile(draws, LEVELS)).T @ weights / weights.sum()


@pytest.fixture(scope="module")
def x(simulated):
    return simulated(Design(30))[0]


def test_the_informed_prior_is_the_ranges_times_a_lognormal():
    known = {"NUtot": (300, 400), "Nsigma": (5, 20)}
    draws = Prior(known=known).sample(10_000, seed=1)
    box = Prior().sample(1_000_000, seed=2)
    weights = np.prod([weight(box[name], *span) for name, span in known.items()], axis=0)
    for name in ("Ns", "NUd", "NUn", "NUtot", "Nsigma"):
        assert shares_below(draws[name], box[name], weights) == pytest.approx(LEVELS, abs=0.03)


@pytest.mark.parametrize("span", [(0.001, 0.05), (1e-7, 0.01)])
def test_knowledge_of_a_share_with_a_uniform_prior_is_that_lognormal(span):
    draws = Prior(misidentification=(0, 0.5), known={"misidentification": span}).sample(10_000, 1)
    below = np.mean(draws["misidentification"][:, None] < np.geomspace(*span, 3), axis=0)
    assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.03)


@pytest.mark.parametrize(
    "method", [NPE(), ABC(100_000), ABC(100_000, sequential=True), MCMC(20_000)]
)
def test_each_method_gives_its_posterior_times_the_lognormal(x, method):
    options = {"prior": REFERENCE_PRIOR, "method": method}
    fit = nsigma.fit(x, known=KNOWN, **options)
    alone = nsigma.fit(x, prior=REFERENCE_PRIOR, draws=100_000).draws
    weights = weight(alone["NUd"], *KNOWN["NUd"])
    # The trained methods have small budgets, and are set against the shipped estimator.
    tolerance = 0.03 if method == NPE() else 0.15
    for name in ("NUd", "NUtot"):
        found = shares_below(fit.draws[name], alone[name], weights)
        assert found == pytest.approx(LEVELS, abs=tolerance)
    assert not fit.checks["known"]["contradicted"]
    size = fit.diagnostics["effective_sample_size"]
    assert (min(size.values()) if isinstance(size, dict) else size) >= 150


def test_the_adjustment_of_abc_keeps_particles_on_what_is_known():
    """On a circle, a linear move along the trend would leave it."""
    rng = np.random.default_rng(0)
    angles, radii = rng.uniform(0, 2, 2000), np.exp(rng.normal(0, 0.01, 2000))
    scores = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = (angles - 1 + rng.normal(0, 0.3, 2000))[:, None]
    particles = Particles(scores, offsets, np.full(2000, 1 / 2000), np.arange(2000))

    def log_radius(scores):
        return np.log(np.linalg.norm(scores, axis=1, keepdims=True))

    assert log_radius(particles.adjusted().scores).std() > 0.05
    assert log_radius(particles.adjusted(log_radius).scores).std() == pytest.approx(0.01, rel=0.1)


def test_a_fit_records_the_knowledge_and_judges_against_it(x, tmp_path):
    nsigma.write_sfs(x, tmp_path / "x.csv")
    words = f"fit {tmp_path}/x.csv --known NUd=30:50 --no-report -o {tmp_path}/out".split()
    assert main(words) == 0
    fit = nsigma.load(tmp_path / "out")
    assert fit.prior == Prior(known=KNOWN)
    verdict = fit.checks["identifiability"]["quantities"]["NUd"]
    assert verdict["words"] == "set by outside knowledge"
    assert [verdict["prior"]["low"], verdict["prior"]["high"]] == pytest.approx([30, 50], rel=0.03)
    assert "90% of NUd from 30 to 50" in methods_paragraph(fit, fit.findings, fit.problem.simulator)
    assert len(fit.checks["robustness"]["models"]) == 5
    same = nsigma.fit(x, estimator=nsigma.pretrained(30), known=KNOWN)
    assert same.draws["Ns"].tolist() == fit.draws["Ns"].tolist()


def test_knowledge_that_contradicts_the_data_is_reported(simulated):
    (x,) = simulated(Design(30, "split"))
    high = nsigma.fit(x).summary()["parameters"]["NUn"]["high"]
    fit = nsigma.fit(x, known={"NUn": (1.8 * high, 5 * high)})
    assert "contradicts the data, which alone give NUn" in fit.warnings[0]
    assert "The data contradict the outside knowledge" in " ".join(fit.answers().split())
    with pytest.raises(ValueError, match="contradicts the data"):
        nsigma.fit(x, known={"NUn": (0.11, 0.12), "NUd": (9000, 9500)})


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ({"theta": (1, 2)}, "no quantity 'theta'"),
        ({"growth": (2, 3)}, "no quantity 'growth'"),
        ({"Ns": 5}, "90% range"),
        ({"Ns": (5, 5)}, "narrow range"),
        ({"Ns": (1e6, 2e6)}, "outside its prior"),
        ({"NUtot": (10, 11), "NUd": (100, 110)}, "No population"),
        ([("Ns", 1, 2)], "maps each quantity"),
    ],
)
def test_impossible_knowledge_is_refused(x, known, cause):
    with pytest.raises(ValueError, match=cause):
        nsigma.fit(x, known=known)
