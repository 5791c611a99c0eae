import json

import numpy as np
import pytest
from scipy.special import ndtr

import nsigma
from nsigma import Prior
from nsigma.cli import main
from nsigma.infer import MCMC, Method
from nsigma.infer.calibration.ranks import judge
from nsigma.infer.core.problem import Posterior, Sampler
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models import REFERENCE_PRIOR as PRIOR

FLAGS = ["--prior", "Ns=0.1:1000", "--prior", "NUd=1:1000", "--prior", "NUn=1:1000"]


def normal_model(stretch=1.0, shift=0.0, replicates=300):
    """Judge the exact posterior of x = θ + noise, stretched or shifted in its own deviations."""
    rng = np.random.default_rng(1)
    truth = rng.standard_normal((replicates, 3))
    data = truth + 0.5 * rng.standard_normal(truth.shape)
    noise = stretch * rng.standard_normal((replicates, 400, 3)) + shift
    return judge(ndtr(truth), ndtr(data[:, None] / 1.25 + noise / np.sqrt(5)), PRIOR, 1, data)


def test_the_exact_posterior_passes():
    result = normal_model()
    assert result.passed
    assert result.verdict.startswith("Calibrated")
    assert result.coverage("Nsigma") == pytest.approx(0.9, abs=0.055)
    # Of a normal score the data explain 1 / 1.25, and of the uniform made from it a little less.
    assert result.learnt["Ns"] == pytest.approx(6 / np.pi * np.arcsin(0.4), abs=0.07)
    assert 0.4 < result.learnable["Ns"] < result.learnt["Ns"]


@pytest.mark.parametrize(
    ("fault", "word"),
    [
        ({"stretch": 0.7}, "overconfident"),
        ({"stretch": 1.5}, "too cautious"),
        ({"shift": 0.4}, "biased"),
    ],
)
def test_a_wrong_posterior_fails_and_is_named(fault, word):
    result = normal_model(**fault)
    assert not result.passed
    assert word in result.verdict


class Ignorant(Method, Sampler):
    name = "ignorant"

    def _prepare(self, problem, workspace):
        return self

    def posteriors(self, data, draws, seed, workspace):
        return list(map(Posterior, np.random.default_rng(seed).random((len(data), 1, draws, 3))))


def test_the_prior_itself_fails_only_where_the_data_are_informative():
    result = nsigma.calibrate(20, prior=PRIOR, method=Ignorant(), replicates=100)
    assert "NUtot learning" in result.failures
    assert result.verdict.startswith("Uninformative")
    assert max(result.summary()["learnt"].values()) < 0.02
    # These loci hardly ever have a site.
    barren = Prior(NUd=(1e-5, 1e-4), NUn=(1e-5, 1e-4))
    assert nsigma.calibrate(20, prior=barren, method=Ignorant(), replicates=100).passed


def test_the_joint_test_sees_what_the_marginals_cannot():
    rng = np.random.default_rng(1)
    truth = rng.random((600, 3))
    # Right for each parameter alone, but claiming that all three are equal.
    draws = np.repeat(rng.random((600, 400, 1)), 3, axis=2)
    failures = judge(truth, draws, PRIOR, seed=1).failures
    assert "joint" in failures
    assert not any(test.split()[0] in PRIOR.names for test in failures)


def test_command_passes_npe_and_writes_json_and_figures(tmp_path, capsys):
    words = ["calibrate", "-n", "6", *FLAGS, "--seed", "1", "--simulations", "12000"]
    assert main([*words, "-o", str(tmp_path)]) == 0
    saved = json.loads((tmp_path / "calibration.json").read_text())
    assert saved["passed"]
    assert all(0.84 < share < 0.96 for share in saved["coverage"].values())
    assert saved["verdict"] in " ".join(capsys.readouterr().out.split())
    assert {path.suffix for path in (tmp_path / "figures").iterdir()} == {".pdf", ".png", ".svg"}


def test_the_shipped_estimator_is_judged_on_the_data_sets_that_it_takes(monkeypatch):
    def refuse_the_rich(self, locus):
        if locus.segregating_sites > most:
            raise TrainingRangeError("too rich")

    monkeypatch.setattr(ShippedEstimator, "require_usual", refuse_the_rich)
    most = 1000
    result = nsigma.calibrate(20, prior=PRIOR, replicates=100)
    assert 0 < result.setting["refused"] == 100 - result.replicates
    assert f"refused {result.setting['refused']} more" in result.verdict
    # Draws paired with the wrong truths would have learnt nothing.
    assert result.learnt["NUtot"] > 0.5
    most = 10
    with pytest.raises(ValueError, match="pretrained=False"):
        nsigma.calibrate(20, prior=PRIOR, replicates=100)


def test_truth_from_another_model_fails():
    prior = Prior(Ns=(0.1, 0.3), NUd=(5, 20), NUn=(5, 20))
    result = nsigma.calibrate(
        6, prior=prior, against="structured", simulations=2000, replicates=100
    )
    assert not result.passed


@pytest.mark.slow
def test_poisson_likelihood_fails():
    method = MCMC(20_000, likelihood="poisson", max_steps=250)
    result = nsigma.calibrate(20, sites="split", prior=PRIOR, method=method, replicates=100)
    assert "overconfident" in result.verdict
