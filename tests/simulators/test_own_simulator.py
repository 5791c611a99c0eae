"""A `Simulator` subclass in a user's own script works wherever ours do."""

from dataclasses import dataclass

import numpy as np
import pytest

import nsigma
from nsigma.report import write_report
from nsigma.simulators import Coarse, Simulations, Simulator, registry

PRIOR = nsigma.Prior(Ns=(1, 30), NUd=(5, 50), NUn=(5, 50))
DATA = nsigma.Spectrum.split([20, 8, 5, 3, 4], [11, 4, 2, 0, 0], n=6)


@dataclass(frozen=True)
class Unlinked(Simulator):
    name = "unlinked <sites>"
    scale: float = 2.0

    def run(self, parameters, n, seed, first):
        rng, shape = np.random.default_rng([seed, first]), self.scale / np.arange(1, n)
        rates = parameters.NUn, parameters.NUd / (1 + parameters.Ns / 10)
        counts = (rng.poisson(np.outer(rate, shape)) for rate in rates)
        return Simulations(*counts, first + np.arange(parameters.shape[0]))


def test_it_is_fitted_trained_saved_loaded_and_reported(tmp_path, monkeypatch):
    own = {"prior": PRIOR, "simulator": Unlinked(scale=1.5), "simulations": 500}
    nsigma.fit(DATA, draws=500, **own).save(tmp_path / "fit")
    nsigma.train(6, sites="split", **own).save(tmp_path / "estimator.npz")

    # Another program, which defines the class.
    monkeypatch.setattr(registry, "_in_use", {})
    assert nsigma.load(tmp_path / "fit").problem.simulator == Unlinked(scale=1.5)
    fit = nsigma.fit(DATA, estimator=nsigma.load_estimator(tmp_path / "estimator.npz"), draws=500)
    assert "predictive" in fit.checks

    # And one that does not, such as the command line.
    monkeypatch.setattr(Simulator, "defined", [])
    blind = nsigma.fit(DATA, estimator=nsigma.load_estimator(tmp_path / "estimator.npz"), draws=500)
    np.testing.assert_array_equal(blind.draws["Ns"], fit.draws["Ns"])
    assert blind.simulator == fit.simulator
    assert any("was not checked" in text for text in blind.warnings)
    write_report(blind, tmp_path / "report")
    page = (tmp_path / "report" / "report.html").read_text()
    assert "the simulator unlinked &lt;sites&gt;, which is not part of nsigma" in page
    with pytest.raises(ValueError, match="Import or define its class"):
        nsigma.ridge(nsigma.load(tmp_path / "fit"))


def test_a_subclass_of_ours_is_not_taken_for_ours():
    class Tweaked(Coarse):
        pass

    class Impostor(Coarse):
        name = "coarse"

    for kind in (Tweaked, Impostor):
        assert kind().identity()["name"] == kind.__name__
        assert type(registry.restore_simulator(kind().identity())) is kind
    assert type(registry.restore_simulator(Coarse().identity())) is Coarse


@pytest.mark.parametrize("simulator", ["coarse", "structured", Unlinked()])
def test_what_a_simulator_would_ignore_is_refused(simulator):
    growing = nsigma.Parameters(5, 5, 5, growth=10, growth_time=0.1)
    with pytest.raises(ValueError, match=r"cannot simulate growth.*Use exact or wright-fisher"):
        nsigma.simulate(growing, 6, simulator=simulator)
    with pytest.raises(ValueError, match=r"cannot simulate dfe_shape.*Use exact"):
        nsigma.fit(DATA, model="dfe", simulator=simulator)


def test_a_subclass_needs_only_run():
    rows = nsigma.Parameters(np.full(250, 3.0), 5, 20)
    loci = nsigma.simulate(rows, 6, simulator=Unlinked(), seed=1)
    assert loci.neutral.mean(axis=0) == pytest.approx(40 / np.arange(1, 6), rel=0.08)
    assert Unlinked().seconds(rows, 6) == 250 * Unlinked().seconds(rows[:1], 6) > 0
    with pytest.raises(ValueError, match="cannot simulate NR"):
        Unlinked().check(nsigma.Parameters(3, 5, 20, NR=1), 6)
