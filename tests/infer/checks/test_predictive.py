import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nsigma
from nsigma.infer.answers.fitting import with_checks
from nsigma.infer.checks import predictive
from nsigma.infer.checks.predictive import predictive_check
from nsigma.models import REFERENCE_PRIOR, Parameters, Prior
from nsigma.simulators import Exact
from nsigma.spectra import Design, Spectrum
from nsigma.spectra.statistics import summarise
from nsigma.wording.misfit import likely_causes

# Whole mitochondrial genomes of 107 Yoruba (1000 Genomes Project Consortium 2015), unfolded by the
# chimpanzee, which is too distant to give the ancestral states.
BY_CHIMPANZEE = [
    221, 43, 31, 13, 25, 8, 1, 15, 3, 0, 1, 1, 6, 3, 15, 3, 3, 1, 2, 0, 1, 6, 0, 2, 1, 3, 0, 0, 1,
    0, 0, 1, 0, 0, 1, 0, 1, 3, 1, 1, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 1,
    0, 0, 0, 0, 0, 0, 3, 2, 0, 0, 2, 0, 1, 0, 0, 0, 0, 1, 0, 4, 0, 0, 0, 7, 0, 1, 0, 1, 2, 4, 4, 0,
    1, 0, 0, 5, 2, 1, 1, 6, 14, 10, 15, 26, 80,
]  # fmt: skip


@pytest.fixture
def few_replicates(monkeypatch):
    monkeypatch.setattr(predictive, "_MOST", 200)


@pytest.mark.parametrize(("design", "loci"), [(Design(20, "split"), 1), (Design(12), 3)])
def test_p_values_are_uniform_at_the_true_parameters(
    design, loci, simulated, fit_of, workspace, few_replicates
):
    data, trials = simulated(design, 150 * loci), 150
    fits = [fit_of(data[k * loci :][:loci], spread=0, seed=k) for k in range(trials)]
    p = np.array([predictive_check(fit, workspace)[0]["p_value"] for fit in fits])
    assert stats.kstest(p, "uniform").pvalue > 0.003
    assert np.mean(p < 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / trials)


def test_a_fit_warns_unasked_of_the_spectrum_unfolded_by_the_chimpanzee():
    spectrum = Spectrum(BY_CHIMPANZEE, 107)
    fit = nsigma.fit(spectrum, prior=REFERENCE_PRIOR, simulations=10_000, seed=1, threads=1)
    text = " ".join(repr(fit).split())
    assert text.count("The model fits poorly") == 1
    assert "ancestral states" in text
    assert fit.summary()["checks"]["predictive"]["p_value"] < 0.01


def test_it_names_lost_singletons_and_recombination(simulated, fit_of, workspace):
    (locus,) = simulated(Design(100))
    filtered = Spectrum([0, *locus.counts[1:]], 100)
    text = with_checks(fit_of([filtered]), workspace).answers()
    assert "rarest alleles are lacking" in " ".join(text.split())
    unlinked = Spectrum(np.mean([x.counts for x in simulated(Design(100), 200)], axis=0) + 0.5, 100)
    assert "recombine" in " ".join(predictive_check(fit_of([unlinked]), workspace)[0]["causes"])


def test_recombination_is_named_in_full_beside_wrong_ancestral_states(simulated, fit_of, workspace):
    unlinked = np.mean([x.counts for x in simulated(Design(100), 200)], axis=0) + 0.5
    mispolarised = Spectrum(unlinked + unlinked[::-1], 100)
    causes = " ".join(predictive_check(fit_of([mispolarised]), workspace)[0]["causes"])
    assert "ancestral states are probably wrong" in causes
    assert 'may recombine (`model="recombination"`)' in causes


def test_masked_bins_are_left_out_of_the_check(simulated, fit_of, workspace):
    (locus,) = simulated(Design(100))
    check = predictive_check(fit_of([Spectrum(locus.counts, 100, masked=[1])]), workspace)[0]
    assert not check["poor"]
    assert check["groups"][0]["first_count"][0] == 2


def test_loci_of_unequal_length_fit_only_when_their_lengths_are_given(simulated, fit_of, workspace):
    short = simulated(count=3)
    long = simulated(count=3, seed=2, point=Parameters(10, 200, 300))
    good = predictive_check(fit_of(short + long, lengths=(1, 1, 1, 5, 5, 5)), workspace)[0]
    bad = predictive_check(fit_of(short + long, point=Parameters(10, 90, 135)), workspace)[0]
    assert not good["poor"]
    assert bad["poor"]
    assert bad["heterogeneity_p_value"] < 0.01


