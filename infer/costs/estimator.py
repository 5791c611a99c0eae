"""The pretrained estimator of costs, the selection coefficients of new mutations, on numpy alone.

It estimates the share of new nonsynonymous mutations that purifying selection has removed by each
age. Costs are in units of Un, the locus's synonymous mutation rate, and ages in units of 1 / Un. It
takes a split spectrum, with synonymous and nonsynonymous sites apart, and the site ratio: the
nonsynonymous mutations that would be expected for each synonymous one without selection.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.costs.family import AGES
from nsigma.infer.costs.network_inputs import GENOMES, cost_inputs, share_of
from nsigma.infer.npe.conditioned import subsampled
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.quantiles import shipped_quantiles
from nsigma.infer.shipped.scope import within_training
from nsigma.spectra import Spectrum

# The range of site ratios that is accepted, and the range in training of the standard errors of
# their logarithms.
RATIOS = (0.01, 8.0)
_ERRORS = (0.04, 0.8)
# `estimate_young` reaches ages this many times younger than those that the network was trained on.
_FASTER = 10
YOUNG_AGES = tuple(round(age / _FASTER, 6) for age in AGES)


class Estimates(NamedTuple):
    """Posterior quantiles, with the `LEVELS` along the last axis.

    Attributes:
        removed: The share removed by each of the `ages`.
        shares: The shares of mutations that cost below 0.1 Un, from 0.1 Un to Un, and more.
        is_unusual: Whether the locus is out of distribution: unlike nearly all the training loci.
    """

    ages: tuple[float, ...]
    removed: NDArray[np.float64]
    shares: NDArray[np.float64]
    is_unusual: bool


def estimate(spectrum: Spectrum, ratio: float, error: float) -> Estimates:
    """Estimate the costs in a split spectrum, given its site ratio and the error of its logarithm.

    Raises:
        TrainingRangeError: If the design, the size or the ratio is outside the training range.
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
    logits, is_unusual = shipped_quantiles("costs").predict(inputs)
    removed, shares = np.split(share_of(logits), [len(AGES)])
    # The true share can only grow with age, and so can each of its quantiles.
    return Estimates(AGES, np.sort(removed, axis=0), shares, is_unusual)


def estimate_young(spectrum: Spectrum, ratio: float, error: float) -> Estimates:
    """Estimate the costs as `estimate` does, but at the `YOUNG_AGES`, a tenth of the usual ones.

    The network is given ten times the synonymous counts, and a tenth of the site ratio. The same
    nonsynonymous mutations are then expected, but Un is ten times as high, so a given time is ten
    times the age in units of 1 / Un.
    The network then takes the synonymous count to be surer than it is, so the count's error
    joins the ratio's.
    """
    usual = estimate(spectrum, ratio, error)
    if ratio / _FASTER < RATIOS[0]:
        raise TrainingRangeError(
            f"mutations as young as these need a site ratio of {_FASTER * RATIOS[0]:g} or more"
        )
    faster = Spectrum.from_design(spectrum.values * [[_FASTER], [1]], spectrum.design)
    error = math.hypot(error, 1 / math.sqrt(spectrum.neutral.sum()))
    removed = estimate(faster, ratio / _FASTER, error).removed
    return usual._replace(ages=YOUNG_AGES, removed=removed)


def _folded(spectrum: Spectrum) -> Spectrum:
    """Fold the spectrum, so that wrong ancestral states do no harm.

    A mask on the highest frequencies would fold onto the singletons, which say most about costs.
    Those bins hold next to nothing beside the rare ones, so they are taken to be empty.
    """
    design = spectrum.design
    rare = tuple(copies for copies in design.masked if design.folded or 2 * copies <= design.n)
    return Spectrum.from_design(spectrum.values, replace(design, masked=rare)).fold()
