import json

import numpy as np
import pytest
import torch
from scipy.stats import kstest, poisson

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.infer import MCMC
from nsigma.infer.core.problem import Problem
from nsigma.infer.core.ridge_coordinates import from_ridge
from nsigma.infer.mcmc.chains import Chains
from nsigma.infer.mcmc.convergence import assess
from nsigma.infer.mcmc.joint import JointLikelihood
from nsigma.infer.mcmc.likelihoods import PoissonNetwork, coordinates
from nsigma.models import REFERENCE_PRIOR as PRIOR
from nsigma.places import default_cache_folder
from nsigma.runs.cache import Entry
from nsigma.runs.workspace import Workspace, no_progress
from nsigma.simulators import Coarse
from nsigma.spectra import Design

METHOD, DESIGN, TRUTH = MCMC(15_000), Design(6), Parameters(5, 50, 100)


def sampler(method=METHOD, loci=1):
    problem = Problem((DESIGN,) * loci, PRIOR, Coarse(), seed=1)
    return method.prepare(problem, Workspace(cache=default_cache_folder()))


def pooled(parameters, count, seed, n=6):
    loci = nsigma.simulate(parameters, n, replicates=count, seed=seed)
    return [Spectrum(row, n, allow_empty=True) for row in loci.neutral + loci.selected]


def as_draws(p):
    return {name: np.atleast_1d(getattr(p, name)) for name in ("Ns", "NUd", "NUn")}


def sample(log_likelihood, data_sets, prior):
    chains = Chains(log_likelihood, data_sets, prior, 1, Entry(None, "checkpoint", {}))
    for chain, report in chains.run(5000, no_progress):
        assert report["converged"]
        thinned = chain[:: 3 * round(max(report["autocorrelation_time"].values()))]
        yield nsigma.models.prior.with_derived(
            from_ridge(thinned.reshape(-1, chain.shape[-1]), prior)[0]
        )


@pytest.mark.parametrize(
    "prior",
    [
        Prior(misidentification=(0, 0.5)),
        Prior(site_ratio=(1, 4), sequenced=(0.05, 1), dfe_shape=0.5),
        Prior(site_ratio=2, growth=(1, 50), growth_time=0.1),
    ],
    ids=repr,
)
def test_a_flat_likelihood_returns_the_prior(prior):
    """This holds only if the Jacobian and every move's acceptance factor are right."""
    (draws,) = sample(lambda draws, owners: np.zeros(len(owners)), 1, prior)
    assert min(kstest(unit, "uniform").pvalue for unit in prior.to_unit(draws).T) > 1e-3


def test_walkers_travel_a_thin_ridge_and_keep_to_their_own_data_set():
    centres = np.log([[13.4, 350], [3.0, 40]])

    def log_likelihood(draws, owners):
        Nsigma = nsigma.models.fitness_deviation(draws["Ns"], draws["NUd"])
        offset = np.log([Nsigma, draws["NUd"] + draws["NUn"]]).T - centres[owners]
        return -0.5 * np.sum((offset / 0.03) ** 2, axis=1)

    reference = PRIOR.sample(3_000_000, seed=1)
    for index, draws in enumerate(sample(log_likelihood, 2, PRIOR)):
        weights = np.exp(log_likelihood(reference, np.full(3_000_000, index)))
        for name in ("Ns", "NUn", "Nsigma"):
            for level in (0.05, 0.5, 0.95):
                below = (
                    weights @ (reference[name] < np.quantile(draws[name], level)) / weights.sum()
                )
                error = np.sqrt(level * (1 - level) * (1 / len(draws[name]) + 1 / weights.sum()))
                assert below == pytest.approx(level, abs=4 * error)


def test_convergence_needs_length_and_no_stuck_walker():
    noise = np.random.default_rng(1).standard_normal((400, 4, 12))
    assert assess({"x": noise})["converged"]
    assert not assess({"x": noise.cumsum(axis=0)})["converged"]
    noise[:, 0, 0] += 8
    assert not assess({"x": noise})["converged"]


def test_pooled_likelihood_is_flat_along_the_ridge_and_not_across():
    function = sampler().log_likelihood(pooled(TRUTH, 1, seed=1))
    along = function(as_draws(nsigma.equivalent_parameters(13.4, 150)[1:]))
    across = function(as_draws(Parameters(np.geomspace(0.5, 50, 20), 50, 100)))
    assert np.ptp(along) < 1e-3
    assert np.ptp(across) > 1


