"""pN/pS and πN/πS: nonsynonymous over synonymous variation, each for one site of its kind.

A split spectrum has a synonymous and a nonsynonymous row. Its site ratio is the number of
nonsynonymous sites over that of synonymous ones, each weighted by its mutation rate.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import Spectrum
from nsigma.spectra.rates import Ratio
from nsigma.stats.intervals import HALF_WIDTH, Interval

# The standard deviation of the logarithm of a site ratio, from all that its estimate leaves out,
# such as rates that depend on the neighbouring bases.
UNMEASURED_ERROR = 0.1


def polymorphism_ratio(spectrum: Spectrum, site_ratio: Ratio) -> Interval:
    """pN/pS, in which every mutation counts the same. It needs a synonymous mutation."""
    return _weighted_ratio(spectrum, np.ones(spectrum.design.bins), site_ratio)


def diversity_ratio(spectrum: Spectrum, site_ratio: Ratio) -> Interval:
    """πN/πS, in which a mutation counts once for each pair of genomes that it tells apart."""
    copies = np.arange(1.0, spectrum.design.bins + 1)
    return _weighted_ratio(spectrum, copies * (spectrum.n - copies), site_ratio)


def _weighted_ratio(spectrum: Spectrum, weights: NDArray, site_ratio: Ratio) -> Interval:
    """Sum each row's bins with these weights, and give nonsynonymous / synonymous / site ratio."""
    # On a given genealogy each bin is a Poisson count, so a sum's variance has the weights squared.
    sums, variances = spectrum.values @ weights, spectrum.values @ weights**2
    estimate = sums[1] / sums[0] / site_ratio.value

    # The interval adds half a typical mutation to each kind, so that a count of 0 has one too.
    typical = variances.sum() / sums.sum()
    sums, variances = sums + typical / 2, variances + typical**2 / 2
    centre = sums[1] / sums[0] / site_ratio.value
    # By the delta method, the variance of the log ratio is the sum of the squared relative errors.
    error = math.sqrt(np.sum(variances / sums**2) + site_ratio.error**2)
    spread = math.exp(HALF_WIDTH * error)
    low, high = min(centre / spread, estimate), max(centre * spread, estimate)
    return Interval(median=float(estimate), low=float(low), high=float(high))
