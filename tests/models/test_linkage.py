"""The share of a locus that is one linked block, and NR in a prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from nsigma import Parameters, Prior, predict
from nsigma.models import background_selection, linkage
from nsigma.models.coarse_graining import NUd_for_block

FIELDS = (
    "Nsigma",
    "interference",
    "Ns_eff",
    "NUd_eff",
    "NUn_eff",
    "T2",
    "ratchet_rate",
    "Nsigma_weak",
)


def background(Ns, NUd, NR):
    """Minus the log of B, from U s / (s + r)² over all pairs of sites."""
    return integrate.quad(lambda d: 2 * (1 - d) * NUd * Ns / (Ns + NR * d) ** 2, 0, 1)[0]


@pytest.mark.parametrize("shape", [None, 0.4])
def test_rows_without_crossovers_are_untouched_and_no_row_depends_on_another(shape):
    p = Parameters([0.5, 10, 10, 300], 80, 60, dfe_shape=shape, NR=[0, 0, 40, 7])
    together, without = predict(p), predict(replace(p, NR=0))
    assert together.block_share[:2].tolist() == [1, 1]
    for name in FIELDS:
        assert getattr(together, name)[:2].tolist() == getattr(without, name)[:2].tolist()
        assert getattr(together, name)[2] == pytest.approx(getattr(predict(p[2]), name), rel=1e-12)


@pytest.mark.parametrize("NR", [300, 5000, 100_000])
def test_strong_selection_gives_the_diversity_of_background_selection(NR):
    theory = predict(Parameters(5000, 8000, 1, NR=NR))
    assert theory.regime == "background"
    assert -np.log(theory.T2) == pytest.approx(background(5000, 8000, NR), rel=0.01)


def test_so_does_a_distribution_of_strong_costs():
    costs = stats.gamma(6, scale=5000 / 6).ppf((np.arange(400) + 0.5) / 400)
    expected = np.mean([background(Ns, 8000, 20_000) for Ns in costs])
    theory = predict(Parameters(5000, 8000, 1, dfe_shape=6, NR=20_000))
    assert -np.log(theory.T2) == pytest.approx(expected, rel=0.02)


def test_crossovers_shrink_the_block_until_selection_no_longer_interferes():
    theory = predict(Parameters(10, 200, 60, NR=np.geomspace(1e-6, 1e6, 60)))
    assert np.all(np.diff(theory.block_share) < 0)
    assert np.all(np.diff(theory.Nsigma) < 0)
    assert theory.block_share[0] == pytest.approx(1)
    assert theory.T2[-1] == pytest.approx(1, abs=1e-3)
    assert (theory.regime[0], theory.regime[-1]) == ("interference", "background")
    assert theory.Nsigma == pytest.approx(predict(theory.block).Nsigma)


def test_the_locus_is_found_again_from_its_block():
    p = Parameters.of(Prior(NUd=(1, 1000), NR=(0.1, 1000)).sample(300, seed=1))
    assert NUd_for_block(p.Ns, predict(p).block.NUd, p.NR) == pytest.approx(p.NUd, rel=1e-3)


def test_every_corner_of_the_parameters_has_a_block():
    ends = [0, 1e-6, 1, 1e8]
    Ns, NUd, NR, shape = np.meshgrid(ends, ends, ends, [0.01, 3, 1e9, np.inf])
    theory = predict(Parameters(Ns, NUd, 1, dfe_shape=shape, NR=NR))
    assert np.all((theory.block_share > 0) & (theory.block_share <= 1 + 1e-12))
    assert np.all(np.isfinite(theory.Nsigma) & (theory.T2 > 0))


def test_a_block_misses_only_what_happens_at_middling_ages():
    p = Parameters(20, 100, 1, NR=150)
    theory = predict(p)
    ages = np.array([1e-6, 0.03, 10])
    neutral, selected = linkage.young_deficit(p, theory.block_share, theory.T2, ages)
    assert neutral[[0, 2]] == pytest.approx(0, abs=1e-4)
    assert 0 < selected[1] < neutral[1]


def test_a_result_without_crossovers_refuses_them():
    with pytest.raises(ValueError, match="no crossovers, so it cannot take NR"):
        background_selection(Parameters(50, 40, 60, NR=3), 10)


def test_a_prior_ranges_over_NR_holds_it_or_ties_it():
    assert Prior(NR=0) == Prior()
    assert Prior().with_model("recombination").names == ("Ns", "NUd", "NUn", "NR")
    tied = Prior(NUn=(10, 100), site_ratio=2, recombination_ratio=0.5)
    assert tied == tied.with_model("recombination") == Prior(**tied.to_dict())
    assert tied.names == tied.behind_genealogy == ("Ns", "NUn")
    assert tied.span("NR") == (5, 50)
    draws = tied.sample(20, seed=0)
    assert draws["NR"] == pytest.approx(draws["NUn"] / 2)
    assert draws["block_share"] == pytest.approx(predict(Parameters.of(draws)).block_share)
    assert tied.without(["NR"]) == Prior(NUn=(10, 100), site_ratio=2)


@pytest.mark.parametrize("NR", [0, 5, (1, 30)])
def test_NR_is_given_once(NR):
    with pytest.raises(ValueError, match="recombination_ratio ties NR to NUn"):
        Prior(NR=NR, recombination_ratio=0.5)
