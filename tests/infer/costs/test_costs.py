"""The share that selection has removed, against populations that nsigma did not simulate."""

import math
from dataclasses import replace

import numpy as np
import pytest
from costs import holds_quoted, in_an_outbreak, mostly_lethal
from plain_population import Population, locus
from scipy import integrate, stats

import nsigma
from nsigma import Prior, Spectrum
from nsigma.examples import EXAMPLES
from nsigma.infer.answers.fitting import FitInput
from nsigma.infer.costs.family import AGES, Mixtures
from nsigma.infer.costs.removed import costs
from nsigma.records.costs import removed_at_headline_age
from nsigma.stats.ages import age_classes
from nsigma.stats.clock import Clock
from nsigma.wording.opening import answers

NEUTRAL = 5 * np.round(8 / np.arange(1, 20))


def second_answer(x):
    return answers(FitInput([x], Prior(), Clock()).findings)[1].text


def test_the_targets_are_the_integrals_that_define_them():
    mixture = Mixtures(np.array([0.7, 0.3]), np.array([math.log(0.5), 60]), np.array([1.5, 0]))
    part = stats.lognorm(1.5, scale=0.5)
    for age, removed in zip(AGES, mixture.removed(), strict=True):
        surviving, _ = integrate.quad(lambda q, t=age: np.exp(-t * part.ppf(q)), 0, 1)
        assert removed == pytest.approx(1 - 0.7 * surviving, abs=1e-3)
    assert mixture.shares()[:2] == pytest.approx(0.7 * np.diff(part.cdf([0, 0.1, 1])))


@pytest.mark.parametrize("costs_in_Un", [[0.3], [2.0], [0.0, *[math.inf] * 4], [0.01, 0.3, 3, 50]])
def test_the_share_removed_holds_in_individual_based_populations(costs_in_Un):
    rng, values = np.random.default_rng(1), np.array(costs_in_Un)
    population, truth = Population(35, 105, growth=10, growth_time=0.1), 1 - np.exp(-values).mean()
    loci = [locus(population, 35 * values, rng) for _ in range(10)]
    spans = [
        removed_at_headline_age(costs([Spectrum.split(*x.values, x.n, site_ratio=3)])) for x in loci
    ]
    assert {span["age"] for span in spans} == {1}
    # Seven or more of ten 90% intervals hold with a chance of 98.7%.
    assert sum(span["low"] <= truth <= span["high"] for span in spans) >= 7
    assert np.median([span["high"] - span["low"] for span in spans]) < 0.3


@pytest.mark.parametrize("synonymous", [3000, 50_000])
def test_a_deep_tree_is_quoted_at_a_later_age(synonymous):
    found = [costs([mostly_lethal(synonymous, index).spectrum]) for index in range(9)]
    assert min(each["age"] for each in found) > 1
    assert np.median([removed_at_headline_age(each)["median"] for each in found]) == pytest.approx(
        0.7, abs=0.03
    )


@pytest.mark.parametrize(("Un", "age"), [(0.02, 0.1), (0.008, 0.03)])
def test_an_outbreak_is_quoted_at_an_age_that_its_mutations_have_reached(Un, age):
    loci, true_ages = zip(*(in_an_outbreak(1000, Un, index) for index in range(22)), strict=True)
    found = [costs([locus.spectrum]) for locus in loci]
    assert np.median([each["age"] for each in found]) == age
    reached = [np.mean(ages >= x["age"]) for ages, x in zip(true_ages, found, strict=True)]
    assert np.median(reached) > 0.2
    # Seventeen or more of 22 such intervals hold with a chance of 98%.
    assert sum(map(holds_quoted, loci, found)) >= 17
    assert (
        np.median(
            [removed_at_headline_age(x)["high"] - removed_at_headline_age(x)["low"] for x in found]
        )
        < 0.4
    )
    assert not any("times as long" in second_answer(locus.spectrum) for locus in loci)


@pytest.mark.parametrize("synonymous", [3, 6, 21])
def test_no_nonsynonymous_mutation_does_not_show_that_all_are_removed(synonymous):
    neutral = np.bincount([0, 1, 4], minlength=99) * synonymous / 3
    x = Spectrum.split(neutral, np.zeros(99), 100, site_ratio=3, allow_empty=True)
    # Clopper and Pearson's limit for the nonsynonymous share of the mutations that are seen.
    seen = stats.binomtest(0, synonymous).proportion_ci(0.9).high
    assert 0 < removed_at_headline_age(costs([x]))["low"] <= 1 - seen / (1 - seen) / 3
    assert costs([x])["shares"][-1]["low"] <= 1 - seen / (1 - seen) / 3


@pytest.mark.parametrize("ratio", [0.011, 0.2, 7.9])
def test_any_ratio_from_a_gene_to_a_molecule_is_served(ratio):
    neutral = np.round(3000 / np.arange(1, 100) / 5.2)
    found = costs(
        [Spectrum.split(neutral, np.round(0.25 * ratio * neutral, 3), 100, site_ratio=ratio)]
    )
    assert (
        removed_at_headline_age(found)["low"] < 0.75 < removed_at_headline_age(found)["high"] < 0.97
    )


@pytest.mark.parametrize(("factor", "words"), [(1.8, "at least as"), (1.6, "not clearly fewer")])
def test_without_a_deficit_the_answer_is_a_bound(factor, words):
    x = Spectrum.split(NEUTRAL, factor * NEUTRAL, n=20, site_ratio=1.75)
    found = costs([x])
    assert (found["outcome"], found["shares"]) == ("plentiful", None)
    assert 0 < removed_at_headline_age(found)["high"] < 0.4
    assert words in second_answer(x)
    assert f"removes at most {removed_at_headline_age(found)['high']:.0%}" in second_answer(x)


def test_a_clear_excess_is_called_one():
    x = Spectrum.split(NEUTRAL, 4 * NEUTRAL, n=20, site_ratio=1.75)
    assert second_answer(x).startswith("There is an excess")
    assert not costs([x])["removed"]


def test_a_ratio_by_the_old_rule_is_named_beside_the_answer():
    x = nsigma.read_sfs(EXAMPLES["yoruba"])
    old = x.with_reading(replace(x.reading, ratio_by_type=False))
    assert "old rule" not in second_answer(x)
    assert "old rule" in second_answer(old)
    assert "old rule" in nsigma.read_sfs(old).reading.warnings[0]
    assert "old rule" not in second_answer(nsigma.read_sfs(old, ratio_for_costs=3))


def test_the_observed_points_follow_the_true_curve():
    rng, classes = np.random.default_rng(2), []
    for _ in range(12):
        x = locus(Population(35, 105, growth=10, growth_time=0.1), [0.0, 0.0, math.inf], rng)
        for each in (x, Spectrum.split(*x.values, x.n)):
            classes += age_classes(each, 3)
            assert sum(c.neutral for c in age_classes(each, 3)) == x.neutral.sum()
    held = np.mean([c.remaining["low"] < 2 / 3 < c.remaining["high"] for c in classes])
    assert held == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / (len(classes) / 2)))
