"""Whether a locus lies within the distribution that an estimator was trained on.

A network gives an answer for any input. But an unusual locus puts its last hidden layer far from
where simulated loci put it, by the Mahalanobis distance (Lee et al. 2018). The threshold of that
distance is set on simulated loci, for each model and kind of locus: its classes of sites, and
whether a site ratio is given.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.reference_loci import TOO_LARGE, UNUSUAL
from nsigma.infer.npe.conditioned import ConditionedNetwork
from nsigma.infer.npe.weights import Weights
from nsigma.runs.storage import Arrays
from nsigma.spectra import Spectrum

# The share of simulated loci that are flagged.
_FALSE_ALARMS = 1e-3
# This share of the mean variance is added in every direction, since hidden units can be collinear.
_SHRINKAGE = 1e-3


@dataclass(frozen=True)
class OutOfDistributionCheck:
    """Compares a locus's size and shape with the thresholds that are stored with a network."""

    network: ConditionedNetwork

    def doubt(self, spectrum: Spectrum) -> str | None:
        """A warning if the spectrum is too large or of unusual shape, and otherwise None."""
        if self.too_large(spectrum):
            return TOO_LARGE
        hidden = self.network.hidden(spectrum)
        (distance,) = mahalanobis_distances(hidden, self.network.weights.in_precision_of(hidden))
        return UNUSUAL if distance > self._limits[0] else None

    def too_large(self, spectrum: Spectrum) -> bool:
        """Whether it has more segregating sites than any locus in training."""
        size = _sizes(self.network.weights, self.network.inputs(spectrum))
        return bool(size[0] > self._limits[1])

    @property
    def _limits(self) -> list[float]:
        """The greatest distance and the greatest size, for this model and kind of locus."""
        return self.network.learnt["limits"][self.network.kind]


def with_thresholds(weights: Weights, inputs: Mapping[tuple[str, str], NDArray]) -> Weights:
    """A copy of the weights that holds this check's thresholds, set on simulated loci.

    `inputs` has the network's inputs for those loci, by model and kind of locus.
    """
    hidden = np.concatenate([weights.hidden(each) for each in inputs.values()])
    result = Weights(deepcopy(weights.record), weights.arrays | whitening_arrays(hidden))
    for (model, kind), each in inputs.items():
        limits = [
            distance_threshold(result.hidden(each), result.arrays),
            float(_sizes(result, each).max()),
        ]
        result.record["models"][model]["limits"][kind] = limits
    return result


def whitening_arrays(hidden: NDArray) -> Arrays:
    """The mean and the whitening matrix of the last hidden layer of simulated loci."""
    values, vectors = np.linalg.eigh(np.cov(hidden.T))
    whitening = vectors / np.sqrt(values + _SHRINKAGE * values.mean())
    return {
        "familiar/centre": hidden.mean(axis=0),
        "familiar/whitening": whitening.astype(np.float32),
    }


def mahalanobis_distances(hidden: NDArray, arrays: Arrays) -> NDArray:
    """The distance of each row of the last hidden layer from the mean of simulated loci."""
    centred = hidden - arrays["familiar/centre"]
    return np.linalg.norm(centred @ arrays["familiar/whitening"], axis=1)


def distance_threshold(hidden: NDArray, arrays: Arrays) -> float:
    """The distance beyond which a locus is out of distribution, given simulated ones."""
    return float(np.quantile(mahalanobis_distances(hidden, arrays), 1 - _FALSE_ALARMS))


def _sizes(weights: Weights, inputs: NDArray) -> NDArray:
    """The input that measures a locus's size: log Watterson's θ or log S, of its first class."""
    return inputs[:, int(weights.record["inputs"] == "design")]
