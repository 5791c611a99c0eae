"""Which mutations, and which possible changes, belong to each of the user's classes.

The classes come from the option `classes`: labelled sites, labelled single changes, or a deep
mutational scan (a "scan"), which scores each amino acid at each residue.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.classes import lookup, sites
from nsigma.genomes.annotating.classes.lookup import Memberships, Substitutions
from nsigma.genomes.annotating.classes.numbering import with_numbering
from nsigma.genomes.annotating.classes.sites import CoveredSites
from nsigma.genomes.annotating.genes.layout import Layout
from nsigma.genomes.values import effects as describing
from nsigma.genomes.values.classes import (
    NO_CLASS,
    NO_LETTER,
    ClassTable,
    Quantiles,
    as_codes,
    quantiles,
)
from nsigma.spectra.mutation_types import BASES, TYPES
from nsigma.spectra.record import ReadingLog
from nsigma.spectra.site_classes import SiteClass
from nsigma.text.files import about
from nsigma.text.options import option
from nsigma.text.phrases import listing

# The effects that a class may hold. Synonymous changes are left out because each class is compared
# with them, and the remaining effects because their opportunities are not counted.
_KINDS = (
    describing.MISSENSE,
    describing.NONSENSE,
    describing.TRNA,
    describing.RRNA,
    describing.NONCODING,
)
_BASE_CODES = as_codes(list(BASES))
# Warn if a table of single changes misses at least this share, and this number, of the mutations at
# its sites.
_MANY, _FEWEST = 0.1, 5
_SITES_AT_ONCE = 100_000


class Seen(NamedTuple):
    """What was observed on one chromosome: its mutations, and the sites where any would count.

    Attributes:
        layout: The annotation of each position.
        observed: For each position, whether it passed the filters.
        rows: The index of each mutation among those of all chromosomes.
        position: Each mutation's position, from 0.
        alleles: Its ancestral and its derived base, as 0 to 3.
        kind, change: Its effect, as a code of `values/effects.py`, and its name, such as A52T.
    """

    layout: Layout
    observed: NDArray[np.bool_]
    rows: NDArray[np.int64]
    position: NDArray[np.int64]
    alleles: NDArray[np.int64]
    kind: NDArray[np.int64]
    change: NDArray[np.object_]


class _Possible(NamedTuple):
    """Possible changes of the ancestor, each with the index of its gene and its type (0 to 11)."""

    changes: Substitutions
    feature: NDArray[np.int32]
    type: NDArray[np.int64]


def own_classes(
    table: ClassTable, chromosomes: Sequence[Seen]
) -> tuple[list[SiteClass], ReadingLog]:
    """Assign the mutations, and the mutational opportunities, to the user's classes.

    Args:
        table: The parsed file of classes.
        chromosomes: The annotation, the observed sites and the mutations of each chromosome.

    Returns:
        The classes that have any sites, and notes and warnings. A warning names the empty ones.
    """
    log, layouts = ReadingLog() + table.log, [seen.layout for seen in chromosomes]
    with about(table.file, option("classes")):
        table = with_numbering(table, layouts, log)
        covered = list(zip(sites.covered_by(table, layouts, log), chromosomes, strict=True))
        quartiles = _quartiles_of_a_scan(table, covered, log) if table.scan else None

        def classify(found: CoveredSites, changes: Substitutions) -> Memberships:
            if quartiles is None:
                return lookup.listed(table, found, changes)
            member = quartiles.member(lookup.effects(lookup.scores_of(table, found, changes)))
            index = np.flatnonzero(member != NO_CLASS)
            return Memberships(index, member[index], np.zeros(len(index), bool))

        rows: dict[int, list[int]] = defaultdict(list)
        cells: dict[int, list[tuple[str, NDArray]]] = defaultdict(list)
        coverage = np.zeros(3, int)
        for found, seen in covered:
            numbers, mutations = _mutations(table, seen)
            members = classify(found, mutations)
            for member, row in np.column_stack([members.member, numbers[members.which]]).tolist():
                rows[member].append(row)
            coverage += _count_unlisted(table, found, mutations, members)
            classed = ((x, classify(found, x.changes)) for x in _possible(table, found, seen))
            for member, gene, changes in _opportunities(classed, seen.layout):
                cells[member].append((gene, changes))
        if not cells:
            raise ValueError(
                f"None of its classes has any sites. {_why_no_sites()}. Check the positions."
            )

    _warn_of_unlisted(coverage, log)
    names = table.names if quartiles is None else quartiles.names
    if empty := [name for k, name in enumerate(names) if k not in cells]:
        log.warn(f"A class with no sites was left out: {listing(empty)}. {_why_no_sites()}.")
    classes = []
    for member in sorted(cells):
        genes, changes = map(np.array, zip(*cells[member], strict=True))
        class_rows = np.array(rows[member], np.int64)
        classes.append(SiteClass(names[member], "own", class_rows, genes, changes))
    return classes, log


def _why_no_sites() -> str:
    return (
        f"Its changes are all synonymous, or lie outside {option('region')}, in overlapping genes, "
        "or where calls are missing"
    )


def _quartiles_of_a_scan(
    table: ClassTable, covered: Sequence[tuple[CoveredSites, Seen]], log: ReadingLog
) -> Quantiles:
    """The quartiles of effect among the changes that were possible in the sample's ancestor."""
    assert table.scan is not None
    scores = np.hstack(
        [
            lookup.scores_of(table, found, possible.changes)
            for found, seen in covered
            for possible in _possible(table, found, seen)
        ]
    )
    effects = lookup.effects(scores)
    if 2 * np.isfinite(effects).sum() < np.isfinite(scores[1]).sum():
        raise ValueError(
            "At most residues it has no score for the sample's own amino acid, which effects are "
            "measured from. Fill in the wild type's score, which is usually 0 or 1."
        )
    if not np.isfinite(effects).any():
        raise ValueError(f"It scores no change of one base. {_why_no_sites()}. Check the residues.")
    effect = "the score of the new amino acid less that of its parent"
    if table.scan.are_preferences:
        effect = "log2 of the preference for the new amino acid over that for its parent"
    log.note(f"{option('classes')} is a mutational scan. A mutation's effect is {effect}.")
    return quantiles(effects[np.isfinite(effects)], None, "effect")


