"""The effects of a sample's changes by their codons, and the changes that were possible.

`asked_code` is the genetic code that the user gave, if any. `Columns` are the sites whose alleles
were counted, and `Changes` the mutations found at them.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nsigma.genomes.annotating.classes.members import Seen, own_classes
from nsigma.genomes.annotating.genes.coding import codon_table
from nsigma.genomes.annotating.genes.frame import find_gene
from nsigma.genomes.annotating.genes.layout import Effects, Layout
from nsigma.genomes.annotating.genes.reading_frames import resolve_reading_frames
from nsigma.genomes.annotating.peptides import peptide_classes
from nsigma.genomes.filtering.allele_counts import Columns
from nsigma.genomes.filtering.site_filter import FilteredSites
from nsigma.genomes.genealogy.changes import Changes
from nsigma.genomes.values import effects as kinds
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.genomes.values.classes import ClassTable
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.spectra.opportunities import Opportunities
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option

# Keyed by the index that `Columns.chromosome` uses.
Chromosomes = Mapping[int, Chromosome]


def with_annotated_genes(
    chromosomes: Chromosomes, annotation: Annotation, asked_code: int | None
) -> tuple[Chromosomes, ReadingLog]:
    """Attach the annotation's genes to the chromosomes, with their reading frames checked."""
    found, log = {}, ReadingLog()
    for index, chromosome in chromosomes.items():
        transcripts = annotation.transcripts.get(chromosome.annotated_as, [])
        genes = resolve_reading_frames(transcripts, chromosome.sequence, asked_code, log)
        rnas = annotation.rnas.get(chromosome.annotated_as, [])
        peptides = annotation.peptides.get(chromosome.annotated_as, [])
        found[index] = replace(chromosome, genes=genes, rnas=rnas, peptides=peptides)
    return found, log


def with_single_genes(
    chromosomes: Chromosomes, region: GenomicRegion, code: int | None
) -> tuple[Chromosomes, ReadingLog]:
    """Treat each file of an unannotated alignment as one gene, and find its reading frame."""
    (alignment,), log = chromosomes.values(), ReadingLog()
    assert alignment.is_gap is not None
    part = np.repeat(np.arange(len(alignment.parts)), list(alignment.parts.values()))
    usable = ~alignment.is_gap & region.holds(1 + np.arange(len(part)))
    genes = [
        find_gene(name, alignment.sequence, np.flatnonzero(usable & (part == k)), code, log)
        for k, name in enumerate(alignment.parts)
    ]
    log.note(
        "Selection on the rest of the molecule shapes the genealogy too. In a fit, give the "
        f"share of its selected sites that these are with {option('sequenced')}."
    )
    return {0: replace(alignment, genes=genes)}, log


def by_codons(
    chromosomes: Chromosomes,
    columns: Columns,
    sites: FilteredSites,
    changes: Changes,
    asked_code: int | None = None,
    classes: ClassTable | None = None,
) -> tuple[Effects, ReadingLog]:
    """Find each mutation's effect by translating its codon.

    It also counts the mutational opportunities and the fixed differences from the outgroup, and
    assigns the mutations to the user's `classes` and to mature peptides.
    """
    size, root, log = len(changes.column), _ancestral_bases(columns, changes), ReadingLog()
    found = Effects(np.full(size, kinds.NONCODING), *np.full((2, size), "", object))
    found.kind[columns.inserted[changes.column]] = kinds.INSERTION
    opportunities, seen, peptides, fixed = [], [], [], np.zeros(2, int)
    for index, chromosome in chromosomes.items():
        here = (columns.chromosome == index) & ~columns.inserted
        # Where the sample has calls, they say what its ancestor had.
        ancestor, has_calls = chromosome.sequence.copy(), here & (columns.called > 0)
        ancestor[columns.position[has_calls]] = root[has_calls]
        table = codon_table(chromosome.genes, ancestor, asked_code, log)
        layout = Layout(chromosome, ancestor, table)

        on_chromosome = np.flatnonzero(here[changes.column])
        positions, alleles = (
            columns.position[changes.column[on_chromosome]],
            changes.alleles[on_chromosome],
        )
        lineages = None if changes.tree is None else (changes.tree, changes.node[on_chromosome])
        local_effects = layout.effects_of(positions, alleles, lineages)
        found.kind[on_chromosome], found.gene[on_chromosome], found.change[on_chromosome] = (
            local_effects.kind,
            local_effects.gene,
            local_effects.change,
        )

        observed = sites.observed(columns, index, chromosome)
        opportunities.append(layout.opportunities(observed))
        seen.append(
            Seen(
                layout,
                observed,
                on_chromosome,
                positions,
                alleles,
                local_effects.kind,
                local_effects.change,
            )
        )
        peptides += peptide_classes(chromosome, table, seen[-1], asked_code)
        is_fixed = observed.copy()
        is_fixed[columns.position[here & columns.varies]] = False
        fixed += layout.fixed_differences(is_fixed)

    members, classifying = ([], ReadingLog()) if classes is None else own_classes(classes, seen)
    return found._replace(
        opportunities=Opportunities.joined(opportunities),
        own_classes=(*members, *peptides),
        fixed_differences=(int(fixed[0]), int(fixed[1])),
    ), log + classifying


def _ancestral_bases(columns: Columns, changes: Changes) -> Calls:
    """Each column's base in the sample's ancestor: the one that its first change starts from."""
    root = columns.alleles[:, 0].astype(np.uint8)
    changed, first = np.unique(changes.column, return_index=True)
    root[changed] = changes.alleles[first, 0]
    return root
