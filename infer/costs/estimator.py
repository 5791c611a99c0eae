"""The shipped estimator of costs, on numpy alone."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.costs.family import AGES, CUTS
from nsigma.infer.costs.network_inputs import GENOMES, LEVELS, cost_inputs, share_of
from nsigma.infer.npe import out_of_distribution
from nsigma.infer.npe.conditioned import subsampled
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.npe.weights import last_hidden_layer
from nsigma.infer.shipped.scope import within_training
from nsigma.runs.storage import Arrays, load_archive, save_archive
from nsigma.spectra import Spectrum

FILE = Path(__file__).with_name("weights.npz")
# The share removed by each age, and then the shares between the cuts.
TARGETS = len(AGES) + len(CUTS) + 1
# The site ratios that are served, and the errors of their logarithms that were learnt.
RATIOS = (0.01, 8.0)
_ERRORS = (0.04, 0.8)
# Ages below the network's own are reached by a clock that ticks this many times as fast.
_FASTER = 10
YOUNG_AGES = tuple(round(age / _FASTER, 6) for age in AGES)
_THETA = 1  # The input that is the logarithm of Watterson's θ at synonymous sites.


class Estimates(NamedTuple):
    """Posterior quantiles, with the `LEVELS` along the last axis.

    Attributes:
        removed: The share removed by each of the `ages`.
        shares: The shares below, between and above the `CUTS`.
        is_unusual: Whether the locus is unlike nearly all of those that the network learnt from.
    """

    ages: tuple[float, ...]
    removed: NDArray[np.float64]
    shares: NDArray[np.float64]
    is_unusual: bool


@dataclass(frozen=True, eq=False)
class CostEstimator:
    """A trained network. `record` says how it was trained, and has the limits of its reach."""

    record: dict[str, Any]
    arrays: Arrays

    @classmethod
    def of_network(cls, arrays: Arrays, record: dict[str, Any], inputs: NDArray) -> CostEstimator:
        """Set the limits from the `inputs` of simulated loci."""
        hidden = last_hidden_layer(arrays, "hidden", inputs)
        arrays = arrays | out_of_distribution.whitening_arrays(hidden)
        limits = {
            "furthest": out_of_distribution.distance_threshold(hidden, arrays),
            "largest": float(inputs[:, _THETA].max()),
        }
        return cls(record | limits, arrays)

    @cached_property
    def checksum(self) -> str:
        """What tells these weights from any others."""
        content = b"".join(self.arrays[name].tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(content).hexdigest()[:12]

    def save(self, path: Path) -> None:
        save_archive(path, "costs", self.record, self.arrays, compress=True)

    def estimate(self, spectrum: Spectrum, ratio: float, error: float) -> Estimates:
        """The costs in a split spectrum, given its site ratio and the error of its logarithm.

        Raises:
            TrainingRangeError: If the network has learnt nothing like the design, size or ratio.
        """
        if not RATIOS[0] <= ratio <= RATIOS[1]:
            raise TrainingRangeError(
                f"the site ratio, {ratio:.2g}, is outside the range from {RATIOS[0]:g} to "
                f"{RATIOS[1]:g} that they have learnt"
            )
        folded = _folded(spectrum)
        design = within_training(folded.design, GENOMES)
        counts, errors = subsampled(folded, design.n)[None], np.clip([error], *_ERRORS)
        inputs = cost_inputs(counts, design, np.array([ratio]), errors, np.float64)
        if inputs[0, _THETA] > self.record["largest"]:
            raise TrainingRangeError("the data have more mutations than any locus in training")

        hidden = last_hidden_layer(self.arrays, "hidden", inputs)
        raw = hidden @ self.arrays["head.weight"].T + self.arrays["head.bias"]
        raw = raw.reshape(TARGETS, len(LEVELS))
        # The first output of a target is its lowest quantile, and the others are steps up.
        steps = np.column_stack([raw[:, 0], np.logaddexp(0, raw[:, 1:])])
        removed, shares = np.split(share_of(steps.cumsum(axis=1)), [len(AGES)])
        is_unusual = (
            out_of_distribution.mahalanobis_distances(hidden, self.arrays)[0]
            > self.record["furthest"]
        )
        # The true share can only grow with age, and so can each of its quantiles.
        return Estimates(AGES, np.sort(removed, axis=0), shares, bool(is_unusual))

    def estimate_young(self, spectrum: Spectrum, ratio: float, error: float) -> Estimates:
        """Like `estimate`, at the `YOUNG_AGES`.

        Synonymous mutations only measure the tree. With ten times as many, and a tenth of the site
        ratio, the same nonsynonymous ones are expected, and the same time is ten times the age.
        The network then takes the synonymous count to be surer than it is, so the count's error
        joins the ratio's.
        """
        usual = self.estimate(spectrum, ratio, error)
        if ratio / _FASTER < RATIOS[0]:
            raise TrainingRangeError(
                f"mutations as young as these need a site ratio of {_FASTER * RATIOS[0]:g} or more"
            )
        faster = Spectrum.from_design(spectrum.values * [[_FASTER], [1]], spectrum.design)
        error = math.hypot(error, 1 / math.sqrt(spectrum.neutral.sum()))
        removed = self.estimate(faster, ratio / _FASTER, error).removed
        return usual._replace(ages=YOUNG_AGES, removed=removed)


@cache
def shipped_estimator() -> CostEstimator:
    return CostEstimator(*load_archive(FILE, "costs"))


def _folded(spectrum: Spectrum) -> Spectrum:
    """Minor alleles, so that wrong ancestral states do no harm.

    A mask on the highest frequencies would fold onto the singletons, which say most about costs.
    Those bins hold next to nothing beside the rare ones, so they are taken to be empty.
    """
    design = spectrum.design
    rare = tuple(copies for copies in design.masked if design.folded or 2 * copies <= design.n)
    return Spectrum.from_design(spectrum.values, replace(design, masked=rare)).fold()
