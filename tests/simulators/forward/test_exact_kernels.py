"""The parts of the exact simulator: Poisson draws, the lattice, strong sites, and the trace."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from nsigma.models import Parameters, SizeHistory, independent_sites
from nsigma.simulators.forward import exact, lattice
from nsigma.simulators.forward.exact import Exact
from nsigma.simulators.forward.poisson import poisson
from nsigma.simulators.forward.strong_sites import strong_sites


@njit
def draws(mean, words):
    return np.array([poisson(mean, word) for word in words])


@pytest.mark.parametrize("mean", [1e-3, 0.124, 0.125, 1.06, 4.7, 9.99, 10, 13.3, 250.5, 1e6])
def test_poisson_draws_follow_the_poisson_distribution(mean):
    size = 1_000_000
    x = draws(float(mean), np.random.default_rng(1).integers(2**64, size=size, dtype=np.uint64))
    assert abs(x.mean() - mean) < 4 * np.sqrt(mean / size)
    assert abs(x.var() - mean) < 4 * np.sqrt((mean + 2 * mean**2) / size)
    values, counts = np.unique(x, return_counts=True)
    distance = np.abs(counts.cumsum() / size - stats.poisson.cdf(values, mean)).max()
    assert distance < stats.kstwo.isf(1e-3, size)


def test_an_empty_class_stays_empty():
    assert not draws(0.0, np.random.default_rng(1).integers(2**64, size=10**5, dtype="u8")).any()


@pytest.mark.parametrize("shape", [0.1, 0.5, 1, 3, 30])
@pytest.mark.parametrize(("Ns", "T2"), [(0.2, 0.5), (30, 0.2), (3000, 0.1)])
def test_the_lattice_and_the_strong_effects_keep_the_gammas_moments(Ns, T2, shape):
    (costs,) = lattice.scaled_dfes(Parameters([Ns], 50, 0, dfe_shape=shape))
    top, strong = lattice.split(costs, T2, 1)
    weak = lattice.weak_lattice(costs, top, T2, 1)
    assert weak.rates.min() >= 0
    values = np.concatenate([weak.spacing * np.arange(len(weak.rates)), strong.costs])
    shares = np.concatenate([weak.rates, strong.rates]) / 50
    assert shares.sum() == pytest.approx(1, rel=1e-3)
    assert shares @ values == pytest.approx(Ns, rel=1e-3)
    # The variance that rounding adds cannot all be removed from a lattice of few points.
    tolerance = 0.02 if Ns < 1 and shape in (0.1, 30) else 0.004
    assert shares @ values**2 == pytest.approx(Ns**2 * (1 + 1 / shape), rel=tolerance)


@pytest.mark.parametrize("n", [6, 100, 1000])
@pytest.mark.parametrize(("Ns", "size"), [(25, 1), (300, 1), (3000, 0.1)])
def test_strong_sites_follow_wrights_distribution(n, Ns, size):
    strong = lattice.MutationClasses(np.array([float(Ns)]), np.array([2.0]))
    epochs = SizeHistory([(50, size, size)]).backward()
    sites = strong_sites(strong, lattice.NO_MUTATIONS, epochs, n)
    wright = independent_sites(Parameters(Ns, 2, 0), n, T2=size).selected
    common = wright > 0.01 * wright[0]
    np.testing.assert_allclose(sites[common], wright[common], rtol=0.05)
    assert sites[0] == pytest.approx(wright[0], rel=0.015)


@pytest.mark.parametrize("n", [2, 7, 150])
@pytest.mark.parametrize("extra", [{}, {"dfe_shape": 0.3, "growth": 20, "growth_time": 0.05}])
def test_a_genealogy_is_a_tree(n, extra):
    rows = Parameters([100.0], 300, 1, **extra)
    i = np.arange(1, n)
    for seed in range(10):
        # Branches and mergers are recorded apart, and must tell the same story.
        branches = Exact().total(rows, n, seed, 0)[0]
        measured = Exact().run(rows, n, seed, 0).measured
        assert branches @ i == pytest.approx(n * measured["TMRCA"][0])
        assert branches @ (i * (n - i)) == pytest.approx(n * (n - 1) * measured["T2"][0])


def test_running_out_of_room_for_classes_changes_nothing(monkeypatch):
    rows = Parameters(np.full(8, 3), 200, 10, 5, 0.1, 0.5)
    roomy = Exact().run(rows, 20, 1, 0)
    monkeypatch.setattr(exact, "_first_width", lambda plan: 2)
    np.testing.assert_equal(vars(Exact().run(rows, 20, 1, 0)), vars(roomy))


def test_forgetting_the_distant_past_changes_nothing(monkeypatch):
    rows, simulator = Parameters(np.full(100, 3), 50, 10), Exact(burn_in=20, group_size=100)
    forgetful = simulator.run(rows, 20, 1, 0)
    monkeypatch.setattr(exact, "_KEPT_T2", 1000)
    np.testing.assert_equal(vars(simulator.run(rows, 20, 1, 0)), vars(forgetful))
