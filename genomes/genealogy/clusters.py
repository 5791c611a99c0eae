"""Mutations that cluster on one branch: the sign of a bad mapping, or of a recombined tract."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.genealogy.changes import Changes
from nsigma.genomes.genealogy.scan import LEVEL, Scan, windows_tested
from nsigma.genomes.values.bases import GAP
from nsigma.spectra.clusters import CLUSTERS_FILE, MutationCluster
from nsigma.spectra.record import ReadingLog
from nsigma.spectra.tree import Tree
from nsigma.text.options import option
from nsigma.text.phrases import listing


def find_clusters(
    counts: AlleleCounts, changes: Changes, counted: NDArray, in_spectrum: NDArray
) -> tuple[tuple[MutationCluster, ...], ReadingLog]:
    """Scan each branch for clusters, and warn of them if they reach the spectrum.

    Args:
        counted, in_spectrum: Whether each change lies in the region, and whether a fit uses it.

    Returns:
        The clusters by position, and the warning or note.
    """
    if (tree := changes.tree) is not None:
        tree, number = tree.collapsed()
        changes = replace(changes, tree=tree, node=number[changes.node])
    if not (found := _scan_branches(counts, changes, counted)):
        return (), ReadingLog()
    clusters = []
    for rows, p_value in found:
        ends = changes.column[rows[[0, -1]]]
        chromosome = _name_of(int(counts.columns.chromosome[ends[0]]), counts)
        # A mutation in an insertion before the first base goes with that base.
        start, end = (1 + counts.columns.position[ends].clip(0)).tolist()
        branch = "" if tree is None else tree.node_names[changes.node[rows[0]]]
        clusters.append(
            MutationCluster(chromosome, start, end, len(rows), branch, float(f"{p_value:.2g}"))
        )
    log, matters = ReadingLog(), any(in_spectrum[rows].any() for rows, _ in found)
    (log.warn if matters else log.note)(_described(clusters))
    return tuple(sorted(clusters)), log


def _name_of(chromosome: int, counts: AlleleCounts) -> str:
    """The chromosome's name or, for an alignment, which has none, the annotated sequence's."""
    sequence = counts.sequences.get(chromosome)
    return counts.chromosomes[chromosome] or (sequence.annotated_as if sequence else "")


def _scan_branches(
    counts: AlleleCounts, changes: Changes, usable: NDArray
) -> list[tuple[NDArray[np.int64], float]]:
    """The indices of each cluster's changes, and its p-value."""
    columns, column, tree = counts.columns, changes.column, changes.tree
    is_complete = columns.called[column] == counts.genomes
    branch: NDArray
    if tree is None:
        # Sites with the same carriers stand for one branch. Missing calls would split it by place.
        branch, usable = columns.pattern[column], usable & is_complete
    else:
        branch = np.where(changes.node == _other_end(tree, 1), 1, changes.node)
    chromosome = columns.chromosome[column].astype(np.int64)
    place = (chromosome << 40) + columns.position[column]
    by_place = np.flatnonzero(usable)[np.argsort(place[usable], kind="stable")]
    by_branch = by_place[np.argsort(branch[by_place], kind="stable")]
    tests = windows_tested(branch[usable])

    def scanned(of_branches: NDArray, of_all: NDArray) -> Iterator[tuple[NDArray, float]]:
        if windows_tested(branch[of_branches]):
            scan = Scan(
                branch[of_branches], chromosome[of_branches], place[of_branches], place[of_all]
            )
            for first, last, chance in scan.tracts(LEVEL / tests):
                yield of_branches[first : last + 1], chance * tests

    found = list(scanned(by_branch, by_place))
    if tree is None or is_complete.all():
        return found
    # Where a fragment ends or an amplicon fails, mutations vanish or move to the next branch. So a
    # suspect is scanned again, at just the sites whose calls tell it from its neighbours.
    suspects, found = sorted({int(branch[rows[0]]) for rows, _ in found}), []
    site = np.cumsum(columns.varies)[column] - 1
    for node in suspects:
        is_clear = _is_resolved(node, tree, counts) & _is_resolved(
            _other_end(tree, node), tree, counts
        )
        of_all = by_place[is_clear[site[by_place]]]
        found += scanned(of_all[branch[of_all] == node], of_all)
    return found


def _other_end(tree: Tree, node: int) -> int:
    """The node at the top of a node's branch.

    The two branches of a bifurcating root count as one, which leads from node 1 to its sister.
    """
    if node == 1 and np.count_nonzero(tree.parent == 0) == 2 and 0 not in tree.node_of:
        return int(tree.clade_ends[1])
    return int(tree.parent[node]) if node < len(tree.parent) else 0


def _is_resolved(node: int, tree: Tree, counts: AlleleCounts) -> NDArray[np.bool_]:
    """For each variable site, whether the calls fix the base at this node.

    They do if a genome at the node has a call, or if genomes in three directions from it have.
    """

    def in_clade(top: int) -> NDArray[np.bool_]:
        return np.asarray((top <= tree.node_of) & (tree.node_of < tree.clade_ends[top]))

    sides = 3 * _has_a_call(tree.node_of == node, counts) + _has_a_call(~in_clade(node), counts)
    for child in np.flatnonzero(tree.parent == node).tolist():
        if sides.min() < 3:
            sides += _has_a_call(in_clade(child), counts)
    return np.asarray(sides >= 3)


def _has_a_call(records: NDArray[np.bool_], counts: AlleleCounts) -> NDArray[np.bool_]:
    """For each variable site, whether any of the records that are marked has a base."""
    assert counts.variable is not None
    # The calls need to be looked up only where enough are missing to include all these genomes.
    absent = counts.genomes - counts.columns.called[counts.columns.varies]
    has_a_call = absent < counts.weights[records].sum()
    parts = np.split(has_a_call, np.cumsum([len(block) for block in counts.variable])[:-1])
    for part, block in zip(parts, counts.variable, strict=True):
        part[~part] = (block[np.ix_(~part, records)] < GAP).any(axis=1)
    return np.asarray(has_a_call)


def _described(clusters: list[MutationCluster]) -> str:
    largest = max(clusters, key=lambda cluster: cluster.mutations)
    chromosome = largest.chromosome and f"{listing([largest.chromosome])}:"
    finding = (
        f"{largest.mutations:,} mutations of one branch cluster at "
        f"{chromosome}{largest.start}-{largest.end}"
    )
    if clusters[1:]:
        others = sum(cluster.mutations for cluster in clusters) - largest.mutations
        where = f"{len(clusters) - 1:,} other places" if clusters[2:] else "another place"
        finding += f", and {others:,} more in {where}"
    return (
        f"{finding}, as from a bad mapping or a recombined tract. To leave them out, give "
        f"{option('exclude_sites')} the {CLUSTERS_FILE} that a fit writes."
    )
