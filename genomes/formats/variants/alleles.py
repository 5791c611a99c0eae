"""A VCF record's alleles, taken apart base by base."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from nsigma.genomes.values.bases import AMBIGUOUS, GAP, MISSING, Calls, encode
from nsigma.text.numbers import is_whole
from nsigma.text.phrases import quoted

# Longer deletions are not taken apart base by base: see `deletions`.
_LONGEST_GAP = 1000
_ANY_OTHER = ("<*>", "<NON_REF>", "<X>")


@lru_cache(maxsize=1024)
def decompose(
    reference: str, alternatives: tuple[str, ...]
) -> tuple[list[tuple[int, Calls]], tuple[int, ...]]:
    """Split a record's alleles into single-base differences from REF.

    Returns:
        Each offset in REF at which some allele differs, with an array of base codes: one for each
            allele, then one for a heterozygous and one for an uncalled genotype.
        The numbers of the alleles that change no base of REF: insertions and structural variants.
    """
    base = encode(reference)
    if not reference or (base > MISSING).any():
        raise ValueError(f"A record has REF {quoted(reference)}, which is not DNA. Correct it.")
    rows = np.array([base, *(_aligned(reference.upper(), a.upper()) for a in alternatives)])
    differs = rows != base
    offsets = np.flatnonzero(differs.any(axis=0))
    # An uncertain deletion says nothing against the bases that other records call under it.
    substituted = (differs & (rows < GAP)).any(axis=0)
    uncertain = [np.where(substituted, np.uint8(code), base) for code in (AMBIGUOUS, MISSING)]
    codes = np.vstack([rows, *uncertain])
    structural = np.flatnonzero(~differs[1:].any(axis=1)) + 1
    return [(int(offset), codes[:, offset]) for offset in offsets], tuple(structural.tolist())


def is_invariant(alternatives: list[str]) -> bool:
    """Whether a record has no real ALT allele: none at all, or only placeholders such as <*>."""
    return all(allele.upper() in (*_ANY_OTHER, "N") for allele in alternatives)


def end_of(record: Any) -> int:
    """The last position (from 1) of REF or, in a gVCF, of the block."""
    end = int(record.start) + len(record.REF)
    if is_invariant(record.ALT) and is_whole(stated := str(record.INFO.get("END"))):
        end = max(end, int(stated))
    return min(end, 2**31 - 1)


def deletions(record: Any, structural: tuple[int, ...]) -> list[tuple[int, int]]:
    """Which `structural` alleles are deletions, and the last position (from 1) that each takes."""
    found = []
    for k in structural:
        allele = record.ALT[k - 1].upper()
        if re.fullmatch("<(DEL(:.*)?|CN0)>", allele):
            # SVLEN has a value for each allele or for all, negative before VCF 4.4.
            lengths = re.findall(r"[0-9]{1,12}|None|\.(?![0-9])", str(record.INFO.get("SVLEN")))
            length = lengths[k - 1 if len(lengths) >= k else 0] if lengths else ""
            end = str(record.INFO.get("END"))
            if length.isdigit() and (len(record.ALT) > 1 or not is_whole(end)):
                found.append((k, record.POS + int(length)))
            elif is_whole(end):
                found.append((k, int(end)))
        elif allele.isalpha() and len(record.REF) - len(allele) > _LONGEST_GAP:
            found.append((k, record.POS + len(record.REF) - len(allele)))
    return found


def _aligned(reference: str, allele: str) -> Calls:
    """What an allele has at each base of REF."""
    row = encode(reference).copy()
    if allele in ("*", "-"):  # Gubbins writes a gap as in the alignment.
        row[:] = GAP
    elif allele in _ANY_OTHER:
        row[:] = MISSING
    elif not allele.isalpha():  # A structural variant starts behind REF, which its carriers keep.
        pass
    elif len(allele) == len(reference):
        row = np.minimum(encode(allele), MISSING)
    elif len(reference) - len(allele) <= _LONGEST_GAP:
        # Shift the indel as far left as it goes, short of the base that anchors it.
        anchor = int(reference[0] == allele[0])
        right = _shared_start(reference[anchor:][::-1], allele[anchor:][::-1])
        left = _shared_start(reference[: len(reference) - right], allele[: len(allele) - right])
        one_indel = left + right == min(len(reference), len(allele))
        row[left : len(reference) - right] = GAP if one_indel else MISSING
    return row


def _shared_start(a: str, b: str) -> int:
    """The length of the common prefix of two texts."""
    pairs = enumerate(zip(a, b, strict=False))
    return next((k for k, (x, y) in pairs if x != y), min(len(a), len(b)))
