"""Site frequency spectra: the value, its statistics, and the files it comes in."""

from nsigma.spectra.branches import Branches
from nsigma.spectra.design import SITES, Design, Sites
from nsigma.spectra.io.reading import read_mutations, read_sfs
from nsigma.spectra.io.writing import write_sfs
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.record import Reading
from nsigma.spectra.spectrum import Spectrum

__all__ = [
    "SITES",
    "Branches",
    "Design",
    "Mutations",
    "Reading",
    "Sites",
    "Spectrum",
    "read_mutations",
    "read_sfs",
    "write_sfs",
]
