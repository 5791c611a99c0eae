"""From the rows of a file of classes to the positions that they cover on one chromosome."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.layout import Layout
from nsigma.genomes.formats.classes.entries import NO_LETTER, Entries
from nsigma.genomes.values.bases import GAP, Calls, complement, encode
from nsigma.spectra.request import Request
from nsigma.text.phrases import listing

# The sample may well differ from the table's reference, but not in a greater share of the rows.
_MOST_MISMATCHES = 0.3
_MOST_SITES = 50_000_000


class Sites(NamedTuple):
    """Each position of each row, from 0 and rising. A position may be there several times."""

    position: NDArray[np.int64]
    row: NDArray[np.int64]

    @classmethod
    def in_order(cls, position: NDArray, row: NDArray) -> "Sites":
        order = np.argsort(position, kind="stable")
        return cls(position[order], row[order])


def in_dna(entries: Entries, rows: NDArray, ancestor: Calls, request: Request) -> Sites:
    """The sites of these `rows`, on a chromosome whose sample had this ancestor."""
    if len(beyond := rows[entries.end[rows] > len(ancestor)]):
        raise ValueError(
            f"Line {entries.line[beyond[0]]:,} reaches position {entries.end[beyond[0]]:,}, but "
            f"the sequence ends at {len(ancestor):,}. Use the annotation's coordinates."
        )
    stated, found = _bases(entries.before[rows]), ancestor[entries.start[rows]]
    compared = (stated < GAP) & (found < GAP)
    differs = compared & (stated != found)
    hint = _other_reading(stated[compared], entries.start[rows][compared], ancestor)
    _check_references(entries, rows, compared, differs, hint, request)
    which, position = spread_out(entries.start[rows], entries.end[rows])
    return Sites.in_order(position, rows[which])


def in_proteins(
    entries: Entries, rows: NDArray, genes: NDArray, layout: Layout, request: Request
) -> Sites:
    """The codons of the residues in these `rows`, each in one of `genes`."""
    codons = layout.codons()
    _, gene_number = np.unique(np.append(genes, codons.gene), return_inverse=True)
    wanted_gene, codon_gene = np.split(gene_number, [len(genes)])

    # The annotation may leave out the stop codon.
    if len(beyond := np.flatnonzero(entries.end[rows] > layout.protein_lengths(genes) + 1)):
        row = rows[beyond[0]]
        raise ValueError(
            f"Line {entries.line[row]:,} has residue {entries.end[row]:,}, beyond the end of "
            f"{listing([genes[beyond[0]]])}. Number the amino acids as the annotation does."
        )

    # Each row gets the three positions of its codon.
    keys = codon_gene.astype(np.int64) << 32 | codons.residue
    order, wanted = np.argsort(keys), wanted_gene.astype(np.int64) << 32 | entries.start[rows]
    first, last = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    which, at = spread_out(first, last)
    rows, at = rows[which], order[at]

    compared = entries.before[rows] != NO_LETTER
    differs = compared & (entries.before[rows] != codons.own[at])
    hint = "Number the amino acids as the annotation does, from its first codon."
    _check_references(entries, rows, compared, differs, hint, request)
    return Sites.in_order(codons.position[at], rows)


def spread_out(starts: NDArray, ends: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """All the numbers in some ranges, each after the index of its range."""
    sizes = ends - starts
    if sizes.sum() > _MOST_SITES:
        raise ValueError(f"Its rows cover over {_MOST_SITES:,} sites in all. Keep fewer.")
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (ends - np.cumsum(sizes))[which]


def _bases(letters: NDArray) -> Calls:
    return encode(letters.tobytes().replace(bytes([NO_LETTER]), b"N").decode())


def _other_reading(stated: Calls, positions: NDArray, ancestor: Calls) -> str:
    """What would make the stated bases agree with the sequence."""
    readings = {
        "They would agree if it counted from 0, so add 1 to each position.": ancestor[
            (positions + 1) % len(ancestor)
        ],
        "They are those of the other strand, so give their complements.": complement(
            ancestor[positions]
        ),
    }
    for advice, bases in readings.items():
        if np.count_nonzero(bases != stated) < _MOST_MISMATCHES * len(stated):
            return advice
    return "Use the annotation's sequence and coordinates."


def _check_references(
    entries: Entries,
    rows: NDArray,
    compared: NDArray,
    differs: NDArray,
    hint: str,
    request: Request,
) -> None:
    if not differs.any():
        return
    wrong, every = (len(np.unique(entries.line[rows[marks]])) for marks in (differs, compared))
    what = "amino acids" if entries.in_proteins else "bases"
    if wrong > _MOST_MISMATCHES * every:
        raise ValueError(
            f"Its reference {what} do not match the sequences in {wrong:,} of {every:,} rows, "
            f"first on line {entries.line[rows[differs][0]]:,}. {hint}"
        )
    request.note(
        f"In {wrong:,} of {every:,} rows of --classes, the sample's ancestor has other {what} than "
        "the table's reference."
    )
