from .branches import Branches
from .design import SITES, Design, Sites
from .formats.writing import write_sfs
from .mutations import Mutations
from .record import Reading
from .spectrum import Spectrum

__all__ = ["SITES", "Branches", "Design", "Mutations", "Reading", "Sites", "Spectrum", "write_sfs"]
