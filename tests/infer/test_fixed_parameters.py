"""Any parameter of the built-in prior can be held fixed."""

import numpy as np
import pytest

import nsigma
from nsigma import Prior, plots
from nsigma.cli import main
from nsigma.spectra import Design
from nsigma.wording.comparison import priors

TRUTH = {"Ns": 10, "NUd": 40, "NUn": 60}
LEVELS = [0.05, 0.5, 0.95]


@pytest.mark.parametrize("held", [["Ns"], ["NUd"], ["NUn"], ["NUd", "NUn"]], ids="+".join)
def test_a_fixed_value_is_the_limit_of_a_narrow_range(held, simulated):
    x = simulated(Design(30, "split"))
    fixed = nsigma.fit(x, prior=Prior(**{name: TRUTH[name] for name in held}), draws=4000)
    known = {name: (TRUTH[name] / 1.03, TRUTH[name] * 1.03) for name in held}
    narrow = nsigma.pretrained(30, sites="split", known=known).sample(x[0], 2000, seed=1)
    assert not fixed.draws.keys() & held
    for name in TRUTH.keys() - held:
        found, expected = (np.log(np.quantile(y[name], LEVELS)) for y in (fixed.draws, narrow))
        assert found == pytest.approx(expected, abs=0.12 * np.ptp(expected))


@pytest.mark.slow
def test_trained_methods_agree_with_each_other_and_roughly_with_the_shipped_one(simulated):
    x, prior = simulated(Design(30, "split")), Prior(Ns=10)
    fits = [
        nsigma.fit(x, prior=prior, method=method, simulations=100_000)
        for method in ("npe", "abc", "mcmc")
    ]
    fits.append(nsigma.fit(x, prior=prior))
    for name in ("NUd", "NUn"):
        npe, abc, mcmc, shipped = (np.log(np.quantile(y.draws[name], LEVELS)) for y in fits)
        for other in (abc, mcmc):
            assert other == pytest.approx(npe, abs=0.15 * np.ptp(npe))
        # The manual gives 20% as the typical error of a shipped estimator's worst end.
        assert shipped == pytest.approx(npe, abs=np.log(1.2))


def test_the_command_fixes_it_and_the_fit_is_stored_and_drawn(tmp_path):
    words = ["fit", "--example", "--prior", "Ns=10", "--no-report", "-o", str(tmp_path / "out")]
    assert main(words) == 0
    fit = nsigma.load(tmp_path / "out")
    assert fit.prior == Prior(Ns=10)
    assert "identified" in repr(fit)
    with pytest.raises(ValueError, match="Ns, NUd and NUn all fitted"):
        plots.forest(fit)


def test_a_fixed_parameter_is_not_called_tied_and_one_must_be_free():
    assert priors(Prior(Ns=10), [])["selection"].endswith("; Ns = 10")
    with pytest.raises(ValueError, match="Every parameter is held fixed"):
        Prior(**TRUTH)
