"""Guessing a gene's kind from its name, for annotations that do not state it."""

import re

from nsigma.spectra.mutation_types import RRNA, TRNA

_MITOCHONDRIAL_PROTEIN = re.compile(
    r"(?:gene[_:-]|transcript[_:-]|mt-){0,2}"
    r"((?:cox?(?:[123]|i{1,3})|cob|cyt_?b|na?dh?[1-6]l?|atp[689])(?:[_-]\w{1,5})?)",
    re.IGNORECASE,
)
_RNAS = {
    TRNA: re.compile(r"trn|.*\btrnas?\b|mt-t[a-z][12]?$", re.IGNORECASE),
    RRNA: re.compile(r"rrn|.*\brrnas?\b|(mt-)?rnr[12]$|(12|16|18|23|28)s([\W_]|$)", re.IGNORECASE),
}
# Proteins that act on an RNA are named after it, as in "16S rRNA methyltransferase".
_PROTEIN_WORD = re.compile(r"([a-z]{3}ase|protein|factor)(?![a-z])", re.IGNORECASE)
# `nuc` is what augur calls the whole genome.
_NONCODING = re.compile(r"(nuc|d.?loop|control.?region|cr|its[12]?)$", re.IGNORECASE)


def protein_name(name: str) -> str | None:
    """A mitochondrial protein's name, in lower case and without prefixes; else None."""
    match = _MITOCHONDRIAL_PROTEIN.fullmatch(name)
    return match[1].lower() if match else None


def rna_kind(name: str) -> str | None:
    """tRNA or rRNA, for names such as trnL2(tta), MT-TF, rrnS and 16S."""
    if _PROTEIN_WORD.search(name):
        return None
    return next((kind for kind, pattern in _RNAS.items() if pattern.match(name)), None)


def is_noncoding(name: str) -> bool:
    """Whether the name is that of an RNA gene or a region that codes for no protein."""
    return rna_kind(name) is not None or _NONCODING.match(name) is not None
