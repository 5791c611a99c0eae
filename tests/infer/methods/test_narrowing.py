"""A fit simulates where its posterior is, and that changes no answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp

import nsigma
from nsigma import Parameters, Prior
from nsigma.infer import ABC, MCMC, NPE
from nsigma.infer.core.problem import Problem
from nsigma.infer.methods import pilot
from nsigma.infer.ridge.geometry import ridge_through
from nsigma.models.parameter_table import CORE
from nsigma.models.region import Range, Region
from nsigma.resources import open_workspace
from nsigma.simulators import Coarse, Exact
from nsigma.simulators.table import Table
from nsigma.spectra import Design
from nsigma.wording.misfit import likely_causes

PRIOR, TRUTH = Prior(), Parameters(5, 50, 300)
# A thin shell around a ridge, which fills little of its box.
SHELL = Region(
    (Range("Ns", 1, 20), Range("NUd", 10, 500), Range("NUn", 0.01, 500), Range("NUtot", 300, 400))
)
LEVELS = [0.05, 0.5, 0.95]


def worst_quantile(draws, reference):
    """In decades."""
    return max(
        np.abs(np.log10(np.quantile(draws[name], LEVELS) / reference[name])).max() for name in CORE
    )


@pytest.mark.parametrize("simulator", [Coarse(), Exact()], ids=["coarse", "exact"])
def test_a_table_is_the_prior_truncated_to_its_region(simulator, workspace):
    table = Table(simulator, Design(4), PRIOR, 1, SHELL)
    rows = table.collect(4000, np.asarray, workspace)
    heads = rows.unit[:: simulator.group_size]
    wide = PRIOR.from_unit(np.random.default_rng(0).random((2_000_000, 3)))
    kept = (abs(wide["NUd"] + wide["NUn"] - 350) < 50) & (abs(wide["Ns"] - 10.5) < 9.5)
    kept &= wide["NUd"] > 10
    for unit in (heads, table.redrawn(heads, np.random.default_rng(1))):
        draws = PRIOR.from_unit(unit)
        assert SHELL.contains(draws, PRIOR).all()
        assert min(ks_2samp(draws[name], wide[name][kept]).pvalue for name in CORE) > 0.001
    assert table.identity() != replace(table, region=None).identity()


def test_only_an_edge_within_the_prior_cuts_a_posterior():
    rng = np.random.default_rng(0)
    # NUn runs down to the prior's own end, and the others die away.
    draws = {name: 30 * np.exp(0.3 * rng.standard_normal(4000)) for name in ("Ns", "NUd")}
    draws["NUn"] = 0.1 * 100 ** rng.beta(1, 3, 4000)
    region = Region.around(draws, PRIOR)
    assert region.contains(draws, PRIOR).all()
    assert not region.cuts(draws, PRIOR)
    shifted = draws | {"Ns": 2 * draws["Ns"]}
    assert region.cuts(shifted, PRIOR)
    assert not region.widened(0.5).cuts(shifted, PRIOR)
    assert region.cuts(draws | {"Ns": 100 * draws["Ns"]}, PRIOR)
    spilt = draws | {"Ns": draws["Ns"] * np.where(np.arange(4000) < 40, 100, 1)}
    assert not region.cuts(spilt, PRIOR)
    assert Region.from_dict(region.to_dict(), nsigma.Prior()) == region


@pytest.mark.parametrize("count", [1, 100])
def test_the_pilot_keeps_a_whole_ridge(simulated, count):
    loci = simulated(Design(30), count, point=TRUTH)
    problem = Problem((Design(30),) * count, PRIOR, Coarse(), 0)
    with open_workspace({"threads": 1}, 0) as workspace:
        region = pilot.find_region(problem, loci, 40_000, workspace)
    ridge = ridge_through(TRUTH, "all", 30).to_dict()
    assert region.contains(ridge | {"NUn": np.maximum(ridge["NUn"], 0.1)}, PRIOR).all()
    share = region.contains(PRIOR.sample(20_000, seed=0), PRIOR).mean()
    assert share < (0.4 if count == 1 else 0.15)
    if count == 1:
        # One locus is as well explained by background selection, a second and far flatter mode.
        assert region.contains(background(loci[0]), PRIOR).all()


def background(locus):
    """Strong selection, with the NUn that gives the locus its sites."""
    NUn = locus.segregating_sites / (2 * np.sum(1 / np.arange(1, locus.n))) * np.e
    return {"Ns": np.array([3000.0]), "NUd": np.array([3000.0]), "NUn": np.array([NUn])}


# The 5, 50 and 95% quantiles of the example's posterior, from validation/reference_posteriors.py.
YORUBA = {"Ns": [5.8, 8.9, 13.0], "NUd": [30.6, 42.9, 60.4], "NUn": [50.4, 64.8, 83.6]}


@pytest.mark.parametrize("method", [NPE, ABC, MCMC])
def test_every_method_finds_the_examples_posterior_on_a_small_budget(method):
    fit = nsigma.fit(nsigma.example(), method=method(120_000), on_answers=len, threads=1)
    # Over seeds, this budget's worst error is 0.05 ± 0.03 decades. The prior spans five.
    assert worst_quantile(fit.draws, YORUBA) < 0.17
    assert fit.prior == PRIOR
    assert fit.diagnostics["region"]["Ns"][1] < 300
    verdict = fit.checks["identifiability"]["quantities"]["Ns"]
    assert verdict["prior"]["median"] == pytest.approx(np.sqrt(1000), rel=0.02)
    # The bits are relative to the prior's five decades. For a lognormal they are these.
    spread = np.log10(fit.draws["Ns"]).std()
    bits = np.log2(5 / spread / np.sqrt(2 * np.pi * np.e))
    assert verdict["bits"] == pytest.approx(bits, abs=0.2)


def test_a_region_that_cuts_the_posterior_is_widened(monkeypatch):
    too_low = Region((Range("Ns", 2, 8), Range("NUd", 10, 200), Range("NUn", 20, 200)))
    monkeypatch.setattr(pilot, "find_region", lambda *arguments: too_low)
    fit = nsigma.fit(nsigma.example(), method=ABC(30_000), on_answers=len, threads=1)
    assert fit.diagnostics["region"]["Ns"][1] > 20
    assert worst_quantile(fit.draws, YORUBA) < 0.17


def test_a_region_holds_loci_of_every_length(simulated):
    long = Parameters(TRUTH.Ns, 4 * TRUTH.NUd, 4 * TRUTH.NUn)
    loci = [*simulated(Design(30, "split"), 2, point=TRUTH)]
    loci += simulated(Design(30, "split"), 2, seed=2, point=long)
    options = {"simulator": "coarse", "lengths": [1, 1, 4, 4], "threads": 1, "on_answers": len}
    fit = nsigma.fit(loci, method=MCMC(10_000, max_steps=250), **options)
    low, high = fit.diagnostics["region"]["NUn"]
    assert PRIOR.NUn[0] < low < TRUTH.NUn < long.NUn < high < PRIOR.NUn[1]
    assert np.median(fit.draws["NUn"]) == pytest.approx(TRUTH.NUn, rel=0.4)


def test_several_loci_use_exact_and_coarse_is_warned_of(simulated):
    prior, method = Prior(Ns=(5, 20), NUd=(20, 80), NUn=(30, 120)), MCMC(500, max_steps=20)
    loci = simulated(Design(6), 2)
    default, coarse = (
        nsigma.fit(loci, method=method, prior=prior, simulator=name) for name in (None, "coarse")
    )
    assert default.simulator["name"] == "exact"
    for fit, expected in ((default, False), (coarse, True)):
        assert any("coarse-graining" in text for text in fit.warnings) == expected
        causes = likely_causes(fit.checks["predictive"], fit, fit.problem.simulator)
        assert ("coarse-graining" in causes[0]) == expected