def test_joint_likelihood_is_the_sum_of_sbis_ratios():
    loci, draws = pooled(TRUTH, 3, seed=2), PRIOR.sample(5, seed=1)
    prepared = sampler(loci=3)
    network = prepared.networks[DESIGN]
    theta = network.scale(torch.from_numpy(coordinates(draws, network.table)))
    x = network.standardise(torch.from_numpy(network.summarise(np.array([x.values for x in loci]))))
    expected = sum(network.ratio(theta, row.expand(5, -1)) for row in x).detach().numpy()
    assert prepared.log_likelihood(loci)(draws) == pytest.approx(expected, abs=1e-3)


def test_anchoring_removes_an_error_that_all_loci_share():
    prepared, loci = sampler(loci=200), pooled(TRUTH, 200, seed=3)
    scale = np.geomspace(0.6, 1 / 0.6, 101)
    line = as_draws(Parameters(TRUTH.Ns, TRUTH.NUd, TRUTH.NUn * scale))

    def best(error, anchored):
        joint = JointLikelihood(prepared.problem, prepared.networks, [loci])
        (group,) = joint._groups
        # A statistic with a constant offset adds the same function of θ for every locus.
        direction = np.diff(group.coefficients(line)[[0, -1]], axis=0)[0]
        offset = error * direction / (direction @ direction)
        group.totals += 200 * offset
        if anchored:
            joint.anchor(as_draws(TRUTH), 1, Workspace())
            group.simulated += offset
        return scale[joint(line, np.zeros(101, int)).argmax()]

    assert best(0.9, anchored=False) > 1.1 * best(0, anchored=False)
    assert best(0.9, anchored=True) == best(0, anchored=True) == pytest.approx(1, abs=0.15)


def test_loci_of_other_lengths_and_sample_sizes_are_combined():
    long = Parameters(TRUTH.Ns, 4 * TRUTH.NUd, 4 * TRUTH.NUn)
    loci = pooled(TRUTH, 5, seed=4) + pooled(long, 5, seed=5, n=8)
    prior = Prior(Ns=(4, 6), NUd=(10, 200), NUn=(10, 1000))
    lengths = [500] * 5 + [2000] * 5
    fit = nsigma.fit(loci, method="mcmc", simulations=3000, prior=prior, lengths=lengths, seed=1)
    low, high = np.quantile(fit.draws["NUtot"], [0.001, 0.999])
    assert 60 < low < TRUTH.NUtot < high < 400
    assert fit.lengths == (1,) * 5 + (4,) * 5


@pytest.mark.parametrize("lengths", [[1], [1, 0], [1, np.nan], [1, -2]])
def test_bad_lengths_are_refused(lengths):
    with pytest.raises(ValueError, match="one positive length"):
        nsigma.fit(pooled(TRUTH, 2, seed=1), method="mcmc", lengths=lengths)


def test_an_unconverged_chain_is_flagged_in_every_output(tmp_path):
    fit = nsigma.fit(
        pooled(TRUTH, 1, seed=1), method=MCMC(15_000, max_steps=20), prior=PRIOR, seed=1
    )
    fit.save(tmp_path)
    assert fit.diagnostics["converged"] is False
    saved = json.loads((tmp_path / "summary.json").read_text())["warnings"]
    for text in (repr(fit), str(saved), fit.to_arviz().posterior.attrs["warnings"]):
        assert "not converged" in text


def test_poisson_option_is_the_textbook_likelihood_and_warns():
    method, (locus,) = MCMC(15_000, likelihood="poisson"), pooled(TRUTH, 1, seed=6)
    network = sampler(method).networks[DESIGN]
    assert isinstance(network, PoissonNetwork)
    points = Parameters([5, 0.5, 200], [50, 20, 100], [100, 50, 30])
    seen = torch.from_numpy(coordinates(as_draws(points), network.table))
    means = network.coefficients(seen)[:, :-1].exp().detach().numpy()
    for index, mean in enumerate(means):
        simulated = nsigma.expected_sfs(points[index], 6, replicates=100_000, seed=1)
        expected = network.summarise((simulated.neutral + simulated.selected)[None, None])[0]
        assert mean == pytest.approx(expected, rel=0.15)
    textbook = poisson.logpmf(network.summarise(locus.values[None]), means).sum(axis=1)
    ours = sampler(method).log_likelihood([locus])(as_draws(points))
    assert np.ptp(ours - textbook) < 0.01
    fit = nsigma.fit(locus, method=method, prior=PRIOR, seed=1)
    assert any("far too narrow" in text for text in fit.warnings)
