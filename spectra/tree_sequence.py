"""A tree and its mutations as a tree sequence of tskit."""

from collections import Counter
from typing import Any

from nsigma.spectra.mutation_types import INSERTION
from nsigma.spectra.tree import Tree

# A row of the table of mutations, by the names of its columns. `node` is the node's number.
Row = dict[str, Any]


def as_tree_sequence(tree: Tree, mutations: list[Row]) -> Any:
    """Build a tskit tree sequence of one tree, with a sample for each genome and every mutation."""
    import tskit

    # The chromosomes are laid end to end, in the table's order.
    starts, end = {}, 0
    for name in dict.fromkeys(row["chromosome"] for row in mutations):
        starts[name] = end
        end += max(1, *(row["position"] for row in mutations if row["chromosome"] == name))

    tables = tskit.TableCollection(max(end, 1))
    tables.time_units = tskit.TIME_UNITS_UNCALIBRATED
    for table in (tables.nodes, tables.sites, tables.mutations):
        table.metadata_schema = tskit.MetadataSchema.permissive_json()
    _add_tree(tables, tree)
    _add_mutations(tables, mutations, starts)
    tables.sort()
    tables.build_index()
    tables.compute_mutation_parents()
    # This numbers the genomes from 0, and merges a node that is one genome with its sample.
    tables.simplify(filter_sites=False)
    return tables.tree_sequence()


def _add_tree(tables: Any, tree: Tree) -> None:
    """Add the tree's nodes under their own numbers, and below them each genome as a sample."""
    import tskit

    parent, lengths = tree.branches.parent, tree.branches.lengths.tolist()
    # tskit needs every parent to be older than its children. So a node's time is the longest path
    # down to a genome, in mutations, plus 1. Children come after their parents, hence backwards.
    times = [1] * len(parent)
    for node in range(len(parent) - 1, 0, -1):
        times[parent[node]] = max(times[parent[node]], times[node] + max(lengths[node], 1))
    for node, time in enumerate(times):
        tables.nodes.add_row(time=time)
        if node > 0:
            tables.edges.add_row(0, tables.sequence_length, parent[node], node)
    for node, names in enumerate(tree.tips):
        for name in names:
            sample = tables.nodes.add_row(tskit.NODE_IS_SAMPLE, time=0, metadata={"name": name})
            tables.edges.add_row(0, tables.sequence_length, node, sample)


def _add_mutations(tables: Any, mutations: list[Row], starts: dict[str, int]) -> None:
    """Add the mutations from the root down, so that a site's first gives its ancestral base.

    `starts` is the offset of each chromosome in the tree sequence.
    """
    sites: dict[int, int] = {}
    unplaced: Counter[int] = Counter()
    for row in sorted(mutations, key=lambda row: row["node"]):
        position = starts[row["chromosome"]] + max(row["position"] - 1, 0)
        place = {name: row[name] for name in ("chromosome", "position")}
        if row["effect"] == INSERTION or not row["before"]:
            # Several such sites can share a position, and the table does not tell them apart. So
            # each mutation gets a site of its own within that base, at 1/2, 2/3, 3/4 and so on.
            unplaced[position] += 1
            within = 1 - 1 / (unplaced[position] + 1)
            site = tables.sites.add_row(position + within, row["before"] or "0", place)
        else:
            if position not in sites:
                sites[position] = tables.sites.add_row(position, row["before"], place)
            site = sites[position]
        annotation = {name: row[name] for name in ("gene", "effect", "change")}
        tables.mutations.add_row(site, row["node"], row["after"] or "1", metadata=annotation)