def _count_unlisted(
    table: ClassTable, found: CoveredSites, mutations: Substitutions, members: Memberships
) -> tuple[int, int, int]:
    """Count how well a table of single changes covers the observed mutations.

    Returns the number of mutations at the table's sites, of those in no class, and of those whose
    class was inferred from another row, such as that of the reverse change.
    """
    is_there = np.isin(mutations.position, found.position[table.after[found.row] != NO_LETTER])
    left_out = np.delete(is_there, members.which)
    inferred = np.unique(members.which[members.is_inferred])
    return int(is_there.sum()), int(left_out.sum()), len(inferred)


def _warn_of_unlisted(coverage: NDArray, log: ReadingLog) -> None:
    """Warn if, by the counts of `_count_unlisted`, the table lacks many of the mutations."""
    mutations, left_out, inferred = coverage.tolist()
    many = max(_MANY * mutations, _FEWEST)
    if left_out >= many:
        log.warn(
            f"{option('classes')} leaves out {left_out:,} of the {mutations:,} mutations at its "
            "sites, since it has no label or score for those changes. If its changes were chosen "
            "for having been seen, or for being rare, its classes will mislead."
        )
    if inferred >= many:
        log.warn(
            f"Of the {mutations:,} mutations at the sites of {option('classes')}, {inferred:,} do "
            "not start from its reference. Each was classed with the listed change that has the "
            "same result, or else with its reverse. A mutational scan with a column for each amino "
            "acid scores each mutation from its own parent."
        )


def _mutations(table: ClassTable, seen: Seen) -> tuple[NDArray[np.int64], Substitutions]:
    """The mutations whose effect is among `_KINDS`, with their indices among all mutations."""
    kept = np.isin(seen.kind, _KINDS)
    if table.in_proteins:
        names = seen.change[kept].tolist()
        before, after = as_codes(names), as_codes([name[-1:] for name in names])
    else:
        before, after = _BASE_CODES[seen.alleles[kept].T]
    return seen.rows[kept], Substitutions(seen.position[kept], before, after)


def _possible(table: ClassTable, found: CoveredSites, seen: Seen) -> Iterator[_Possible]:
    """The possible changes at the covered, observed sites; in blocks, to spare memory."""
    is_covered = np.zeros(len(seen.observed), bool)
    is_covered[found.position] = True
    positions = np.flatnonzero(is_covered & seen.observed)
    codons = seen.layout.codons() if table.in_proteins else None
    for position in np.array_split(positions, 1 + len(positions) // _SITES_AT_ONCE):
        feature, kinds, types = seen.layout.changes_at(position)
        if codons is not None:
            at = np.searchsorted(codons.position, position)
            before, after = codons.ancestral[at], codons.products[at]
        else:
            # An unknown base has no type, and so no changes.
            before = _BASE_CODES.take(seen.layout.ancestor[position], mode="clip")
            after = np.broadcast_to(_BASE_CODES, types.shape)
        site, base = np.nonzero(np.isin(kinds, _KINDS) & (types < TYPES))
        changes = Substitutions(position[site], before[site], after[site, base])
        yield _Possible(changes, feature[site], types[site, base])


def _opportunities(
    classed: Iterator[tuple[_Possible, Memberships]], layout: Layout
) -> list[tuple[int, str, NDArray]]:
    """For each class and each gene that it has sites in, the possible changes of each type."""
    features = len(layout.names)
    counts: dict[int, NDArray] = defaultdict(lambda: np.zeros(TYPES, np.int64))
    for possible, (index, member, _) in classed:
        keys, cell = np.unique(member * features + possible.feature[index], return_inverse=True)
        changes = np.bincount(cell * TYPES + possible.type[index], minlength=len(keys) * TYPES)
        for key, row in zip(keys.tolist(), changes.reshape(-1, TYPES), strict=True):
            counts[key] += row
    return [(key // features, layout.names[key % features], counts[key]) for key in sorted(counts)]
