"""The clock of dated samples, and the answers that rest on it."""

import csv
from dataclasses import replace
from functools import partial

import clock as study
import numpy as np
import pytest
from molecules import Molecule
from scipy import stats

import nsigma
from nsigma.report import write_report
from nsigma.stats.regression import RegressionLine
from nsigma.stats.root_to_tip import SIGNAL, _interval, clock_of
from nsigma.wording.opening import answers


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def mutations(scenario, seed=0, wrong_dates=None):
        rng = np.random.default_rng(seed)
        truth, molecule = scenario(rng), Molecule.draw(rng, shape=5)
        genomes = molecule.evolve(truth.history, rng).genomes
        reading = molecule.write(tmp_path_factory.mktemp("dated"), genomes, ancestor=False)
        dates = {f"g{k}": date for k, date in enumerate(truth.dates)}
        return nsigma.read_mutations(**reading, dates=dates | (wrong_dates or {})), truth

    return mutations


@pytest.fixture(scope="module")
def outbreak(read):
    return read(study.outbreak)


@pytest.fixture(scope="module")
def fit(outbreak):
    return nsigma.fit(outbreak[0], draws=400)


def test_an_outbreak_gives_its_rate_and_its_root(outbreak, fit):
    (m, truth), clock = outbreak, fit.checks["clock"]
    assert clock["signal"]
    assert clock["Un"]["low"] < truth.Un < clock["Un"]["high"] < 2 * clock["Un"]["low"]
    assert clock["rate"]["median"] == pytest.approx(
        clock["Un"]["median"] / m.reading.synonymous_sites, 1e-4
    )
    depths = (
        np.bincount(truth.history.node, minlength=len(truth.history.parent))
        @ truth.history.carriers()
    )
    from_the_root = m.tree.branches.lengths @ m.tree.branches.below / 100
    assert from_the_root == pytest.approx(depths.mean(), abs=3)


def test_the_second_answer_is_in_weeks_and_wider_for_the_clock(fit, tmp_path):
    costs, text = fit.checks["costs"], " ".join(fit.answers().split())
    assert f"within {costs['age'] / costs['Un'] * 365.25 / 7:.2g} weeks" in text
    for plain, timed in zip(costs["removed"], costs["removed_with_clock"], strict=True):
        assert timed["low"] < plain["low"] < timed["median"] < plain["high"] < timed["high"]
    assert nsigma.plots.costs(fit).axes[0].get_xlabel() == "Age, in weeks"
    fit.save(tmp_path)
    assert nsigma.load(tmp_path).answers() == fit.answers()
    with (tmp_path / "mutations.csv").open(newline="") as file:
        ages = np.array(
            [
                [row[f"age_in_years{end}"] for end in ("_low", "", "_high")]
                for row in csv.DictReader(file)
            ],
            float,
        )
    assert (np.diff(ages) > 0).all()
    assert 1 < ages[:, 1].max() < 4  # The outbreak is about three years old.
    write_report(nsigma.load(tmp_path), tmp_path)
    assert "synonymous mutations a year" in (tmp_path / "report.html").read_text()


def test_dates_leave_only_the_models_with_growth(fit):
    assert list(fit.checks["robustness"]["models"]) == ["growth", "growth,dfe"]
    assert fit.checks["linked"]["fitted"] is None
    assert "misled by the dates. With growth added, Ns" in " ".join(fit.answers().split())


def test_a_window_of_many_tree_depths_withholds_the_third_answer(read):
    def decades(rng):
        return study.on_a_coalescent(rng.uniform(0, 40, 100), study.one_population(1), 2.0, rng)

    fit = nsigma.fit(read(decades)[0], draws=400)
    assert fit.checks["clock"]["share_of_differences"] == pytest.approx(40 / 46, abs=0.1)
    assert fit.checks["linked"]["standing"] == "withheld_for_dates"
    assert "Nsigma" not in fit.answers()
    assert "keep the clock and the costs from the whole" in answers(fit.findings)[2].text


def test_a_stated_rate_overrules_the_dates_and_is_doubted_if_they_disagree(outbreak, fit):
    rate = fit.checks["clock"]["rate"]["median"]
    for factor, is_doubted in ((1.1, False), (1 / 2.6, True)):
        (row,) = nsigma.batch(
            {"x": outbreak[0]}, mutation_rate=factor * rate, time_unit="year", draws=400
        )
        assert row["Un"] == pytest.approx(factor * fit.checks["clock"]["Un"]["median"], 1e-4)
        assert ("The dates disagree" in (row["warnings"] or "")) == is_doubted


@pytest.mark.parametrize("scenario", [study.demes_without_time, partial(study.endemic, years=0.2)])
def test_no_clock_is_claimed_where_no_time_can_be_seen(scenario, read):
    clocks = [clock_of(read(scenario, seed)[0]) for seed in range(4)]
    assert [(x["signal"], x["Un"]) for x in clocks] == [(False, None)] * 4
    assert {x["why_not"] for x in clocks} <= {"clades", "short_window"}


@pytest.mark.parametrize("rate", [1, 2, 3, 5, 10])
def test_the_interval_holds_among_the_samples_that_show_a_clock(rate):
    """Slopes are normal with an error of 1. Of those with the first rate, 2% show a clock."""
    slopes = stats.truncnorm(SIGNAL - rate, np.inf, rate).ppf((np.arange(200) + 0.5) / 200)
    spans = [_interval(RegressionLine(slope, 1, 1, 0, 0)) for slope in slopes]
    assert np.mean([span["low"] > rate for span in spans]) == pytest.approx(0.05, abs=0.011)
    assert np.mean([span["high"] < rate for span in spans]) <= 0.05


def test_a_clock_that_barely_passes_is_called_doubtful(fit):
    barely = fit.findings.dated | {"Un": _interval(RegressionLine(SIGNAL + 0.2, 1, 1, 0, 0))}
    assert "may be far lower" in answers(replace(fit.findings, dated=barely))[1].text
    assert "may be far lower" not in answers(fit.findings)[1].text


def test_a_wrongly_dated_genome_is_named_and_left_out_of_the_clock(read, outbreak):
    m, truth = read(study.outbreak, wrong_dates={"g7": 2009.5})
    (warning,) = (x for x in m.reading.warnings if "far off the line" in x)
    assert "g7" in warning
    clock = clock_of(m)
    assert clock["off_the_line"] == ["g7"]
    assert clock["Un"]["low"] < truth.Un < clock["Un"]["high"]
    assert not clock_of(outbreak[0])["off_the_line"]
