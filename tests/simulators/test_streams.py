import numpy as np
import pytest
from numba import njit
from scipy import stats

from nsigma.simulators.streams import exponential, poisson, stream, uniform


@njit
def draws(count, mean):
    """Two exponentials, a uniform and a Poisson from the stream of each replicate."""
    out = np.empty((4, count))
    for replicate in range(count):
        state, out[0, replicate] = exponential(stream(7, replicate))
        state, out[1, replicate] = exponential(state)
        state, out[2, replicate] = uniform(state)
        state, out[3, replicate] = poisson(state, mean)
    return out


def test_exponential_has_the_right_body_and_tail():
    x = draws(2_000_000, 0.0)[0]
    edges = np.array([0, 0.01, 0.03, *np.arange(0.1, 10.5, 0.2), np.inf])
    expected = -np.diff(np.exp(-edges)) * len(x)
    assert stats.chisquare(np.histogram(x, edges)[0], expected).pvalue > 1e-3


def test_draws_and_neighbouring_streams_are_uncorrelated():
    x = draws(200_000, 3.0)
    assert stats.kstest(x[2], "uniform").pvalue > 1e-3
    correlation = np.corrcoef([*x[:, 1:], *x[:, :-1]]) - np.eye(8)
    assert np.abs(correlation).max() < 4.5 / np.sqrt(x.shape[1])


@pytest.mark.parametrize("mean", [0.2, 11.9, 12.0, 40.0, 3e4, 1e9])
def test_poisson_matches_scipy(mean):
    x = draws(400_000, mean)[3]
    cuts = np.unique(stats.poisson.ppf(np.linspace(0.0005, 0.9995, 60), mean))
    expected = np.diff([0, *stats.poisson.cdf(cuts, mean), 1]) * len(x)
    assert stats.chisquare(np.bincount(np.searchsorted(cuts, x)), expected).pvalue > 1e-3
