"""Any distribution of costs: in the theory, in both forward simulators, and held fixed in a fit."""

import math

import numpy as np
import pytest
from plain_population import SAMPLE, Population, locus
from scipy import stats

import nsigma
from nsigma import Parameters, Prior
from nsigma.models import DFE
from nsigma.report import latex_table
from nsigma.simulators import Exact, WrightFisher

COSTS = [0, 0, 4, 4, 40, math.inf]


def totals(neutral, selected):
    """Of each kind: the singletons, and the rest."""
    return np.hstack([np.add.reduceat(x, [0, 1], axis=-1) for x in (neutral, selected)])


def test_a_distribution_is_scaled_to_a_mean_of_one():
    costs, shares = DFE.of(stats.lognorm(1, scale=7)).arrays
    assert costs @ shares == pytest.approx(1)
    assert costs**2 @ shares == pytest.approx(math.e, rel=0.01)
    assert DFE.of({0: 2, 5: 1, math.inf: 7}) == DFE.of([0, 0, 1, *[math.inf] * 7])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (stats.norm(), "without a minus sign"),
        (stats.pareto(0.5), "no finite mean"),
        (stats.gamma, "parameters given"),
        ([math.inf], "lethal"),
        ("gamma", "a mapping from each cost"),
    ],
)
def test_what_is_no_distribution_of_costs_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        nsigma.simulate(Parameters(5, 10, 10), 10, dfe=given)


def test_a_gamma_is_the_same_either_way():
    given = nsigma.predict(Parameters(30, 50, 10, NR=20), stats.gamma(0.5))
    named = nsigma.predict(Parameters(30, 50, 10, dfe_shape=0.5, NR=20))
    for name in ("Nsigma", "T2", "block_share"):
        assert getattr(given, name) == pytest.approx(getattr(named, name), rel=0.03)


@pytest.fixture(scope="module")
def peer():
    rng = np.random.default_rng(0)
    return np.array([totals(*locus(Population(30, 60), COSTS, rng).values) for _ in range(40)])


@pytest.mark.parametrize("simulator", [Exact(group_size=1), WrightFisher(N=500, group_size=1)])
def test_the_forward_simulators_agree_with_an_independent_one(simulator, peer):
    point = Parameters(np.mean(COSTS[:-1]), 60, 30)
    loci = nsigma.simulate(point, SAMPLE, replicates=60, simulator=simulator, dfe=COSTS, seed=1)
    ours = totals(loci.neutral, loci.selected)
    error = np.sqrt(ours.var(axis=0) / len(ours) + peer.var(axis=0) / len(peer))
    assert np.all(np.abs(ours.mean(axis=0) - peer.mean(axis=0)) < 3.5 * error)


def test_lethal_mutations_leave_a_locus_with_crossovers_as_it_was():
    options = {"n": 10, "replicates": 40, "seed": 1}
    mixed = nsigma.expected_sfs(Parameters(8, 60, 20, NR=10), dfe=[1, math.inf], **options)
    plain = nsigma.expected_sfs(Parameters(8, 30, 20, NR=10), **options)
    assert mixed.selected[:2] == pytest.approx(plain.selected[:2], rel=0.15)


def test_a_fit_holds_a_distribution_fixed_and_remembers_it(simulated, tmp_path):
    (x,), dfe = simulated(nsigma.spectra.Design(10, "split")), {1: 0.2, 10: 0.1, math.inf: 0.7}
    prior = Prior(Ns=(1, 50), NUd=(10, 300), NUn=(10, 200))
    nsigma.fit(x, prior=prior, dfe=dfe, simulations=600, draws=200).save(tmp_path)
    fit = nsigma.load(tmp_path)
    assert fit.prior.dfe == fit.problem.simulator.dfe == DFE.of(dfe)
    theory = nsigma.predict(Parameters.of(fit.draws), dfe)
    assert fit.draws["Nsigma"] == pytest.approx(theory.Nsigma)
    assert fit.checks["linked"]["assumes"] == ["growth"]
    assert r"70\% lethal" in latex_table(fit)
    with pytest.raises(ValueError, match="Keep one"):
        nsigma.fit(x, model="dfe", dfe=dfe)
