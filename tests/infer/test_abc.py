"""The ABC steps, on a normal model whose posterior is known: x = θ + noise."""

import numpy as np
import pytest

from nsigma.infer.abc.particles import Particles, nearest
from nsigma.infer.abc.sequential import refine

NOISE, OBSERVED = 0.3, np.array([1.5, -0.5])
MEAN, DEVIATION = OBSERVED / (1 + NOISE**2), NOISE / np.sqrt(1 + NOISE**2)


def from_prior(rng, count, keep):
    scores = rng.standard_normal((count, 2))
    return nearest(
        [(scores, scores + NOISE * rng.standard_normal((count, 2)))], OBSERVED[None], keep
    )[0]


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
    batches = zip(np.split(scores, 50), np.split(summaries, 50), strict=True)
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
    matches = Particles(scores, np.zeros((50, 5)), np.full(50, 0.02))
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
