"""Translating every possible single-base change in the codons of the sample's ancestor.

A codon's "product" is the ASCII code of its amino acid, of `*` for a stop, or of one of the two
marks below. `root` is the ancestor's sequence, and `at` holds indices into a `CodonTable`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.effects import (
    BROKEN,
    MISSENSE,
    NONSENSE,
    OVERLAP,
    PARTIAL,
    SYNONYMOUS,
)
from nsigma.genomes.values.gene import Gene
from nsigma.genomes.values.genetic_code import (
    PLACE_VALUES,
    STOP,
    GeneticCode,
    code_of,
    codon_numbers,
)
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

# The status of a position whose codon can be translated. Any other is one of the kinds in
# `effects`.
READABLE = 255
# The marks of a start codon, and of a codon that `transl_except` recodes, as for selenocysteine.
_START, _RECODED = b"^!"
_LETTERS = {_START: "M", _RECODED: "X"}


@dataclass(frozen=True)
class CodonTable:
    """What each base would code for, at every position in a gene.

    Attributes:
        position: From 0, rising.
        status: READABLE where the products can be compared, else the reason why not.
        products: What the ancestral codon gives with A, C, G or T there, shape (positions, 4).
        gene: The number of the gene, or of the first of several.
        offset: The bases before it in its protein's reading frame.
        codon: The ancestral codon, encoded by `codon_numbers`.
        reverse: Whether it is read on the reverse strand.
        overlaps: For each index with the status OVERLAP, the number of the last gene there.
        acids: For each gene, the `acids` of its genetic code.
    """

    position: NDArray[np.int64]
    status: NDArray[np.uint8]
    products: NDArray[np.uint8]
    gene: NDArray[np.int32]
    offset: NDArray[np.int32]
    codon: NDArray[np.uint8]
    reverse: NDArray[np.bool_]
    overlaps: dict[int, int]
    acids: NDArray[np.uint8]

    def is_special(self, at: NDArray) -> NDArray:
        """Whether the codons at these indices are start codons, or recoded by `transl_except`."""
        return np.asarray(np.isin(self.products[at], (_START, _RECODED)).any(axis=1))

    def names_of_changes(self, at: NDArray, before: NDArray, after: NDArray) -> list[str]:
        """Name the amino acid changes, such as A52T, given the products before and after."""
        residues = self.offset[at] // 3 + 1
        old, new = (as_letters(products).tobytes().decode() for products in (before, after))
        return [
            f"{a}{residue}{b}" for a, residue, b in zip(old, residues.tolist(), new, strict=True)
        ]


class _GeneCodons(NamedTuple):
    """One gene's part of a `CodonTable`, in reading order. `span` is an ID of each codon."""

    position: NDArray[np.int64]
    status: NDArray[np.uint8]
    products: NDArray[np.uint8]
    offset: NDArray[np.int32]
    codon: NDArray[np.uint8]
    reverse: NDArray[np.bool_]
    span: NDArray[np.int64]


def advice_on_misplaced_genes() -> str:
    """The advice that ends the messages about genes that do not translate."""
    return (
        f"Check the annotation's positions, strands and phases, and the {option('genetic_code')}; "
        f"if the alignment has insertions, name the annotated record with {option('reference')}."
    )


def kinds_of(before: NDArray, after: NDArray) -> NDArray[np.uint8]:
    """The kind of each change from one product to another. A lost start or stop is missense."""
    altering = np.where(after == STOP, np.uint8(NONSENSE), np.uint8(MISSENSE))
    return np.where(before == after, np.uint8(SYNONYMOUS), altering)


def as_letters(products: NDArray) -> NDArray[np.uint8]:
    """Convert products to amino acid letters: a start codon becomes M, and a recoded one X."""
    table = np.arange(256, dtype=np.uint8)
    table[list(_LETTERS)] = list(map(ord, _LETTERS.values()))
    return table[products]


