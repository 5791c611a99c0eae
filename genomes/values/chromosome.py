"""The whole sequence that a sample's variable sites lie on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.gene import Gene, Peptide, Rna


@dataclass(frozen=True)
class Chromosome:
    """A chromosome or contig. Each array has an entry for each position.

    Attributes:
        sequence: Its bases between the variable columns.
        annotated_as: Its name in the annotation.
        ancestor: The outgroup's base, if its whole sequence is known.
        outgroup: The same, or else what a list of variants says of it, to count divergence.
        called: How many genomes have a base.
        is_sampled: Whether absences are known only at the variable sites, as in most VCFs.
        is_gap: In an alignment, whether most genomes have a gap.
        parts: In an alignment, the number of positions that each file gave.
        genes, rnas, peptides: Those on it, once they have been found.
    """

    name: str
    sequence: Calls
    annotated_as: str = ""
    ancestor: Calls | None = None
    outgroup: Calls | None = None
    called: NDArray[np.int32] | None = None
    is_sampled: bool = False
    is_gap: NDArray[np.bool_] | None = None
    parts: dict[str, int] = field(default_factory=dict)
    genes: Sequence[Gene] = ()
    rnas: Sequence[Rna] = ()
    peptides: Sequence[Peptide] = ()
