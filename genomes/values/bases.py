"""Base calls as small integers: 0..3 for A, C, G and T, and higher codes for anything else.

So `calls < GAP` marks the known bases. AMBIGUOUS is an IUPAC code such as R, and MISSING is N.
"""

import numpy as np
from numpy.typing import NDArray

GAP, AMBIGUOUS, MISSING, INVALID = 4, 5, 6, 7

Calls = NDArray[np.uint8]


def _code_table() -> bytes:
    # MACSE pads a broken codon with !, which is a gap too.
    table = bytearray([INVALID] * 256)
    for code, letters in enumerate(("A", "C", "G", "TU", "-~*!", "RYSWKMBDHV", "NX?.")):
        for letter in letters + letters.lower():
            table[ord(letter)] = code
    return bytes(table)


_CODES = _code_table()


def encode(sequence: str) -> Calls:
    """One code a character; INVALID for those that stand for no nucleotide."""
    return np.frombuffer(sequence.encode("latin-1", "replace").translate(_CODES), np.uint8)


def complement(calls: Calls) -> Calls:
    """The other strand's bases, in the same order."""
    return np.where(calls < GAP, 3 - calls, calls)
