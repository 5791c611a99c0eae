"""The mature peptides of a polyprotein, as classes of changes.

The polyprotein stays the gene, by which residues are numbered. Its peptides may overlap, as a
precursor does with its parts.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.classes.members import Seen
from nsigma.genomes.annotating.genes.coding import READABLE, CodonTable
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.genomes.values.effects import MISSENSE, NONSENSE
from nsigma.genomes.values.gene import Peptide
from nsigma.genomes.values.genetic_code import code_of, ends_found
from nsigma.spectra.mutation_types import TYPES
from nsigma.spectra.site_classes import SiteClass


def peptide_classes(
    chromosome: Chromosome, table: CodonTable, seen: Seen, asked_code: int | None
) -> list[SiteClass]:
    """A class for each peptide of a gene that has several, with its nonsynonymous changes."""
    names, length = seen.layout.names, len(chromosome.sequence)
    # By gene and name. A peptide may be listed twice, or in parts.
    places: dict[str, dict[str, NDArray]] = defaultdict(dict)
    for peptide in (*chromosome.peptides, *_listed_as_genes(chromosome, table, seen, asked_code)):
        if len(at := _readable(table, peptide.positions(length))):
            peptides = places[names[np.bincount(table.gene[at]).argmax()]]
            peptides[peptide.name] = np.union1d(peptides.get(peptide.name, at), at)

    found = (
        _class_of(name if name not in places else f"{name} peptide", gene, table.position[at], seen)
        for gene, peptides in places.items()
        if len(peptides) > 1
        for name, at in peptides.items()
    )
    return [each for each in found if each.changes.any()]


def _readable(table: CodonTable, positions: NDArray) -> NDArray[np.int64]:
    """The table's indices of those positions whose codons can be read."""
    first, last = (np.searchsorted(table.position, positions, side) for side in ("left", "right"))
    at = first[first < last]
    return np.asarray(at[table.status[at] == READABLE])


def _listed_as_genes(
    chromosome: Chromosome, table: CodonTable, seen: Seen, asked_code: int | None
) -> Iterator[Peptide]:
    """Yield the CDSs that are really mature peptides, as Nextstrain's annotations list them.

    Such a CDS lies wholly within earlier genes, and has no stop codon.
    """
    with_sites = set(seen.layout.names[np.flatnonzero(np.bincount(table.gene))])
    for gene in chromosome.genes:
        if gene.name not in with_sites:
            _, has_stop = ends_found(gene, seen.layout.ancestor, code_of(gene, asked_code))
            yield from [] if has_stop else [Peptide(gene.name, gene.exons)]


def _class_of(name: str, gene: str, positions: NDArray, seen: Seen) -> SiteClass:
    """The class of one peptide: the nonsynonymous mutations and opportunities within it."""
    is_member = np.isin(seen.position, positions) & np.isin(seen.kind, (MISSENSE, NONSENSE))
    _, kinds, types = seen.layout.changes_at(positions[seen.observed[positions]])
    possible = np.bincount(types[np.isin(kinds, (MISSENSE, NONSENSE))], minlength=TYPES + 1)
    return SiteClass(
        name, "peptide", seen.rows[is_member], np.array([gene]), possible[None, :TYPES]
    )
