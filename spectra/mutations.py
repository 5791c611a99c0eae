"""The table of a locus's mutations, from which its spectrum is derived."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import operations, transforms
from nsigma.spectra.branches import Branches
from nsigma.spectra.clusters import MutationCluster
from nsigma.spectra.dates import Dates
from nsigma.spectra.design import Design
from nsigma.spectra.mutation_types import BASES, NONSYNONYMOUS, SYNONYMOUS, TYPES, type_of
from nsigma.spectra.opportunities import Opportunities
from nsigma.spectra.rates import Rates
from nsigma.spectra.record import Reading
from nsigma.spectra.site_classes import SiteClass, annotated_classes, class_called
from nsigma.spectra.spectrum import Spectrum
from nsigma.spectra.tree import Tree
from nsigma.spectra.tree_sequence import as_tree_sequence
from nsigma.spectra.typed_counts import TypedCounts
from nsigma.text.options import option

if TYPE_CHECKING:
    import pandas
    import tskit

_TEXTS = ("chromosome", "before", "after", "gene", "effect", "change")
_NUMBERS = ("position", "copies", "called", "node")


@dataclass(frozen=True)
class Outliers:
    """Records so far from the rest that they may be of another population or species.

    Attributes:
        names: Their titles.
        without: The spectrum of the rest. None if that could not be counted.
        mutations: The table that it comes from. Fits from 0.4.0 lack it.
    """

    names: tuple[str, ...]
    without: Spectrum | None = None
    mutations: Mutations | None = None

    def to_dict(self) -> dict[str, Any]:
        parts = {"without": self.without, "mutations": self.mutations}
        return {"names": self.names} | {key: x.to_dict() for key, x in parts.items() if x}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Outliers:
        without = Spectrum.from_dict(data["without"]) if "without" in data else None
        mutations = Mutations.from_dict(data["mutations"]) if "mutations" in data else None
        return cls(tuple(data["names"]), without, mutations)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mutations:
    """The mutations of one locus, as `read_mutations` finds them.

    Each array has an entry for each mutation. On a tree, a site may be there several times. Without
    one, each variable site stands for one mutation.

    Attributes:
        chromosome: Its name, if the file has one.
        position: From 1, in the annotation's coordinates. A mutation in an insertion has the
            position of the base before the insertion.
        before, after: The ancestral and the derived base, on the strand of the file. Without an
            outgroup, the ancestor is taken to be the sample's consensus. Empty if the alleles are
            not bases.
        gene: The name of the gene that it lies in, or an empty text.
        effect: `synonymous`, `missense`, `nonsense`, `tRNA`, `rRNA` or `noncoding`. It is `overlap`
            in two protein genes at once, `unknown` in a codon that cannot be read, `insertion`
            where the annotated sequence has no base, and empty without an annotation.
        change: The ancestral amino acid, its number and the derived one, such as A52T.
        copies: The allele count: how many of the genomes `called` descend from the mutation.
        called: The allele number: the whole sample or, for a projection, the genomes with a call.
        node: The node of `tree` below the mutation's branch; -1 without a tree.
        tree: The tree that they were counted on, if any.
        opportunities: The changes that could have been seen, if the sequence and its genes are
            known.
        has_effects: Whether synonymous and nonsynonymous mutations were told apart.
        design: That of the spectrum, with any projection, folding and mask that was asked for.
        reading: How the file was read, with any warnings.
        distant: The outliers, if any: records that are far more diverged than the rest.
        own_classes: The classes of sites that the user gave with the option `classes`, and the
            mature peptides of any polyprotein.
        fixed_differences: The synonymous and the nonsynonymous sites at which the whole sample
            differs from the outgroup.
        dates: The collection dates of the records on the `tree`, if any were given.
        clusters: The stretches in which one branch's mutations cluster, as in clusters.bed.
    """

    chromosome: NDArray[np.str_]
    position: NDArray[np.int64]
    before: NDArray[np.str_]
    after: NDArray[np.str_]
    gene: NDArray[np.str_]
    effect: NDArray[np.str_]
    change: NDArray[np.str_]
    copies: NDArray[np.int64]
    called: NDArray[np.int64]
    node: NDArray[np.int64]
    tree: Tree | None
    opportunities: Opportunities | None
    has_effects: bool
    design: Design
    reading: Reading
    distant: Outliers | None = None
    own_classes: tuple[SiteClass, ...] = ()
    fixed_differences: tuple[int, int] = (0, 0)
    dates: Dates | None = None
    clusters: tuple[MutationCluster, ...] = ()

    def __post_init__(self) -> None:
        for name in (*_TEXTS, *_NUMBERS):
            column = np.array(getattr(self, name), str if name in _TEXTS else np.int64)
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.position)

    def __bool__(self) -> bool:
        return True  # A table without rows is still a table.

    def __repr__(self) -> str:
        how = "on a tree" if self.tree else "by site"
        return f"<Mutations: {len(self):,} in {self.design.genomes:,} genomes, counted {how}>"

    @property
    def is_rooted(self) -> bool:
        """Whether the alleles are polarised: `before` is known to be ancestral, not just common."""
        return not self.design.folded

    @cached_property
    def age(self) -> NDArray[np.float64]:
        """The age of the middle of each mutation's branch, or NaN without a tree.

        It is the mean number of mutations, of every kind, that the genomes below have gained since.
        """
        if self.tree is None:
            return np.full(len(self), np.nan)
        return self.tree.branches.ages[self.node]

    @cached_property
    def type(self) -> NDArray[np.int64]:
        """Which of the twelve substitutions each one is: 0 for A>C, 1 for A>G, up to 11 for T>G.

        Alleles that are not bases all get one type.
        """
        letters = np.array(list(BASES))
        before, after = (np.searchsorted(letters, bases) for bases in (self.before, self.after))
        return type_of(before, after)

    @cached_property
    def site(self) -> NDArray[np.int64]:
        """A number that mutations share if they lie at one site.

        :meta private:
        """
        chromosome = np.unique(self.chromosome, return_inverse=True)[1]
        return chromosome * (self.position.max(initial=0) + 1) + self.position

    @cached_property
    def rates(self) -> Rates | None:
        """The mutation spectrum, if there are synonymous sites to estimate it from.

        :meta private:
        """
        if self.opportunities is None or not self.opportunities.of(SYNONYMOUS).any():
            return None
        silent = self.effect == SYNONYMOUS
        synonymous = self.opportunities.of(SYNONYMOUS)
        # Under the neutral theory, an allele of frequency f is the ancestral one with chance f.
        reversed_ = (self.copies / self.called)[silent] * (not self.is_rooted)
        return Rates.estimated(self.type[silent], self.site[silent], synonymous, reversed_)

    @cached_property
    def classes(self) -> list[SiteClass]:
        """The user's own classes, each effect, and each protein gene. They need an annotation.

        :meta private:
        """
        if self.opportunities is None:
            return []
        return [*self.own_classes, *annotated_classes(self.gene, self.effect, self.opportunities)]

    @cached_property
    def is_selected(self) -> NDArray[np.bool_]:
        """Which mutations are in the spectrum's selected row."""
        name = self.reading.selected_class
        if name is None or (chosen := class_called(name, self.classes)) is None:
            return np.isin(self.effect, NONSYNONYMOUS)
        return np.isin(np.arange(len(self)), chosen.rows)

    def spectrum(self) -> Spectrum:
        """The site frequency spectrum of the mutations.

        Returns:
            The spectrum, projected, folded and masked as the options of `read_mutations` asked.
        """
        return self._spectrum

    @cached_property
    def _spectrum(self) -> Spectrum:
        if self.has_effects:
            whole = self._counted([self.effect == SYNONYMOUS, self.is_selected])
        else:
            whole = self._counted([np.ones(len(self), bool)])
        return operations.with_sites(whole, self.design.sites)

    def counts_of(self, rows: NDArray) -> NDArray[np.float64]:
        """The bins that some of the mutations fill, projected and folded as the spectrum's are.

        :meta private:
        """
        counts = _projected(self.copies[rows], self.called[rows], self.design.n)
        return transforms.fold(counts) if self.design.folded else counts

    @cached_property
    def carriers(self) -> NDArray[np.int64]:
        """The allele counts, with missing calls imputed from the tree if there is one.

        :meta private:
        """
        return self.copies if self.tree is None else self.tree.branches.below[self.node]

    def _counted(self, channels: list[NDArray[np.bool_]]) -> Spectrum:
        """The spectrum with a row for the mutations that each of `channels` marks."""
        design = replace(self.design, sites="split" if len(channels) == 2 else "all")
        values = np.array([self.counts_of(marks) for marks in channels])
        branches, typed = self._branches(channels), self._typed_counts(channels)
        return Spectrum.from_design(values, design, self.reading, branches, typed)

    def _branches(self, channels: list[NDArray[np.bool_]]) -> Branches | None:
        """The tree with only the mutations of the `channels`, if there is a tree."""
        if self.tree is None:
            return None
        whole = self.tree.branches
        rows = [np.bincount(self.node[marks], minlength=len(whole.parent)) for marks in channels]
        parent, genomes = np.array(whole.parent), np.array(whole.genomes)
        return Branches.collapsed(parent, genomes, np.array(rows), rooted=whole.rooted)

    def _typed_counts(self, channels: list[NDArray[np.bool_]]) -> TypedCounts | None:
        """The two channels by allele count, age and type. Projected sites have no such table."""
        if len(channels) == 1 or (self.tree is None and self.design.projected_from):
            return None
        copies, age = self.carriers, np.nan_to_num(self.age)
        length = 0 if self.tree is None else int(self.tree.branches.lengths.sum())
        either, selected = channels[0] | channels[1], channels[1]
        return TypedCounts.tallied(
            copies[either], age[either], self.type[either], selected[either], length
        )

    def columns(self) -> dict[str, list[Any]]:
        """The table as plain lists.

        Returns:
            The columns of mutations.csv, by their headings.
        """
        first = ("chromosome", "position", "before", "after", "gene", "effect", "change", "copies")
        table = {name: getattr(self, name).tolist() for name in (*first, "called")}
        table["age"] = table["node"] = [None] * len(self)
        if self.tree is not None:
            table["age"] = self.age.round(4).tolist()
            table["node"] = [self.tree.node_names[node] for node in self.node.tolist()]
        if self.own_classes:
            names: list[list[str]] = [[] for _ in range(len(self))]
            for each in self.own_classes:
                for row in each.rows.tolist():
                    names[row].append(each.name)
            table["classes"] = list(map(" / ".join, names))
        return table

    def to_dataframe(self) -> pandas.DataFrame:
        """The table as a data frame of pandas.

        Returns:
            A row for each mutation, with the columns of mutations.csv. Without a tree, `age` and
            `node` are missing values.

        Example:
            >>> table = nsigma.example("zika").to_dataframe()
            >>> list(table.columns[:6])
            ['chromosome', 'position', 'before', 'after', 'gene', 'effect']
        """
        import pandas

        return pandas.DataFrame(self.columns()).astype({"age": float})

    def to_tskit(self) -> tskit.TreeSequence:
        """The tree and all its mutations, as a tree sequence of tskit.

        Each genome is a sample, and one without a call at a site has the allele of its relatives.
        Times only order the nodes. Positions count from 0, and several chromosomes lie end to end,
        each ending at its last mutation. A mutation in an insertion, or of alleles that are not
        bases, has a site of its own at a fractional position.

        tskit's spectrum counts alleles, so it differs from `spectrum()` at sites that mutated more
        than once. It is also of every kind of mutation, and neither projected nor masked.

        Returns:
            One tree. The metadata have each sample's `name`, each site's `chromosome` and
            `position` as in the table, and each mutation's `gene`, `effect` and `change`.

        Raises:
            ValueError: If the mutations were counted without a tree.

        Example:
            >>> mutations = nsigma.example("zika")
            >>> trees = mutations.to_tskit()
            >>> trees.num_mutations == len(mutations)
            True
            >>> sorted(trees.mutation(0).metadata)
            ['change', 'effect', 'gene']
        """
        if self.tree is None:
            raise ValueError(
                "These mutations were counted by site, so there is no tree to export. Read the "
                f"sequences with {option('tree', 'auto')}."
            )
        columns = self.columns() | {"node": self.node.tolist()}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return as_tree_sequence(self.tree, rows)

    def to_dict(self) -> dict[str, Any]:
        """Everything that is known of the mutations, for JSON.

        Returns:
            Plain values, from which `from_dict` restores the table.
        """
        data = {name: getattr(self, name).tolist() for name in (*_TEXTS, *_NUMBERS)}
        data |= {"has_effects": self.has_effects, "design": asdict(self.design)}
        data["reading"] = self.reading.to_dict()
        if self.tree:
            data["tree"] = self.tree.to_dict()
        if self.opportunities:
            data["opportunities"] = self.opportunities.to_dict()
        data["own_classes"] = [each.to_dict() for each in self.own_classes]
        data["fixed_differences"] = list(self.fixed_differences)
        if self.dates:
            data["dates"] = self.dates.to_dict()
        if self.clusters:
            data["clusters"] = [cluster._asdict() for cluster in self.clusters]
        if self.distant:
            data["distant"] = self.distant.to_dict()
        return data

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Mutations:
        """Restore a table of mutations.

        Args:
            data: What `to_dict` gave, in this version or an earlier one.

        Returns:
            The table.
        """
        tree = opportunities = None
        if "tree" in data:
            tree = Tree.from_dict(data["tree"])
        if "opportunities" in data:
            opportunities = Opportunities.from_dict(data["opportunities"])
        return cls(
            **{name: data[name] for name in (*_TEXTS, *_NUMBERS)},
            tree=tree,
            opportunities=opportunities,
            has_effects=data["has_effects"],
            design=Design(**data["design"]),
            reading=Reading.from_dict(data["reading"]),
            distant=Outliers.from_dict(data["distant"]) if "distant" in data else None,
            own_classes=tuple(map(SiteClass.from_dict, data.get("own_classes", ()))),
            fixed_differences=tuple(data.get("fixed_differences", (0, 0))),
            dates=Dates.from_dict(data["dates"]) if "dates" in data else None,
            clusters=tuple(MutationCluster(**cluster) for cluster in data.get("clusters", ())),
        )


def kinds_on_branches(table: Mutations) -> NDArray[np.int64]:
    """The synonymous and the selected mutations above each node, shape (2, nodes, types)."""
    assert table.tree is not None
    nodes = len(table.tree.branches.parent)
    kinds = table.effect == SYNONYMOUS, table.is_selected
    cells = table.node * TYPES + table.type
    counts = [np.bincount(cells[kind], minlength=nodes * TYPES) for kind in kinds]
    return np.reshape(counts, (2, nodes, TYPES))


def spectrum_of_locus(locus: Mutations | Spectrum) -> Spectrum:
    """The spectrum of a locus that is given either way."""
    return locus.spectrum() if isinstance(locus, Mutations) else locus


def _projected(copies: NDArray, called: NDArray, m: int) -> NDArray[np.float64]:
    """Bins 1..m-1 of sites with allele counts `copies` among `called`, projected to m genomes."""
    spectrum = np.zeros(m - 1)
    # Sites with as many calls share one hypergeometric projection.
    for size in np.unique(called).tolist():
        counts = np.bincount(copies[called == size], minlength=size)[1:]
        spectrum += counts if size == m else transforms.project(counts, m)
    return spectrum
