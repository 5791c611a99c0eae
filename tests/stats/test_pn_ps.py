"""pN/pS and πN/πS."""

import msprime
import numpy as np
import pytest

from nsigma import Spectrum
from nsigma.infer.costs.removed import costs
from nsigma.spectra.rates import Ratio
from nsigma.stats.pn_ps import diversity_ratio, polymorphism_ratio


def test_they_are_counts_and_pairwise_differences_for_each_site():
    x = Spectrum.split([4, 0, 2], [3, 1, 0], 4, site_ratio=2)
    for found in (costs([x]), costs([x.fold()])):
        assert found["pN_pS"]["median"] == pytest.approx(4 / 6 / 2)
        assert found["piN_piS"]["median"] == pytest.approx((3 * 3 + 4) / (6 * 3) / 2)
    none = costs([Spectrum.split([4, 0, 2], [0, 0, 0], 4, site_ratio=2)])["pN_pS"]
    assert none["low"] == none["median"] == 0 < none["high"]


@pytest.mark.parametrize("statistic", [polymorphism_ratio, diversity_ratio])
@pytest.mark.parametrize("synonymous", [40, 400])
def test_the_intervals_cover_a_share_that_is_neutral(statistic, synonymous):
    rng, covered = np.random.default_rng(1), []
    for trees in msprime.sim_ancestry(40, ploidy=1, num_replicates=600, random_seed=1):
        lengths = trees.allele_frequency_spectrum(mode="branch", polarised=True)[1:-1]
        counts = rng.poisson(synonymous * np.outer([1, 3 * 0.2], lengths / lengths.sum()))
        span = statistic(Spectrum.split(*counts, 40), Ratio(3 * rng.lognormal(0, 0.1), 0.1))
        covered.append(span["low"] <= 0.2 <= span["high"])
    assert 0.86 <= np.mean(covered) <= 0.95
