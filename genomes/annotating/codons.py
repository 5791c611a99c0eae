"""Describing a sample's changes by their codons, and counting the changes that were possible."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating import effects as kinds
from nsigma.genomes.annotating.classes.members import Seen, own_classes
from nsigma.genomes.annotating.coding import effects_of
from nsigma.genomes.annotating.effects import Described
from nsigma.genomes.annotating.layout import Chromosome, Layout
from nsigma.genomes.filtering.allele_counts import Changes, Columns
from nsigma.genomes.filtering.site_filter import Observed
from nsigma.genomes.formats.classes.files import read_classes
from nsigma.genomes.genealogy.mutations import Placed
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.names import Region
from nsigma.spectra.opportunities import Opportunities
from nsigma.spectra.request import Request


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
        opportunities, seen, fixed = [], [], np.zeros(2, int)
        for index, chromosome in self.chromosomes.items():
            here = (columns.chromosome == index) & ~columns.inserted
            # Where the sample has calls, they say what its ancestor had.
            ancestor, has_calls = chromosome.sequence.copy(), here & (columns.called > 0)
            ancestor[columns.position[has_calls]] = root[has_calls]
            layout = Layout(
                chromosome, ancestor, effects_of(chromosome.genes, ancestor, self.request)
            )

            ours = np.flatnonzero(here[changes.column])
            positions = columns.position[changes.column[ours]]
            lineages = None if placed is None else (placed.topology, placed.node[ours])
            described = layout.describe(positions, changes.alleles[ours], lineages)
            found.kind[ours], found.gene[ours], found.change[ours] = described[:3]

            is_observed = self._observed(chromosome, here, observed)
            if observed.repeat and observed.repeat.chromosome == index:
                is_observed[observed.repeat.start : observed.repeat.end] = False
            opportunities.append(layout.opportunities(is_observed))
            what = changes.alleles[ours], described.kind, described.change
            seen.append(Seen(layout, is_observed, ours, positions, *what))
            is_fixed = is_observed.copy()
            is_fixed[columns.position[here & columns.varies]] = False
            fixed += layout.fixed_differences(is_fixed)

        if (source := self.request.options.classes) is not None:
            classes, log = own_classes(read_classes(source), seen)
            self.request.account.take_over(log)
        return found._replace(
            opportunities=Opportunities.joined(opportunities),
            own_classes=() if source is None else tuple(classes),
            fixed_differences=(int(fixed[0]), int(fixed[1])),
        )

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
