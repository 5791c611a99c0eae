import json

import numpy as np
import pytest

import nsigma
from nsigma import plots
from nsigma.cli import main
from nsigma.infer.core.summaries import bin_counts
from nsigma.infer.ridge import profiles
from nsigma.infer.ridge.emulator import Emulator
from nsigma.infer.ridge.geometry import QUANTITIES, conserved, representative, ridge_through
from nsigma.infer.ridge.information import Experiment
from nsigma.infer.ridge.particles import TemperedSMC
from nsigma.infer.ridge.profiles import profile
from nsigma.infer.ridge.studies import for_forecasts
from nsigma.infer.ridge.survey import map_ridge
from nsigma.models import REFERENCE_PRIOR, Parameters, Prior
from nsigma.simulators import Coarse, Exact, Structured, observe
from nsigma.spectra import Design

POINT = Parameters(5, 50, 300)
OPTIONS = {"prior": REFERENCE_PRIOR, "replicates": 1000, "seed": 1, "threads": 1}
PRIOR_FLAGS = ["--prior", "Ns=0.1:1000", "--prior", "NUd=1:1000", "--prior", "NUn=1:1000"]


@pytest.fixture(scope="module")
def pooled():
    return nsigma.ridge(POINT, 15, loci=100, **OPTIONS)


def verdicts(ridge):
    return {name: row["verdict"] for name, row in ridge.identifiability["quantities"].items()}


@pytest.mark.parametrize("point", [POINT, Parameters(200, 100, 50), Parameters(0.2, 3, 50)])
@pytest.mark.parametrize("sites", ["all", "neutral"])
def test_the_ridge_keeps_what_the_theory_says(point, sites):
    ridge = ridge_through(point, sites)
    assert ridge.Ns[0] < point.Ns < ridge.Ns[-1]
    for name in conserved(point, sites):
        assert QUANTITIES[name](ridge) == pytest.approx(QUANTITIES[name](point), rel=1e-3)


def test_the_emulator_agrees_with_coarse_simulations_in_both_regimes(workspace):
    design, count = Design(16, "split", projected_from=20), 4000
    learnt = Emulator(Coarse(), 1)
    learnt.add(REFERENCE_PRIOR.sample(600, 1), 400, [design], workspace)
    points = Parameters([5, 0.3, 40, 700, 30], [50, 4, 60, 300, 900], [300, 20, 10, 50, 5])
    found = learnt.observed(design)(points)
    for k, emulated in enumerate(np.stack([found.neutral, found.selected], axis=1)):
        loci = nsigma.simulate(points[k], 20, replicates=count, seed=2, threads=1)
        binned = bin_counts(observe(loci, design), design)
        error = np.sqrt(2 * (binned.var(axis=0) + 0.01) / count)
        assert np.abs((emulated - binned.mean(axis=0)) / error).max() < 4.5


def test_the_emulator_agrees_with_simulations_of_growth(workspace):
    prior = Prior(Ns=(3, 30), NUd=(10, 50), growth=(2, 20), growth_time=0.1)
    designs = Design(12, "split"), Design(6, "split", folded=True)
    learnt = Emulator(Exact(), 1)
    learnt.add(prior.completed(prior.sample(300, 1)), 8, designs, workspace)
    point, count = Parameters(10, 25, 100, growth=6, growth_time=0.1), 800
    loci = nsigma.simulate(point, 6, replicates=count, seed=2, threads=1)
    binned = bin_counts(observe(loci, designs[1]), designs[1])
    found = learnt.observed(designs[1])(point.repeated(1))
    # Both sides have noise, and loci of one trajectory count as about half as many.
    error = 2 * binned.std(axis=0) / np.sqrt(count)
    assert np.abs((np.vstack([found.neutral, found.selected]) - binned.mean(0)) / error).max() < 4


def gaussian(draws):
    """log Ns and log NUd have the deviations 0.2 and 0.1, and a correlation of 0.8."""
    x, y = np.log(draws["Ns"] / 100) / 0.2, np.log(draws["NUd"] / 30) / 0.1
    return -(x**2 - 1.6 * x * y + y**2) / (2 * 0.36)