def codon_table(
    genes: Sequence[Gene], root: Calls, asked_code: int | None, log: ReadingLog
) -> CodonTable:
    """Translate the genes on one chromosome, whose ancestral sequence is `root`."""
    if not genes:
        none: NDArray = np.empty(0, np.int32)
        no_rows = np.empty((0, 4), np.uint8)
        return CodonTable(none, none, no_rows, none, none, none, none, {}, no_rows)
    codes = [code_of(gene, asked_code) for gene in genes]
    for stated in dict.fromkeys(gene.code for gene in genes):
        used = asked_code or stated
        instead = "" if stated in (None, used) else f", in place of the annotation's {stated}"
        log.note(f"Translated with genetic code {used}{instead}.")
    parts = [_in_gene(gene, root, code) for gene, code in zip(genes, codes, strict=True)]
    broken = [gene.name for gene, part in zip(genes, parts, strict=True) if BROKEN in part.status]
    _report_broken(broken, len(genes), log)
    gene = np.repeat(np.arange(len(genes), dtype=np.int32), [len(part.status) for part in parts])
    read = _GeneCodons(*map(np.concatenate, zip(*parts, strict=True)))
    del parts

    # A position in several genes takes its codon from the first of them.
    order = np.argsort(read.position, kind="stable")
    is_first = np.diff(read.position[order], prepend=-1) > 0
    one, again = order[is_first], order[~is_first]
    position, status = read.position[one], read.status[one]
    # Transcripts that read a position in the same codon agree, and do not count as overlapping.
    at = np.searchsorted(position, read.position[again])
    differs = read.span[again] != read.span[one[at]]
    status[at[differs]] = OVERLAP
    return CodonTable(
        position,
        status,
        read.products[one],
        gene[one],
        read.offset[one],
        read.codon[one],
        read.reverse[one],
        overlaps=dict(zip(at[differs].tolist(), gene[again[differs]].tolist(), strict=True)),
        acids=np.array([code.acids for code in codes]),
    )


def _in_gene(gene: Gene, root: Calls, code: GeneticCode) -> _GeneCodons:
    """What each possible change in one gene would code for."""
    where, reverse, bases = gene.read(root)
    # Pad to whole codons with N (code 4), or with A where the poly(A) tail completes a stop codon.
    lead = -gene.phase % 3
    padding, inside = (lead, -(lead + len(where)) % 3), slice(lead, lead + len(where))
    excepted = np.pad(np.isin(where, gene.excepted), padding).reshape(-1, 3).max(axis=1)
    bases = np.pad(np.minimum(bases, 4), padding, constant_values=(4, 0 if excepted[-1] else 4))

    # Each position's codon, with each of the four bases in place of its own.
    codons = codon_numbers(bases)
    places = np.tile(PLACE_VALUES, len(codons))
    variants = (codons.repeat(3) - bases * places)[:, None] + places[:, None] * np.arange(4)
    acids, products = code.acids[codons], code.acids[variants]
    if gene.starts and not lead and (code.starts[codons[0]] or gene.has_odd_start):
        can_start = code.starts[variants[:3]] | (variants[:3] == codons[0])
        products[:3] = np.where(can_start, _START, products[:3])
    excepted[-1] &= acids[-1] != STOP
    recoded = np.flatnonzero(excepted.repeat(3) & (bases < 4))
    products[recoded, bases[recoded]] = _RECODED

    status = np.where(acids.repeat(3) == 0, PARTIAL, READABLE).astype(np.uint8)
    last = max((lead + len(where)) // 3 - 1, 0)
    # One stop can be real: selenocysteine, read-through, or a common nonsense allele.
    if np.count_nonzero(((acids == STOP) & ~excepted)[:last]) > 1:
        status[:] = BROKEN

    # On the reverse strand, A, C, G and T are read as T, G, C and A.
    products = np.where(reverse[:, None], products[inside, ::-1], products[inside])
    # One number from a codon's three positions, by which two transcripts can be seen to share it.
    positions = np.pad(where, padding, constant_values=-1).reshape(-1, 3)
    spans: NDArray = positions @ [1 << 31, 1 << 15, 1]
    return _GeneCodons(
        position=where,
        status=status[inside],
        products=products,
        offset=np.arange(len(where), dtype=np.int32) + gene.offset,
        codon=codons.astype(np.uint8).repeat(3)[inside],
        reverse=reverse,
        span=spans.repeat(3)[inside],
    )


def _report_broken(broken: list[str], genes: int, log: ReadingLog) -> None:
    """Warn of the genes with internal stop codons. Raise an error if they are over a quarter."""
    finding = f"{len(broken)} of {genes} genes have internal stop codons ({listing(broken, 4)})"
    if 4 * len(broken) > genes:
        raise ValueError(f"{finding}. {advice_on_misplaced_genes()}")
    if broken:
        log.warn(f"{finding}, and were left out. Check their coordinates.")
