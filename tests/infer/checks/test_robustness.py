import re
from dataclasses import replace
from importlib.resources import files

import pytest

import nsigma
from nsigma import Parameters, Prior
from nsigma.infer.answers.fitting import with_checks
from nsigma.infer.answers.linked import linked_selection
from nsigma.simulators import Exact, observe
from nsigma.spectra import Design, Reading
from nsigma.wording.batch import summary

FIVE = ["coarse", "exact", "growth", "dfe", "growth,dfe"]


def said(fit):
    return " ".join(fit.answers().split())


def fit_at(point, seed=2):
    loci = nsigma.simulate(point, 100, simulator="exact", seed=seed)
    x = nsigma.Spectrum.split(loci.neutral[0], loci.selected[0], 100)
    return nsigma.fit(x, estimator=nsigma.pretrained(100, sites="split"), draws=2000)


def test_strong_selection_survives_growth_and_needs_one_s():
    fit = fit_at(Parameters(30, 100, 60))
    found = fit.checks["robustness"]
    assert list(found["models"]) == FIVE
    assert found["models"]["coarse"]["parameters"] == fit.summary()["parameters"]
    assert (found["selection_survives"], fit.checks["linked"]["standing"]) == (True, "shown")
    assert "Ns and Nsigma may be quoted" in said(fit)
    row = fit.checks["identifiability"]["quantities"]["Ns"]
    assert "one s" in row["needs"]
    assert row["words"].startswith("identified, given")


@pytest.mark.parametrize("sites", ["all", "split"])
@pytest.mark.parametrize(("growth", "time", "NUn"), [(30, 0.3, 10), (1e4, 3, 0.02), (1e5, 1, 0.01)])
def test_growth_alone_is_not_called_selection(growth, time, NUn, sites):
    point = Parameters(0, NUn / 2, NUn, growth=growth, growth_time=time)
    loci = nsigma.simulate(point, 100, simulator=Exact(group_size=1), replicates=2, seed=1)
    design = Design(100, sites)
    for counts in observe(loci, design):
        fit = nsigma.fit(nsigma.Spectrum.from_design(counts, design), draws=500)
        assert fit.checks["robustness"]["selection_survives"] is False
        assert "may be quoted" not in said(fit)


def test_nor_is_it_when_the_prior_allows_too_little_growth():
    point = Parameters(0, 0, 60, growth=30, growth_time=0.3)
    x = nsigma.Spectrum(nsigma.simulate(point, 100, seed=1, replicates=12).neutral[2], 100)
    estimator = nsigma.pretrained(100, prior=Prior(growth=(0.5, 2)))
    narrow = nsigma.fit(x, estimator=estimator, draws=2000)
    assert narrow.checks["identifiability"]["situation"] != "neutral"
    assert narrow.checks["linked"]["standing"] == "depends_on_history"
    assert narrow.checks["linked"]["growth_allowed"] == [100_000, 3]


def test_split_sites_show_selection_only_if_the_exact_test_agrees():
    (x,) = fit_at(Parameters(30, 100, 60)).data
    doubtful = nsigma.Spectrum.from_design(x.values, x.design, Reading(repeated_mutations=True))
    fit = nsigma.fit(doubtful, draws=500)
    assert min(fit.checks["linked"]["bayes_factors"].values()) > 10
    assert fit.checks["linked"]["standing"] == "unconfirmed"
    assert fit.checks["robustness"]["selection_survives"] is False


def test_no_bound_is_offered_that_only_repeats_the_prior_of_Ns():
    fit = nsigma.fit(nsigma.Spectrum([5, 2, 1, 1, 0, 1, 0, 0, 0], 10), draws=2000)
    assert fit.checks["identifiability"]["quantities"]["NUd"]["verdict"] == "prior"
    (line,) = (x for x in fit.summary().estimates().splitlines() if x.startswith("NUd "))
    assert line.endswith("set by the prior")


def test_a_prior_that_rules_out_neutrality_leaves_selection_untested():
    loci = nsigma.simulate(Parameters(30, 100, 60), 100, simulator="exact", seed=2)
    x = nsigma.Spectrum.split(loci.neutral[0], loci.selected[0], 100)
    # Only the site ratio keeps NUd high, so the models with growth, which drop it, have factors.
    prior = Prior(Ns=(3, 300), NUn=(20, 200), site_ratio=(1.2, 2.2))
    estimator = nsigma.pretrained(100, sites="split", prior=prior)
    checks = nsigma.fit(x, estimator=estimator, draws=500, seed=1).checks
    assert checks["linked"]["standing"] == "assumed"
    assert checks["linked"]["bayes_factors"]
    assert checks["robustness"]["selection_survives"] is None


