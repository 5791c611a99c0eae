"""Ridges of custom models, whose fixed combinations are known by construction or from theory."""

import json

import numpy as np
import pytest
from scipy.stats import norm, uniform

import nsigma
from nsigma import CustomModel, Parameters, Prior, plots
from nsigma.cli import main
from nsigma.models import fitness_deviation

n, WIDE = 6, (0.1, 1000)
QUICK = {"replicates": 2000, "threads": 1, "cache": False}


def unlinked(theta, parameters, slope=lambda p: 1.0, **options):
    """Independent sites, of which theta / i^slope are expected to have i copies."""

    def simulate(p, n, rng):
        return rng.poisson(np.c_[theta(p)] / np.arange(1, n) ** np.c_[slope(p)])

    return CustomModel(simulate, parameters, vectorised=True, **options)


def scaled_to(combination, name):
    return {k: x / combination.coefficients[name] for k, x in combination.coefficients.items()}


@pytest.fixture(scope="module")
def power_law():
    parameters = {"a": WIDE, "b": WIDE, "idle": (1, 10), "held": 3}
    derived = {"theta": lambda p: p["a"] / p["b"] ** 0.5, "ab": lambda p: p["a"] * p["b"]}
    model = unlinked(derived["theta"], parameters, derived=derived)
    return nsigma.ridge({"a": 100, "b": 4, "idle": 2}, n, model=model, **QUICK)


def test_a_power_law_is_named_with_the_interval_of_a_poisson_count(power_law):
    (fixed,) = power_law.fixed
    assert fixed.is_product
    assert fixed.coefficients == pytest.approx({"a": 1, "b": -0.5}, abs=0.02)
    sites = 50 * np.sum(1 / np.arange(1, n))
    assert np.log(fixed.high / fixed.value) == pytest.approx(1.645 / np.sqrt(sites), rel=0.07)
    assert "a / b^0.5 at 50" in " ".join(repr(power_law).split())


def test_its_ridge_is_followed_and_a_parameter_without_effect_is_named(power_law):
    ridge, idle = power_law.open
    assert (ridge.name, ridge.partners, ridge.constant) == ("b", ("a",), ("theta",))
    assert ridge.equivalents["theta"] == pytest.approx(50, rel=0.03)
    assert ridge.equivalents["b"][-1] > 100 * ridge.equivalents["b"][0]
    assert (idle.name, idle.partners) == ("idle", ())
    assert "leave idle open: it has little effect" in power_law.verdict()[2]
    told = [(each.move, each.loci_needed) for each in power_law.separations]
    assert told == [("along", None)] * 2 + [("across", 1)] * 2 + [("along", None)] * 2
    assert json.loads(json.dumps(power_law.summary()))["fixed"][0]["is_product"]


def test_it_is_drawn_and_other_figures_say_why_they_cannot(power_law):
    (ax,) = plots.ridge_map(power_law).axes
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), power_law.open[0].equivalents["b"])
    for plot in (plots.profiles, plots.more_data, plots.what_would_help, plots.corner):
        with pytest.raises(ValueError, match=r"TracedRidge has no .*ridge_map"):
            plot(power_law)


@pytest.mark.parametrize("setting", [WIDE, uniform(0, 2000)], ids=["logarithmic", "wide linear"])
def test_a_sum_is_told_from_a_product(setting):
    model = unlinked(lambda p: p["a"] + 2 * p["b"], {"a": setting, "b": setting})
    (fixed,) = nsigma.ridge({"a": 40, "b": 10}, n, model=model, **QUICK).fixed
    assert not fixed.is_product
    assert scaled_to(fixed, "a") == pytest.approx({"a": 1, "b": 2}, rel=0.06)


def test_a_curved_ridge_gets_the_formula_of_its_tangent():
    model = unlinked(lambda p: p["a"] * np.exp(p["b"]), {"a": WIDE, "b": (0.1, 10)})
    (fixed,) = nsigma.ridge({"a": 300, "b": 1}, n, model=model, **QUICK).fixed
    # Here a exp(b) has the tangent of the product a b, and of the sum a + 300 b.
    tangent = {"a": 1, "b": 1 if fixed.is_product else 300}
    assert fixed.coefficients == pytest.approx(tangent, rel=0.05)


def test_parameters_may_be_negative_or_at_the_end_of_their_range():
    parameters = {"theta": WIDE, "x": norm(0, 0.5), "y": uniform(0, 1)}
    model = unlinked(lambda p: p["theta"], parameters, lambda p: 1 + p["x"] - p["y"])
    theta, slope = nsigma.ridge({"theta": 200, "x": -0.2, "y": 0}, n, model=model, **QUICK).fixed
    assert repr(theta) == "theta"
    assert scaled_to(slope, "x") == pytest.approx({"x": 1, "y": -1}, rel=0.1)


def test_a_precise_locus_gains_no_information_from_the_error_of_finite_differences():
    parameters = dict.fromkeys("abc", WIDE)
    model = unlinked(
        lambda p: 300 * (p["a"] + p["c"]), parameters, lambda p: np.tanh(p["b"] * p["c"] ** 0.4)
    )
    found = nsigma.ridge({"a": 2, "b": 0.6, "c": 1}, n, loci=100, model=model, **QUICK)
    assert (len(found.fixed), len(found.open)) == (2, 1)


