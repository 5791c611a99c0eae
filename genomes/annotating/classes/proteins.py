"""The proteins whose residues a table may number: those of genes, and mature peptides."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.genes.layout import Layout
from nsigma.genomes.values.gene import Exon, Gene


class Proteins:
    """The proteins of one chromosome, each numbered from its own first residue.

    Attributes:
        lengths: The number of codons in each, by its name.
    """

    def __init__(self, layout: Layout) -> None:
        self._ancestor = layout.ancestor
        self._parts: dict[str, list[Gene]] = defaultdict(list)
        for gene in (*layout.chromosome.genes, *_peptides(layout)):
            self._parts[gene.name].append(gene)
        self.lengths = {
            name: max(-(-(x.bases_before + len(x.read(self._ancestor)[0])) // 3) for x in parts)
            for name, parts in self._parts.items()
        }

    def lengths_of(self, names: NDArray) -> NDArray[np.int64]:
        """The number of codons in the protein of each name, or 0 if it is not one of these."""
        return np.array([self.lengths.get(name, 0) for name in names.tolist()], np.int64)

    def sites(self, names: Sequence[str]) -> NDArray[np.int64]:
        """List the coding positions of the named proteins, shape (3, positions).

        The rows are the protein's index in `names`, the position, and the residue's number from 0.
        """
        found = [np.empty((3, 0), np.int64)]
        for number, name in enumerate(names):
            read = [(gene.read(self._ancestor)[0], gene.offset) for gene in self._parts[name]]
            positions = np.concatenate([where for where, _ in read])
            offsets = np.concatenate([offset + np.arange(len(where)) for where, offset in read])
            # Of several transcripts with one name, the first numbers a site.
            positions, first = np.unique(positions, return_index=True)
            found.append(np.array([np.full(len(first), number), positions, offsets[first] // 3]))
        return np.hstack(found)


def _peptides(layout: Layout) -> list[Gene]:
    """The mature peptides as `Gene`s, except those named like a gene. Parts of one are merged."""
    exons: dict[str, set[Exon]] = defaultdict(set)
    for peptide in layout.chromosome.peptides:
        if peptide.name not in layout.proteins:
            exons[peptide.name].update(peptide.exons)
    return [
        Gene(name, sorted(parts, reverse=min(parts).reverse), phase=0, code=None)
        for name, parts in exons.items()
        if parts and all(exon.start < exon.end <= len(layout.ancestor) for exon in parts)
    ]
