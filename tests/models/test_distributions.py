import numpy as np
import pytest
from scipy import integrate, stats

from nsigma.models import Parameters, predict
from nsigma.models.distributions import T2_cdf, T2_density, neutral_differences

POPULATIONS = [(0.25, 50), (5, 50), (30, 50), (100, 1000), (3000, 1e5), (1000, 1)]


@pytest.mark.parametrize(("Ns", "NUd"), [(0, 5), (5, 0)])
def test_a_neutral_pair_is_exponential_and_geometric(Ns, NUd):
    p, times = Parameters(Ns, NUd, 3), np.array([0, 1e-9, 0.1, 1, 8])
    np.testing.assert_allclose(T2_density(p, times), np.exp(-times), atol=1e-7)
    np.testing.assert_allclose(T2_cdf(p, times), -np.expm1(-times), atol=1e-7)
    np.testing.assert_allclose(neutral_differences(p, 30), stats.geom.pmf(np.arange(1, 32), 1 / 7))
    assert isinstance(T2_cdf(p, 1.0), float)


@pytest.mark.parametrize(("Ns", "NUd"), POPULATIONS)
def test_the_distribution_of_T2_has_the_recursions_moments(Ns, NUd):
    p = Parameters(Ns, NUd, 0)
    theory = predict(p)
    times = theory.T2 * np.linspace(0, 5, 301) ** 2
    survival = 1 - T2_cdf(p, times)
    assert integrate.simpson(survival, x=times) == pytest.approx(theory.T2, rel=1e-5)
    second = integrate.simpson(2 * times * survival, x=times)
    assert second / theory.T2**2 - 1 == pytest.approx(theory.T2_relative_variance, rel=1e-3)


@pytest.mark.parametrize(("Ns", "NUd"), POPULATIONS)
def test_differences_are_poisson_given_T2(Ns, NUd):
    T2 = predict(Parameters(Ns, NUd, 0)).T2
    p = Parameters(Ns, NUd, 5 / T2)
    times = T2 * np.linspace(0, 4, 401) ** 2
    given = stats.poisson.pmf(np.arange(41)[:, None], 2 * p.NUn * times)
    mixed = integrate.simpson(given * T2_density(p, times), x=times)
    np.testing.assert_allclose(neutral_differences(p, 40), mixed, atol=1e-5)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="not negative"):
        T2_density(Parameters(1, 1, 1), [1, -1])
    with pytest.raises(ValueError, match="one population"):
        T2_cdf(Parameters([1, 2], 1, 1), 1)
    with pytest.raises(ValueError, match="0 or more"):
        neutral_differences(Parameters(1, 1, 1), 2.5)
