"""Apparent growth, selection's part and real growth: their definitions, estimates and words."""

from dataclasses import replace

import growth as study
import growth_loci
import msprime
import numpy as np
import plain_population
import pytest

import nsigma
from nsigma import Prior, Spectrum, plots
from nsigma.examples import human_populations
from nsigma.infer.answers.fitting import FitInput
from nsigma.infer.growth import skyline
from nsigma.infer.growth.answer import MISLEADING_DATES, growth
from nsigma.models.demography import Epoch, SizeHistory
from nsigma.records.growth import change_in
from nsigma.records.rows import row_of
from nsigma.simulators import Exact
from nsigma.stats.clock import Clock
from nsigma.wording.fitted_model import quoting
from nsigma.wording.opening import answers

FACTORS = ("apparent", "selection", "real")


def findings(x, **prior):
    return FitInput([x], Prior(**prior), Clock()).findings


def third_answer(x, **prior):
    return answers(findings(x, **prior))[2].text


def read_as(x, **changes):
    return Spectrum.from_design(x.values, x.design, replace(x.reading, **changes))


def individual_based(row, count):
    rng, Ns = np.random.default_rng(1), growth_loci.COSTS[row.costs] * row.NUn
    return [plain_population.sample(row.population(), Ns, rng) for _ in range(count)]


@pytest.fixture(scope="module")
def yoruba():
    return nsigma.example("yoruba")


@pytest.fixture(scope="module")
def mimic():
    """Constant size, with selection that looks like fourfold growth."""
    (sample,) = individual_based(growth_loci.Row("all 2", "constant", 85), 1)
    return growth_loci.spectrum_of(sample, np.random.default_rng(0))


@pytest.mark.parametrize("n", [20, 100])
def test_without_selection_apparent_growth_is_real_growth_and_chance(n):
    demography = msprime.Demography()
    demography.add_population(initial_size=20, growth_rate=np.log(20) / 0.3)
    demography.add_population_parameters_change(0.3, initial_size=1, growth_rate=0)
    trees = msprime.sim_ancestry(
        n, ploidy=1, demography=demography, num_replicates=1000, random_seed=1
    )
    times = np.array([tree.nodes_time[n:] for tree in trees])
    real = skyline.log_real_growth(times, SizeHistory((Epoch(0.3, 1, 20),)))
    rest = skyline.log_apparent_growth(times) - real
    assert rest.mean() == pytest.approx(skyline.log_growth_by_chance(n), abs=3 * rest.std() / 31.6)
    assert 0 <= real.min() <= real.max() <= np.log(20)
    assert skyline.log_real_growth(times, SizeHistory()) == pytest.approx(0, abs=1e-9)


def test_the_definitions_agree_with_sums_over_the_generations_of_a_pedigree():
    row = growth_loci.MAIN[3]
    (sample,) = individual_based(row, 1)
    real = skyline.log_real_growth(sample.mergers, SizeHistory((Epoch(0.2, 1, 10),)))
    ours = np.exp([skyline.log_apparent_growth(sample.mergers), real])
    assert ours == pytest.approx(growth_loci.true_growth(row, sample), rel=0.02)


def test_the_simulators_merger_times_give_its_branch_lengths():
    rows = nsigma.Parameters(10, 40, 1e6).repeated(4)
    loci, times = Exact(group_size=2).run_with_merger_times(rows, 30, seed=1)
    lengths = np.diff(times, prepend=0) @ np.arange(30, 1, -1)
    assert loci.neutral.sum(axis=1) / 1e6 == pytest.approx(lengths, rel=0.01)


@pytest.mark.parametrize("row", growth_loci.MAIN[1:5], ids=str)
def test_the_factors_hold_in_individual_based_populations(row):
    samples, rng = individual_based(row, 10), np.random.default_rng(0)
    apparent, real = np.transpose([growth_loci.true_growth(row, x) for x in samples])
    part = study.geometric_mean(apparent / real) / study.by_chance(100)
    truths = {"apparent": apparent, "real": real, "selection": [max(part, 1)] * 10}
    loci = [growth_loci.spectrum_of(x, rng) for x in samples]
    for each in (loci, map(study.ready_made, loci)):
        found = list(map(study.answer, each))
        for name, values in truths.items():
            # Seven or more of ten 90% intervals hold with a chance of 98.7%.
            assert sum(map(study.holds, (x[name] for x in found), values)) >= 7
        selection, grew = study.claims(found)
        if row.history == "constant":
            assert grew <= 0.1
            assert selection >= 0.5
        if row.costs == "neutral or lethal":
            assert selection <= 0.1
            assert grew >= 0.4


def test_the_yoruba_agree_with_an_independent_prototype(yoruba):
    found = findings(yoruba).growth
    for name, (low, high) in zip(FACTORS, [(4.6, 13), (1.3, 2.4), (2, 11)], strict=True):
        assert low < found[name]["median"] < high


def test_the_human_expansions_survive():
    found = [study.answer(x) for x in human_populations()[1].values()]
    assert sum(change_in(x["real"]) == "growth" for x in found) >= 22