def test_the_band_and_statistics_are_those_of_whole_loci(simulated, fit_of, workspace):
    neutral, design = Parameters(1e-6, 1e-6, 50), Design(10)
    (locus,) = simulated(design, point=neutral)
    fit = fit_of([locus], point=neutral, spread=0)
    record = predictive_check(fit, workspace)[0]["groups"][0]["channels"]["all"]
    # Singletons have the mean θ = 100 and a standard deviation of about 60 (Fu 1995), not 10.
    assert record["spectrum"]["mean"][0] == pytest.approx(100, abs=4 * 60 / np.sqrt(2000))
    assert record["spectrum"]["high"][0] > 170
    for name, value in summarise(locus.counts, design).items():
        assert record["statistics"][name]["observed"] == pytest.approx(value)


@pytest.mark.parametrize(
    "design",
    [Design(4, folded=True), Design(5000, "split"), Design(20, "neutral", True, (1, 2), 50)],
    ids=str,
)
def test_checks_are_plain_json_for_any_design(design, simulated, fit_of, workspace, few_replicates):
    fit = with_checks(fit_of(simulated(design)), workspace)
    assert json.loads(json.dumps(fit.checks, allow_nan=False)) == fit.checks
    assert fit.checks["predictive"]["p_value"] > 0.01


def test_mixed_loci_an_empty_one_and_misidentification(simulated, fit_of, workspace):
    rare = Parameters(10, 1, 1)
    loci = [*simulated(Design(8, "split"), point=rare), simulated(point=rare)[0].fold()]
    loci.append(Spectrum.from_design(np.zeros((1, 5)), Design(6)))
    fit = fit_of(loci, point=rare, prior=Prior(misidentification=(0, 0.5)))
    check = with_checks(fit, workspace).checks["predictive"]
    json.dumps(check, allow_nan=False)
    assert [group["loci"] for group in check["groups"]] == [[0], [1], [2]]
    assert "tajimas_d" not in check["groups"][2]["channels"]["all"]["statistics"]


def test_the_exact_simulator_makes_the_replicates_of_its_own_fit(
    simulated, fit_of, workspace, few_replicates
):
    data = simulated(Design(10))
    coarse = predictive_check(fit_of(data), workspace)[0]
    exact = predictive_check(fit_of(data, simulator=Exact().identity()), workspace)[0]
    S = [x["groups"][0]["channels"]["all"]["statistics"]["S"]["median"] for x in (coarse, exact)]
    assert coarse != exact
    assert S[1] == pytest.approx(S[0], rel=0.25)


@pytest.mark.parametrize(
    ("held", "demography", "neutral", "selected"),
    [
        # All but neutral pairs, so π = 2 × rate × T2, and T2 = 4 after a long time at the size 4.
        ({"sequenced": 0.25, "site_ratio": 0.5}, None, 1, 0.5),
        ({"growth": 4, "growth_time": 100, "dfe_shape": 1, "site_ratio": 2}, None, 3.8, 7.6),
        ({"site_ratio": 2}, [(50, 4, 4)], 4, 8),
    ],
)
def test_replicates_heed_every_part_of_the_model(
    held, demography, neutral, selected, simulated, fit_of, workspace, few_replicates
):
    prior = Prior(Ns=(1e-4, 1.001e-4), NUn=(20, 20.001), **held)
    model = {"prior": prior, "simulator": Exact(demography=demography).identity()}
    fit = fit_of(simulated(Design(4, "split")), draws=prior.sample(100, 0), **model)
    channels = predictive_check(fit, workspace)[0]["groups"][0]["channels"]
    for channel, expected in {"neutral": neutral, "selected": selected}.items():
        pi = np.dot(channels[channel]["spectrum"]["mean"], [3, 4, 3]) / 6
        # π of four genomes varies by 0.7 of its mean.
        assert pi == pytest.approx(40 * expected, rel=4 * 0.7 / np.sqrt(200))


def test_a_poor_fit_is_not_blamed_on_what_the_model_already_has(simulated, fit_of, workspace):
    (locus,) = simulated()
    fit = fit_of([Spectrum([2000, *locus.counts[1:]], 30)])
    check = predictive_check(fit, workspace)[0]
    assert 'model="growth"' in " ".join(check["causes"])
    with_growth = replace(fit, prior=Prior().with_model("growth"))
    causes = " ".join(likely_causes(check, with_growth, fit.problem.simulator))
    assert "more growth than the prior allows" in causes
    assert 'model="growth"' not in causes


def test_a_poor_fit_is_said_once_beside_the_estimates(fit_of, workspace):
    fit = with_checks(fit_of([Spectrum([1, 2, 300, 400, 2], 6)], warnings=("Earlier.",)), workspace)
    assert fit.warnings == ("Earlier.",)
    # Earlier releases stored it among the warnings.
    old = replace(fit, warnings=("The model fits poorly (posterior predictive p = 0.001).",))
    for each in (fit, old, with_checks(fit, workspace)):
        for text in (repr(each), repr(each.summary())):
            assert " ".join(text.split()).count("fits poorly") == 1
