"""emcee moves for many independent ensembles held in one sampler.

Walkers are laid out as (data set, ensemble, walker). One call of the likelihood then serves all of
them, which costs far less than a call for each.
"""

import warnings

import emcee
import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

_COMPONENTS = 10
_DEGREES_OF_FREEDOM = 6

# Weights, means and covariances.
Mixture = tuple[NDArray, NDArray, NDArray]


class WithinEnsembles(emcee.moves.RedBlueMove):
    """Apply one of emcee's ensemble moves to each ensemble, using no walker of any other."""

    def __init__(self, move: emcee.moves.RedBlueMove, ensembles: int) -> None:
        # The fixed split, into even and odd walkers, keeps each half in the same layout.
        super().__init__(randomize_split=False)
        self._move, self._ensembles = move, ensembles

    def setup(self, coords: NDArray) -> None:
        self._move.setup(coords)

    def get_proposal(
        self, sample: NDArray, complement: list[NDArray], random: np.random.RandomState
    ) -> tuple[NDArray, NDArray]:
        """Propose for half of each ensemble's walkers, from the other half of that ensemble."""
        shape = self._ensembles, -1, sample.shape[1]
        pairs = zip(sample.reshape(shape), complement[0].reshape(shape), strict=True)
        proposals = [self._move.get_proposal(moving, [fixed], random) for moving, fixed in pairs]
        points, log_factors = zip(*proposals, strict=True)
        return np.concatenate(points), np.concatenate(log_factors)


class IndependenceMove(emcee.moves.MHMove):
    """Propose from a fixed, heavy-tailed mixture that was fitted to earlier draws.

    A proposal ignores where the walker is, so one step can cross a whole ridge of equally likely
    parameters, or go from one regime of selection to the other. The Metropolis-Hastings factor
    makes up for any error in the mixture.

    Args:
        mixtures: One for each data set, from `fit_mixture`.
    """

    def __init__(self, mixtures: list[Mixture]) -> None:
        super().__init__(self._propose)
        weights, self._means, covariances = map(np.array, zip(*mixtures, strict=True))
        self._cumulative = np.cumsum(weights, axis=1)[:, None, :-1]
        self._factors = np.linalg.cholesky(covariances)
        self._whiteners = np.linalg.inv(self._factors).swapaxes(-1, -2)
        self._heights = weights / np.linalg.det(self._factors)

    def _propose(self, coords: NDArray, random: np.random.RandomState) -> tuple[NDArray, NDArray]:
        """Draw a new point for each walker, and return the points and their log Hastings ratios."""
        current = coords.reshape(len(self._means), -1, coords.shape[1])
        shape = (*current.shape[:2], 1)
        # Pick a component of its data set's mixture for each walker.
        chosen = np.arange(len(current))[:, None], np.sum(random.rand(*shape) > self._cumulative, 2)
        # A normal variate over the root of an independent χ² / ν follows Student's t.
        scale = np.sqrt(_DEGREES_OF_FREEDOM / random.chisquare(_DEGREES_OF_FREEDOM, shape))
        noise = np.einsum("swij,swj->swi", self._factors[chosen], random.randn(*current.shape))
        proposed = self._means[chosen] + scale * noise
        log_factor = self._log_density(current) - self._log_density(proposed)
        return proposed.reshape(coords.shape), log_factor.ravel()

    def _log_density(self, points: NDArray) -> NDArray:
        """The log density of the mixture of Student's t distributions, up to a constant."""
        white = (points[:, None] - self._means[:, :, None]) @ self._whiteners
        distance = np.einsum("skwi,skwi->skw", white, white) / _DEGREES_OF_FREEDOM
        power = (_DEGREES_OF_FREEDOM + points.shape[-1]) / 2
        # Tails this heavy do not underflow.
        return np.log(np.sum(self._heights[..., None] * (1 + distance) ** -power, axis=1))


def fit_mixture(points: NDArray) -> Mixture:
    """Fit a Gaussian mixture to draws of shape (draws, parameters).

    One broad component, with a tenth of the weight, guards against gaps between the rest.
    """
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-9
    scaled = (points - centre) / spread
    model = GaussianMixture(
        _COMPONENTS - 1, max_iter=10, reg_covar=1e-3, init_params="k-means++", random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(scaled)
    broad = 2 * np.cov(scaled.T) + 1e-3 * np.eye(len(centre))
    return (
        np.array([*(0.9 * model.weights_), 0.1]),
        np.array([*(centre + spread * model.means_), centre]),
        np.array([*model.covariances_, broad]) * np.outer(spread, spread),
    )