def test_selection_is_claimed_only_if_the_exact_test_agrees(mimic):
    found = findings(mimic)
    assert found.growth["selection_shown"]
    assert "no clear sign of a real change" in answers(found)[2].lead
    assert "at most" not in answers(found)[2].text
    unconfirmed = growth([mimic], found.variants | {"shown": False})
    assert unconfirmed == found.growth | {"selection_shown": False, "rests_on_singletons": False}
    assert "accounts for at most" in answers(replace(found, growth=unconfirmed))[2].lead


def test_it_says_when_selections_part_rests_on_the_singletons(mimic):
    found = findings(mimic)
    fragile = growth([mimic], found.variants | {"rests_on_singletons": True})
    assert "rests on the singletons" in answers(replace(found, growth=fragile))[2].text
    # Here the network itself sees nothing beyond the singletons, whatever the test says.
    neutral = np.round(200 / np.arange(1, 100))
    x = Spectrum.split(neutral * [3, *[1] * 98], neutral * [9, *[0.5] * 98], 100, site_ratio=3)
    assert growth([x], {"shown": True, "rests_on_singletons": False})["rests_on_singletons"]


def test_without_split_sites_or_a_ratio_there_is_only_the_apparent_growth(yoruba):
    whole = findings(yoruba).growth["apparent"]
    for x, outcome, words in [
        (Spectrum(yoruba.values.sum(axis=0), yoruba.n), "not_split", "give the same spectrum"),
        (Spectrum.split(*yoruba.values, yoruba.n), "no_ratio", "needs the ratio"),
    ]:
        found = findings(x).growth
        assert (found["outcome"], found["selection"], found["real"]) == (outcome, None, None)
        assert whole["low"] < found["apparent"]["median"] < whole["high"]
        assert words in third_answer(x)


def test_it_is_withheld_where_it_would_be_wrong(yoruba):
    test = nsigma.neutrality_test(yoruba)
    recombining = read_as(yoruba, recombination=True)
    withheld = {
        "several_loci": growth([yoruba, yoruba], test),
        "recombination": growth([recombining], test),
        "dates": growth([yoruba], test, clock={"share_of_differences": MISLEADING_DATES}),
        "out_of_reach": growth([yoruba.project(19)], test),
    }
    for outcome, found in withheld.items():
        assert [found[key] for key in ("outcome", *FACTORS)] == [outcome, None, None, None]
    assert growth([yoruba], test, Prior().with_model("recombination"))["real"] is None
    assert growth([yoruba], test, clock={"share_of_differences": 0.9 * MISLEADING_DATES})["real"]
    assert growth([yoruba.project(20)], test)["real"]
    assert "at least 20 genomes" in third_answer(yoruba.project(19))


def test_one_distant_record_does_not_pass_for_growth(yoruba):
    rng = np.random.default_rng(0)
    constant = [growth_loci.spectrum_of(x, rng) for x in individual_based(growth_loci.MAIN[0], 5)]
    loci = [study.with_distant_record(x, 4, rng) for x in constant]
    fooled = [x for x in loci if change_in(study.answer(study.ready_made(x))["real"]) == "growth"]
    assert {study.answer(x.fold())["outcome"] for x in fooled} == {"long_branch"}
    assert "rest on a long branch" in third_answer(fooled[0].fold())
    # Growth that does not need the branch is still claimed.
    assert change_in(study.answer(study.with_distant_record(yoruba, 2, rng))["real"]) == "growth"


def test_a_gene_needs_its_share_of_the_molecule(mimic):
    gene = study.one_gene(mimic, 0.2, np.random.default_rng(0))
    gene = read_as(gene, synonymous_sites=500, nonsynonymous_sites=1500)
    alone, told, unsure = (findings(gene, sequenced=x).growth for x in (None, 0.2, (0.1, 0.4)))
    assert alone["selection"]["high"] < told["selection"]["high"] < unsure["selection"]["high"]
    assert "sequenced=" in third_answer(gene)
    assert "sequenced=" not in third_answer(gene, sequenced=0.2) + third_answer(mimic)


def test_a_constant_sizes_estimates_are_not_quoted_beside_real_growth(yoruba):
    found = nsigma.fit(yoruba, draws=500).findings
    found = replace(found, linked=found.linked | {"standing": "shown"})
    assert change_in(found.growth["real"]) == "growth"
    assert quoting(found).startswith("Do not quote Ns or Nsigma as measured: the size has changed")


def test_nor_beside_a_poor_fit_or_a_mere_bound_on_selection(mimic):
    found = nsigma.fit(mimic, draws=500).findings
    found = replace(found, linked=found.linked | {"standing": "shown"}, cautions=())
    bounded = replace(found, growth=found.growth | {"selection_shown": False})
    for each in (found, bounded, replace(found, cautions=("poor_fit",))):
        assert ("may be quoted" in quoting(each)) == (each is found)
        assert row_of(each, [])["Nsigma_measured"] == (each is found)


def test_the_figure_draws_the_intervals_and_refuses_pooled_sites(mimic):
    fit = nsigma.fit(mimic, draws=500)
    drawn = [list(line.get_xdata()) for line in plots.growth(fit).axes[0].lines]
    for name in FACTORS:
        assert [fit.checks["growth"][name][end] for end in ("low", "high")] in drawn
    with pytest.raises(ValueError, match="no split of growth"):
        plots.growth(nsigma.fit(Spectrum(mimic.values.sum(axis=0), 100), draws=500))
