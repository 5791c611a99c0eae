"""Whether a change is synonymous: one base is changed in the codon of the sample's ancestor."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.io.genes.gene import Gene
from nsigma.spectra.io.request import Request, listing
from nsigma.spectra.io.sequences.bases import BASES, Calls

SYNONYMOUS, NONSYNONYMOUS, NONCODING, OVERLAP, PARTIAL, BROKEN, UNSTATED = range(7)
REASONS = {
    NONCODING: "outside coding sequence",
    OVERLAP: "in overlapping genes",
    PARTIAL: "in a partial or unknown codon",
    BROKEN: "in a gene with internal stop codons",
    UNSTATED: "no consequence is stated for that one change",
}
CODES = (
    "1 standard, 2 vertebrate mitochondrial, 5 invertebrate mitochondrial, 11 bacterial and plastid"
)
MISPLACED = (
    "Check the annotation's positions, strands and phases, and the --genetic-code; if the "
    "alignment has insertions, name the annotated record with --reference."
)
STOP, _START, _RECODED = b"*^!"
_PLACES = np.array([25, 5, 1])


class Code(NamedTuple):
    """By `codon_numbers`: the amino acid's letter (0 if a base is unknown), and if it can start."""

    acids: NDArray[np.uint8]
    starts: NDArray[np.bool_]


@dataclass(frozen=True)
class Effects:
    """What each base would code for, at every position in a gene.

    Attributes:
        position: From 0, rising.
        status: SYNONYMOUS where the products can be compared, else the reason why not.
        products: What the ancestral codon gives with A, C, G or T there, shape (positions, 4).
    """

    position: NDArray[np.int64]
    status: NDArray[np.uint8]
    products: NDArray[np.uint8]

    def classify(self, positions: NDArray, alleles: NDArray) -> NDArray[np.int_]:
        """The class of changes between two `alleles`, shape (changes, 2)."""
        classes = np.full(len(positions), NONCODING)
        coding = np.isin(positions, self.position)
        at = np.searchsorted(self.position, positions[coding])
        before, after = self.products[at, alleles[coding].T]
        kinds = np.where(before == after, SYNONYMOUS, NONSYNONYMOUS)
        classes[coding] = np.where(self.status[at] == SYNONYMOUS, kinds, self.status[at])
        return classes


@cache
def genetic_code(number: int) -> Code:
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    if number not in tables:
        raise ValueError(f"There is no genetic code {number}. NCBI's are {listing(tables, 40)}.")
    table, letters = tables[number], BASES + "N"
    codons = [a + b + c for a in letters for b in letters for c in letters]
    acids = [0 if "N" in codon else ord(table.forward_table.get(codon, "*")) for codon in codons]
    return Code(np.array(acids, np.uint8), np.isin(codons, table.start_codons))


def codon_numbers(bases: NDArray) -> NDArray[np.int64]:
    """Of the whole codons in bases that start in frame."""
    return np.minimum(bases[: len(bases) // 3 * 3], 4).reshape(-1, 3) @ _PLACES


def code_of(gene: Gene, request: Request) -> Code:
    asked = request.options.genetic_code
    code = gene.code if asked is None else asked
    if code is None:
        raise ValueError(
            f"The annotation gives {listing([gene.name])} no transl_table. Name the code with "
            f"--genetic-code: {CODES}."
        )
    instead = "" if gene.code in (None, code) else f", in place of the annotation's {gene.code}"
    if (note := f"Translated with genetic code {code}{instead}.") not in request.notes:
        request.notes.append(note)
    return genetic_code(code)


def effects_of(genes: list[Gene], root: Calls, request: Request) -> Effects:
    """For the genes on one chromosome, whose ancestral sequence is `root`."""
    if not genes:
        return Effects(np.empty(0, int), np.empty(0, np.uint8), np.empty((0, 4), np.uint8))
    parts = [_in_gene(gene, root, code_of(gene, request)) for gene in genes]
    broken = [gene.name for gene, part in zip(genes, parts, strict=True) if BROKEN in part[1]]
    _report_broken(broken, len(genes), request)
    where, status, products, codon = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(where, kind="stable")
    position, first = np.unique(where[order], return_index=True)
    # Transcripts that read a position in the same codon agree, and do not count as overlapping.
    overlap = np.minimum.reduceat(codon[order], first) < np.maximum.reduceat(codon[order], first)
    one = order[first]
    return Effects(position, np.where(overlap, np.uint8(OVERLAP), status[one]), products[one])


def _in_gene(gene: Gene, root: Calls, code: Code) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """A gene's positions, their status and products, and a number that tells their codons apart."""
    where, reverse, bases = gene.read(root)
    lead = -gene.phase % 3
    padding = lead, -(lead + len(where)) % 3
    excepted = np.pad(np.isin(where, gene.excepted), padding).reshape(-1, 3).max(axis=1)
    # Pad to whole codons, with N or, where the messenger's tail completes a stop, with A.
    bases = np.pad(np.minimum(bases, 4), padding, constant_values=(4, 0 if excepted[-1] else 4))
    codons, inside = codon_numbers(bases), slice(lead, lead + len(where))
    places = np.tile(_PLACES, len(codons))
    variants = (codons.repeat(3) - bases * places)[:, None] + places[:, None] * np.arange(4)
    acids, products = code.acids[codons], code.acids[variants]
    if gene.starts and not lead and code.starts[codons[0]]:
        products[:3] = np.where(code.starts[variants[:3]], _START, products[:3])
    excepted[-1] &= acids[-1] != STOP
    recoded = np.flatnonzero(excepted.repeat(3) & (bases < 4))
    products[recoded, bases[recoded]] = _RECODED
    status = np.where(acids.repeat(3) == 0, PARTIAL, SYNONYMOUS).astype(np.uint8)
    last = max((lead + len(where)) // 3 - 1, 0)
    # One stop can be real: selenocysteine, read-through, or a common nonsense allele.
    if np.count_nonzero(((acids == STOP) & ~excepted)[:last]) > 1:
        status[:] = BROKEN
    products = np.where(reverse[:, None], products[inside, ::-1], products[inside])
    spans = np.pad(where, padding, constant_values=-1).reshape(-1, 3)
    return where, status[inside], products, (spans @ [1 << 31, 1 << 15, 1]).repeat(3)[inside]


def _report_broken(broken: list[str], genes: int, request: Request) -> None:
    finding = f"{len(broken)} of {genes} genes have internal stop codons ({listing(broken, 4)})"
    if 4 * len(broken) > genes:
        raise ValueError(f"{finding}. {MISPLACED}")
    if broken:
        request.warnings.append(f"{finding}, and were left out. Check their coordinates.")
