import numpy as np
import pytest
from scipy.special import ndtr

import nsigma
from nsigma import Parameters
from nsigma.infer.ridge.discriminant import BATCHES, discriminate
from nsigma.infer.ridge.geometry import ridge_through

POINT = Parameters(5, 50, 300)
QUICK = {"simulator": "coarse", "replicates": 500, "threads": 1}


@pytest.mark.parametrize("gap", [0.0, 0.5, 1.0, 4.0])
def test_gaussians_are_told_apart_as_well_as_theory_allows(gap):
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=(2, BATCHES, 3000, 3))
    mixing = rng.normal(size=(3, 3)) + 2 * np.eye(3)
    found = discriminate(first @ mixing, (second + np.array([gap, 0, 0])) @ mixing, "none")
    assert found.accuracy == pytest.approx(ndtr(gap / 2), abs=3.5 * found.accuracy_error)
    assert found.loci == (pytest.approx(np.ceil((3.29 / gap) ** 2), rel=0.1) if gap else None)


def test_the_standard_error_is_the_spread_over_repeats():
    rng = np.random.default_rng(1)
    loci = rng.normal(size=(200, 2, BATCHES, 50, 4))
    found = [discriminate(first, second + 0.2, "none") for first, second in loci]
    spread = np.std([each.accuracy for each in found])
    assert 0.85 < np.mean([each.accuracy_error for each in found]) / spread < 1.6
    assert np.mean([discriminate(*pair, "none").loci is not None for pair in loci]) < 0.03


def test_it_is_what_ridge_reports():
    ridge = nsigma.ridge(POINT, 10, what_would_help=False, **QUICK)
    first = ridge.separations[0]
    found = nsigma.distinguish(POINT, first.other, 10, **QUICK)
    assert (found.accuracy, found.loci) == (first.accuracy, first.loci_needed)
    assert found.loci is None
    assert "flat by construction" in " ".join(repr(found).split())


def test_exact_loci_tell_the_weak_end_of_the_ridge_as_the_evidence_page_says():
    found = nsigma.distinguish(POINT, ridge_through(POINT, "all")[0], replicates=2000, threads=1)
    assert found.accuracy == pytest.approx(0.669, abs=3 * np.hypot(found.accuracy_error, 0.009))
    assert 10 <= found.loci <= 25
    assert f"About {found.loci} loci give 95%" in " ".join(repr(found).split())


def test_a_statistic_of_a_pair_gives_the_accuracy_of_theory_in_any_units():
    # A pair differs at a geometric number of sites, which is 0 with probability 1 / (1 + 2 NUn).
    a, b = Parameters(0, 0, 0.1), Parameters(0, 0, 2)
    options = QUICK | {"replicates": 1000}
    found = nsigma.distinguish(a, b, 2, statistic=lambda t: 1e-9 * (t.num_sites > 0), **options)
    assert found.accuracy == pytest.approx((1 / 1.2 + 0.8) / 2, abs=3.5 * 0.39 / np.sqrt(2000))


def test_a_statistic_sees_only_the_sites_that_were_asked_for():
    a, b = Parameters(0, 0, 3), Parameters(0, 30, 3)
    options = QUICK | {"statistic": lambda trees: [trees.num_sites, 7]}
    assert nsigma.distinguish(a, b, 4, **options).loci <= 3
    assert nsigma.distinguish(a, b, 4, sites="neutral", **options).loci is None


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda trees: 1 / 0, r"raised ZeroDivisionError.* Parameters\(Ns=1"),
        (lambda trees: np.nan, "gave nan for a locus"),
        (lambda trees: None, "gave None"),
        (lambda trees: {"pi": 1}, "must return a number"),
        (lambda trees: np.ones(1 + trees.num_sites), "as many for each"),
        (lambda trees: np.ones(51), "too many to weigh"),
    ],
)
def test_a_faulty_statistic_is_explained(statistic, message):
    with pytest.raises(ValueError, match=message):
        nsigma.distinguish(Parameters(1, 1, 1), POINT, 2, statistic=statistic, **QUICK)


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="Give two Parameters"):
        nsigma.distinguish(POINT, {"Ns": 1})
    with pytest.raises(TypeError, match="function of a tree sequence"):
        nsigma.distinguish(POINT, POINT, statistic="r2")
    with pytest.raises(ValueError, match="two single populations"):
        nsigma.distinguish(POINT, POINT.repeated(2))
    with pytest.raises(ValueError, match="leave out folded"):
        nsigma.distinguish(POINT, POINT, statistic=len, folded=True)
