"""Describing a sample's changes by their codons, and counting the changes that were possible."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.io.genealogy.mutations import Placed
from nsigma.spectra.io.genealogy.topology import Topology
from nsigma.spectra.io.genes import describing as kinds
from nsigma.spectra.io.genes.coding import READABLE, Effects, effects_of, kinds_of
from nsigma.spectra.io.genes.describing import Described
from nsigma.spectra.io.genes.gene import Gene, Rna
from nsigma.spectra.io.genes.lineages import products_in_lineage
from nsigma.spectra.io.request import Request
from nsigma.spectra.io.sequences.bases import GAP, Calls
from nsigma.spectra.io.sequences.names import Region
from nsigma.spectra.io.sequences.sieve import Observed
from nsigma.spectra.io.sequences.tally import Changes, Columns
from nsigma.spectra.mutation_types import TRNA, TYPES, type_of
from nsigma.spectra.opportunities import Opportunities

_SITES_AT_ONCE = 500_000
# By the base before and the base after. A base that stays gets a thirteenth type, which is dropped.
_TYPES = np.where(np.eye(4, dtype=bool), TYPES, type_of(*np.indices((4, 4))))


@dataclass(frozen=True)
class Chromosome:
    """An annotated sequence.

    Attributes:
        sequence: Its bases between the variable columns.
        called: How many genomes have a base at each position. A list of variants does not say.
        ancestor: The outgroup's base at each position, if its whole sequence is known.
    """

    name: str
    genes: list[Gene]
    rnas: Sequence[Rna]
    sequence: Calls
    called: NDArray[np.int32] | None = None
    ancestor: Calls | None = None


@dataclass(frozen=True)
class ByCodons:
    """A `Describer` for the `chromosomes`, which go by their index in the `columns`."""

    chromosomes: Mapping[int, Chromosome]
    columns: Columns
    request: Request

    def __call__(
        self, changes: Changes, root: Calls, placed: Placed | None, observed: Observed
    ) -> Described:
        columns, size = self.columns, len(changes.column)
        found = Described(np.full(size, kinds.NONCODING), *np.full((2, size), "", object))
        found.kind[columns.inserted[changes.column]] = kinds.INSERTION
        opportunities = []
        for index, chromosome in self.chromosomes.items():
            here = (columns.chromosome == index) & ~columns.inserted
            # Where the sample has calls, they say what its ancestor had.
            ancestor, has_calls = chromosome.sequence.copy(), here & (columns.called > 0)
            ancestor[columns.position[has_calls]] = root[has_calls]
            layout = _Layout(
                chromosome, ancestor, effects_of(chromosome.genes, ancestor, self.request)
            )

            ours = np.flatnonzero(here[changes.column])
            positions = columns.position[changes.column[ours]]
            lineages = None if placed is None else (placed.topology, placed.node[ours])
            described = layout.describe(positions, changes.alleles[ours], lineages)
            found.kind[ours], found.gene[ours], found.change[ours] = described[:3]
            opportunities.append(layout.opportunities(self._observed(chromosome, here, observed)))
        return found._replace(opportunities=Opportunities.joined(opportunities))

    def _observed(self, chromosome: Chromosome, here: NDArray, rule: Observed) -> NDArray[np.bool_]:
        """The positions at which a mutation would have been counted. `here` marks its columns."""
        columns, length = self.columns, len(chromosome.sequence)
        varies = here & columns.varies
        if chromosome.called is not None:
            observed = chromosome.called >= rule.fewest_calls
        else:
            # A list of variants is silent between them, so the nearest one speaks for each site.
            passed = rule.has_calls & (rule.has_ancestor | (chromosome.ancestor is not None))
            observed = _as_the_nearest(columns.position[varies], passed[varies], length)
        if rule.needs_ancestor and chromosome.ancestor is not None:
            observed &= chromosome.ancestor < GAP
        observed[columns.position[here]] = (rule.has_calls & rule.has_ancestor)[here]
        observed[columns.position[varies]] = rule.kept[varies]

        region = Region.parse(self.request.options.region)
        observed[: region.start - 1] = observed[region.end :] = False
        return observed


def _as_the_nearest(positions: NDArray, values: NDArray, length: int) -> NDArray[np.bool_]:
    """For each position of a sequence, the value at the nearest of some `positions`."""
    if values.all():
        return np.ones(length, bool)
    order = np.argsort(positions)
    halfway = (positions[order][1:] + positions[order][:-1] + 1) // 2
    return np.repeat(values[order], np.diff(halfway, prepend=0, append=length))


class _Layout:
    """What lies at each position of one chromosome: a codon, an RNA gene, or neither."""

    def __init__(self, chromosome: Chromosome, ancestor: Calls, effects: Effects) -> None:
        self._chromosome, self._ancestor, self._effects = chromosome, ancestor, effects
        genes, rnas = chromosome.genes, chromosome.rnas
        # Features are numbered: first the protein genes, then the RNA genes, and last what is left.
        names = [gene.name for gene in genes] + [rna.name for rna in rnas]
        self._names = np.array([*names, ""], dtype=np.object_)
        rna_kinds = [kinds.TRNA if rna.kind == TRNA else kinds.RRNA for rna in rnas]
        self._kinds = np.array([kinds.PARTIAL] * len(genes) + rna_kinds + [kinds.NONCODING])
        self._feature = np.full(len(ancestor), len(self._names) - 1, np.int32)
        for number, rna in reversed(list(enumerate(rnas, len(genes)))):
            self._feature[rna.positions(len(ancestor))] = number
        # Where a protein gene overlaps an RNA gene, the protein counts.
        self._feature[effects.position] = effects.gene

    def describe(
        self, positions: NDArray, alleles: NDArray, lineages: tuple[Topology, NDArray] | None
    ) -> Described:
        """`lineages` is the tree and the node below each change, if there is a tree."""
        effects, feature = self._effects, self._feature[positions]
        found = Described(
            self._kinds[feature], self._names[feature], np.full(len(feature), "", object)
        )

        coding = np.flatnonzero(feature < len(self._chromosome.genes))
        at = np.searchsorted(effects.position, positions[coding])
        found.kind[coding] = effects.status[at]
        for k in np.flatnonzero(effects.status[at] == kinds.OVERLAP).tolist():
            second = self._names[effects.overlaps[at[k]]]
            if second != found.gene[coding[k]]:
                found.gene[coding[k]] += f"/{second}"

        readable = effects.status[at] == READABLE
        coding, at = coding[readable], at[readable]
        if lineages is None:
            before, after = effects.products[at, alleles[coding].T]
        else:
            tree, nodes = lineages
            before, after = products_in_lineage(effects, at, alleles[coding], tree, nodes[coding])
        found.kind[coding] = kinds_of(before, after)
        found.change[coding] = effects.names_of_changes(at, before, after)
        return found

    def opportunities(self, observed: NDArray[np.bool_]) -> Opportunities:
        """The three changes at each observed position, by feature, kind and type."""
        effects, features = self._effects, len(self._names)
        observed = observed & (self._ancestor < GAP)
        counts = np.zeros((features, len(kinds.EFFECTS), TYPES + 1), np.int64)
        first, last = np.full(features, len(observed)), np.zeros(features, np.int64)

        def add(positions: NDArray, kind: NDArray) -> None:
            """`kind` is that of a change to each of the four bases, or one for them all."""
            feature, types = self._feature[positions], _TYPES[self._ancestor[positions]]
            cells = (feature[:, None] * len(kinds.EFFECTS) + kind) * (TYPES + 1) + types
            counts.ravel()[:] += np.bincount(cells.ravel(), minlength=counts.size)
            np.minimum.at(first, feature, positions)
            np.maximum.at(last, feature, positions)

        for at in _in_parts(observed[effects.position] & (effects.status == READABLE)):
            positions, products = effects.position[at], effects.products[at]
            own = np.take_along_axis(products, self._ancestor[positions, None], axis=1)
            add(positions, kinds_of(own, products))
        for positions in _in_parts(observed & (self._feature >= len(self._chromosome.genes))):
            add(positions, self._kinds[self._feature[positions], None])

        feature, kind = np.nonzero(counts[:, :, :TYPES].any(axis=2))
        return Opportunities(
            gene=self._names[feature].astype(str),
            effect=kinds.EFFECTS[kind],
            chromosome=np.full(len(feature), self._chromosome.name),
            start=first[feature] + 1,
            end=last[feature] + 1,
            changes=counts[feature, kind, :TYPES],
        )


def _in_parts(marks: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """The indices of the marks, a part at a time, to spare the memory of a long genome."""
    for start in range(0, len(marks), _SITES_AT_ONCE):
        yield start + np.flatnonzero(marks[start : start + _SITES_AT_ONCE])