def test_tempering_and_profiles_recover_a_known_likelihood():
    rng = np.random.default_rng(1)
    cloud = TemperedSMC(lambda draws: gaussian(draws) / 10, REFERENCE_PRIOR, 2000, rng)
    for loci in (1, 10):
        cloud.advance(loci)
    draws = cloud.sample(4000)
    logs = np.log([draws["Ns"], draws["NUd"], draws["NUn"]])
    # The particles are correlated, so allow for an effective number of 1,000.
    deviations = np.array([0.2, 0.1, np.log(1000) / np.sqrt(12)])
    expected = np.log([100, 30, np.sqrt(1000)])
    assert np.all(np.abs(logs.mean(axis=1) - expected) < 4 * deviations / np.sqrt(1000))
    assert logs.std(axis=1) == pytest.approx(deviations, rel=4 / np.sqrt(2000))
    # Right of the critical line, Nσ = sqrt(Ns NUd).
    spreads = {"Ns": 0.2, "lambda": np.sqrt(0.05 - 0.032), "Nsigma": np.sqrt(0.05 + 0.032) / 2}
    for (name, spread), centre in zip(spreads.items(), (100, 0.3, np.sqrt(3000)), strict=True):
        found = profile(name, gaussian, draws, REFERENCE_PRIOR, rng)
        parabola = -((np.log(found.values / centre) / spread) ** 2) / 2
        assert found.log_likelihood == pytest.approx(parabola, abs=0.02)


def test_the_sloppiest_direction_follows_the_theorys_ridge(workspace):
    found = Experiment(Coarse(), Design(100), 5000, 1, workspace).information(POINT.to_dict())
    ends = ridge_through(POINT, "all", 201)[1:]
    k = np.searchsorted(ends.Ns, POINT.Ns)
    tangent = np.diff(np.log([ends.Ns, ends.NUd, ends.NUn])[:, k - 1 : k + 1]).ravel()
    angle = np.degrees(np.arccos(abs(found.directions[-1] @ tangent) / np.linalg.norm(tangent)))
    assert angle < 10
    assert found.angles[-1] == pytest.approx(angle, abs=0.5)
    assert abs(found.eigenvalues[-1]) < 4 * found.eigenvalue_errors[-1]


def test_the_information_of_a_pair_matches_theory(workspace):
    # Two neutral genomes differ at a geometric number of sites, with information θ/(1+θ) in log θ.
    point = Parameters(1e-3, 1e-3, 0.25)
    found = Experiment(Coarse(), Design(2), 40_000, 1, workspace).information(point.to_dict())
    assert found.eigenvalues[0] == pytest.approx(1 / 3, abs=4 * found.eigenvalue_errors[0])
    assert found.flat_at_constant == ("NUtot",)


def test_exact_loci_are_told_apart_better_across_the_ridge_than_along_it(workspace):
    experiment = Experiment(Exact(), Design(20), 800, 1, workspace)
    ends = ridge_through(POINT, "all", 2)
    moves = experiment.separations(POINT.to_dict(), {"Ns": [ends[0].to_dict(), ends[1].to_dict()]})
    along, across = ([s for s in moves if s.move == move] for move in ("along", "across"))
    for slid, moved in zip(along, across, strict=True):
        error = np.hypot(slid.accuracy_error, moved.accuracy_error)
        assert moved.accuracy - slid.accuracy > 2 * error
    assert all(s.loci_needed for s in across)


def test_loci_narrow_nsigma_but_only_split_sites_narrow_ns(pooled):
    widths = {(s.sites, s.loci): s.widths for s in pooled.studies if s.n == 15}
    for name in ("Nsigma", "NUtot"):
        assert widths["all", 1][name] > 4 * widths["all", 100][name]
    assert widths["all", 100]["Ns"] > 0.5 > 3 * widths["split", 100]["Ns"]
    assert [verdicts(pooled)[k] for k in ("Ns", "Nsigma")] == ["ridge", "identified"]
    assert "spread along the ridge" in " ".join(pooled.verdict())
    along, ends = pooled.profiles[0], pooled.equivalents.Ns
    assert along.log_likelihood[(ends[0] < along.values) & (along.values < ends[-1])].min() > -0.05


def test_a_forecast_is_made_with_the_simulator_asked_for_and_names_it():
    options = OPTIONS | {"replicates": 500, "what_would_help": False, "sites": "split", "loci": 10}
    coarse, exact = (nsigma.ridge(POINT, 12, simulator=x, **options) for x in ("coarse", "exact"))
    assert np.median(exact.draws["Ns"]) == pytest.approx(POINT.Ns, rel=0.2)
    assert not np.array_equal(coarse.draws["Ns"], exact.draws["Ns"])
    for ridge, name in ((coarse, "coarse"), (exact, "exact")):
        assert ridge.summary()["forecast_simulator"] == name
        assert f"the {name} simulator" in ridge.verdict()[0]
        assert name in plots.ridge_map(ridge).axes[0].get_legend().get_texts()[0].get_text()


