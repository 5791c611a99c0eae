"""Warnings of data errors that show in a spectrum: missing singletons and mispolarisation.

A single genealogy is noisy, so the thresholds are lax: under 5% of neutral loci cross them.
"""

import numpy as np

from nsigma.spectra.spectrum import Spectrum
from nsigma.text.options import option

_FEWEST_GENOMES = 10
_FEWEST_SITES = 20


def warnings_for(spectrum: Spectrum) -> list[str]:
    """Warnings of missing singletons and of mispolarised alleles, if there are enough data."""
    if spectrum.n < _FEWEST_GENOMES or spectrum.segregating_sites < _FEWEST_SITES:
        return []
    return [*_missing_singletons(spectrum), *_mispolarised_alleles(spectrum)]


def _missing_singletons(spectrum: Spectrum) -> list[str]:
    """A warning if there are under an eighth of the singletons that neutrality predicts."""
    # Neutrality gives singletons the share 1/a_n of the sites, where a_n is the sum of 1/i for
    # i < n (Watterson 1975). Purifying selection gives them more.
    neutral = spectrum.segregating_sites / np.sum(1 / np.arange(1, spectrum.n))
    singletons = spectrum.counts[0]
    if 1 in spectrum.design.masked or singletons >= neutral / 8:
        return []
    return [
        f"Only {singletons:.0f} sites are singletons, where neutrality would give about "
        f"{neutral:.0f} and selection more. If rare variants were filtered out or missed, ignore "
        f"their bins with {option('mask', [1])}."
    ]


def _mispolarised_alleles(spectrum: Spectrum) -> list[str]:
    """A warning if so many derived alleles are nearly fixed that ancestral states seem wrong."""
    if spectrum.folded:
        return []
    n, total = spectrum.n, spectrum.segregating_sites
    high = spectrum.counts[(10 * np.arange(1, n) >= 9 * n) & spectrum.design.observed]
    # A wrong ancestor mirrors the rare alleles, so the excess peaks in the last unmasked bin. A
    # long branch at the root can be as heavy, but falls in any bin. It takes two bins, and so 20
    # genomes, to tell these apart.
    if len(high) < 2 or high.sum() < max(10, total / 10) or high[-1] < high.max():
        return []
    return [
        f"{high.sum():.0f} of {total:.0f} derived alleles are at 90% frequency or more. Often the "
        "ancestral base is wrong at such sites, as with a distant outgroup. Use a closer one, or "
        f"{option('fold', True)}."
    ]
