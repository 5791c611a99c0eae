"""Site frequency spectra: the value, its statistics, and the files it comes in."""

from nsigma.spectra.design import SITES, Design, Sites
from nsigma.spectra.reading import read_sfs
from nsigma.spectra.spectrum import Reading, Spectrum
from nsigma.spectra.writing import write_sfs

__all__ = ["SITES", "Design", "Reading", "Sites", "Spectrum", "read_sfs", "write_sfs"]
