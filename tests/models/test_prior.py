import numpy as np
import pytest
from scipy.stats import kstest

from nsigma import Parameters, Prior


def test_draws_are_log_uniform():
    draws = Prior(Ns=(0.1, 1000), misidentification=(0, 0.4)).sample(5000, seed=1)
    assert kstest(np.log10(draws["Ns"]), "uniform", (-1, 4)).pvalue > 0.001
    assert kstest(draws["misidentification"], "uniform", (0, 0.4)).pvalue > 0.001
    assert draws["NUtot"] == pytest.approx(draws["NUd"] + draws["NUn"])


def test_unit_cube_round_trips_and_its_faces_stay_inside():
    prior = Prior(Ns=(0.3, 70), misidentification=(0.1, 0.2))
    unit = np.vstack([np.random.default_rng(1).random((50, 4)), np.zeros(4), np.ones(4)])
    draws = prior.from_unit(unit)
    assert prior.to_unit(draws) == pytest.approx(unit)
    assert (draws["Ns"].min(), draws["Ns"].max()) == (0.3, 70)
    assert Prior(**prior.to_dict()) == prior


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"Ns": (10, 1)}, "reversed"),
        ({"Ns": (1, 1)}, "no width"),
        ({"NUd": (0, 1)}, "above 0"),
        ({"NUd": (1, np.inf)}, "at most"),
        ({"NUn": (np.nan, 1)}, "log-uniform"),
        ({"NUn": "12"}, "pair"),
        ({"misidentification": (0, 0.9)}, "0 to 0.5"),
    ],
)
def test_bad_priors_are_refused(ranges, message):
    with pytest.raises(ValueError, match=message):
        Prior(**ranges)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((-1, 1, 1), "minus sign"),
        ((1, np.nan, 1), "NUd must be a number"),
        ((1, 1, [1, np.inf]), "NUn must be a number"),
        ((1, "many", 1), "not 'many'"),
        (([1, 2], [1, 2, 3], 1), "broadcast"),
    ],
)
def test_impossible_parameters_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        Parameters(*values)


def test_a_model_does_not_overrule_a_prior_that_switches_its_part_off():
    with pytest.raises(ValueError, match="holds growth at 1"):
        Prior(growth=1).with_model("growth,dfe")
    assert Prior(growth=1).with_model("dfe") == Prior().with_model("dfe")


def test_growth_goes_off_with_either_of_its_parameters():
    grown = Prior(growth=(2, 5), growth_time=(0.1, 0.2))
    assert grown.without(["growth"]) == grown.without(["growth_time"]) == Prior()
