"""The exact test, against enumeration, plain shuffling and neutral genealogies."""

import json
import subprocess
import sys
from collections import Counter
from functools import reduce
from itertools import combinations, pairwise
from math import comb

import msprime
import numpy as np
import pytest
from scipy import stats

from nsigma import Spectrum, neutrality_test, read_sfs
from nsigma.examples import EXAMPLES
from nsigma.spectra import Branches, Reading
from nsigma.stats.permutation_distribution import SumDistribution, shuffled_sums
from nsigma.stats.permutation_test import grouped, stratifications

YORUBA = read_sfs(EXAMPLES["yoruba"])
P_VALUES = ("p_value", "p_value_without_singletons", "p_value_opposite")


def singles_and_doubles(neutral, selected, **options):
    """With two bins, the test is Fisher's."""
    return Spectrum.split(neutral, selected, 4, folded=True, **options)


def fisher(neutral, selected, side="greater"):
    return stats.fisher_exact([selected, neutral], alternative=side).pvalue


def on_a_tree(parent, genomes, neutral, selected):
    tree = Branches(parent, genomes, (neutral, selected), rooted=True)
    return Spectrum.split(*tree.counts(), tree.n, branches=tree)


@pytest.mark.parametrize("items", [[3, 0, 2, 4, 0, 0, 1], [0, 0, 5, 5], [0, 7], [1] * 11])
def test_the_sums_are_those_of_every_subset(items):
    scores = np.repeat(np.arange(len(items)), items).tolist()
    for drawn in range(len(scores) + 1):
        sums, found = shuffled_sums(np.array(items), drawn), Counter()
        found.update(map(sum, combinations(scores, drawn)))
        expected = [found[sums.first + k] for k in range(len(sums.chances))]
        assert sum(expected) == comb(len(scores), drawn)
        np.testing.assert_allclose(sums.chances * sum(expected), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("low", "high", "drawn"), [(40_000, 9000, 15_000), (5000, 3, 4), (9, 700, 690)]
)
@pytest.mark.parametrize("gap", [1, 12])
def test_two_scores_give_the_hypergeometric_at_any_size(low, high, drawn, gap):
    sums = shuffled_sums(np.array([low, *[0] * (gap - 1), high]), drawn)
    for k in np.linspace(0, min(high, drawn), 400).astype(int).tolist():
        expected = stats.hypergeom.cdf(k, low + high, high, drawn)
        assert sums.at_most(gap * k) == pytest.approx(expected, abs=2e-11)


def test_the_sums_of_many_loci_add_up():
    # Each locus is a coin: one item is drawn from two, of scores 0 and 1.
    sums = reduce(SumDistribution.plus, [shuffled_sums(np.array([1, 1]), 1)] * 500)
    totals = range(170, 331, 10)
    expected = stats.binom.cdf(totals, 500, 0.5)
    np.testing.assert_allclose([sums.at_most(k) for k in totals], expected, rtol=0, atol=2e-11)


@pytest.mark.parametrize(
    "loci", [[YORUBA], [read_sfs(EXAMPLES[k]) for k in ("fin-whale", "tuberculosis")]]
)
def test_the_tails_are_those_of_shuffling_within_each_locus(loci):
    found, rng, shuffles = neutrality_test(loci), np.random.default_rng(1), 20_000
    shares = []
    for way in stratifications(grouped(loci, uses_ages=True, folded=found["folded"])):
        excess = np.zeros(shuffles)
        for stratum in np.unique(way.stratum):
            counts, scores = (x[..., way.stratum == stratum] for x in (way.counts, way.scores()))
            drawn = rng.multivariate_hypergeometric(
                counts.sum(axis=0), counts[1].sum(), shuffles, method="count"
            )
            excess += (drawn - counts[1]) @ scores
        shares.append([np.mean(excess <= 0), np.mean(excess >= 0)])
    for name, share in zip(("p_value", "p_value_opposite"), np.max(shares, axis=0), strict=True):
        p = found[name]
        assert abs(share - p) < 4 * np.sqrt(p * (1 - p) / shuffles)


def test_two_bins_give_fishers_test_and_its_band():
    neutral, selected = [30, 25], [28, 6]
    found = neutrality_test(singles_and_doubles(neutral, selected))
    assert found["p_value"] == pytest.approx(fisher(neutral, selected), rel=1e-5)
    assert found["p_value_opposite"] == pytest.approx(fisher(neutral, selected, "less"), rel=1e-5)
    assert (found["shown"], found["rests_on_singletons"]) == (True, True)
    assert (found["uses_ages"], found["assumes_single_mutations"]) == (False, True)
    low, high = stats.hypergeom.ppf([0.05, 0.95], 89, 34, 58) / 58
    assert found["classes"][0] == pytest.approx(
        {"low": 1, "high": 1, "neutral": 30, "selected": 28, "band_low": low, "band_high": high}
    )


