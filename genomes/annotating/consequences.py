"""The effects of mutations, from a VCF's consequence tags (ANN, CSQ or BCSQ)."""

from collections.abc import Mapping

import numpy as np

from nsigma.genomes.annotating.genes.layout import Effects
from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.genealogy.changes import Changes
from nsigma.genomes.values.effects import MISSENSE, NONSENSE, SYNONYMOUS, UNSTATED, StatedEffect


def by_consequences(
    stated: Mapping[tuple[str, int, int], StatedEffect], counts: AlleleCounts, changes: Changes
) -> Effects:
    """The effect of each change. The tags describe changes from REF, which may not be ancestral."""
    columns, rows = counts.columns, []
    for column, alleles in zip(changes.column, changes.alleles.tolist(), strict=True):
        place = counts.chromosomes[columns.chromosome[column]], int(columns.position[column])
        before, after = (
            None
            if base == columns.reference[column]
            else stated.get((*place, base), StatedEffect(UNSTATED))
            for base in alleles
        )
        rows.append(_between(before, after))
    kind, gene, change = np.array(rows, object).reshape(-1, 3).T
    return Effects(kind.astype(int), gene, change)


def _between(before: StatedEffect | None, after: StatedEffect | None) -> tuple[int, str, str]:
    """The effect, gene and name (such as A52T) of a change between two alleles of a site.

    Each allele is given by its stated effect relative to REF, and None stands for REF itself.
    """
    stated = [allele for allele in (before, after) if allele is not None]
    kind, gene, residue, acid_of_ref, _ = max(stated)
    # The codes above NONSENSE are for changes that lie in no readable codon.
    if kind > NONSENSE:
        return kind, gene, ""
    # Two alleles that both change REF's amino acid may or may not change it alike.
    if len(stated) == 2 and min(stated).kind != SYNONYMOUS:
        return UNSTATED, gene, ""
    old, new = (acid_of_ref if allele is None else allele.acid for allele in (before, after))
    if kind != SYNONYMOUS:
        gains_a_stop = new == "*" or (after is not None and after.kind == NONSENSE)
        kind = NONSENSE if gains_a_stop else MISSENSE
    return kind, gene, f"{old}{residue}{new}" if old and new else ""