def test_too_few_draws_leave_selection_untested(fit_of, simulated, workspace):
    point = Parameters(30, 100, 60)
    loci, few = simulated(Design(50, "split"), point=point), {"effective_sample_size": 20}
    fit = with_checks(fit_of(loci, point, diagnostics=few), workspace)
    assert fit.checks["robustness"]["selection_survives"] is None
    assert "too few independent draws" in said(fit)


def test_the_yoruba_agree_with_an_independent_estimator():
    """Medians under growth and under a DFE lie within the 90% intervals of a prototype's fits."""
    x = nsigma.read_sfs(files("nsigma") / "data" / "yri_coding_sfs.csv", project=100)
    prior = Prior(
        Ns=(1, 1000), NUd=(10, 300), NUn=(10, 300), growth=(1, 50), growth_time=(0.01, 0.3)
    )
    models = nsigma.fit(x, prior=prior, draws=2000).checks["robustness"]["models"]
    for model, name, low, high in [
        ("growth", "Ns", 0.6, 7.5),
        ("growth", "growth", 2.6, 42),
        ("dfe", "Ns", 8, 760),
        ("dfe", "dfe_shape", 0.24, 1.8),
        ("growth,dfe", "growth", 1.9, 39),
    ]:
        assert low < models[model]["parameters"][name]["median"] < high


@pytest.mark.parametrize(
    ("design", "count", "reason"),
    [
        (Design(30, "split", masked=(5,)), 1, "masks of up to"),
        (Design(30, "split"), 2, "one locus at a time"),
    ],
)
def test_checks_that_cannot_be_made_are_said_to_be_missing(
    fit_of, simulated, workspace, design, count, reason
):
    fit = with_checks(fit_of(simulated(design, count)), workspace)
    found, text = fit.checks["robustness"], f"{said(fit)} {fit.summary().table()}"
    assert (found["made"], found["selection_survives"], found["models"]) == (False, None, {})
    assert list(found["skipped"]) == FIVE
    for words in ("could not be allowed for", "no table of models", reason, 'model="growth"'):
        assert words in " ".join(text.split())
    assert fit.checks["identifiability"]["quantities"]["Ns"]["needs"] == ["constant size", "one s"]


def example(name):
    return nsigma.read_sfs(files("nsigma") / "data" / name)


def test_the_standing_does_not_depend_on_which_model_was_fitted():
    x = example("yri_coding_tree_sfs.csv")
    one, varied = (nsigma.fit(x, model=k, draws=500).checks for k in (None, "growth,dfe"))
    assert one["linked"]["bayes_factors"] == varied["linked"]["bayes_factors"]
    assert one["robustness"]["selection_survives"] is varied["robustness"]["selection_survives"]
    assert (one["linked"]["fitted"]["name"], varied["linked"]["fitted"]["name"]) == (
        "Nsigma",
        "Nsigma_weak",
    )


def test_scarcity_is_not_taken_for_linked_selection():
    whales, prior = example("fin_whale_sfs.csv"), Prior(site_ratio=1.77)
    fit = nsigma.fit(whales, prior=prior, model="growth,dfe", draws=2000)
    assert fit.checks["identifiability"]["selection_bayes_factor"] > 10
    assert fit.checks["linked"]["standing"] == "depends_on_history"
    assert fit.checks["robustness"]["ruled_out"] == ["coarse", "exact", "growth"]


def test_a_bound_without_evidence_names_its_assumptions():
    fit = nsigma.fit(example("tuberculosis_sfs.csv"), draws=2000)
    assert re.search(r"\(constant size, one s\), .* Nsigma < .* tell them from zero", said(fit))


@pytest.mark.parametrize(
    ("factors", "standing"),
    [
        ({"growth": 6, "growth,dfe": 46}, "depends_on_costs"),
        ({"growth": 12, "growth,dfe": 46}, "depends_on_history"),
        ({"dfe": 46}, "depends_on_history"),
        ({"dfe": 6}, "no_sign"),
    ],
)
def test_a_neutral_fit_does_not_deny_what_other_models_find(factors, standing):
    fit = nsigma.fit(example("tuberculosis_sfs.csv"), draws=500)
    checks = fit.checks
    assert checks["linked"]["standing"] == "no_sign"
    for name, factor in factors.items():
        checks["robustness"]["models"][name]["selection_bayes_factor"] = factor
    linked, decision = linked_selection(
        fit, checks["identifiability"], checks["robustness"], checks["variants"]
    )
    assert (linked["standing"], decision["selection_survives"]) == (standing, False)


