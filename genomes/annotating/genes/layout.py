"""What lies at each position of an annotated sequence, and what a change there would do.

A feature is a protein gene, an RNA gene, or all intergenic sites together. A change's kind is its
effect, as a code of `values/effects.py`. Its type is which of the twelve substitutions it is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.genes.coding import READABLE, CodonTable, as_letters, kinds_of
from nsigma.genomes.annotating.genes.lineages import products_in_lineage
from nsigma.genomes.values import effects as kinds
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.spectra.mutation_types import TRNA, TYPES, type_of
from nsigma.spectra.opportunities import Opportunities
from nsigma.spectra.site_classes import SiteClass
from nsigma.spectra.tree import Tree

_SITES_AT_ONCE = 500_000
# The type of each change, indexed by the base before and the base after. If the base is unchanged
# or unknown, the entry is TYPES (12), which is no type.
_TYPES = np.full((GAP + 1, 4), TYPES)
_TYPES[:4] = np.where(np.eye(4, dtype=bool), TYPES, type_of(*np.indices((4, 4))))


class Effects(NamedTuple):
    """For each change: its kind, its gene, and what it does to the protein, as in A52T.

    The other fields are as in `Mutations`, but the classes' rows count all changes.
    """

    kind: NDArray[np.int64]
    gene: NDArray[np.object_]
    change: NDArray[np.object_]
    opportunities: Opportunities | None = None
    own_classes: tuple[SiteClass, ...] = ()
    fixed_differences: tuple[int, int] = (0, 0)


class Codons(NamedTuple):
    """Each position whose codon can be read.

    Attributes:
        ancestral: The ASCII letter of the ancestor's amino acid.
        products: The letter of the amino acid with A, C, G or T at that position.
    """

    position: NDArray[np.int64]
    ancestral: NDArray[np.uint8]
    products: NDArray[np.uint8]


class Layout:
    """What lies at each position of one chromosome: a codon, an RNA gene, or neither.

    Attributes:
        ancestor: The bases of the sample's ancestor.
        names: The features' names. The last is empty, and stands for all that lies between genes.
        proteins: The names of its protein genes.
        aliases: What the data and the annotation call the chromosome.
    """

    def __init__(self, chromosome: Chromosome, ancestor: Calls, table: CodonTable) -> None:
        self.chromosome, self.ancestor, self._table = chromosome, ancestor, table
        genes, rnas = chromosome.genes, chromosome.rnas
        self.proteins = [gene.name for gene in genes]
        self.aliases = list(filter(None, dict.fromkeys([chromosome.name, chromosome.annotated_as])))
        # Features are numbered: first the protein genes, then the RNA genes, and last what is left.
        names = self.proteins + [rna.name for rna in rnas]
        self.names = np.array([*names, ""], dtype=np.object_)
        rna_kinds = [kinds.TRNA if rna.kind == TRNA else kinds.RRNA for rna in rnas]
        self._kinds = np.array([kinds.PARTIAL] * len(genes) + rna_kinds + [kinds.NONCODING])
        self._feature = np.full(len(ancestor), len(self.names) - 1, np.int32)
        for number, rna in reversed(list(enumerate(rnas, len(genes)))):
            self._feature[rna.positions(len(ancestor))] = number
        # Where a protein gene overlaps an RNA gene, the protein counts.
        self._feature[table.position] = table.gene

    def effects_of(
        self, positions: NDArray, alleles: NDArray, lineages: tuple[Tree, NDArray] | None
    ) -> Effects:
        """The effects of mutations, given their positions and their bases before and after.

        `lineages` is the tree and the node below each mutation. With it, each is translated in its
        own lineage's codon, and without it in the ancestor's.
        """
        table, feature = self._table, self._feature[positions]
        found = Effects(
            self._kinds[feature], self.names[feature], np.full(len(feature), "", object)
        )

        coding = np.flatnonzero(feature < len(self.chromosome.genes))
        at = np.searchsorted(table.position, positions[coding])
        found.kind[coding] = table.status[at]
        for k in np.flatnonzero(table.status[at] == kinds.OVERLAP).tolist():
            second = self.names[table.overlaps[at[k]]]
            if second != found.gene[coding[k]]:
                found.gene[coding[k]] += f"/{second}"

        readable = table.status[at] == READABLE
        coding, at = coding[readable], at[readable]
        if lineages is None:
            before, after = table.products[at, alleles[coding].T]
        else:
            tree, nodes = lineages
            before, after = products_in_lineage(table, at, alleles[coding], tree, nodes[coding])
        found.kind[coding] = kinds_of(before, after)
        found.change[coding] = table.names_of_changes(at, before, after)
        return found

    def changes_at(self, positions: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Each position's feature, and the kinds and the types of its changes to the four bases.

        The type is TYPES where the base stays, or is not known.
        """
        table, feature, base = self._table, self._feature[positions], self.ancestor[positions]
        kind = np.repeat(self._kinds[feature, None].astype(np.uint8), 4, axis=1)
        coding = np.flatnonzero((feature < len(self.proteins)) & (base < GAP))
        at = np.searchsorted(table.position, positions[coding])
        is_readable = table.status[at] == READABLE
        coding, products = coding[is_readable], table.products[at[is_readable]]
        kind[coding] = kinds_of(np.take_along_axis(products, base[coding, None], axis=1), products)
        return feature, kind, _TYPES[np.minimum(base, GAP)]

    def codons(self) -> Codons:
        """The amino acids at every position whose codon can be translated."""
        table = self._table
        at = np.flatnonzero((table.status == READABLE) & (self.ancestor[table.position] < GAP))
        positions, products = table.position[at], as_letters(table.products[at])
        ancestral = products[np.arange(len(at)), self.ancestor[positions]]
        return Codons(positions, ancestral, products)

    def fixed_differences(self, is_fixed: NDArray[np.bool_]) -> tuple[int, int]:
        """Count the synonymous and the nonsynonymous fixed differences from the outgroup."""
        outgroup = self.chromosome.outgroup
        if outgroup is None:
            return 0, 0
        positions = np.flatnonzero(is_fixed & (outgroup != self.ancestor) & (outgroup < GAP))
        kind = self.changes_at(positions)[1][np.arange(len(positions)), outgroup[positions]]
        counts = np.bincount(kind, minlength=len(kinds.EFFECTS)).tolist()
        return counts[kinds.SYNONYMOUS], counts[kinds.MISSENSE] + counts[kinds.NONSENSE]

    def opportunities(self, observed: NDArray[np.bool_]) -> Opportunities:
        """The three changes at each observed position, by feature, kind and type."""
        features = len(self.names)
        counts = np.zeros((features, len(kinds.EFFECTS), TYPES + 1), np.int64)
        first, last = np.full(features, len(observed)), np.zeros(features, np.int64)
        for positions in _indices_in_blocks(observed & (self.ancestor < GAP)):
            feature, kind, types = self.changes_at(positions)
            cells = (feature[:, None] * len(kinds.EFFECTS) + kind) * (TYPES + 1) + types
            counts.ravel()[:] += np.bincount(cells.ravel(), minlength=counts.size)
            is_readable = kind[:, 0] != kinds.PARTIAL
            np.minimum.at(first, feature[is_readable], positions[is_readable])
            np.maximum.at(last, feature[is_readable], positions[is_readable])
        counts[:, kinds.PARTIAL] = 0

        feature, kind = np.nonzero(counts[:, :, :TYPES].any(axis=2))
        return Opportunities(
            gene=self.names[feature].astype(str),
            effect=kinds.EFFECTS[kind],
            chromosome=np.full(len(feature), self.chromosome.name),
            start=first[feature] + 1,
            end=last[feature] + 1,
            changes=counts[feature, kind, :TYPES],
        )


def _indices_in_blocks(marks: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """Yield the indices of the true entries in blocks, to save memory on a long genome."""
    for start in range(0, len(marks), _SITES_AT_ONCE):
        yield start + np.flatnonzero(marks[start : start + _SITES_AT_ONCE])
