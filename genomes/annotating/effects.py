"""What `counting` asks of an annotation, be it a file of genes or the tags of a VCF."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Changes
from nsigma.genomes.filtering.site_filter import Observed
from nsigma.genomes.genealogy.mutations import Placed
from nsigma.genomes.values.bases import Calls
from nsigma.spectra import mutation_types as effects
from nsigma.spectra.opportunities import Opportunities
from nsigma.spectra.site_classes import SiteClass

(
    SYNONYMOUS,
    MISSENSE,
    NONSENSE,
    TRNA,
    RRNA,
    NONCODING,
    INSERTION,
    OVERLAP,
    PARTIAL,
    BROKEN,
    UNSTATED,
) = range(11)
# What the table of mutations calls each kind of change.
EFFECTS = np.array(
    [
        *(effects.SYNONYMOUS, effects.MISSENSE, effects.NONSENSE),
        *(effects.TRNA, effects.RRNA, effects.NONCODING, effects.INSERTION, effects.OVERLAP),
        *(effects.UNKNOWN, effects.UNKNOWN, effects.UNKNOWN),
    ]
)
# Why the other kinds are in neither row of the spectrum.
REASONS = {
    "outside coding sequence": (TRNA, RRNA, NONCODING, INSERTION),
    "in overlapping genes": (OVERLAP,),
    "in a partial or unknown codon": (PARTIAL,),
    "in a gene with internal stop codons": (BROKEN,),
    "no consequence is stated for that one change": (UNSTATED,),
}


class Described(NamedTuple):
    """For each change: its kind, its gene, and what it does to the protein, as in A52T.

    The other fields are as in `Mutations`, but the classes' rows count all changes.
    """

    kind: NDArray[np.int64]
    gene: NDArray[np.object_]
    change: NDArray[np.object_]
    opportunities: Opportunities | None = None
    own_classes: tuple[SiteClass, ...] = ()
    fixed_differences: tuple[int, int] = (0, 0)


class Describer(Protocol):
    def __call__(
        self, changes: Changes, root: Calls, placed: Placed | None, observed: Observed
    ) -> Described:
        """Describe the changes, given each column's base in the sample's ancestor."""
