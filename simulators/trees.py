"""Simulated loci as tree sequences of tskit.

A tree sequence has exactly the spectra that `Simulator.run` gives for the same replicate. The tree
and the mutations that shaped it come from the kernel's log of events. For every other site the
kernel has drawn only an allele count. Mutations are a Poisson process on the tree, so given that
count, a site falls uniformly on the branches with that many descendants.

Times are in units of N generations, and a "cost" is N times a selection coefficient. Two kinds of
deleterious site are not in the log: "passengers", which are too weak to affect the tree, and
"strong" ones, which stay at mutation-selection balance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators.batches import announce, checked_chunks, with_progress
from nsigma.simulators.events import MUTATION, LoggedLocus
from nsigma.simulators.interface import Simulator

if TYPE_CHECKING:
    from tskit import TreeSequence

Result = TypeVar("Result")

# tskit needs a parent to be older than its child, so simultaneous events are set this far apart.
_TIE = 1e-12
_SECONDS_PER_TREE, _SECONDS_PER_GENOME = 1e-3, 2e-5


@runtime_checkable
class LogsEvents(Protocol):
    """A simulator that can give the genealogies of the loci that it runs."""

    def logged(self, parameters: Parameters, n: int, seed: int, first: int) -> list[LoggedLocus]:
        """The loci of `Simulator.run`, each with its events."""


class _Genealogy(NamedTuple):
    """A binary tree. Nodes 0..n-1 are the sample, and each node comes before its parent.

    Attributes:
        parent: The parent of every node but the last, which is the root.
        time, descendants: Every node's age, and the number of sampled genomes below it.
    """

    parent: NDArray[np.int32]
    time: NDArray[np.float64]
    descendants: NDArray[np.int64]


def map_trees(
    function: Callable[[TreeSequence], Result],
    simulator: Simulator,
    parameters: Parameters,
    n: int,
    seed: int,
    workspace: Workspace,
) -> Iterator[Result]:
    """Simulate a tree sequence for each row of `parameters`, and yield `function` of each."""
    if not isinstance(simulator, LogsEvents):
        raise ValueError(f"The {simulator.name} simulator keeps no trees. Use exact or coarse.")
    if "NR" in parameters.names:
        raise ValueError(
            "Crossovers are approximated by a mixture of blocks, which has no tree sequence. "
            "Leave out NR."
        )
    _, chunks, seconds = checked_chunks(simulator, parameters, n)
    rows, stream = parameters.shape[0], derive_seed(seed, "genealogies")
    seconds += rows * (_SECONDS_PER_TREE + _SECONDS_PER_GENOME * n)
    announce(seconds, workspace, f"{rows:,} {simulator.name} trees")

    def work(span: slice) -> list[Result]:
        loci = workspace.compute(simulator.logged, parameters[span], n, stream, span.start)
        return [
            function(tree_sequence(locus, generator(seed, "tree", replicate)))
            for replicate, locus in enumerate(loci, span.start)
        ]

    for results in with_progress("Simulating trees", work, chunks, workspace):
        yield from results


def tree_sequence(locus: LoggedLocus, rng: np.random.Generator) -> TreeSequence:
    """Build the tree of one locus, and put each of its sites on a branch."""
    tree, logged_nodes, logged_times = _replay(locus.events, len(locus.neutral) + 1, rng)
    placed = [
        _place(tree, locus.neutral, 0.0, rng),
        (logged_nodes, logged_times),
        _place(tree, locus.passengers, 0.0, rng),
    ]
    without_branch = np.zeros(0, int)
    if locus.strong is not None and locus.strong.any():
        # The simulator draws these apart from the tree, which may lack a clade of their size.
        has_branch = np.isin(np.arange(1, len(locus.strong) + 1), tree.descendants)
        placed.append(_place(tree, locus.strong * has_branch, locus.strong_cost, rng))
        without_branch = _allele_counts(locus.strong * ~has_branch)
    nodes, times = map(np.concatenate, zip(*placed, strict=True))
    times = np.clip(times, tree.time[nodes], np.nextafter(tree.time[tree.parent[nodes]], 0))

    # Each site has one mutation, except those without a branch, which recur at neighbouring tips.
    tips = [_neighbouring_tips(tree, copies, rng) for copies in without_branch]
    mutations_at_site = np.r_[np.ones(len(nodes), int), without_branch]
    nodes, times = np.concatenate([nodes, *tips]), np.r_[times, np.zeros(without_branch.sum())]
    is_selected = np.arange(len(mutations_at_site)) >= locus.neutral.sum()
    return _to_tskit(tree, nodes, times, mutations_at_site, is_selected, rng)


def _replay(
    events: NDArray, n: int, rng: np.random.Generator
) -> tuple[_Genealogy, NDArray[np.int64], NDArray[np.float64]]:
    """Rebuild the tree from a log of `events`, whose rows are (time, lineage, partner).

    A lineage joins its partner, or gains a mutation if the partner is MUTATION. Returns the tree,
    and each mutation's node and time.
    """
    parent, time, descendants = [0] * (2 * n - 2), [0.0] * n, [1] * n
    # The node at the bottom of each lineage's present branch. A kernel may name the genomes in
    # order of fitness, so they are shuffled.
    node_of = rng.permutation(n).tolist()
    mutated_nodes, mutation_times = [], []

    def join(lineages: list[int], now: float) -> int:
        """Join lineages that coalesce in one step, by random pairs as in Kingman's coalescent."""
        while len(lineages) > 1:
            if len(lineages) > 2:
                rng.shuffle(lineages)
            first, second = lineages.pop(), lineages.pop()
            parent[first] = parent[second] = len(time)
            lineages.append(len(time))
            time.append(max(now, max(time[first], time[second]) * (1 + _TIE) + _TIE))
            descendants.append(descendants[first] + descendants[second])
        return lineages[0]

    ordered = events[np.argsort(events[:, 0], kind="stable")]
    rows = zip(ordered[:, 0].tolist(), *ordered[:, 1:].astype(int).T.tolist(), strict=True)
    for (now, is_mutation), group in groupby(rows, lambda row: (row[0], row[2] == MUTATION)):
        if len(time) == 2 * n - 1:
            break  # Mutations above the root are fixed in the sample.
        merging: dict[int, list[int]] = {}
        for _, lineage, partner in group:
            if is_mutation:
                mutated_nodes.append(node_of[lineage])
                mutation_times.append(now)
            else:
                joining = merging.pop(lineage, [node_of[lineage]])
                merging.setdefault(partner, [node_of[partner]]).extend(joining)
        for ancestor, lineages in merging.items():
            node_of[ancestor] = join(lineages, now)
    tree = _Genealogy(np.array(parent, np.int32), np.array(time), np.array(descendants))
    return tree, np.array(mutated_nodes, np.int64), np.array(mutation_times)


