import logging
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import ks_2samp

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.examples import EXAMPLES
from nsigma.infer.core.evidence import evidence_of_draws
from nsigma.infer.shipped.configurations import GENERAL
from nsigma.models.registry import MODELS
from nsigma.simulators import Coarse, Exact
from nsigma.simulators.observation import observe_draws
from nsigma.spectra import Design
from nsigma.wording.methods import methods_paragraph

RANGES = {"Ns": (1, 300), "NUd": (10, 300), "NUn": (10, 300)}


@pytest.fixture(scope="module")
def locus(simulated):
    return simulated(Design(30, "split"))[0]


@pytest.mark.parametrize(
    ("model", "design", "more"),
    [
        ("coarse", Design(12), {}),
        ("coarse", Design(3, "split", True), {}),
        ("growth", Design(7, "split"), {}),
        ("recombination", Design(12, "split"), {"NUn": (10, 60), "recombination_ratio": 0.1}),
        ("coarse", Design(150, "split", True, (1,), 200), {"sequenced": 0.2}),
        ("coarse", Design(2500, "split", masked=(1,)), {}),
        ("coarse", Design(10, projected_from=300), {}),
        ("exact", Design(37, "neutral"), {}),
        ("growth", Design(20, "split", masked=(1, 19)), {"growth": (1, 50)}),
        ("dfe", Design(25, "split"), {"NUd": Prior().NUd, "site_ratio": (1.6, 2)}),
        ("growth,dfe", Design(30, "split", True), {}),
        ("growth,dfe", Design(30, "split"), {"NUd": Prior().NUd, "site_ratio": (1.5, 2.2)}),
    ],
)
def test_intervals_hold_the_truth_of_fresh_loci(model, design, more):
    count, prior = 250, Prior(**RANGES | more).with_model(MODELS[model].parts)
    estimator = nsigma.pretrained(**vars(design), prior=prior, simulator=MODELS[model].simulator)
    assert estimator.model == model
    rng = np.random.default_rng(1)
    truth = prior.from_unit(rng.random((count, len(prior.names))))
    simulator = Coarse() if model == "coarse" else Exact(group_size=1)
    loci = nsigma.simulate(Parameters.of(truth), design.genomes, simulator=simulator, seed=5)
    ranks = []
    for k, counts in enumerate(observe_draws(loci, design, truth, rng)):
        try:
            draws = estimator.sample(Spectrum.from_design(counts, design), 200, seed=k)
        except ValueError:
            continue
        ranks.append([np.mean(draws[name] < truth[name][k]) for name in prior.names])
    assert len(ranks) > 0.97 * count
    held = np.mean(np.abs(np.array(ranks) - 0.5) <= 0.45, axis=0)
    # Intervals from a subsample are cautious: they held 91-94% of 1,500 such loci.
    expected = 0.925 if design.n > GENERAL.genomes.most else 0.9
    np.testing.assert_allclose(held, expected, atol=3.5 * np.sqrt(0.09 / count))


@pytest.mark.parametrize("name", ["yoruba", "yoruba-sites", "fin-whale"])
def test_no_draw_is_impossible_and_so_moments_are_usable(name):
    """One draw from the far tails of the mixture can make a deviation ten times too large."""
    x = nsigma.read_sfs(EXAMPLES[name])
    estimator = nsigma.pretrained(**vars(x.design))
    for seed in range(5):
        Ns = estimator.sample(x, 10_000, seed)["Ns"]
        low, high = np.quantile(Ns, [0.005, 0.995])
        bulk = Ns[(low < Ns) & (Ns < high)]
        assert Ns.max() < 20 * np.median(Ns)
        assert Ns.mean() == pytest.approx(bulk.mean(), rel=0.03)
        assert Ns.std() < 1.25 * bulk.std()


def test_the_bayes_factor_is_that_of_very_many_draws_whatever_the_seed_and_the_draws(monkeypatch):
    # The factor counts the whole mixture, and so errs low beside draws without its far tails.
    monkeypatch.setattr("nsigma.infer.npe.draws._NEGLIGIBLE_LIKELIHOOD", 0)
    prior, found = Prior(NUn=(1, 1000)), []
    estimator = nsigma.pretrained(50, sites="split", prior=prior)
    loci = nsigma.simulate(Parameters(3, 15, 30), 50, replicates=40, seed=1)
    for pair in zip(loci.neutral, loci.selected, strict=True):
        x = Spectrum.split(*pair, 50)
        if len(found) < 3 and 3 < (factor := estimator.evidence([x])["factor"]) < 30:
            plain = evidence_of_draws(estimator.sample(x, 200_000, 1), prior, "split")
            found.append((x, factor, plain["factor"]))
    assert len(found) == 3
    for _, factor, reference in found:
        assert factor == pytest.approx(reference, rel=0.1)
    x, factor, _ = found[0]
    for seed, draws in ((1, 100), (2, 3000)):
        fit = nsigma.fit(x, prior=prior, seed=seed, draws=draws)
        assert fit.checks["identifiability"]["selection_bayes_factor"] == factor


def test_a_narrower_prior_is_the_wider_posterior_cut_short(locus):
    wide = nsigma.pretrained(30, sites="split").sample(locus, 40_000, seed=1)
    low = np.median(wide["Ns"])
    narrow = nsigma.pretrained(30, sites="split", prior=Prior(Ns=(low, 1000))).sample(
        locus, 4000, 2
    )
    kept = (low <= wide["Ns"]) & (wide["Ns"] <= 1000)
    assert len(np.unique(narrow["Ns"])) > 3900
    for name in ("Ns", "NUd", "NUn"):
        assert ks_2samp(narrow[name], wide[name][kept]).pvalue > 0.001


