import numpy as np
import pytest

from nsigma import Parameters, Prior
from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.core.evidence import variance_exceeds
from nsigma.models import REFERENCE_PRIOR
from nsigma.models.coarse_graining import Nsigma_of
from nsigma.models.prior import with_derived
from nsigma.records.linked import EVIDENCE


def around(spread, count=4000, **centre):
    rng = np.random.default_rng(1)
    return with_derived({k: x * np.exp(rng.normal(0, spread, count)) for k, x in centre.items()})


@pytest.mark.parametrize("distinct", [3, 10, 40])
def test_a_few_draws_of_the_prior_are_no_evidence_however_often_repeated(distinct):
    for seed in range(20):
        draws = {
            k: np.repeat(x, 1200 // distinct) for k, x in Prior().sample(distinct, seed).items()
        }
        found = identifiability(draws, Prior(), "all")
        assert found["situation"] == "neutral"
        assert found["bayes_factor_ceiling"] < EVIDENCE


def test_the_bayes_factor_is_bounded_by_the_effective_draws():
    """With none of m draws nearly neutral, their share is below 1 - 0.05^(1/m)."""
    draws = around(0.1, Ns=30, NUd=100, NUn=60)
    factors = {
        size: identifiability(draws, REFERENCE_PRIOR, "split", size)["selection_bayes_factor"]
        for size in (30, 4000)
    }
    odds = {size: 1 / (0.05 ** (-1 / size) - 1) for size in factors}
    assert factors[4000] / factors[30] == pytest.approx(odds[4000] / odds[30])
    assert factors[30] < 10 < factors[4000]


def test_where_selection_is_not_shown_its_parameters_are_not_identified():
    draws = around(0.35, Ns=1.7, NUd=2, NUn=300)
    found = identifiability(draws, Prior(), "split")
    verdicts = {name: row["verdict"] for name, row in found["quantities"].items()}
    assert found["situation"] == "neutral"
    assert {k for k, verdict in verdicts.items() if verdict == "identified"} == {
        "NUn",
        "NUtot",
        "NUn_eff",
    }
    assert found["quantities"]["Ns"]["bound"] == pytest.approx(np.quantile(draws["Ns"], 0.95))


@pytest.mark.parametrize("has_spread", [False, True])
def test_the_bound_that_spares_the_theory_never_overrules_it(has_spread):
    rng, count = np.random.default_rng(0), 20_000
    Ns, NUd, shape = 10 ** rng.uniform([[-2], [-1], [-1.6]], [[5], [5], [1]], (3, count))
    variance = Nsigma_of(Parameters(Ns, NUd, 0, dfe_shape=shape if has_spread else None)) ** 2
    assert not variance_exceeds(np.maximum(1.0001 * variance, 1), Ns, NUd).any()
    assert variance_exceeds(np.ones(count), Ns, NUd)[variance > 1].mean() > 0.9
