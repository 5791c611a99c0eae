"""The shipped estimator of growth, on numpy alone.

Apparent growth is the factor by which a skyline plot would say that the population grew. It is the
real growth times selection's part. The site ratio is the number of nonsynonymous mutations expected
for each synonymous one without selection.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsigma.infer.growth.network_inputs import RATIO_ERRORS, growth_inputs
from nsigma.infer.growth.skyline import FEWEST_GENOMES, MOST_GENOMES
from nsigma.infer.npe.conditioned import subsampled
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.configurations import SampleSizes
from nsigma.infer.shipped.quantiles import interval_of, shipped_quantiles
from nsigma.infer.shipped.scope import within_training
from nsigma.models.parameter_table import PARAMETERS
from nsigma.spectra import Spectrum
from nsigma.spectra.rates import Ratio
from nsigma.stats.intervals import Interval

_GENOMES = SampleSizes(FEWEST_GENOMES, MOST_GENOMES, MOST_GENOMES)
# The range of site ratios that is accepted.
_RATIOS = (0.5, 8.0)


class Factors(NamedTuple):
    """The three factors of `Growth`, and whether the locus is out of distribution."""

    apparent: Interval
    selection: Interval
    real: Interval
    is_unusual: bool


def estimate(spectrum: Spectrum, ratio: Ratio | None = None, sequenced: float = 1.0) -> Factors:
    """Estimate the apparent growth, selection's part of it, and the real growth.

    Args:
        spectrum: One locus. Unless its sites are split, only the apparent growth has a meaning.
        ratio: The site ratio with its error, which split sites need.
        sequenced: The share of the linked selected sites that the data hold.

    Returns:
        An interval for each factor.

    Raises:
        TrainingRangeError: If the design, the size or a setting is outside the training range.
    """
    value, error = ratio or Ratio(1.0, 0.0)
    _require_within("the site ratio", value, _RATIOS)
    _require_within("the share that was sequenced", sequenced, PARAMETERS["sequenced"].default)
    # A projected spectrum is the mean over subsamples. The network takes it for one subsample, and
    # so expects a little more noise than there is.
    design = replace(within_training(spectrum.design, _GENOMES), projected_from=None)
    counts, errors = subsampled(spectrum, design.n)[None], np.clip([error], *RATIO_ERRORS)
    inputs = growth_inputs(counts, design, np.array([value]), errors, sequenced, np.float64)
    log_factors, is_unusual = shipped_quantiles("growth").predict(inputs)
    apparent, selection, real = np.exp(log_factors)
    # Purifying selection never makes a population seem to shrink.
    selection = np.maximum(selection, 1)
    return Factors(interval_of(apparent), interval_of(selection), interval_of(real), is_unusual)


def _require_within(name: str, value: float, ends: tuple[float, float]) -> None:
    if not ends[0] <= value <= ends[1]:
        raise TrainingRangeError(
            f"{name}, {value:.2g}, is outside the range from {ends[0]:g} to {ends[1]:g} that they "
            "have learnt"
        )
