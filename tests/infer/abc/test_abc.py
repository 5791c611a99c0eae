"""The ABC steps, on a normal model whose posterior is known: x = θ + noise."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import nsigma
from nsigma.infer import ABC
from nsigma.infer.abc import sampler
from nsigma.infer.abc.particles import Particles, nearest
from nsigma.infer.abc.sequential import refine
from nsigma.infer.core.problem import Problem
from nsigma.infer.networks import training
from nsigma.models import REFERENCE_PRIOR
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse

NOISE, OBSERVED = 0.3, np.array([1.5, -0.5])
MEAN, DEVIATION = OBSERVED / (1 + NOISE**2), NOISE / np.sqrt(1 + NOISE**2)


def from_prior(rng, count, keep):
    scores = rng.standard_normal((count, 2))
    summaries = scores + NOISE * rng.standard_normal((count, 2))
    return nearest([(np.arange(count), scores, summaries)], OBSERVED[None], keep)[0]


def assert_is_posterior(particles, rng):
    draws, error = (
        particles.resample(5000, rng),
        DEVIATION / np.sqrt(particles.effective_sample_size),
    )
    assert draws.mean(axis=0) == pytest.approx(MEAN, abs=4 * error)
    assert draws.std(axis=0) == pytest.approx(DEVIATION, abs=4 * error / np.sqrt(2))


def test_streaming_keeps_what_sorting_everything_keeps():
    rng = np.random.default_rng(1)
    scores, summaries, observed = (rng.random(shape) for shape in ((5000, 3), (5000, 2), (4, 2)))
    batches = zip(*(np.split(x, 50) for x in (np.arange(5000), scores, summaries)), strict=True)
    for target, kept in zip(observed, nearest(batches, observed, 70), strict=True):
        distance = np.linalg.norm(summaries - target, axis=1)
        assert np.array_equal(kept.scores, scores[distance.argsort()[:70]])
        assert kept.tolerance == pytest.approx(np.sort(distance)[69])
        assert kept.effective_sample_size == pytest.approx(70)


def test_regression_repairs_a_loose_tolerance():
    rng = np.random.default_rng(2)
    loose = from_prior(rng, 10_000, 3000)
    assert loose.scores.std(axis=0).min() > 1.5 * DEVIATION
    assert_is_posterior(loose.adjusted(), rng)


def test_regression_leaves_exact_matches_alone():
    scores = np.random.default_rng(3).standard_normal((50, 3))
    matches = Particles(scores, np.zeros((50, 5)), np.full(50, 0.02), np.arange(50))
    assert np.array_equal(matches.adjusted().scores, scores)


def test_sequential_rounds_tighten_the_tolerance_and_weight_back_to_the_prior():
    rng = np.random.default_rng(4)
    particles = from_prior(rng, 2000, 200)
    tolerance = particles.tolerance

    def simulate(scores):
        return scores + NOISE * rng.standard_normal(scores.shape)

    for simulations, keep in ((20_000, 300), (2_000_000, 8000)):
        particles = refine(particles, OBSERVED, simulate, simulations, keep, rng)
        assert particles.tolerance < tolerance
        tolerance = particles.tolerance
    assert_is_posterior(particles, rng)


def test_few_adjusted_particles_are_as_wide_as_the_error_of_their_mean():
    rng, ratios = np.random.default_rng(5), []
    for _ in range(2000):
        # Eight summaries that say nothing, so that all that the regression finds is noise.
        scores, offsets = rng.standard_normal((30, 1)), rng.standard_normal((30, 8))
        adjusted = Particles(scores, offsets, np.full(30, 1 / 30), np.arange(30)).adjusted().scores
        ratios.append((adjusted.var(ddof=1), 1 + adjusted.mean() ** 2))
    claimed, found = np.mean(ratios, axis=0)
    # Plain residuals claim 0.72, of an error of 1.05.
    assert claimed == pytest.approx(found, rel=0.04)


@dataclass(frozen=True)
class Copies(Coarse):
    """Eight copies of each locus, with trajectories numbered afresh in each chunk."""

    group_size = 8

    def chunk_size(self, n):
        return 400

    def run(self, parameters, n, seed, first):
        loci, heads = super().run(parameters, n, seed, first), np.arange(len(parameters.Ns)) & ~7
        return replace(
            loci, neutral=loci.neutral[heads], selected=loci.selected[heads], trajectory=heads
        )


@pytest.mark.parametrize("sequential", [False, True])
def test_no_kin_of_a_training_locus_is_accepted_and_kin_count_once(sequential, monkeypatch):
    offered = []

    def watched(batches, *arguments):
        offered.extend(batches)
        return nearest(offered, *arguments)

    monkeypatch.setattr(sampler, "nearest", watched)
    monkeypatch.setattr(training, "_MOST_EPOCHS", 1)
    locus, workspace = nsigma.Spectrum([131, 62, 37, 23, 24], n=6), Workspace(1)
    problem = Problem((locus.design,), REFERENCE_PRIOR, Copies(), 1)
    prepared = ABC(3002, sequential=sequential).prepare(problem, workspace)
    (posterior,) = prepared.posteriors([[locus]], 1000, 1, workspace)
    # It learnt from 1,501 loci, and the last one's group ends at 1,504.
    assert min(trajectory.min() for trajectory, _, _ in offered) == 1504
    accepted, size = map(posterior.diagnostics.get, ("accepted", "effective_sample_size"))
    assert accepted == (187 if sequential else 100)
    assert size in (range(2, 25) if sequential else [13])
    assert "effective sample size of only" in posterior.warnings[0]


def test_a_small_budget_covers():
    options = {"sites": "split", "prior": REFERENCE_PRIOR, "replicates": 1000, "threads": 1}
    result = nsigma.calibrate(100, method=ABC(4000), **options)
    # Four standard errors below 90%.
    assert min(result.coverage(name) for name in result.ranks) > 0.86