def test_a_site_ratio_is_not_blamed_for_another_part_of_the_prior():
    whales, prior = example("fin_whale_sfs.csv"), Prior(NUn=(0.1, 1), site_ratio=1.77)
    with pytest.raises(ValueError, match="too few of their draws"):
        nsigma.pretrained(43, sites="split", folded=True, prior=prior, model="dfe").sample(whales)


def test_doubted_ancestral_states_are_folded_away(fit_of, simulated, workspace):
    (x,) = simulated(Design(30, "split"))
    prior = replace(nsigma.models.REFERENCE_PRIOR, misidentification=(0, 0.5))
    doubting = with_checks(fit_of([x], prior=prior), workspace).checks["robustness"]
    folded = with_checks(fit_of([x.fold()]), workspace).checks["robustness"]
    assert (doubting["folded"], folded["folded"]) == (True, False)
    # The row of a fit's own model has that fit's own draws.
    assert (doubting["fitted"], folded["fitted"]) == (None, "coarse")
    assert doubting["models"] | {"coarse": None} == folded["models"] | {"coarse": None}


def test_a_spectrum_that_only_growth_gives_is_answered_without_training(monkeypatch, tmp_path):
    monkeypatch.delattr(nsigma.infer.Method, "prepare")
    point = Parameters(2, 15, 30, growth=1e4, growth_time=0.05)
    loci = nsigma.simulate(point, 1500, simulator="exact", seed=1)
    x = nsigma.Spectrum.split(loci.neutral[0], loci.selected[0], 1500, site_ratio=1.8)
    fit = nsigma.fit(x, draws=500)
    linked = fit.checks["linked"]
    assert list(fit.checks["robustness"]["models"]) == ["growth", "growth,dfe"]
    assert linked["fitted"] is None
    span = linked["with_growth"]["interval"]
    assert span["low"] < nsigma.predict(point).Nsigma < span["high"]
    assert "hardly ever gives such a spectrum. With growth added, Ns" in said(fit)
    assert "Under the paper's model" not in said(fit)

    nsigma.report.write_report(fit, tmp_path)
    for name in ("report.html", "table.tex"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert text.count("ignore its estimates") == 1
        assert "identified, given" not in text
        assert "beyond the grey band" not in text
    # The model's estimates, its figures and its methods are folded away.
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    unfolded = re.sub("<details>.*?</details>", "", page, flags=re.S)
    for words in ("ignore its estimates", "Corner plot", "We fitted"):
        assert words in page
        assert words not in unfolded

    (row,) = nsigma.batch({"outbreak": x}, threads=1)
    assert (row["error"], row["Nsigma"], row["poor_fit"]) == (None, None, True)
    assert row["share_above_Un"] > 0
    assert row["Nsigma_with_growth"] == pytest.approx(span["median"], rel=0.01)


@pytest.mark.parametrize("name", ["fin_whale_sfs.csv", "yri_coding_tree_sfs.csv"])
def test_fitting_growth_does_not_turn_an_open_case_into_no_sign(name):
    fits = [nsigma.fit(example(name), model=model, draws=500) for model in (None, "growth")]
    first, second = (fit.checks["linked"]["standing"] for fit in fits)
    assert first == second != "no_sign"
    assert "no site ratio" not in " ".join(fits[0].summary().table().split())


def test_the_table_says_when_its_bayes_factors_are_not_those_of_the_answer():
    x = example("yri_coding_tree_sfs.csv")
    fit = nsigma.fit(x, prior=Prior(site_ratio=1.8), model="growth,dfe", draws=500)
    assert fit.checks["robustness"]["models"]["growth,dfe"]["selection_bayes_factor"] > 100
    assert fit.checks["linked"]["bayes_factors"]["growth,dfe"] < 100
    assert "with growth free and no site ratio" in " ".join(fit.summary().table().split())


def test_the_counts_of_a_projected_spectrum_are_said_to_be_so():
    fit = nsigma.fit(example("yri_coding_sfs.csv").project(20), draws=500)
    assert fit.answers().startswith("107 genomes, projected to 20; ")


def test_a_batch_says_how_many_samples_its_costs_come_from():
    x = example("yri_coding_sfs.csv")
    rows = nsigma.batch(
        {"split": x, "pooled": nsigma.Spectrum(x.values.sum(axis=0), x.n)}, threads=1
    )
    assert "in the 1 of 2 samples with an estimate" in summary(rows)[1]