def test_a_simulator_that_cannot_reach_the_whole_prior_gives_way_with_a_warning(workspace, caplog):
    wide = Experiment(Structured(), Design(10), 500, 1, workspace, Prior())
    assert for_forecasts(wide).simulator == Coarse()
    assert "forecasts use the coarse simulator" in caplog.text
    narrow = Experiment(Structured(), Design(10), 500, 1, workspace, REFERENCE_PRIOR)
    assert for_forecasts(narrow).simulator == Structured()


def test_split_sites_identify_ns():
    options = OPTIONS | {"replicates": 10_000, "what_would_help": False}
    ridge = nsigma.ridge(POINT, 15, loci=100, sites="split", **options)
    assert verdicts(ridge)["Ns"] == "identified"
    assert ridge.information.eigenvalues[-1] > 5 * ridge.information.eigenvalue_errors[-1]


def test_background_selection_has_a_degeneracy_of_its_own():
    point = Parameters(800, 400, 100)
    ridge = nsigma.ridge(point, 15, sites="neutral", loci=100, what_would_help=False, **OPTIONS)
    found = ridge.identifiability["background"]
    assert found["NeUn"]["low"] < 100 * np.exp(-0.5) < found["NeUn"]["high"] < 66
    assert found["lambda"]["verdict"] != "identified"
    assert ridge.information.angles[-1] < 10 < ridge.information.angles[0]


def test_a_populations_growth_is_fitted_and_trades_off_against_nsigma(monkeypatch):
    monkeypatch.setattr(profiles, "_GENERATIONS", 2)
    point = Parameters(10, 40, 60, growth=3, growth_time=0.3)
    prior = Prior(Ns=(1, 30), NUd=(10, 100), NUn=(59, 61), growth_time=0.3)
    options = OPTIONS | {"prior": prior, "replicates": 500, "what_would_help": False}
    ridge = nsigma.ridge(point, 10, **options)
    assert ridge.simulator["name"] == "exact"
    assert ridge.information.names == ("Ns", "NUd", "NUn", "growth")
    # With NUn known, the number of sites ties the two: a larger population has more.
    assert np.corrcoef(np.log([ridge.draws["growth"], ridge.draws["Nsigma"]]))[0, 1] > 0.1
    assert np.all(np.diff(ridge.equivalents.growth) > 0)
    assert json.loads(json.dumps(ridge.summary(), allow_nan=False))["point"] == point.to_dict()
    assert "growth" in str(ridge)
    (ring,) = (x for x in plots.degeneracies(ridge).axes[0].lines if x.get_marker() == "o")
    assert ring.get_xydata()[0] == pytest.approx([nsigma.predict(point).Nsigma, 3])
    assert len(plots.profiles(ridge).axes) == 3


def test_a_partial_sequence_and_a_site_ratio_enter_the_forecast(monkeypatch):
    monkeypatch.setattr(profiles, "_GENERATIONS", 2)
    prior = Prior(Ns=(0.1, 1000), NUn=(1, 300), site_ratio=2)
    options = OPTIONS | {"prior": prior, "what_would_help": False, "sequenced": 0.2}
    ridge = nsigma.ridge(Parameters(10, 200, 20), 15, sites="split", loci=30, **options)
    assert ridge.information.names == ("Ns", "NUn")
    assert ridge.draws["NUd"] == pytest.approx(10 * ridge.draws["NUn"])
    assert np.median(ridge.draws["NUd"]) == pytest.approx(200, rel=0.1)
    assert all(s.observation == {"sequenced": 0.2} for s in ridge.separations)


def test_a_fits_equivalents_follow_its_posterior(workspace, simulated, fit_of):
    prior = Prior(sequenced=(0.1, 1))
    draws = prior.sample(2000, 1)
    draws |= {"Ns": np.full(2000, 10.0), "NUd": 40 / draws["sequenced"], "NUn": np.full(2000, 60.0)}
    fit = fit_of(simulated(Design(8)), prior=prior, draws=prior.reported(prior.to_unit(draws)))
    experiment = Experiment(Coarse(), Design(8), 500, 1, workspace, prior)
    fitted = fit, lambda draws: -(np.log(draws["NUd"] * draws["sequenced"] / 40) ** 2)
    ridge = map_ridge(
        representative(fit.draws, prior), experiment, 1, what_would_help=False, fitted=fitted
    )
    seen = ridge.equivalent_observations["sequenced"]
    assert np.log10(seen) == pytest.approx(np.linspace(-0.95, -0.05, 5), abs=0.04)
    assert ridge.equivalents.NUd * seen == pytest.approx(40)
    assert [found.name for found in ridge.profiles] == ["Ns", "Nsigma", "sequenced"]


