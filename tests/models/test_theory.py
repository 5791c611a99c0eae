import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from nsigma.models import (
    NUd_for,
    Parameters,
    T2_moments,
    critical_Ns,
    equivalent_parameters,
    fitness_deviation,
    predict,
    ratchet_rate,
)
from nsigma.models.splines import LogSpline, column
from nsigma.models.tabulate import compute_tables
from nsigma.models.travelling_wave import solve_g
from nsigma.models.variance import Ns_for

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text())
QUANTITIES = ("Nsigma", "Ns_eff", "NUd_eff", "NUn_eff", "T2", "T2_relative_variance")
scaled = st.floats(-3, 6).map(lambda power: 10**power)


@pytest.mark.parametrize("row", REFERENCE["g"])
def test_g_matches_the_reference(row):
    assert solve_g(row["alpha"]) == pytest.approx(row["beta"], rel=0.003)


@pytest.mark.parametrize("row", REFERENCE["critical_line"])
def test_critical_line_matches_the_reference(row):
    Ns = critical_Ns(row["Nsigma"])
    NUd = row["Nsigma"] ** 2 / Ns
    expected = row["Ns_eff"], row["NUd_eff"], row["T2"]
    assert (Ns, NUd, T2_moments(Ns, NUd)[0]) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("row", REFERENCE["predictions"])
def test_predictions_match_the_reference(row):
    theory = predict(Parameters(row["Ns"], row["NUd"], row["NUn"]))
    assert theory.regime == row["regime"]
    for name in QUANTITIES:
        assert getattr(theory, name) == pytest.approx(row[name], rel=0.003), name


def test_stored_tables_are_what_the_code_computes():
    for name, values in compute_tables().items():
        assert column(name) == pytest.approx(values, rel=1e-4), name


@pytest.mark.parametrize("alpha", [0.0004, 0.037, 1.1, 2.9])
def test_variance_between_the_table_rows_solves_the_equation(alpha):
    beta, NUd = solve_g(alpha), 1e5
    Ns = np.sqrt(2 * beta**3 / NUd)
    assert fitness_deviation(Ns, NUd) ** 2 == pytest.approx(alpha * beta**2, rel=1e-4)


def test_T2_recursion_solves_the_markov_chain():
    Ns, NUd, classes = 4.0, 7.0, 22
    h = poisson.pmf(np.arange(classes), NUd / Ns)
    one_lineage = Ns * (np.diag(np.arange(1, classes), -1) - np.diag(np.arange(classes)))
    pair = np.kron(one_lineage, np.eye(classes)) + np.kron(np.eye(classes), one_lineage)
    leaving = np.diag(np.diag(1 / h).ravel()) - pair
    first = np.linalg.solve(leaving, np.ones(classes**2))
    second = np.linalg.solve(leaving, 2 * first)
    mean, square = np.kron(h, h) @ first, np.kron(h, h) @ second
    assert T2_moments(Ns, NUd) == pytest.approx((mean, square / mean**2 - 1), rel=1e-9)


def test_T2_tends_to_background_selection():
    assert T2_moments(1e7, 2e7) == pytest.approx((np.exp(-2), 1), rel=1e-4)


def test_T2_survives_a_least_loaded_class_that_underflows():
    below, above = (T2_moments(1, lam)[0] for lam in (680, 780))
    assert above == pytest.approx(below, rel=0.05)


@pytest.mark.parametrize(("Ns", "NUd"), [(0, 50), (5, 0), (1, 0), (0, 0)])
def test_without_selection_the_population_is_neutral(Ns, NUd):
    theory = predict(Parameters(Ns, NUd, 7))
    assert (theory.Nsigma, theory.NUd_eff, theory.NUn_eff) == (0, 0, 7 + NUd)
    assert (theory.T2, theory.T2_relative_variance, theory.ratchet_rate) == (1, 1, NUd)


def test_ratchet_stops_under_strong_selection():
    assert ratchet_rate(200, 50) == 0
    assert ratchet_rate(5, 50) == pytest.approx(50 - 13.439**2 / 5, rel=1e-3)


def test_map_is_continuous_across_the_critical_line():
    Nsigma = np.geomspace(1e-3, 1e6, 300)
    Ns = critical_Ns(Nsigma)
    left, right = (predict(Parameters(Ns * f, Nsigma**2 / Ns, Ns)) for f in (1 - 1e-9, 1 + 1e-9))
    assert left.interference[Nsigma < 1e3].all()
    assert not right.interference.any()
    for name in QUANTITIES:
        assert getattr(left, name) == pytest.approx(getattr(right, name), rel=1e-3), name


def test_critical_line_has_no_jump_or_kink():
    log_Nsigma = np.linspace(np.log(1e-4), np.log(1e7), 20_000)
    slope = np.diff(np.log(critical_Ns(np.exp(log_Nsigma)))) / np.diff(log_Nsigma)
    assert np.abs(np.diff(slope)).max() < 0.02
    assert critical_Ns(0) == 3


@given(scaled, scaled, scaled)
def test_map_keeps_variance_and_total_rate_and_is_idempotent(Ns, NUd, NUn):
    theory = predict(Parameters(Ns, NUd, NUn))
    again = predict(Parameters(theory.Ns_eff, theory.NUd_eff, theory.NUn_eff))
    assert theory.NUd_eff + theory.NUn_eff == pytest.approx(NUd + NUn)
    assert (again.Nsigma, again.Ns_eff) == pytest.approx((theory.Nsigma, theory.Ns_eff))
    assert 0 < theory.T2 <= 1 + 1e-9


@given(scaled, scaled)
def test_variance_inverts(Ns, NUd):
    Nsigma = fitness_deviation(Ns, NUd)
    assert (NUd_for(Nsigma, Ns), Ns_for(Nsigma, NUd)) == pytest.approx((NUd, Ns), rel=1e-4)


def test_arrays_give_what_scalars_give():
    Ns, NUd = np.array([[0.0], [5], [200]]), np.array([0, 50.0])
    together = predict(Parameters(Ns, NUd, 3))
    for i, j in np.ndindex(3, 2):
        alone = predict(Parameters(Ns[i, 0], NUd[j], 3))
        assert together.regime[i, j] == alone.regime
        for name in QUANTITIES:
            assert getattr(together, name)[i, j] == pytest.approx(getattr(alone, name))


def test_ridge_runs_from_no_neutral_mutations_to_the_critical_line():
    ridge = equivalent_parameters(13.439, 350)
    theory = predict(ridge)
    assert theory.Nsigma == pytest.approx(13.439, rel=1e-5)
    assert ridge.NUtot == pytest.approx(350)
    assert ridge.NUn[0] == pytest.approx(0, abs=1e-6)
    assert ridge.Ns[-1] == pytest.approx(8.2669, rel=1e-3)


def test_ridge_that_the_total_rate_cannot_supply_is_refused():
    with pytest.raises(ValueError, match=r"at least 21\.8"):
        equivalent_parameters(13.439, 10)


def test_the_spline_equals_scipys():
    from scipy.interpolate import CubicSpline

    x, y = column("g"), column("alpha")
    between = np.geomspace(x[0], x[-1], 999)
    expected = np.exp(CubicSpline(np.log(x), np.log(y))(np.log(between)))
    assert LogSpline(x, y)(between) == pytest.approx(expected, rel=1e-11)
    assert LogSpline(x, y)(np.array([x[0] / 2, 2 * x[-1]])) == pytest.approx(y[[0, -1]])
