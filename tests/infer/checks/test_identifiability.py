import numpy as np
import pytest

import nsigma
from nsigma.infer.checks.identifiability import identifiability, judge
from nsigma.models import REFERENCE_PRIOR, Parameters, Prior
from nsigma.models.prior import with_derived
from nsigma.models.variance import Ns_for
from nsigma.spectra import Design
from nsigma.wording.ridge import of_forecast

RNG = np.random.default_rng(1)
PRIOR = 10 ** RNG.uniform(0, 4, 40_000)


@pytest.mark.parametrize(
    ("decades", "verdict", "bits"),
    [
        (RNG.uniform(0, 4, 5000), "prior", 0),
        (RNG.uniform(0, 1, 5000), "upper bound", 2),
        (RNG.uniform(2, 4, 5000), "lower bound", 1),
        (RNG.uniform(2, 2.5, 5000), "identified", 3),
        (RNG.normal(2, 0.1, 5000), "identified", np.log2(4 / (0.1 * np.sqrt(2 * np.pi * np.e)))),
        # Narrow, and close to the edge without reaching it.
        (RNG.uniform(3.85, 3.9, 5000), "identified", np.log2(80)),
    ],
)
def test_verdicts_and_bits_of_known_posteriors(decades, verdict, bits):
    found = judge(10**decades, PRIOR)
    assert found["verdict"] == verdict
    assert found["bits"] == pytest.approx(bits, abs=0.15)


def test_a_peak_on_a_plateau_is_only_a_bound():
    decades = np.concatenate([RNG.normal(1, 0.05, 3000), RNG.uniform(1, 4, 2000)])
    assert judge(10**decades, PRIOR)["verdict"] == "lower bound"


def test_draws_of_the_prior_are_all_set_by_the_prior():
    found = identifiability(REFERENCE_PRIOR.sample(5000, seed=5), REFERENCE_PRIOR, "all")
    assert {row["verdict"] for row in found["quantities"].values()} == {"prior"}
    assert found["selection_bayes_factor"] == pytest.approx(1, rel=0.2)


def test_a_prior_that_excludes_neutrality_is_no_evidence_of_selection():
    prior = Prior(Ns=(10, 100), NUd=(10, 100))
    draws = prior.sample(2000, seed=1)
    found = identifiability(draws, prior, "all")
    assert found["selection_bayes_factor"] is None
    assert "does not let neutrality be tested" in of_forecast(found, draws, "all", "coarse")[1]


def test_an_nsigma_that_the_priors_floor_forces_is_no_evidence_either():
    # Neutral data with many "selected" sites: NUd is large, and Ns presses on its lower edge.
    Ns, NUd, NUn = np.exp(RNG.uniform(0, 0.5, (3, 2000))) * [[0.1], [600], [50]]
    draws = with_derived({"Ns": Ns, "NUd": NUd, "NUn": NUn})
    assert draws["Nsigma"].min() > 1.5
    found = identifiability(draws, REFERENCE_PRIOR, "split")
    assert found["situation"] == "neutral"
    assert found["quantities"]["Nsigma"]["verdict"] == "upper bound"


def test_draws_along_the_theorys_ridge_are_not_called_identified():
    ridge = nsigma.equivalent_parameters(13, 350, points=2001)[1:]
    jitter = np.exp(0.02 * RNG.standard_normal((3, 2000)))
    draws = with_derived(
        {"Ns": ridge.Ns * jitter[0], "NUd": ridge.NUd * jitter[1], "NUn": ridge.NUn * jitter[2]}
    )
    verdicts = identifiability(draws, REFERENCE_PRIOR, "all")["quantities"]
    assert verdicts["Ns"]["verdict"] == verdicts["NUd"]["verdict"] == "ridge"
    assert verdicts["Nsigma"]["verdict"] == verdicts["NUtot"]["verdict"] == "identified"
    split = identifiability(draws, REFERENCE_PRIOR, "split")["quantities"]
    assert [name for name, row in split.items() if row["verdict"] == "ridge"] == ["Ns"]


def test_draws_that_the_prior_heaps_at_the_weak_end_are_still_on_the_ridge():
    # The likelihood falls by only one nat along the ridge, but NUn is log-uniform from 0.001.
    prior, NUn = Prior(NUn=(0.001, 1000)), np.geomspace(0.001, 320, 200_000)
    NUn = NUn[RNG.random(len(NUn)) < np.exp(-NUn / 320)][::40]
    NUd = (350 - NUn) * np.exp(0.01 * RNG.standard_normal(len(NUn)))
    draws = with_derived({"Ns": Ns_for(np.full(len(NUn), 13.0), NUd), "NUd": NUd, "NUn": NUn})
    assert np.quantile(draws["Ns"], 0.95) < 1.5 * draws["Ns"].min()
    assert identifiability(draws, prior, "all")["quantities"]["Ns"]["verdict"] == "ridge"


def test_neutral_data_give_an_upper_bound_and_no_claim_of_selection(simulated):
    options = {"prior": REFERENCE_PRIOR, "simulations": 10_000, "seed": 1, "threads": 1}
    estimator = nsigma.train(107, **options)
    loci = simulated(Design(107), 40, point=Parameters(0, 0, 80))
    posteriors = [estimator.sample(x, 2000, seed=1) for x in loci]
    found = [identifiability(draws, REFERENCE_PRIOR, "all") for draws in posteriors]
    rows = [each["quantities"]["Nsigma"] for each in found]
    # A Bayes factor above 10 has a chance of at most a tenth under the null.
    assert sum(each["situation"] != "neutral" for each in found) <= 4
    assert sum(row["verdict"] == "upper bound" for row in rows) >= 34
    assert np.median([row["bound"] for row in rows if "bound" in row]) < 10
    k = next(k for k, row in enumerate(rows) if row["verdict"] == "upper bound")
    assert (
        "no evidence of linked selection"
        in of_forecast(found[k], posteriors[k], "all", "coarse")[1]
    )
