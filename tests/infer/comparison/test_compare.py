import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.integrate import quad

import nsigma
from nsigma import plots
from nsigma.cli import main
from nsigma.infer.comparison.labelled_loci import CandidateModels
from nsigma.infer.comparison.probabilities import ModelChoice, reliability
from nsigma.models import Prior
from nsigma.resources import open_workspace
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse
from nsigma.simulators.rivals import (
    Growth,
    GrowthAlone,
    KnownHistory,
    MultipleMergers,
    Neutral,
    genealogies,
)
from nsigma.spectra import Design, Spectrum
from nsigma.wording import comparison as wording

N, SIMULATIONS = 20, 1000
RIVALS = Neutral(), Growth(), MultipleMergers()
CANDIDATES = CandidateModels(Design(N, "split"), Prior(), Coarse(), RIVALS, SIMULATIONS, 0)


def compare(spectrum):
    return nsigma.compare(spectrum, simulations=SIMULATIONS, threads=1)


@pytest.fixture(scope="module")
def fresh(workspace):
    return replace(CANDIDATES, seed=7, simulations=600).simulate(workspace)


@pytest.mark.parametrize("alpha", [1.2, 1.7])
def test_three_genomes_merge_at_once_as_often_as_the_beta_coalescent_says(alpha):
    # The rates are (2 - α)/2 for the triple and α/2 for each of three pairs.
    expected = (2 - alpha) / (2 + 2 * alpha)
    stars = MultipleMergers((alpha, alpha)).run(3, 600, 1, 0)[:, 1] == 0
    assert stars.mean() == pytest.approx(expected, abs=4 * np.sqrt(expected / 600))


@pytest.mark.parametrize(
    ("rival", "rate"),
    [
        (Neutral(), 1e-9),
        (Growth((20, 20)), 20),
        (Growth((1e-20, 1e-18)), 1e-9),
        # Sizes that fall at the rate 20 for so long that no lineage outlasts it.
        (GrowthAlone((1e5, 1e5), (1e5 * np.log(1e5) / 20,) * 2), 20),
        (KnownHistory(((1, 1, 1), (0.5, np.exp(-10), 1))), 20),
    ],
)
def test_the_inner_branch_of_three_genomes_is_as_long_as_theory_says(rival, rate):
    def share(first, second):
        early, late = (np.log1p(rate * x) / rate for x in (first, first + second))
        return (late - early) / (early + 2 * late) * 3 * np.exp(-3 * first - second)

    expected = quad(lambda a: quad(lambda b: share(a, b), 0, 30)[0], 0, 10)[0]
    found = rival.run(3, 600, 1, 0)[:, 1]
    assert found.mean() == pytest.approx(expected, abs=4 * found.std() / np.sqrt(600))


def test_the_ends_of_every_allowed_range_can_be_simulated():
    ends = [MultipleMergers((x, x)) for x in (1 + 1e-15, 1.991)]
    ends += [Growth((x, x)) for x in (1e-300, 1e-9, 1e8)]
    ends += [GrowthAlone((x, x), (t, t)) for x in (1e-3, 1 + 1e-12, 1e5) for t in (1e-9, 100)]
    for rival in ends:
        assert rival.run(300, 3, 1, 0).sum(axis=1) == pytest.approx(1)


def test_genealogies_do_not_depend_on_threads_budget_or_cache(tmp_path):
    first = genealogies(Growth(), 5, 540, 1, Workspace(threads=2, cache=tmp_path))
    assert np.array_equal(first, genealogies(Growth(), 5, 540, 1, Workspace(1, tmp_path)))
    assert np.array_equal(first[:50], genealogies(Growth(), 5, 50, 1, Workspace(threads=1)))


def test_every_model_has_the_same_numbers_of_sites(fresh):
    sizes = fresh.binned.sum(axis=2, dtype=float).reshape(4, -1, 2)
    assert np.allclose(sizes, sizes[0])


def test_probabilities_are_calibrated_on_fresh_loci(fresh):
    with open_workspace({"threads": 1}) as cached:
        stated = ModelChoice(CANDIDATES, cached).classifier.probabilities(fresh.binned)
    # If calibrated, the likeliest model is right as often as stated. Groups are independent.
    gaps = (stated.argmax(axis=1) == fresh.model) - stated.max(axis=1)
    by_group = np.bincount(fresh.group, gaps) / np.bincount(fresh.group)
    # The temperature, fitted on a few groups, adds a few times the error of these.
    assert abs(gaps.mean()) < 6 * by_group.std() / np.sqrt(len(by_group))
    assert reliability(stated, fresh.model)["error"] < 0.04
    assert np.mean(stated.argmax(axis=1) == fresh.model) > 0.45