def test_the_errors_that_undo_it_are_the_fewest_that_do():
    errors = neutrality_test(singles_and_doubles([60, 50], [70, 15]))["errors_to_undo"]

    def p_without(k):
        return fisher([60 - k + round(0.75 * k), 50], [70 - round(0.75 * k), 15])

    assert p_without(errors - 1) <= 0.01 < p_without(errors)
    sturdy = neutrality_test(Spectrum.split([5, 30, 60], [5, 80, 3], 6, folded=True))
    assert (sturdy["shown"], sturdy["rests_on_singletons"]) == (True, False)
    assert sturdy["errors_to_undo"] is None


def test_ages_tell_young_singletons_from_old_ones():
    # Twenty tips with one nonsynonymous mutation each, and one with twenty synonymous ones.
    x = on_a_tree([-1, *[0] * 21], [0, *[1] * 21], [0, 20, *[0] * 20], [0, 0, *[1] * 20])
    assert neutrality_test(x)["p_value"] < 1e-9
    assert neutrality_test(Spectrum.split(*x.values, x.n))["p_value"] == 1


def test_wrong_ancestral_states_change_nothing():
    right = neutrality_test(Spectrum.split([40, 20, 10, 5, 0], [20, 10, 5, 3, 0], 6))
    wrong = neutrality_test(Spectrum.split([25, 12, 10, 13, 15], [20, 10, 5, 3, 0], 6))
    assert wrong == right
    assert (right["folded"], right["shown"]) == (True, False)
    assert not neutrality_test(YORUBA)["folded"]
    assert neutrality_test(YORUBA.fold())["folded"]


def test_masks_hide_their_mutations():
    whole, masked = neutrality_test(YORUBA), neutrality_test(read_sfs(YORUBA, mask=[1]))
    assert masked["p_value"] == whole["p_value_without_singletons"]
    assert [masked["neutral"], masked["selected"]] == YORUBA.values[:, 1:].sum(axis=1).tolist()
    assert neutrality_test(read_sfs(YORUBA, project=100, mask=[1])) == masked
    # Folding joins the masked bin 5 to bin 1, which then cannot be trusted either.
    x = Spectrum.split([9, 8, 7, 6, 5], [30, 3, 2, 1, 0], 6, masked=[5])
    assert (neutrality_test(x)["neutral"], neutrality_test(x)["selected"]) == (21, 6)


def test_a_projection_is_tested_on_its_branches():
    assert neutrality_test(YORUBA.project(40)) == neutrality_test(YORUBA)


@pytest.mark.parametrize(
    ("x", "reason"),
    [
        (Spectrum([5, 3, 1], 4), "not_split"),
        (singles_and_doubles([30, 2.5], [9, 1]), "fractional_counts"),
        (singles_and_doubles([30, 2], [9, 1], projected_from=9), "fractional_counts"),
        (read_sfs(EXAMPLES["yoruba-sites"]), "repeated_mutations"),
        ([YORUBA, read_sfs(EXAMPLES["yoruba-sites"])], "repeated_mutations"),
        (
            singles_and_doubles([3, 2], [9, 1], reading=Reading(on_tree=True, recombination=True)),
            "recombination_on_tree",
        ),
        (singles_and_doubles([30, 2], [0, 0]), "too_few_mutations"),
        (Spectrum.split([3, 2], [1, 1], 3, masked=[2]), "too_few_mutations"),
    ],
)
def test_an_invalid_test_is_withheld(x, reason):
    found = neutrality_test(x)
    assert found["withheld"] == reason
    assert [found[name] for name in ("shown", *P_VALUES)] == [None] * 4


def test_only_spectra_are_taken():
    for wrong in ("locus.csv", [], [3, 2, 1], None):
        with pytest.raises(TypeError, match="read_sfs"):
            neutrality_test(wrong)


def test_p_is_uniform_on_neutral_genealogies_after_growth():
    demography, rng, p = msprime.Demography(), np.random.default_rng(2), []
    demography.add_population(initial_size=100, growth_rate=10)
    trees = msprime.sim_ancestry(
        30, demography=demography, ploidy=1, num_replicates=200, random_seed=2
    )
    for tree in (each.first() for each in trees):
        nodes = tree.preorder().tolist()
        parent = [-1, *(nodes.index(tree.parent(node)) for node in nodes[1:])]
        lengths = np.array([tree.branch_length(node) for node in nodes]) / tree.total_branch_length
        genomes = [int(tree.is_sample(node)) for node in nodes]
        x = on_a_tree(parent, genomes, *rng.poisson(np.outer([200, 100], lengths)))
        p.append(neutrality_test(x)["p_value"])
    assert stats.kstest(p, "uniform").pvalue > 0.001


def test_the_yoruba_show_selection_that_rests_on_their_singletons():
    found = neutrality_test(YORUBA)
    assert json.loads(json.dumps(found)) == found
    assert (found["shown"], found["uses_ages"], found["rests_on_singletons"]) == (True,) * 3
    assert not found["assumes_single_mutations"]
    classes = found["classes"]
    assert [sum(c[kind] for c in classes) for kind in ("neutral", "selected")] == [325, 162]
    assert all(a["high"] < b["low"] for a, b in pairwise(classes))


def test_it_loads_no_library_but_numpy():
    program = (
        "import sys, nsigma; nsigma.neutrality_test(nsigma.Spectrum.split([3, 2], [4, 0], 3));"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"scipy", "numba", "torch"} & set(loaded)
