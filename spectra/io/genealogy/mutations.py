"""`--tree`: each mutation counts in the bin of its branch, as in the model."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.branches import Branches
from nsigma.spectra.io.genealogy import parsimony
from nsigma.spectra.io.genealogy.newick import read_tree
from nsigma.spectra.io.genealogy.topology import Topology
from nsigma.spectra.io.request import Request, listing, name_of
from nsigma.spectra.io.sequences.bases import GAP, MISSING, Calls
from nsigma.spectra.io.sequences.tally import Changes, Columns, Tally

_TOLERATED_HIDDEN = 0.05
_BARE_BRANCH = 0.1  # The length, in mutations, given to a branch that shows none.


class Placed(NamedTuple):
    """A tree, the genomes at each node, and the node below each mutation."""

    tree: Topology
    genomes: NDArray[np.int64]
    node: NDArray[np.int64]
    chance_to_hide: float

    def branches(self, channels: Sequence[NDArray[np.bool_]], *, rooted: bool) -> Branches:
        """With a row for the mutations that each of `channels` marks."""
        rows = [np.bincount(self.node[marks], minlength=len(self.genomes)) for marks in channels]
        return Branches.collapsed(self.tree.parent, self.genomes, np.array(rows), rooted=rooted)


def mutations_on_tree(
    tally: Tally, columns: Columns, kept: NDArray[np.bool_], request: Request, *, folded: bool
) -> tuple[Changes, Placed]:
    """The mutations at the `kept` columns, and where they lie.

    All of those columns shape the tree, coding or not.
    """
    source, sites = request.options.tree, np.flatnonzero(kept)
    assert source is not None
    bases = columns.calls[:, :4]
    calls, weights = tally.variable()[kept[np.count_nonzero(bases, axis=1) > 1]], tally.weights
    ancestor = np.full(len(sites), MISSING, np.uint8) if folded else columns.ancestor[sites]
    _check(tally, calls, ancestor, folded)
    if source == "auto":
        from nsigma.spectra.io.genealogy.building import build_tree  # It loads numba.

        calls, weights = _haplotypes(calls, weights)
        tree, rooted = build_tree(calls.T), False
        origin = f"a tree built from {len(weights):,} distinct haplotypes"
    else:
        tree, rooted = read_tree(source, tally.sample, request)
        origin = f"the tree in {name_of(source)}"
    if not rooted:
        # A folded spectrum needs a root only to break ties, and the consensus serves for that.
        tree = parsimony.rooted_by(tree, calls, bases[sites].argmax(axis=1) if folded else ancestor)
    mutations = parsimony.place(tree, calls, ancestor)
    genomes = np.where(tree.row >= 0, weights[tree.row], 0)
    node, copies, called = _carriers(tree, mutations, calls, genomes, bool(request.options.project))
    request.notes.append(
        f"Counted mutations, not sites: parsimony puts {len(copies):,} at {len(sites):,} sites on "
        f"{origin}, before any are dropped. Where placings tie, a change and its reversal are "
        f"preferred to parallel changes, and the rest is drawn with seed {parsimony.SEED}."
    )
    if (calls >= GAP).any() and not request.options.project:
        request.notes.append("A genome without a call counts with its relatives on the tree.")
    alleles = np.column_stack([mutations.before, mutations.after])
    changes = Changes(sites[mutations.site], alleles, copies, called)
    return changes, Placed(tree, genomes, node, parsimony.chance_to_hide(tree, mutations))


def warn_of_hidden(columns: NDArray, chance: float, request: Request) -> None:
    """`columns` has one for each mutation that is counted; a dropped hot spot does no harm."""
    if (hidden := parsimony.hidden_share(columns, chance)) > _TOLERATED_HIDDEN:
        own = request.options.tree != "auto"
        check = " Check too that the tree is of these sequences." if own else ""
        request.warnings.append(
            f"The same sites mutate so often that parsimony may miss about {hidden:.0%} of the "
            "mutations, so rates will come out too low. Counting without --tree misses more. If a "
            "fast stretch is counted, such as the mitochondrial control region, keep only the rest "
            f"with --region.{check}"
        )


def _haplotypes(calls: Calls, weights: NDArray) -> tuple[Calls, NDArray]:
    """The distinct genomes and their weights, sorted so that the records' order has no say."""
    genomes: Counter[bytes] = Counter()
    for row, weight in zip(calls.T, weights.tolist(), strict=True):
        genomes[np.minimum(row, GAP).tobytes()] += weight
    rows, counts = zip(*sorted(genomes.items()), strict=True)
    distinct = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), len(calls))
    return distinct.T, np.array(counts)


def _check(tally: Tally, calls: Calls, ancestor: Calls, folded: bool) -> None:
    if tally.ploidy > 1:
        raise ValueError("--tree is for haploids. If these are, give --ploidy 1.")
    blank = np.flatnonzero(np.count_nonzero(calls < GAP, axis=0) < len(calls) / 10)
    if len(blank):
        titles = tally.sample.titles
        raise ValueError(
            f"Too few sites are called to find a place on the tree for "
            f"{listing(titles[k] for k in blank)}. Leave those out with --exclude."
        )
    if not folded and (known := np.count_nonzero(ancestor < GAP)) < len(calls) / 2:
        raise ValueError(
            f"Only {known:,} of {len(calls):,} sites have an ancestral base, too few to root the "
            "tree. Check that the outgroup is aligned with the sample, or use --fold."
        )


def _carriers(
    tree: Topology, mutations: parsimony.Mutations, calls: Calls, genomes: NDArray, project: bool
) -> tuple[NDArray, NDArray, NDArray]:
    """For each mutation: the node below it, its carriers, and the genomes in all.

    To `project`, only those with a call count.
    """
    ends, nodes = tree.ends(), mutations.node.copy()

    def below(counted: NDArray) -> NDArray:
        running = np.concatenate([[0], np.cumsum(counted)])
        return running[ends] - running[:-1]

    clade = below(genomes)
    copies, called = clade[mutations.node], np.full(len(mutations.node), clade[0])
    # Where a whole clade lacks a call, the mutation may lie above or below where it joins.
    doubtful: dict[int, NDArray] = {}
    for k in np.flatnonzero(calls.max(axis=1)[mutations.site] >= GAP).tolist():
        node, site = mutations.node[k], mutations.site[k]
        if k == 0 or site != mutations.site[k - 1]:
            seen = below(genomes * (calls[site, tree.row] < GAP))
        if project:
            copies[k], called[k] = seen[node], seen[0]
        if len(path := node + np.flatnonzero(seen[node : ends[node]] == seen[node])) > 1:
            doubtful[k] = path
    lengths = np.bincount(np.delete(mutations.node, list(doubtful)), minlength=len(ends))
    rng = np.random.default_rng(parsimony.SEED)
    for k, path in doubtful.items():
        chances = lengths[path] + _BARE_BRANCH
        nodes[k] = rng.choice(path, p=chances / chances.sum())
    return nodes, copies if project else clade[nodes], called
