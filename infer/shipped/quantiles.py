"""A shipped quantile regression network, evaluated on numpy alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.npe import out_of_distribution
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.npe.weights import last_hidden_layer
from nsigma.infer.shipped.weight_files import weights_file
from nsigma.runs.storage import Arrays, load_archive
from nsigma.stats.intervals import Interval

# The network gives these posterior quantiles of each target.
LEVELS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
# The column of `npe.inputs` that is the logarithm of Watterson's θ at synonymous sites.
_LOG_THETA = 1


@dataclass(frozen=True, eq=False)
class QuantileEstimator:
    """A trained network. `record` says how it was trained, and holds its training range."""

    record: dict[str, Any]
    arrays: Arrays

    @classmethod
    def of_network(
        cls, arrays: Arrays, record: dict[str, Any], inputs: NDArray
    ) -> QuantileEstimator:
        """Add the limits of the training range, as measured on the `inputs` of simulated loci."""
        hidden = last_hidden_layer(arrays, "hidden", inputs)
        arrays = arrays | out_of_distribution.whitening_arrays(hidden)
        limits = {
            "furthest": out_of_distribution.distance_threshold(hidden, arrays),
            "largest": float(inputs[:, _LOG_THETA].max()),
        }
        return cls(record | limits, arrays)

    def predict(self, inputs: NDArray) -> tuple[NDArray[np.float64], bool]:
        """Evaluate the network for one locus.

        Args:
            inputs: Of shape (1, features). They begin with those of `npe.inputs`.

        Returns:
            The quantiles, of shape (targets, levels), and whether the locus is out of distribution.

        Raises:
            TrainingRangeError: If the locus is larger than any in training.
        """
        if inputs[0, _LOG_THETA] > self.record["largest"]:
            raise TrainingRangeError("the data have more mutations than any locus in training")
        hidden = last_hidden_layer(self.arrays, "hidden", inputs)
        raw = hidden @ self.arrays["head.weight"].T + self.arrays["head.bias"]
        raw = raw.reshape(-1, len(LEVELS))
        # A target's first output is its lowest quantile. Softplus makes the others steps upwards.
        steps = np.column_stack([raw[:, 0], np.logaddexp(0, raw[:, 1:])])
        (distance,) = out_of_distribution.mahalanobis_distances(hidden, self.arrays)
        return steps.cumsum(axis=1), bool(distance > self.record["furthest"])


def interval_of(quantiles: NDArray) -> Interval:
    """The median and the 90% interval, given the quantiles at the `LEVELS`."""
    # Further digits would be the processor's own, and differ between machines.
    low, median, high = quantiles[[0, LEVELS.index(0.5), -1]].round(6).tolist()
    return {"median": median, "low": low, "high": high}


@cache
def shipped_quantiles(name: str) -> QuantileEstimator:
    """The shipped network of this name, which is also that of its file's format."""
    return QuantileEstimator(*load_archive(weights_file(name), name))
