"""The methods beyond the paper's three parameters: fitted, fixed or tied."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import kstest

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.infer import ABC, MCMC, NPE
from nsigma.infer.core.problem import Problem
from nsigma.infer.mcmc.likelihoods import coordinates
from nsigma.infer.networks import training
from nsigma.infer.networks.examples import examples_for
from nsigma.infer.npe.network import PosteriorNetwork
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, Exact, Simulations, Simulator
from nsigma.simulators.table import Table
from nsigma.spectra import Design

DESIGN = Design(6, "split")


@dataclass(frozen=True)
class Star(Simulator):
    """A user's model with a known posterior: Poisson singletons, which growth multiplies."""

    supports = ("Ns", "NUd", "NUn", "growth", "growth_time")
    expensive = True

    def chunk_size(self, n):
        return 1000

    def check(self, parameters, n):
        pass

    def seconds(self, parameters, n):
        return 0.0

    def run(self, parameters, n, seed, first):
        means = np.zeros((2, len(parameters.Ns), n - 1))
        means[..., 0] = parameters.NUn, parameters.NUd
        means[..., 1] = means[..., 0] * parameters.growth
        counts = np.random.default_rng([seed, first]).poisson(means)
        return Simulations(*counts, np.arange(len(parameters.Ns)))


class FreeStar(Star):
    neutral_is_free = True


class Raw(PosteriorNetwork):
    def targets(self, unit):
        return unit

    def summarise(self, counts):
        return counts[..., 0].astype(np.float32)


def test_redrawn_loci_are_draws_from_the_model():
    prior = Prior(NUd=(100, 1000), NUn=(10, 1000), sequenced=(0.1, 1))
    examples = examples_for(Raw(Table(FreeStar(), DESIGN, prior, 1)), 3500, Workspace(1))
    (before, _), (unit, counts) = ([x.numpy() for x in examples.of_epoch(k)] for k in (0, 1))
    assert np.all(before == unit, axis=0).tolist() == [True, True, False, False]
    assert min(kstest(column, "uniform").pvalue for column in unit.T) > 1e-3
    draws = prior.from_unit(unit)
    means = np.column_stack([draws["NUn"], draws["NUd"] * draws["sequenced"]])
    scores = (counts - means) / np.sqrt(means)
    assert scores.mean(axis=0) == pytest.approx(0, abs=4 / np.sqrt(3500))
    assert scores.var(axis=0) == pytest.approx(1, abs=4 * np.sqrt(2 / 3500))


@pytest.mark.parametrize(
    ("method", "simulator", "lengths"),
    [(NPE(4000), FreeStar(), [1]), (ABC(8000), Star(), [1]), (MCMC(4000), FreeStar(), [1, 3])],
    ids=["npe", "abc", "mcmc"],
)
def test_fitted_fixed_and_tied_parameters_give_the_known_posterior(method, simulator, lengths):
    prior = Prior(NUn=(3, 30), growth=(1, 10), growth_time=0.1, sequenced=0.5, site_ratio=(1, 4))
    counts = np.array([[10, 30, 0, 0, 0], [20, 60, 0, 0, 0]])
    loci = [Spectrum.from_design(length * counts, DESIGN) for length in lengths]
    problem, workspace = Problem((DESIGN,) * len(loci), prior, simulator, 1, lengths), Workspace(1)
    (posterior,) = method.prepare(problem, workspace).posteriors([loci], 1000, 1, workspace)
    found, draws = prior.reported(np.concatenate(posterior.unit)), prior.sample(200_000, seed=1)
    means = np.array([draws["NUn"], 0.5 * draws["NUd"]])[:, None] * draws["growth"] ** [[0], [1]]
    log_weights = sum(lengths) * np.sum(counts[:, :2, None] * np.log(means) - means, axis=(0, 1))
    weights = np.exp(log_weights - log_weights.max())
    for name in ("NUd", "NUn", "growth", "site_ratio"):
        mean = np.average(np.log(draws[name]), weights=weights)
        deviation = np.sqrt(np.cov(np.log(draws[name]), aweights=weights))
        # The prior is three to six times as wide. So small a budget is good to about a third.
        assert np.log(found[name]).mean() == pytest.approx(mean, abs=0.6 * deviation)
        assert np.log(found[name]).std() == pytest.approx(deviation, rel=0.4)


def test_only_what_the_coarse_simulator_approximates_starts_from_it():
    plain = Table(Star(), DESIGN, Prior(sequenced=0.5), 1)
    assert plain.resembles_coarse
    assert not replace(plain, prior=Prior(growth=3.0)).resembles_coarse
    # A pilot run decides what is never simulated, so there it stands in only for our own.
    problem = Problem((DESIGN,), Prior(), Exact(), 1)
    assert problem.pilot.simulator == Coarse()
    assert replace(problem, simulator=Star()).pilot.simulator == Star()
    assert replace(problem, prior=Prior(growth=3.0)).pilot.simulator == Exact()


def test_the_pooled_ridge_of_part_of_a_molecule_is_flat():
    ridge = nsigma.equivalent_parameters(13.4, 150, points=5)
    # Along it the unseen share of NUd changes, and NUn makes up only for the rest.
    draws = Parameters(ridge.Ns, ridge.NUd, 100 - 0.3 * ridge.NUd).to_dict()
    prior = Prior(sequenced=0.3)
    seen = coordinates(prior.completed(draws), Table(Coarse(), Design(6), prior, 1))
    assert np.ptp(seen, axis=0).max() < 1e-3


def test_redrawn_exact_loci_keep_their_groups_on_any_number_of_threads():
    prior = Prior(Ns=(1, 30), NUd=(3, 30), NUn=(3, 30)).with_model("growth,dfe")
    network = training.build(PosteriorNetwork, Table(Exact(), DESIGN, prior, 1))
    one, two = (examples_for(network, 500, Workspace(threads)) for threads in (1, 2))
    assert all(map(np.array_equal, one.of_epoch(3), two.of_epoch(3)))
    assert np.array_equal(one.trajectory, np.arange(500) // 8 * 8)
