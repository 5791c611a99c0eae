"""Site frequency spectra: the value, its statistics, and the files it comes in."""

from nsigma.spectra.design import SITES, Design, Sites
from nsigma.spectra.spectrum import Reading, Spectrum

__all__ = ["SITES", "Design", "Reading", "Sites", "Spectrum"]
