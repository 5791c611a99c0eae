from dataclasses import fields

import numpy as np
import pytest

from nsigma import Parameters, Prior
from nsigma.models.parameter_table import OPTIONAL, PARAMETERS, POPULATION, QUANTITIES, html


def test_the_classes_have_a_field_for_each_row():
    assert [field.name for field in fields(Prior)] == [*PARAMETERS, "dfe", "known"]
    assert tuple(field.name for field in fields(Parameters)) == POPULATION
    for field in fields(Parameters)[3:]:
        assert field.default == PARAMETERS[field.name].off


@pytest.mark.parametrize("name", OPTIONAL)
def test_every_optional_parameter_is_fitted_or_fixed_and_stored(name):
    low, high = PARAMETERS[name].default
    fitted, fixed = Prior(**{name: (low, high)}), Prior(**{name: (low + high) / 2})
    assert name in fitted.names
    assert name not in fixed.names
    assert name not in fixed.sample(3, seed=1)
    for prior in (fitted, fixed):
        assert Prior(**prior.to_dict()) == prior
        unit = np.random.default_rng(1).random((50, len(prior.names)))
        draws = prior.from_unit(unit)
        np.testing.assert_allclose(prior.to_unit(draws), unit)
        assert np.all((low <= draws[name]) & (draws[name] <= high))


def test_a_site_ratio_ties_NUd_to_NUn():
    prior = Prior(NUn=(10, 100), site_ratio=(1.6, 2), sequenced=0.1)
    draws = prior.sample(100, seed=1)
    np.testing.assert_allclose(draws["NUd"] * 0.1 / draws["NUn"], draws["site_ratio"])
    assert prior.names == ("Ns", "NUn", "site_ratio")
    assert prior.span("NUd") == pytest.approx((160, 2000))
    with pytest.raises(ValueError, match="takes the place of a range for NUd"):
        Prior(NUd=(1, 10), site_ratio=2)


def test_a_model_adds_default_ranges_to_what_is_given():
    prior = Prior(growth=(1, 50)).with_model("growth, dfe")
    assert (prior.growth, prior.growth_time, prior.dfe_shape) == ((1, 50), (0.01, 3), (0.1, 3))
    assert Prior(sequenced=1, growth=1) == Prior()
    with pytest.raises(ValueError, match="no part called 'exact'"):
        Prior().with_model("exact")


def test_the_new_parameters_are_off_by_default():
    assert Parameters(1, 2, 3, dfe_shape=None).to_dict() == {"Ns": 1, "NUd": 2, "NUn": 3}
    rows = Parameters([1, 2], 2, 3, growth=10, growth_time=0.1)
    assert rows[1] == Parameters(2, 2, 3, growth=10, growth_time=0.1) != Parameters(2, 2, 3)
    with pytest.raises(ValueError, match="growth needs a growth_time"):
        Parameters(1, 2, 3, growth=10)


def test_symbols_are_written_for_the_page():
    assert html(QUANTITIES["NUd_eff"].latex) == "<i>NU</i><sub>d,eff</sub>"
    assert html(QUANTITIES["Nsigma"].latex) == "<i>Nσ</i>"
    assert not any("\\" in html(row.latex) for row in QUANTITIES.values())
