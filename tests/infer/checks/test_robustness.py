from dataclasses import replace
from importlib.resources import files

import pytest

import nsigma
from nsigma import Parameters, Prior
from nsigma.infer.checks.every_fit import checked
from nsigma.infer.checks.headline import headline
from nsigma.report import verdict
from nsigma.spectra import Design

FIVE = ["coarse", "exact", "growth", "dfe", "growth,dfe"]


def fit_at(point, seed=2):
    loci = nsigma.simulate(point, 100, simulator="exact", seed=seed)
    x = nsigma.Spectrum.split(loci.neutral[0], loci.selected[0], 100)
    return nsigma.fit(x, estimator=nsigma.pretrained(100, sites="split"), draws=2000)


def test_strong_selection_survives_growth_and_needs_one_s():
    fit = fit_at(Parameters(30, 100, 60))
    found, lines = fit.checks["robustness"], verdict(fit)
    assert list(found["models"]) == FIVE
    assert found["models"]["coarse"]["parameters"] == fit.summary()["parameters"]
    assert found["selection_survives"] is True
    assert lines[0].startswith("The data favour selection")
    assert lines[1].startswith("Under all five models, Ns is ")
    assert "survive" not in " ".join(lines)
    row = fit.checks["identifiability"]["quantities"]["Ns"]
    assert "one s" in row["needs"]
    assert row["words"].startswith("identified, given")


def test_growth_alone_is_not_called_selection():
    point = Parameters(0, 15, 30, growth=30, growth_time=0.3)
    fits = (fit_at(point, seed) for seed in range(8, 20))
    # The first neutral locus that fools the paper's model.
    fit = next(fit for fit in fits if fit.checks["identifiability"]["selection_bayes_factor"] > 50)
    assert fit.checks["robustness"]["selection_survives"] is False
    text = " ".join(verdict(fit))
    assert "the evidence does not survive growth" in text
    assert "favour selection" not in text


def test_nor_is_it_when_the_prior_allows_too_little_growth():
    point = Parameters(0, 0, 60, growth=30, growth_time=0.3)
    x = nsigma.Spectrum(nsigma.simulate(point, 100, seed=1, replicates=12).neutral[2], 100)
    estimator = nsigma.pretrained(100, prior=Prior(growth=(0.5, 2)))
    narrow = nsigma.fit(x, estimator=estimator, draws=2000)
    assert narrow.checks["identifiability"]["situation"] != "neutral"
    assert narrow.checks["robustness"]["selection_survives"] is False
    assert "history of size that was assumed" in verdict(narrow)[0]


def test_no_bound_is_offered_that_only_repeats_the_prior_of_Ns():
    fit = nsigma.fit(nsigma.Spectrum([5, 2, 1, 1, 0, 1, 0, 0, 0], 10), draws=2000)
    assert fit.checks["identifiability"]["quantities"]["NUd"]["verdict"] == "prior"
    assert "NUd is below" not in " ".join(verdict(fit))


def test_too_few_draws_leave_selection_untested(simulated):
    fit = nsigma.fit(simulated(Design(50, "split"), point=Parameters(30, 100, 60))[0], draws=100)
    assert fit.checks["robustness"]["selection_survives"] is None
    assert "too few independent draws" in verdict(fit)[0]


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
        (Design(8, "split"), 1, "10 to 1,200 genomes"),
        (Design(30, "split"), 2, "one locus at a time"),
    ],
)
def test_checks_that_cannot_be_made_are_said_to_be_missing(
    fit_of, simulated, workspace, design, count, reason
):
    fit = checked(fit_of(simulated(design, count)), workspace)
    found, text = fit.checks["robustness"], " ".join(verdict(fit))
    assert (found["made"], found["selection_survives"], found["models"]) == (False, None, {})
    assert list(found["skipped"]) == FIVE
    for words in ("Selection is not shown", "were not made", reason, "--model growth,dfe"):
        assert words in text
    assert "--simulator coarse" not in text
    assert fit.checks["identifiability"]["quantities"]["Ns"]["needs"] == ["constant size", "one s"]


def example(name):
    return nsigma.read_sfs(files("nsigma") / "data" / name)


@pytest.mark.parametrize(("model", "shown"), [(None, False), ("growth,dfe", True)])
def test_evidence_that_depends_on_the_costs_is_called_open_by_either_fit(model, shown):
    fit = nsigma.fit(example("yri_coding_tree_sfs.csv"), model=model, draws=2000)
    assert fit.checks["robustness"]["selection_survives"] is shown
    assert verdict(fit)[1].startswith("The case is open")


def test_models_that_the_site_ratio_speaks_against_are_not_recommended():
    whales, prior = example("fin_whale_sfs.csv"), Prior(site_ratio=1.77)
    fit = nsigma.fit(whales, prior=prior, model="growth,dfe", draws=2000)
    text = " ".join(verdict(fit))
    assert headline(fit).startswith("Constraint is shown, by the site ratio")
    assert "constrained, not that selection shaped the genealogy" in text
    assert "The coarse-grained, exact and growth models can hardly give these data" in text
    assert "fit again" not in text


def test_a_bound_without_evidence_names_its_assumptions_and_agrees_with_the_headline():
    fit = nsigma.fit(example("tuberculosis_sfs.csv"), draws=2000)
    (line,) = (x for x in verdict(fit) if x.startswith("There is no evidence of linked selection"))
    assert line.endswith("(95% upper bound), given constant size and one s.")
    assert headline(fit).startswith("There is no evidence of linked selection")


def test_a_site_ratio_is_not_blamed_for_another_part_of_the_prior():
    whales, prior = example("fin_whale_sfs.csv"), Prior(NUn=(0.1, 1), site_ratio=1.77)
    with pytest.raises(ValueError, match="too few of their draws"):
        nsigma.pretrained(43, sites="split", folded=True, prior=prior, model="dfe").sample(whales)


def test_doubted_ancestral_states_are_folded_away(fit_of, simulated, workspace):
    (x,) = simulated(Design(30, "split"))
    prior = replace(nsigma.models.REFERENCE_PRIOR, misidentification=(0, 0.5))
    doubting = checked(fit_of([x], prior=prior), workspace).checks["robustness"]
    folded = checked(fit_of([x.fold()]), workspace).checks["robustness"]
    assert (doubting["folded"], folded["folded"]) == (True, False)
    assert doubting["models"] == folded["models"]