def _allele_counts(spectrum: NDArray) -> NDArray[np.int64]:
    """A spectrum as a list of its sites, each given by its number of copies."""
    return np.repeat(np.arange(1, len(spectrum) + 1), spectrum)


def _place(
    tree: _Genealogy, spectrum: NDArray, cost: float, rng: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Draw a node and a time for each site, among the branches with its number of descendants.

    A mutation that costs s has survived from t ago with probability exp(-s t), so that is its
    density along those branches.
    """
    nodes = np.argsort(tree.descendants[:-1], kind="stable")
    sizes, start, end = tree.descendants[nodes], tree.time[nodes], tree.time[tree.parent[nodes]]
    copies = _allele_counts(spectrum)
    first, last = np.searchsorted(sizes, copies), np.searchsorted(sizes, copies, side="right") - 1
    weights = end - start
    if cost:
        # The integral of the density over each branch, relative to the youngest of its size.
        youngest = np.full(sizes[-1] + 1, np.inf)
        np.minimum.at(youngest, sizes, start)
        weights = np.exp(-cost * (start - youngest[sizes])) * -np.expm1(-cost * weights)

    # Lay the branches end to end, in order of their numbers of descendants. Each site takes a
    # uniform position among the branches whose number is its allele count.
    edges = np.r_[0, np.cumsum(weights)]
    position = rng.uniform(edges[first], edges[last + 1])
    branch = np.clip(np.searchsorted(edges, position) - 1, first, last)
    # Its time inverts the distribution function along that branch.
    length, u = (end - start)[branch], rng.random(len(branch))
    above_node = -np.log1p(u * np.expm1(-cost * length)) / cost if cost else u * length
    return nodes[branch], start[branch] + above_node


def _neighbouring_tips(tree: _Genealogy, count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Pick `count` related tips: a random genome, and those that coalesce with it soonest."""
    n = (len(tree.time) + 1) // 2
    node, is_ancestor = int(rng.integers(n)), np.zeros(len(tree.time), bool)
    while node < len(tree.parent):
        is_ancestor[node], node = True, tree.parent[node]
    # From the root down, a node off that line meets it where its parent does.
    meeting = tree.time.copy()
    for node in np.flatnonzero(~is_ancestor[:-1])[::-1]:
        meeting[node] = meeting[tree.parent[node]]
    return np.argsort(meeting[:n], kind="stable")[:count]


def _to_tskit(
    tree: _Genealogy,
    nodes: NDArray,
    times: NDArray,
    mutations_at_site: NDArray,
    is_selected: NDArray[np.bool_],
    rng: np.random.Generator,
) -> TreeSequence:
    """Make the tree sequence of a locus of length 1, with its sites at random positions.

    `nodes` and `times` have an entry for each mutation, in order of site. `mutations_at_site` and
    `is_selected` have one for each site.
    """
    import tskit

    tables = tskit.TableCollection(sequence_length=1)
    tables.time_units = "N generations"
    is_sample, edges = tree.descendants == 1, len(tree.parent)
    tables.nodes.set_columns(flags=is_sample * np.uint32(tskit.NODE_IS_SAMPLE), time=tree.time)
    children = np.arange(edges, dtype=np.int32)
    tables.edges.set_columns(np.zeros(edges), np.ones(edges), tree.parent, children)

    def one_byte_each(name: str, values: NDArray) -> dict[str, NDArray]:
        """The arguments for a ragged column of tskit that has one byte in each row."""
        return {
            name: values.astype(np.int8),
            f"{name}_offset": np.arange(len(values) + 1, dtype=np.uint64),
        }

    sites = len(is_selected)
    site = np.repeat(np.arange(sites, dtype=np.int32), mutations_at_site)
    tables.sites.set_columns(
        position=rng.random(sites),
        **one_byte_each("ancestral_state", np.full(sites, ord("0"))),
        **one_byte_each("metadata", is_selected),
    )
    tables.mutations.set_columns(
        site=site,
        node=nodes.astype(np.int32),
        time=times,
        **one_byte_each("derived_state", np.full(len(site), ord("1"))),
        **one_byte_each("metadata", is_selected[site]),
    )
    tables.sites.metadata_schema = tables.mutations.metadata_schema = _schema()
    tables.sort()
    return tables.tree_sequence()


@cache
def _schema() -> Any:
    """The metadata of a site or a mutation: whether it is `selected`, in one byte."""
    import tskit

    selected = {"type": "boolean", "binaryFormat": "?"}
    return tskit.MetadataSchema(
        {"codec": "struct", "type": "object", "properties": {"selected": selected}}
    )


def neutral_sites_only(trees: TreeSequence) -> TreeSequence:
    """One of our tree sequences, without its selected sites."""
    return trees.delete_sites(np.flatnonzero(trees.tables.sites.metadata), record_provenance=False)