def test_the_plots_draw_the_ridges_numbers(pooled):
    line = plots.profiles(pooled).axes[1].lines[0]
    assert np.log(line.get_ydata()) == pytest.approx(pooled.profiles[1].log_likelihood)
    line = plots.what_would_help(pooled).axes[0].lines[0]
    assert list(line.get_ydata()) == [s.widths["Ns"] for s in pooled.studies[:3]]


def test_the_command_maps_a_plan_and_a_fit(tmp_path, capsys, simulated, fit_of, monkeypatch):
    monkeypatch.setattr(plots.style, "FORMATS", ("svg",))
    shared = ["--replicates", "500", "--brief", "--seed", "1", "--threads", "1", "--quiet"]
    plan = ["ridge", "--Ns", "5", "--NUd", "50", "--NUn", "300", "-n", "15", *PRIOR_FLAGS]
    assert main([*plan, *shared, "-o", str(tmp_path / "plan")]) == 0
    assert "Equivalent populations" in capsys.readouterr().out
    assert (tmp_path / "plan" / "figures" / "profiles.svg").exists()
    assert main([*plan, *shared, "-o", str(tmp_path / "plan")]) == 2

    fit = fit_of(simulated(Design(15)))
    fit.save(tmp_path / "fit")
    assert (
        main(["ridge", "--fit", str(tmp_path / "fit"), *shared, "-o", str(tmp_path / "fit")]) == 0
    )
    for flags in (["--growth", "3"], ["--model", "dfe"], ["--demography", "a.yaml"]):
        assert main(["ridge", "--fit", str(tmp_path / "fit"), *flags, "-o", str(tmp_path)]) == 2
    found = json.loads((tmp_path / "fit" / "ridge.json").read_text())
    assert found["parameters"] == {name: fit.summary()["parameters"][name] for name in fit.draws}
    assert len(found["profiles"]["Ns"]["log_likelihood"]) == len(found["profiles"]["Ns"]["values"])


@pytest.mark.parametrize(
    ("point", "options", "message"),
    [
        (POINT, {}, "Give n"),
        (POINT, {"n": 2}, "n of 3 or more"),
        (POINT, {"n": 10, "loci": 0}, "loci must be"),
        (Parameters(0, 50, 300), {"n": 10}, "small value in place of 0"),
        (Parameters([1, 2], 50, 300), {"n": 10}, "one population"),
        (POINT, {"n": 10, "model": "dfe"}, "give the population one"),
        (POINT, {"n": 10, "prior": Prior(site_ratio=2)}, "Make them agree"),
        (POINT, {"n": 10, "model": "growth", "simulator": "coarse"}, "cannot simulate growth"),
        (POINT, {"n": 10, "demography": [(0.2, 5, 5)], "loci": 101}, "reach to 100 loci"),
        (Parameters(5, 50, 300, growth=0.1, growth_time=0.1), {"n": 10}, "outside its prior"),
    ],
)
def test_a_bad_plan_is_refused(point, options, message):
    with pytest.raises(ValueError, match=message):
        nsigma.ridge(point, **options)


@pytest.mark.parametrize(("most_NUd", "is_cut"), [(1000, True), (1e5, False)])
def test_a_profile_is_marked_where_the_prior_holds_it_down(most_NUd, is_cut):
    """Only λ = NUd / Ns matters here, so Ns has no upper bound but that which NUd's range sets."""

    def log_likelihood(draws):
        return -((np.log(draws["NUd"] / draws["Ns"] / 2) / 0.1) ** 2) / 2

    rng, prior = np.random.default_rng(0), Prior(Ns=(0.1, 1000), NUd=(1, most_NUd), NUn=(1, 1000))
    Ns = np.exp(rng.uniform(np.log(50), np.log(500), 2000))
    draws = {"Ns": Ns, "NUd": 2 * Ns, "NUn": np.full(2000, 100.0)}
    found = profile("Ns", log_likelihood, draws, prior, rng)
    fallen = (found.log_likelihood < -0.1) & (found.log_likelihood > -7)
    assert fallen.any() == is_cut
    assert found.cut_by_prior[fallen].all()
    assert not found.cut_by_prior[found.values < 400].any()
