import math

import numpy as np
import pytest
from scipy import integrate, stats

from nsigma.models import Parameters, T2_moments, predict
from nsigma.models.baselines import background_selection, independent_sites


@pytest.mark.parametrize("Ns", [1e-6, 0.3, 8, 400])
def test_selected_sites_follow_wrights_density(Ns):
    n, T2, NUd = 20, 0.4, 7
    a = 2 * Ns * T2

    def sampled(x, i):
        density = np.exp(-a * x) * np.expm1(-a * (1 - x)) / np.expm1(-a) / (x * (1 - x))
        return 2 * NUd * T2 * density * stats.binom.pmf(i, n, x)

    counts = [1, 2, 10, 19]
    expected = [
        integrate.quad(sampled, 0, 1, (i,), points=[0.01, 0.1], epsabs=0)[0] for i in counts
    ]
    found = independent_sites(Parameters(Ns, NUd, 1), n, T2).selected[np.subtract(counts, 1)]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("n", [2, 50])
def test_without_selection_pi_and_Sn_are_wattersons(n):
    baseline = independent_sites(Parameters(0, 3, 4), n)
    assert baseline.pi == pytest.approx(14)
    assert baseline.segregating_sites == pytest.approx(14 * np.sum(1 / np.arange(1, n)))


def test_Ne_defaults_to_the_predicted_T2():
    p = Parameters(5, 50, 20)
    np.testing.assert_allclose(independent_sites(p, 4).neutral, 40 * predict(p).T2 / np.r_[1, 2, 3])


def test_background_selection_is_the_limit_of_the_structured_coalescent():
    baseline = background_selection(Parameters(1e7, 2e7, 1), 100)
    assert math.isclose(baseline.T2, math.exp(-2))
    assert math.isclose(baseline.T2, T2_moments(1e7, 2e7)[0], rel_tol=1e-4)
    # Each genome carries λ mutations of its own.
    assert baseline.selected[0] == pytest.approx(200, rel=1e-3)
    assert baseline.selected[1:].sum() < 0.01


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="Ns = 0"):
        background_selection(Parameters(0, 1, 1), 10)
    with pytest.raises(ValueError, match="one population"):
        background_selection(Parameters([1, 2], 1, 1), 10)
    with pytest.raises(ValueError, match="2 or more"):
        independent_sites(Parameters(1, 1, 1), 1)
    with pytest.raises(ValueError, match="units of N generations"):
        independent_sites(Parameters(1, 1, 1), 10, T2=5000)