def test_more_loci_fix_what_one_leaves_open():
    model = unlinked(lambda p: 10 + p["x"], {"x": uniform(0, 3)})
    one, many = (nsigma.ridge({"x": 1}, n, loci=k, model=model, **QUICK) for k in (1, 100))
    assert (one.fixed, [each.name for each in one.open]) == ([], ["x"])
    assert "fix no combination" in one.verdict()[0]
    (fixed,) = many.fixed
    deviation = np.sqrt(11 / np.sum(1 / np.arange(1, n)) / 100)
    assert fixed.high - 1 == pytest.approx(1.645 * deviation, rel=0.25)
    assert not many.open


def test_knowledge_removes_a_ridge_but_too_few_replicates_do_not():
    model = unlinked(lambda p: p["a"] * p["b"], {"a": WIDE, "b": WIDE})
    point = {"a": 5, "b": 10}
    informed = nsigma.ridge(point, n, model=model, known={"b": (9, 11)}, **QUICK)
    assert [repr(each) for each in informed.fixed] == ["a", "b"]
    assert informed.fixed[1].high / informed.fixed[1].low == pytest.approx(11 / 9, rel=0.01)
    model = unlinked(lambda p: p["a"] + p["b"], {"a": WIDE, "b": WIDE})
    vast = nsigma.ridge(point, n, model=model, loci=100_000, **QUICK)
    assert len(vast.open) == 1
    assert "too small for these simulations" in vast.verdict()[-1]


def test_a_stationary_point_is_not_called_a_ridge():
    model = unlinked(lambda p: 50 + 500 * p["x"] ** 2, {"x": norm(0, 1)})
    found = nsigma.ridge({"x": 0}, n, model=model, **QUICK)
    assert "no ridge could be followed" in found.verdict()[1]


def papers_model(p, n, rng):
    seed = int(rng.integers(2**31))
    loci = nsigma.simulate(Parameters(**p), n, seed=seed, threads=1, cache=False)
    return loci.neutral, loci.selected


def test_the_papers_model_as_a_function_has_the_ridge_of_constant_Nsigma():
    model = CustomModel(papers_model, dict.fromkeys(("Ns", "NUd", "NUn"), WIDE), vectorised=True)
    found = nsigma.ridge(Parameters(5, 50, 300), 50, model=model, **QUICK)
    (line,) = (each.equivalents for each in found.open)
    assert line["NUd"].max() > 5 * line["NUd"].min()
    Nsigma = fitness_deviation(line["Ns"], line["NUd"])
    assert Nsigma == pytest.approx(fitness_deviation(5, 50), rel=0.15)
    selection, total = found.fixed
    assert selection.coefficients == pytest.approx({"Ns": 1, "NUd": 0.5}, abs=0.1)
    assert not total.is_product
    assert total.coefficients == pytest.approx({"NUn": 1, "NUd": 1}, abs=0.15)


def test_around_a_fit_of_a_custom_model():
    model = unlinked(lambda p: p["a"] * np.exp(p["x"]), {"a": (1, 100), "x": norm(0, 1)})
    data = nsigma.Spectrum([30, 15, 10, 8, 6], n)
    fit = nsigma.fit(data, model=model, method="abc", simulations=20_000, draws=100, threads=1)
    found = nsigma.ridge(fit, **QUICK)
    assert found.point["a"] * np.exp(found.point["x"]) == pytest.approx(30, rel=0.3)
    (line,) = (each.equivalents for each in found.open)
    assert np.ptp(np.log(line["a"]) + line["x"]) < 0.1
    (fixed,) = found.fixed
    assert fixed == fixed.in_posterior(fit.draws)
    assert plots.ridge_map(found).axes[0].collections


def test_holding_Ns_fixed_removes_the_papers_ridge(tmp_path):
    found = nsigma.ridge(Parameters(5, 50, 300), 100, prior=Prior(Ns=5), **QUICK)
    assert [repr(each) for each in found.fixed] == ["NUd", "NUn"]
    command = "ridge --Ns 5 --NUd 50 --NUn 300 -n 10 --prior NUn=300 --replicates 500 -o"
    assert not main([*command.split(), str(tmp_path / "out")])
    stored = json.loads((tmp_path / "out" / "ridge.json").read_text())
    assert (stored["format"], stored["version"]) == ("nsigma-traced-ridge", 1)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"a": 1}, "one number for b"),
        ({"a": 1, "b": [1, 2]}, "one number for b"),
        ({"a": 1, "b": 1, "c": 1}, "'c' is not among"),
        ({"a": 1, "b": 5000}, "outside its prior"),
        ({"a": 1, "b": np.nan}, "outside its prior"),
    ],
)
def test_a_point_must_fit_its_model(point, message):
    model = unlinked(lambda p: p["a"], {"a": WIDE, "b": WIDE})
    with pytest.raises(ValueError, match=message):
        nsigma.ridge(point, n, model=model)
    with pytest.raises(TypeError, match="CustomModel"):
        nsigma.ridge(point, n)
