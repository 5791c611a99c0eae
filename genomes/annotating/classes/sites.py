"""From the rows of a file of classes to the positions that they cover on each chromosome."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.classes.proteins import Proteins
from nsigma.genomes.annotating.genes.layout import Layout
from nsigma.genomes.values.bases import GAP, Calls, complement, encode
from nsigma.genomes.values.classes import NO_LETTER, ClassTable, Labels
from nsigma.genomes.values.regions import chromosome_key
from nsigma.spectra.record import ReadingLog
from nsigma.text.labels import words_of
from nsigma.text.options import option
from nsigma.text.phrases import listing

# The largest share of rows in which the table's reference allele may differ from the sample's.
_MOST_MISMATCHES = 0.3
_MOST_SITES = 50_000_000


class CoveredSites(NamedTuple):
    """Pairs of a position (from 0, sorted) and a row of the table that covers that position."""

    position: NDArray[np.int64]
    row: NDArray[np.int64]

    @classmethod
    def in_order(cls, position: NDArray, row: NDArray) -> "CoveredSites":
        order = np.argsort(position, kind="stable")
        return cls(position[order], row[order])


def covered_by(table: ClassTable, layouts: Sequence[Layout], log: ReadingLog) -> list[CoveredSites]:
    """Find the sites of a table's rows, and check its reference alleles.

    Args:
        table: The file of classes, whose numbering is known.
        layouts: The annotation of each chromosome.
        log: Takes a warning of rows on other sequences or genes, and a note of other alleles.

    Returns:
        The sites on each chromosome.
    """
    if table.in_proteins:
        genes = genes_of_rows(table, layouts)
        _check_names(table.gene, genes != "", list(protein_lengths(layouts)), "gene", log)
        return [_in_proteins(table, genes, layout, log) for layout in layouts]

    known = {chromosome_key(name): k for k, x in enumerate(layouts) for name in x.aliases}
    numbers = [known.get(chromosome_key(name), -1) for name in table.chromosome.names]
    # One chromosome need not be named, and an alignment of genes has no name to disagree with.
    if len(layouts) == len(numbers) == 1 and not (known and table.chromosome.names[0]):
        numbers = [0]
    chromosome = np.array(numbers)[table.chromosome.code]
    aliases = [name for layout in layouts for name in layout.aliases]
    _check_names(table.chromosome, chromosome >= 0, aliases, "sequence", log)
    return [
        _in_dna(table, np.flatnonzero(chromosome == k), layout.ancestor, log)
        for k, layout in enumerate(layouts)
    ]


def genes_of_rows(table: ClassTable, layouts: Sequence[Layout]) -> NDArray[np.str_]:
    """For each row of the table, the annotation's name for its protein, or "" if it has none."""
    lengths = protein_lengths(layouts)
    proteins = list(dict.fromkeys(name for layout in layouts for name in layout.proteins))
    known = {name.casefold(): name for name in (*lengths, *proteins)}
    # If the residue numbers fit within a mature peptide, they need not be the polyprotein's.
    may_be_peptide = any(table.end.max() <= lengths[x] + 1 for x in lengths.keys() - set(proteins))
    # Without an annotation, each file is one gene and gives it its name, such as HA_aligned.fasta.
    by_file = not any(layout.aliases for layout in layouts)

    def protein(name: str) -> str:
        if len(proteins) == len(table.gene.names) == 1 and (
            by_file or not (name or may_be_peptide)
        ):
            return proteins[0]
        files = [x for x in proteins if by_file and f" {words_of(name)} " in f" {words_of(x)} "]
        return known.get(name.casefold()) or (files[0] if len(files) == 1 else "")

    return np.array([protein(name) for name in table.gene.names])[table.gene.code]


def protein_lengths(layouts: Sequence[Layout]) -> dict[str, int]:
    """The number of codons in each gene and mature peptide, by its name."""
    return {name: k for layout in layouts for name, k in Proteins(layout).lengths.items()}


def _check_names(
    labels: Labels, is_known: NDArray[np.bool_], known: Sequence[str], what: str, log: ReadingLog
) -> None:
    """Warn of rows whose chromosome or gene is not among the `known`. Refuse if none is."""
    others = [labels.names[k] for k in np.unique(labels.code[~is_known])]
    if others and labels.names == [""]:
        raise ValueError(
            f"It does not say which {what} a row is on ({listing(known)}). Add that column, or "
            f"name it with {option('columns')}."
        )
    if not is_known.any():
        raise ValueError(
            f"It is on another {what} ({listing(others)}) than the data ({listing(known)}). If "
            "they are the same, make the names agree."
        )
    if others:
        log.warn(
            f"The rows of {option('classes')} on {listing(others)} were left out: the data have "
            f"no such {what}."
        )


