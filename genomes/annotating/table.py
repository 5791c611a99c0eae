"""The table of mutations: the changes that lie in the region, each with its effect."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.genes.layout import Effects
from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.filtering.site_filter import FilteredSites
from nsigma.genomes.genealogy import parsimony
from nsigma.genomes.genealogy.changes import Changes
from nsigma.genomes.values.effects import EFFECTS, NONSENSE, REASONS
from nsigma.spectra.design import Design
from nsigma.spectra.mutation_types import BASES
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.record import Reading, ReadingLog
from nsigma.spectra.site_classes import SiteClass
from nsigma.text.options import option

_TOLERATED_HIDDEN = 0.05


def mutation_table(
    counts: AlleleCounts,
    sites: FilteredSites,
    changes: Changes,
    effects: Effects | None,
    design: Design,
) -> tuple[Mutations, ReadingLog]:
    """Assemble `Mutations`, with a row for each change at a site that counts.

    The log counts, by reason, the sites that are neither synonymous nor nonsynonymous.
    """
    columns, counted, log = counts.columns, sites.counted[changes.column], ReadingLog()
    names = np.full(len(counted), "") if effects is None else EFFECTS[effects.kind]
    known = effects or Effects(np.zeros(len(counted), int), *np.full((2, len(counted)), "", object))
    for reason, kinds in REASONS.items():
        log.dropped[reason] = len(np.unique(changes.column[counted & np.isin(known.kind, kinds)]))

    tree, nodes = changes.tree, changes.node
    if tree is not None:
        tree, number = tree.collapsed()
        nodes = number[nodes]
    column = changes.column[counted]
    before, after = np.array(list(BASES) if counts.has_bases else [""] * 4)[
        changes.alleles[counted].T
    ]
    mutations = Mutations(
        chromosome=np.array(counts.chromosomes)[columns.chromosome[column]],
        position=columns.position[column] + 1,
        before=before,
        after=after,
        gene=known.gene[counted].astype(str),
        effect=names[counted],
        change=known.change[counted].astype(str),
        copies=changes.copies[counted],
        called=changes.called[counted],
        node=nodes[counted],
        tree=tree,
        opportunities=known.opportunities,
        has_effects=effects is not None,
        design=design,
        reading=Reading(
            on_tree=tree is not None,
            repeated_mutations=changes.homoplasy.repeated_mutations,
            recombination=changes.homoplasy.recombination,
            no_tree=changes.no_tree,
        ),
        own_classes=tuple(_renumbered(each, counted) for each in known.own_classes),
        fixed_differences=known.fixed_differences,
        dates=changes.dates,
    )
    return mutations, log


def _renumbered(site_class: SiteClass, counted: NDArray[np.bool_]) -> SiteClass:
    """The class with its rows numbered as in a table of the `counted` changes alone."""
    rows = site_class.rows[counted[site_class.rows]]
    return replace(site_class, rows=(np.cumsum(counted) - 1)[rows])


def hidden_share(sites: FilteredSites, changes: Changes, effects: Effects | None) -> float:
    """Estimate the share of the spectrum's mutations that parsimony misses through repeated hits.

    Hot spots outside the spectrum, such as noncoding ones, are ignored.
    """
    in_spectrum = sites.counted[changes.column] & (effects is None or effects.kind <= NONSENSE)
    return parsimony.hidden_share(changes.column[in_spectrum], changes.chance_to_hide)


def check_hidden(hidden: float, *, on_users_tree: bool) -> ReadingLog:
    """Warn if parsimony misses more than 5% of the mutations. `hidden` is from `hidden_share`."""
    log = ReadingLog()
    if hidden > _TOLERATED_HIDDEN:
        further = " Check too that the tree is of these sequences." if on_users_tree else ""
        log.warn(
            f"The same sites mutate so often that parsimony may miss about {hidden:.0%} of the "
            f"mutations, so rates will come out too low. Counting without {option('tree')} misses "
            "more. If a fast stretch is counted, such as the mitochondrial control region, keep "
            f"only the rest with {option('region')}.{further}"
        )
    return log
