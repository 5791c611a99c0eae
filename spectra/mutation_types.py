"""The twelve types of substitution, and what a substitution can do to a gene."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

BASES = "ACGT"
# Each type as its ancestral and its derived base, in the order that numbers them.
PAIRS = tuple((before, after) for before in range(4) for after in range(4) if before != after)
TYPES = len(PAIRS)
# The type of the mutation that undoes each.
REVERSE = np.array([PAIRS.index((after, before)) for before, after in PAIRS])
# The same change, as it reads on the other strand.
COMPLEMENT = np.array([PAIRS.index((3 - before, 3 - after)) for before, after in PAIRS])
# With A, C, G and T as 0 to 3, the bases of a transition are two apart.
IS_TRANSITION = np.array([abs(before - after) == 2 for before, after in PAIRS])

SYNONYMOUS, MISSENSE, NONSENSE = "synonymous", "missense", "nonsense"
NONSYNONYMOUS = (MISSENSE, NONSENSE)
TRNA, RRNA, NONCODING = "tRNA", "rRNA", "noncoding"
# The effects of a change in two protein genes at once, in a codon that cannot be translated, and in
# bases that the reference lacks.
OVERLAP, UNKNOWN, INSERTION = "overlap", "unknown", "insertion"


def type_of(before: ArrayLike, after: ArrayLike) -> NDArray[np.int64]:
    """The number of each change's type, given its ancestral and derived bases as 0 to 3."""
    before, after = np.asarray(before, np.int64), np.asarray(after, np.int64)
    # Each ancestral base has three types, which skip the derived base that equals it.
    return 3 * before + after - (after > before)


def undirected(types: NDArray) -> NDArray[np.int64]:
    """Give a type and its reverse (A>G and G>A) one number, for unpolarised mutations."""
    return np.minimum(types, REVERSE[types])
