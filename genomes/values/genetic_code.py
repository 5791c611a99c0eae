"""NCBI's genetic codes, as tables that translate whole arrays of codons."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.gene import Gene
from nsigma.spectra.mutation_types import BASES
from nsigma.text.options import option
from nsigma.text.phrases import listing

CODES = (
    "1 standard, 2 vertebrate mitochondrial, 5 invertebrate mitochondrial, 11 bacterial and plastid"
)
STOP = ord("*")
# A codon is encoded as a three-digit number in base 5: A, C, G and T are 0 to 3, and unknown is 4.
PLACE_VALUES = np.array([25, 5, 1])


class GeneticCode(NamedTuple):
    """Two tables that are indexed by `codon_numbers`.

    Attributes:
        acids: The ASCII letter of each codon's amino acid, or 0 if a base is unknown.
        starts: Whether each codon can be a start codon.
    """

    acids: NDArray[np.uint8]
    starts: NDArray[np.bool_]


@cache
def genetic_code(number: int) -> GeneticCode:
    """The code that has this number at NCBI."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    if number not in tables:
        raise ValueError(f"There is no genetic code {number}. NCBI's are {listing(tables, 40)}.")
    table, letters = tables[number], BASES + "N"
    codons = [a + b + c for a in letters for b in letters for c in letters]
    acids = [0 if "N" in codon else ord(table.forward_table.get(codon, "*")) for codon in codons]
    return GeneticCode(np.array(acids, np.uint8), np.isin(codons, table.start_codons))


def codon_numbers(bases: NDArray) -> NDArray[np.int64]:
    """Encode each complete codon of an in-frame sequence as a number from 0 to 124."""
    return np.minimum(bases[: len(bases) // 3 * 3], 4).reshape(-1, 3) @ PLACE_VALUES


def code_of(gene: Gene, asked: int | None) -> GeneticCode:
    """The code that the user `asked` for, or else the one that the annotation gives the gene."""
    number = gene.code if asked is None else asked
    if number is None:
        raise ValueError(
            f"The annotation gives {listing([gene.name])} no transl_table. Name the code with "
            f"{option('genetic_code')}: {CODES}."
        )
    return genetic_code(number)


def ends_found(gene: Gene, sequence: Calls, code: GeneticCode) -> tuple[bool, bool]:
    """Whether the gene has a start codon, and whether it has a stop codon.

    An incomplete last codon is completed with A's, as the poly(A) tail does in mitochondria.
    """
    bases = gene.read(sequence)[2][gene.phase :]
    codons = codon_numbers(np.pad(bases, (0, 2)))
    return bool(code.starts[codons[:1]].any()), bool(STOP in code.acids[codons[-1:]])
