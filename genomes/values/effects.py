"""What a substitution does to a gene, as the small integers that the stages work with."""

from typing import NamedTuple

import numpy as np

from nsigma.spectra import mutation_types as effects

# PARTIAL is in a codon that cannot be read, BROKEN in a gene with internal stop codons, and
# UNSTATED a change of which a VCF's tags say nothing.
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
# For the effects that are neither synonymous nor nonsynonymous, the reason that the log gives.
REASONS = {
    "outside coding sequence": (TRNA, RRNA, NONCODING, INSERTION),
    "in overlapping genes": (OVERLAP,),
    "in a partial or unknown codon": (PARTIAL,),
    "in a gene with internal stop codons": (BROKEN,),
    "no consequence is stated for that one change": (UNSTATED,),
}


class StatedEffect(NamedTuple):
    """What a VCF says of one substitution from REF. The amino acids may be unknown."""

    kind: int
    gene: str = ""
    residue: str = ""
    acid_of_ref: str = ""
    acid: str = ""
