"""Whether a table's positions count the bases of a chromosome or the residues of a protein.

The functions named `_against...` return the objection to one reading, or an empty text if it fits.

Under a heading such as `site` they may count either, so each reading is tried on the annotation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.classes import sites
from nsigma.genomes.annotating.classes.proteins import Proteins
from nsigma.genomes.annotating.genes.layout import Layout
from nsigma.genomes.formats.tables.columns import telling
from nsigma.genomes.values.classes import NO_LETTER, ClassTable
from nsigma.spectra.record import ReadingLog
from nsigma.text.labels import words_of
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# Positions are accepted as bases if this share lies within the genes that their rows name. The rest
# may be in overlapping genes, or be labelled with the nearest gene.
_MOST = 0.5
# If this share fits within the protein, the rest are taken for errors, not as a sign of bases.
_NEARLY_ALL = 0.9


def with_numbering(table: ClassTable, layouts: Sequence[Layout], log: ReadingLog) -> ClassTable:
    """Return the table with `in_proteins` decided: whether its positions are residues.

    Args:
        table: The file of classes.
        layouts: The annotation of each chromosome.
        log: Takes a note of the reading.

    Raises:
        ValueError: If both readings fit, or neither does.
    """
    if table.in_proteins is not None:
        return table
    genes = sites.genes_of_rows(table, layouts)
    if table.gene.names == [""] and not genes[0]:
        _check_without_genes(table, layouts, log)
        return replace(table, in_proteins=False)
    lengths = np.max([Proteins(layout).lengths_of(genes) for layout in layouts], axis=0)

    against_bases = _against_bases(table, layouts, genes, lengths)
    against_residues = _against_residues(table, layouts, genes, lengths)
    numbers = f"numbers under {quoted(table.numbers_under)}"
    bases, residues = (telling(role, table.numbers_under) for role in ("base", "residue"))
    if not against_bases and not against_residues:
        raise ValueError(
            f"Its {numbers} may count the bases of the sequence or the residues of the protein. "
            f"Say which, with {bases} or {residues}, or head them residue."
        )
    if against_bases and against_residues:
        raise ValueError(
            f"Its {numbers} fit neither reading. As bases ({bases}): {against_bases} As residues "
            f"({residues}): {against_residues}"
        )
    counted = "residues of their genes" if against_bases else "bases of the sequence"
    log.note(f"In {option('classes')}, the {numbers} count the {counted}.")
    return replace(table, in_proteins=bool(against_bases))


def _check_without_genes(table: ClassTable, layouts: Sequence[Layout], log: ReadingLog) -> None:
    """Refuse a table without genes, or warn of it, if its positions may be residues."""
    lengths = sites.protein_lengths(layouts)
    numbers, bases = np.unique(table.end), telling("base", table.numbers_under)
    advice = f"If they are residues, add a column `gene`. If they are bases, give {bases}."
    if fitting := [name for name, length in lengths.items() if _is_each_codon(numbers, length)]:
        raise ValueError(
            f"It names no gene, but has a row for each codon of {listing(fitting)}. {advice}"
        )
    for heading, labels in table.unused.items():
        by_gene = replace(table, gene=labels, in_proteins=True)
        are_genes = (sites.genes_of_rows(by_gene, layouts) != "").mean() >= _MOST
        if are_genes and not _error_of_reading(by_gene, layouts):
            raise ValueError(
                f"Its column {quoted(heading)} names genes, and its numbers may be their residues. "
                f"If so, give {telling('gene', heading)}. If they are bases, give {bases}."
            )
    # Mutational scans call their residues sites.
    if words_of(table.numbers_under) == "site" and numbers[-1] <= max(lengths.values(), default=0):
        log.warn(f"{option('classes')} names no gene, so its sites were taken for bases. {advice}")
    else:
        log.note(f"{option('classes')} names no gene, so its positions count bases.")


def _is_each_codon(numbers: NDArray, length: int) -> bool:
    """Whether sorted positions number every residue of a protein, except perhaps start and stop."""
    return bool(0 < length - 2 <= len(numbers) and numbers[-1] <= length + 1)


def _against_bases(
    table: ClassTable, layouts: Sequence[Layout], genes: NDArray, lengths: NDArray
) -> str:
    """Why the positions are not bases, or "". If the table names genes, they must lie in those."""
    if error := _error_of_reading(replace(table, in_proteins=False), layouts):
        return error
    if len(set(genes)) == 1 and _is_each_codon(np.unique(table.end), lengths[0]):
        return "There is one for each codon."
    if table.gene.names == [""]:
        return ""
    if (genes != "").any():
        inside = np.zeros(len(genes), bool)
        for proteins in map(Proteins, layouts):
            rows = np.flatnonzero(proteins.lengths_of(genes))
            names, gene_index = np.unique(genes[rows], return_inverse=True)
            protein, position, _ = proteins.sites(names.tolist())
            # A position and the index of a protein are packed into one key.
            keys = position * len(names) + protein
            inside[rows] |= np.isin(table.start[rows] * len(names) + gene_index, keys)
        is_enough = inside.sum() >= _MOST * (genes != "").sum()
        return "" if is_enough else "Most lie outside the genes that their rows name."

    # The genes have other names than in the annotation, so only the rest of the table can tell.
    longest = max(sites.protein_lengths(layouts).values(), default=0)
    if (table.before != NO_LETTER).any() or table.end.max() > longest + 1:
        return ""
    return f"They cannot be checked, since the data have no gene {listing(table.gene.names, 3)}."


def _against_residues(
    table: ClassTable, layouts: Sequence[Layout], genes: NDArray, lengths: NDArray
) -> str:
    """Why the positions are not residues, or "". `lengths` are those of the rows' proteins."""
    error = _error_of_reading(replace(table, in_proteins=True), layouts)
    # The annotation may leave out the stop codon.
    within = (table.end <= lengths + 1)[genes != ""]
    is_a_little_long = len(within) and _NEARLY_ALL < within.mean() < 1
    return "" if is_a_little_long and (table.before == NO_LETTER).all() else error


def _error_of_reading(table: ClassTable, layouts: Sequence[Layout]) -> str:
    """The error that this reading of the table would give, or ""."""
    try:
        sites.covered_by(table, layouts, ReadingLog())
    except ValueError as error:
        return str(error)
    return ""