def test_reliability_sees_overconfidence():
    rng = np.random.default_rng(1)
    stated = rng.dirichlet(np.ones(4), 20_000)
    model = rng.multinomial(1, stated).argmax(axis=1)
    sharpened = stated**3 / np.sum(stated**3, axis=1, keepdims=True)
    assert (
        reliability(stated, model)["error"] < 0.01 < 0.08 < reliability(sharpened, model)["error"]
    )


def test_it_decides_for_plain_selection_and_not_on_a_few_sites(simulated):
    (locus,) = simulated(Design(N, "split"), point=nsigma.Parameters(100, 100, 500))
    clear = compare(locus)
    assert clear.decided
    assert "favour purifying selection" in clear.verdict()
    few = compare(Spectrum.split([2, 1] + [0] * 17, [1] + [0] * 18, N))
    assert not few.decided
    assert few.verdict().startswith("The data cannot decide")
    assert few.confusion["segregating_sites"][1] < clear.confusion["segregating_sites"][1]


def test_growth_alone_is_weighed_against_growth_and_selection():
    prior = Prior(Ns=(5, 50), NUd=(30, 100), NUn=(100, 300), growth=(5, 20), growth_time=(0.1, 0.3))
    locus = nsigma.simulate(nsigma.Parameters(30, 90, 150, 10, 0.2), 12, seed=1, threads=1)
    data = Spectrum.split(locus.neutral[0], locus.selected[0], 12)
    found = nsigma.compare(data, prior=prior, simulations=500, threads=1)
    assert found.probabilities["selection"] > found.probabilities["growth"]
    chosen = found.confusion["matrix"]
    assert chosen["selection"]["selection"] > 2 * chosen["growth"]["selection"]
    assert chosen["growth"]["growth"] > 2 * chosen["selection"]["growth"]
    assert "growth alone, growth and selection has" in found.verdict()
    assert found.settings["rivals"]["growth"] == {"growth": (5, 20), "growth_time": (0.1, 0.3)}
    with pytest.raises(ValueError, match="Leave out the growth rate"):
        nsigma.compare(data, model="growth", growth=(1, 1000))


def test_a_known_history_is_given_to_neutrality_too(monkeypatch):
    def refuse(candidates, workspace):
        raise LookupError(candidates)

    monkeypatch.setattr("nsigma.comparison.ModelChoice", refuse)
    with pytest.raises(LookupError) as caught:
        nsigma.compare(Spectrum([5, 2, 1], 4), demography=[(0.2, 5, 5)], model="dfe", sequenced=0.1)
    (candidates,) = caught.value.args
    assert candidates.rivals[0] == KnownHistory(candidates.simulator.demography)
    prior, rivals = candidates.prior, candidates.rivals
    said = " ".join(
        [*wording.assumptions(prior, rivals, "all"), *wording.priors(prior, rivals).values()]
    )
    assert all(words in said for words in ("size history", "held at 0.1", "dfe_shape 0.1 to 3"))


def test_it_warns_when_no_model_fits():
    result = compare(Spectrum.split(np.arange(1, N) ** 3, np.arange(N, 1, -1) ** 3, N))
    assert result.warnings[0].startswith("None of the models fits")
    assert result.summary()["unexplained"]

    def is_stamped(comparison):
        return "No model fits" in [x.get_text() for x in plots.comparison(comparison).findobj(Text)]

    assert is_stamped(replace(result, warnings=("Reworded.",)))
    assert not is_stamped(replace(result, unexplained=False))
    assert plots.comparison(result).axes[2].get_xlabel() == "Stated probability"


def test_the_command_writes_probabilities_priors_and_assumptions(tmp_path, capsys, simulated):
    (locus,) = simulated(Design(N, "split"))
    nsigma.write_sfs(locus, tmp_path / "a$_$.csv")
    words = ["compare", str(tmp_path / "a$_$.csv"), "-o", str(tmp_path / "out"), "--threads", "1"]
    assert main([*words, "--simulations", str(SIMULATIONS)]) == 0
    found = json.loads((tmp_path / "out" / "comparison.json").read_text())
    assert list(found["probabilities"]) == ["selection", "neutral", "growth", "multiple_mergers"]
    assert found["probabilities"] == pytest.approx(compare(locus).probabilities)
    assert sum(found["confusion"]["matrix"]["growth"].values()) == pytest.approx(1)
    assert "lethal or neutral" in " ".join(capsys.readouterr().out.split())
    assert (tmp_path / "out" / "figures" / "comparison.svg").exists()


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": (1, 1.5)},
        {"alpha": (1.5, 1.995)},
        {"alpha": (1.5, np.nan)},
        {"growth": (10, 1)},
        {"growth": "12"},
        {"simulations": 10},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(ValueError, match=r"needs a range|at least 500"):
        nsigma.compare(Spectrum([5, 2, 1], 4), **options)
