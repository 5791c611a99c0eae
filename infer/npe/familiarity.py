"""Whether a locus resembles those that an estimator learnt from.

A network answers whatever it is asked. But a strange locus leaves its last hidden layer far from
where simulated loci leave it, by the Mahalanobis distance (Lee et al. 2018). The limit of that
distance is set on simulated loci, for each model and kind of locus.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.reference_loci import TOO_LARGE, UNUSUAL
from nsigma.infer.npe.reader import Reader
from nsigma.infer.npe.weights import Weights
from nsigma.runs.storage import Arrays
from nsigma.spectra import Spectrum

# The share of simulated loci that are taken for strange.
_FALSE_ALARMS = 1e-3
_SHRINKAGE = 1e-3


@dataclass(frozen=True)
class Familiarity:
    """An estimator's test of range."""

    reader: Reader

    def doubt(self, spectrum: Spectrum) -> str | None:
        """How the spectrum lies outside the simulations, if it does."""
        if self.too_large(spectrum):
            return TOO_LARGE
        hidden = self.reader.hidden(spectrum)
        (distance,) = distances(hidden, self.reader.weights.in_precision_of(hidden))
        return UNUSUAL if distance > self._limits[0] else None

    def too_large(self, spectrum: Spectrum) -> bool:
        size = _sizes(self.reader.weights, self.reader.inputs(spectrum))
        return bool(size[0] > self._limits[1])

    @property
    def _limits(self) -> list[float]:
        return self.reader.learnt["limits"][self.reader.kind]


def with_limits(weights: Weights, inputs: Mapping[tuple[str, str], NDArray]) -> Weights:
    """The weights with what `Familiarity` needs, given simulated inputs by model and kind."""
    hidden = np.concatenate([weights.hidden(each) for each in inputs.values()])
    result = Weights(deepcopy(weights.record), weights.arrays | yardstick(hidden))
    for (model, kind), each in inputs.items():
        limits = [furthest(result.hidden(each), result.arrays), float(_sizes(result, each).max())]
        result.record["models"][model]["limits"][kind] = limits
    return result


def yardstick(hidden: NDArray) -> Arrays:
    """The arrays that `distances` needs, given the last hidden layer of simulated loci."""
    values, vectors = np.linalg.eigh(np.cov(hidden.T))
    whitening = vectors / np.sqrt(values + _SHRINKAGE * values.mean())
    return {
        "familiar/centre": hidden.mean(axis=0),
        "familiar/whitening": whitening.astype(np.float32),
    }


def distances(hidden: NDArray, arrays: Arrays) -> NDArray:
    centred = hidden - arrays["familiar/centre"]
    return np.linalg.norm(centred @ arrays["familiar/whitening"], axis=1)


def furthest(hidden: NDArray, arrays: Arrays) -> float:
    """The distance beyond which a locus is strange, given simulated ones."""
    return float(np.quantile(distances(hidden, arrays), 1 - _FALSE_ALARMS))


def _sizes(weights: Weights, inputs: NDArray) -> NDArray:
    """The input that measures the first channel's sites: the log of Watterson's θ, or of S."""
    return inputs[:, int(weights.record["inputs"] == "design")]
