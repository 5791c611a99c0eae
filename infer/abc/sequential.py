"""One round of sequential Monte Carlo ABC (Beaumont, Cornuet, Marin & Robert 2009).

Parameters are held as normal scores, in which the prior is a standard normal. Particles are the
weighted simulations that were accepted in the round before.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from nsigma.infer.abc.particles import Particles, nearest

_BATCH = 50_000
# This share of proposals comes from the prior, which bounds the importance weights.
_PRIOR_SHARE = 0.1
# The kernel's covariance over the particles'. A narrower one samples the tails too thinly.
_KERNEL_SCALE = 2.0


def refine(
    particles: Particles,
    observed: NDArray,
    simulate: Callable[[NDArray], NDArray],
    simulations: int,
    keep: int,
    rng: np.random.Generator,
    group_size: int = 1,
    log_weight: Callable[[NDArray], NDArray] | None = None,
) -> Particles:
    """Perturb the particles, keep the `keep` closest simulations, and weight them to the prior.

    Args:
        simulate: Gives the summaries of one locus for each row of normal scores.
        group_size: Loci simulated for each proposal, since they can share a trajectory.
        log_weight: Gives the log of a further prior weight, from the user's outside knowledge and
            from any truncation of the prior. A proposal is simulated with this chance, which
            cancels from its importance weight.
    """
    dimensions = particles.scores.shape[1]
    covariance = np.cov(particles.scores.T, aweights=particles.weights, bias=True)
    factor = np.linalg.cholesky(_KERNEL_SCALE * covariance + 1e-8 * np.eye(dimensions))

    def proposed(size: int) -> NDArray:
        """Draw scores: old particles plus Gaussian noise, or now and then from the prior."""
        noise = rng.standard_normal((size, dimensions))
        moved = rng.choice(particles.scores, size, p=particles.weights) + noise @ factor.T
        return np.where(rng.random((size, 1)) < _PRIOR_SHARE, noise, moved)

    def allowed(size: int) -> NDArray:
        """Draw proposals, and keep each with the chance exp(log_weight), until there are enough."""
        if log_weight is None:
            return proposed(size)
        found = np.empty((0, dimensions))
        while len(found) < size:
            scores = proposed(_BATCH)
            found = np.vstack([found, scores[log_weight(scores) > -rng.exponential(size=_BATCH)]])
        return found[:size]

    def batches() -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Simulate the proposals, and yield their trajectories, scores and summaries."""
        proposals, most = -(-simulations // group_size), max(1, _BATCH // group_size)
        for first in range(0, proposals, most):
            size = min(most, proposals - first)
            scores = allowed(size)
            owners = np.repeat(np.arange(size), group_size)
            yield first + owners, scores[owners], simulate(scores[owners])

    (kept,) = nearest(batches(), observed[None], keep)
    # The importance weight is the prior's density over the proposal's. In normal scores the prior
    # is a standard normal, and the proposal mixes it with a Gaussian kernel on each old particle.
    whiten = np.linalg.inv(factor).T
    centres = particles.scores @ whiten
    kernel = [
        np.exp(-cdist(part, centres, "sqeuclidean") / 2) @ particles.weights
        for part in np.array_split(kept.scores @ whiten, keep // 500 + 1)
    ]
    prior = np.exp(-np.sum(kept.scores**2, axis=1) / 2)
    perturbed = np.concatenate(kernel) / np.linalg.det(factor)
    weights = prior / (_PRIOR_SHARE * prior + (1 - _PRIOR_SHARE) * perturbed)
    return replace(kept, weights=weights / weights.sum())