def _in_dna(table: ClassTable, rows: NDArray, ancestor: Calls, log: ReadingLog) -> CoveredSites:
    """Find the sites that rows in DNA coordinates cover, and check their reference bases.

    Args:
        table: The file of classes.
        rows: The indices of its rows on this chromosome.
        ancestor: The sequence of the sample's ancestor.
        log: Takes a note if some reference bases differ from the ancestor's.
    """
    if len(beyond := rows[table.end[rows] > len(ancestor)]):
        raise ValueError(
            f"Line {table.line[beyond[0]]:,} reaches position {table.end[beyond[0]]:,}, but "
            f"the sequence ends at {len(ancestor):,}. Use the annotation's coordinates."
        )
    stated, found = _bases(table.before[rows]), ancestor[table.start[rows]]
    compared = (stated < GAP) & (found < GAP)
    differs = compared & (stated != found)
    hint = _mismatch_hint(stated[compared], table.start[rows][compared], ancestor)
    _check_references(table, rows, compared, differs, hint, log)
    which, position = expand_ranges(table.start[rows], table.end[rows])
    return CoveredSites.in_order(position, rows[which])


def _in_proteins(
    table: ClassTable, genes: NDArray, layout: Layout, log: ReadingLog
) -> CoveredSites:
    """Find the codons of the residues that rows name, and check their reference amino acids.

    Args:
        table: The file of classes.
        genes: The protein of each row, on whichever chromosome.
        layout: The chromosome's annotation.
        log: Takes a note if some reference amino acids differ from the ancestor's.
    """
    proteins, codons = Proteins(layout), layout.codons()
    lengths = proteins.lengths_of(genes)
    rows = np.flatnonzero(lengths)

    # The annotation may leave out the stop codon.
    if len(beyond := rows[table.end[rows] > lengths[rows] + 1]):
        raise ValueError(
            f"Line {table.line[beyond[0]]:,} has residue {table.end[beyond[0]]:,}, beyond the end "
            f"of {listing([genes[beyond[0]]])}. Number the amino acids as the annotation does."
        )

    names, wanted_protein = np.unique(genes[rows], return_inverse=True)
    coding = proteins.sites(names.tolist())
    protein, position, residue = coding[:, np.isin(coding[1], codons.position) & (coding[2] >= 0)]
    # Protein and residue are packed into one key. A search among the sorted keys of the readable
    # sites then gives each row the three positions of its codon.
    keys = protein << 32 | residue
    order, wanted = np.argsort(keys), wanted_protein.astype(np.int64) << 32 | table.start[rows]
    first, last = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    which, at = expand_ranges(first, last)
    rows, at = rows[which], np.searchsorted(codons.position, position[order[at]])

    compared = table.before[rows] != NO_LETTER
    differs = compared & (table.before[rows] != codons.ancestral[at])
    hint = "Number the amino acids as the annotation does, from its first codon."
    _check_references(table, rows, compared, differs, hint, log)
    return CoveredSites.in_order(codons.position[at], rows)


def expand_ranges(starts: NDArray, ends: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Expand half-open ranges: for each integer in them, the index of its range, and itself."""
    sizes = ends - starts
    if sizes.sum() > _MOST_SITES:
        raise ValueError(f"Its rows cover over {_MOST_SITES:,} sites in all. Keep fewer.")
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (ends - np.cumsum(sizes))[which]


def _bases(letters: NDArray) -> Calls:
    """Convert a table's ASCII alleles to base codes. An absent allele becomes missing."""
    return encode(letters.tobytes().replace(bytes([NO_LETTER]), b"N").decode())


def _mismatch_hint(stated: Calls, positions: NDArray, ancestor: Calls) -> str:
    """Advice on mismatching reference bases: they may be off by one, or on the other strand."""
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
    table: ClassTable,
    rows: NDArray,
    compared: NDArray,
    differs: NDArray,
    hint: str,
    log: ReadingLog,
) -> None:
    """Refuse the table if too many of its reference alleles differ from the sample's ancestor.

    A few differences give only a note. `compared` and `differs` have an entry for each of `rows`.
    """
    if not differs.any():
        return
    wrong, every = (len(np.unique(table.line[rows[marks]])) for marks in (differs, compared))
    what = "amino acids" if table.in_proteins else "bases"
    if wrong > _MOST_MISMATCHES * every:
        raise ValueError(
            f"Its reference {what} do not match the sequences in {wrong:,} of {every:,} rows, "
            f"first on line {table.line[rows[differs][0]]:,}. {hint}"
        )
    log.note(
        f"In {wrong:,} of {every:,} rows of {option('classes')}, the sample's ancestor has other "
        f"{what} than the table's reference."
    )