def test_fixing_a_parameter_is_the_limit_of_a_narrow_range(locus):
    fixed, narrow = (
        nsigma.pretrained(30, sites="split", prior=Prior(growth=growth)).sample(locus, 2000, seed)
        for seed, growth in enumerate([5, (4.6, 5.4)])
    )
    for name in ("Ns", "NUn", "growth_time"):
        assert ks_2samp(fixed[name], narrow[name]).pvalue > 0.001
    free = nsigma.pretrained(30, sites="split", model="growth").sample(locus, 2000, seed=2)
    assert ks_2samp(fixed["NUn"], free["NUn"]).pvalue < 0.001


def test_fixed_and_tied_parameters_are_met_exactly(locus):
    prior = Prior(dfe_shape=1, site_ratio=0.7)
    draws = nsigma.pretrained(30, sites="split", prior=prior).sample(locus, seed=1)
    assert "dfe_shape" not in draws
    np.testing.assert_allclose(draws["NUd"], 0.7 * draws["NUn"])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"masked": [5]}, "masks of up to the 3 lowest and the 3 highest"),
        ({"masked": [1, 2, 3, 4]}, "masks"),
        ({"prior": Prior(Ns=(0.01, 10))}, "Ns from 0.1 to 10000"),
        ({"prior": Prior(growth=(0.1, 10))}, "growth from 0.5 to 100000"),
        ({"prior": Prior(misidentification=(0, 0.1))}, "without misidentification"),
        ({"prior": Prior(sequenced=(0.1, 0.2))}, "one known number"),
        ({"sequenced": 0.001}, "sequenced from 0.01 to 1"),
        ({"simulator": "structured"}, "structured simulator"),
        ({"simulator": Exact(N=5000)}, "default settings"),
    ],
)
def test_what_was_not_trained_for_is_refused(options, reason):
    with pytest.raises(ValueError, match=f"No shipped estimator applies: .*{reason}"):
        nsigma.pretrained(**{"n": 30} | options)


def test_data_and_priors_beyond_reach_are_refused(locus, caplog):
    pooled, i = nsigma.pretrained(100), np.arange(1, 100)
    with pytest.raises(ValueError, match="more segregating sites"):
        pooled.sample(Spectrum(np.round(1e7 / i), 100))
    pooled.sample(Spectrum(np.round(50 / i), 100))
    nsigma.pretrained(100, model="growth")
    assert not caplog.text
    pooled.sample(Spectrum(500 * (i == 2), 100))
    assert "not reliable" in caplog.text
    with pytest.raises(ValueError, match="too few of their draws"):
        nsigma.pretrained(30, sites="split", prior=Prior(NUd=(0.1, 1))).sample(locus)
    with pytest.raises(ValueError, match=r"is set to \[n = 100"):
        pooled.sample(locus)


def test_fit_says_who_answered_and_trains_when_it_must(locus, monkeypatch, caplog, tmp_path):
    fit = nsigma.fit(locus, draws=500)
    assert fit.settings["estimator"] == nsigma.pretrained(30, sites="split").name
    assert fit.settings["estimator"] in methods_paragraph(fit, fit.findings, fit.problem.simulator)
    nsigma.pretrained(30, sites="split").save(tmp_path / "mine.npz")
    again = nsigma.fit(locus, draws=500, estimator=nsigma.load_estimator(tmp_path / "mine.npz"))
    np.testing.assert_equal(again.draws, fit.draws)

    def training(self, problem, workspace):
        raise InterruptedError

    monkeypatch.setattr(nsigma.infer.Method, "prepare", training)
    for options in ({"pretrained": False}, {"simulations": 500}, {"method": "abc"}):
        with pytest.raises(InterruptedError):
            nsigma.fit(locus, **options)
    with pytest.raises(InterruptedError):
        nsigma.fit(Spectrum(500 * (np.arange(1, 100) == 2), 100))
    assert "a spectrum of this shape" in caplog.text
    caplog.clear()
    with pytest.raises(InterruptedError), caplog.at_level(logging.WARNING, "nsigma"):
        nsigma.fit(locus, prior=Prior(Ns=(0.01, 10)))
    reason, first_answers = caplog.messages
    assert reason == (
        "Training an estimator, since the shipped ones do not apply: they were trained for Ns "
        "from 0.1 to 10000."
    )
    assert "1. Are the nonsynonymous variants harmful?" in first_answers


def test_a_default_fit_does_not_import_torch(tmp_path):
    script = (
        "import sys; from nsigma.cli import main;"
        f"assert main(['fit', '--example', '-o', {str(tmp_path / 'out')!r}]) == 0;"
        "assert not {'torch', 'sbi', 'arviz'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Linked selection accounts for" in " ".join(done.stdout.split())
    assert "growth and DFE" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_another_processors_arithmetic_gives_the_same_draws():
    code = (
        "import nsigma; x = nsigma.Spectrum([31, 12, 7, 3, 4, 0, 1, 0, 0, 2, 0], 12); "
        "print(*nsigma.pretrained(12).sample(x, 200, seed=1)['Ns'])"
    )
    ours, older = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | setting).split()
        for setting in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    )
    np.testing.assert_allclose(np.array(older, float), np.array(ours, float), rtol=1e-9)
