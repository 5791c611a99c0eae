"""`--tree`: each mutation counts in the bin of its branch, as in the model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Changes, Columns, Tally
from nsigma.genomes.formats.newick import read_tree
from nsigma.genomes.genealogy import dating, parsimony
from nsigma.genomes.genealogy.canonical import Hashes, canonical, mixed
from nsigma.genomes.genealogy.topology import Topology
from nsigma.genomes.values.bases import GAP, MISSING, Calls
from nsigma.genomes.values.sample import Records
from nsigma.spectra.branches import Branches, without_bare_branches
from nsigma.spectra.dates import DatedTree, Dates
from nsigma.spectra.request import Request
from nsigma.spectra.tree import Tree
from nsigma.text.files import FilePath, name_of
from nsigma.text.phrases import listing

BUILT = ("auto", "whole")
_TOLERATED_HIDDEN = 0.05
_MOST_NAMED = 10
_BARE_BRANCH = 0.1  # The length, in mutations, given to a branch that shows none.


class Placed(NamedTuple):
    """Where the mutations lie.

    Attributes:
        topology: The tree, with all its branches.
        tips: The node of each record in the sample.
        node: The node below each mutation.
        chance_to_hide: See `parsimony.chance_to_hide`.
        dates: Those of the records, if there are any.
    """

    topology: Topology
    tips: NDArray[np.int64]
    node: NDArray[np.int64]
    chance_to_hide: float
    dates: Dates | None = None

    def hidden_share(self, columns: NDArray) -> float:
        """About what share of some mutations parsimony misses, given the column of each."""
        return parsimony.hidden_share(columns, self.chance_to_hide)

    def tree(self, sample: Records, *, rooted: bool) -> tuple[Tree, NDArray[np.int64]]:
        """The tree without its bare branches, and the node on it below each mutation."""
        parent = self.topology.parent
        lengths = np.bincount(self.node, minlength=len(parent))
        genomes = np.bincount(self.tips, sample.weights, len(parent))
        _, new_number = without_bare_branches(parent, lengths)
        tree = Tree(
            Branches.collapsed(parent, genomes, lengths[None], rooted=rooted),
            tuple(sample.titles),
            tuple(new_number[self.tips].tolist()),
            tuple(sample.weights.tolist()),
            tuple(sample.populations.get(record, "") for record in sample.rows),
        )
        return tree, new_number[self.node]


def mutations_on_tree(
    source: FilePath,
    tally: Tally,
    columns: Columns,
    kept: NDArray[np.bool_],
    request: Request,
    *,
    folded: bool,
    dates: Dates | None = None,
) -> tuple[Changes, Placed]:
    """The mutations at the `kept` columns, and where they lie on the tree that `source` names.

    All of those columns shape the tree, coding or not.
    """
    sites = np.flatnonzero(kept)
    calls = tally.variable(kept[columns.varies])
    np.minimum(calls, GAP, out=calls)
    ancestor = np.full(len(sites), MISSING, np.uint8) if folded else columns.ancestor[sites]
    _check(tally, calls, ancestor, folded)

    # From here on a row is a tip of the tree, and a base is its place in the site's order.
    weights, names, row_of_record = tally.weights, tally.sample.titles, np.arange(tally.rows)
    if source in BUILT:
        calls, weights, names, row_of_record = _haplotypes(calls, weights, names)
    order = canonical(calls, weights, names)
    order.renumber(calls)
    ancestor = order.renumbered(ancestor)

    if source in BUILT:
        tree, rooted = _built(calls, order.rows, np.argsort(order.site_hashes)), False
        origin = f"a tree built from {len(weights):,} distinct haplotypes"
    else:
        tree, rooted = read_tree(source, tally.sample, request)
        origin = f"the tree in {name_of(source)}"
    by_dates = dates is not None and folded and not rooted
    if dates is not None and by_dates:
        tree, ancestor, dates = _rooted_by_dates(
            tree, calls, row_of_record, order.site_hashes, dates
        )
        request.note(
            "The dates root the tree. The spectrum stays folded, as that root is not sure."
        )
    elif not rooted:
        # A folded spectrum needs a root only to break ties, and the consensus serves for that.
        consensus = order.renumbered(columns.commonest[sites, 0])
        tree = parsimony.rooted_by(tree, calls, consensus if folded else ancestor)

    history = parsimony.place(tree, calls, ancestor)
    genomes = np.where(tree.row >= 0, weights[tree.row], 0)
    project = bool(request.options.project)
    node, copies, called = _carriers(tree, history, calls, genomes, order.site_hashes, project)
    request.note(
        f"Counted mutations, not sites: parsimony puts {len(copies):,} at {len(sites):,} sites on "
        f"{origin}, before any are dropped. Where two histories are equally short, a change and "
        "its reversal are preferred to two parallel changes."
    )
    if calls.max(initial=0) >= GAP and not project:
        request.note("A genome without a call counts with its relatives on the tree.")

    alleles = order.bases[history.site[:, None], np.column_stack([history.before, history.after])]
    tips = _nodes_of_rows(tree)[row_of_record]
    if dates is not None and not by_dates:
        dated = DatedTree(tree.parent, np.bincount(node, minlength=len(tree.parent)), tips, dates)
        dates = dating.with_strays_marked(dated, is_rooted=True).dates
    if dates is not None and dates.off_the_line:
        strays = listing((tally.sample.titles[k] for k in dates.off_the_line), _MOST_NAMED)
        request.warn(
            f"Some genomes lie far off the line of distance against date ({strays}), and were left "
            "out of the clock. Check their dates. If their sequences are at fault, --exclude them."
        )
    placed = Placed(tree, tips, node, parsimony.chance_to_hide(tree, history), dates)
    return Changes(sites[history.site], alleles.astype(int), copies, called), placed


def _nodes_of_rows(tree: Topology) -> NDArray[np.int64]:
    return np.flatnonzero(tree.row >= 0)[np.argsort(tree.row[tree.row >= 0])]


def _rooted_by_dates(
    tree: Topology, calls: Calls, row_of_record: NDArray, site_hashes: Hashes, dates: Dates
) -> tuple[Topology, Calls, Dates]:
    """The tree with the root that best fits a clock, that root's bases, and the dates as judged."""
    ancestor = np.full(len(calls), MISSING, np.uint8)
    history = parsimony.place(tree, calls, ancestor)
    lengths = np.bincount(history.node, minlength=len(tree.parent))
    dated = DatedTree(tree.parent, lengths, _nodes_of_rows(tree)[row_of_record], dates)
    dated = dating.with_strays_marked(dated, is_rooted=False)
    root = dating.best_root(dated, dated.dates.usable)

    # The new root has the old one's bases, but for the mutations on the way. Nothing says which of
    # those on its own branch came first, so the sites' hashes choose.
    sites, first = np.unique(history.site, return_index=True)
    ancestor[sites] = history.before[first]
    above = np.flatnonzero(np.isin(history.node, dating.path_to(dated, root.node)[:-1]))
    beside = np.flatnonzero(history.node == root.node)
    beside = beside[np.argsort(site_hashes[history.site[beside]])][: round(root.mutations)]
    for change in [*above.tolist(), *beside.tolist()]:
        ancestor[history.site[change]] = history.after[change]
    return tree.rooted_above(root.node), ancestor, replace(dated.dates, gave_root=True)


def warn_of_hidden(hidden: float, request: Request) -> None:
    """Warn if parsimony may miss more than a small share of the mutations."""
    if hidden <= _TOLERATED_HIDDEN:
        return
    warning = (
        f"The same sites mutate so often that parsimony may miss about {hidden:.0%} of the "
        "mutations, so rates will come out too low. Counting without --tree misses more. If a "
        "fast stretch is counted, such as the mitochondrial control region, keep only the rest "
        "with --region."
    )
    if request.options.asked_tree not in (None, *BUILT):
        warning += " Check too that the tree is of these sequences."
    request.warn(warning)


def _haplotypes(
    calls: Calls, weights: NDArray, names: list[str]
) -> tuple[Calls, NDArray, list[str], NDArray]:
    """The distinct genomes, their weights, the first of their names, and the one of each record."""
    numbers: dict[bytes, int] = {}
    records = np.ascontiguousarray(calls.T)
    haplotype = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in records])
    del records, numbers
    by_name = np.argsort(names, kind="stable")
    first = by_name[np.unique(haplotype[by_name], return_index=True)[1]]
    totals = np.bincount(haplotype, weights).astype(int)
    return calls.take(first, axis=1), totals, [names[record] for record in first], haplotype


def _built(calls: Calls, rows: NDArray, sites: NDArray) -> Topology:
    """The tree that the builder finds when it is given the rows and the sites in these orders."""
    from nsigma.genomes.genealogy import building  # It loads numba.

    tree = building.build_tree(calls[sites].T[rows])
    return Topology(tree.parent, np.where(tree.row >= 0, rows[tree.row], -1))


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
    tree: Topology,
    history: parsimony.History,
    calls: Calls,
    genomes: NDArray,
    site_hashes: Hashes,
    project: bool,
) -> tuple[NDArray, NDArray, NDArray]:
    """For each mutation: the node below it, its carriers, and the genomes in all.

    To `project`, only those with a call count.
    """
    ends, nodes = tree.ends(), history.node.copy()

    def below(counted: NDArray) -> NDArray:
        running = np.concatenate([[0], np.cumsum(counted)])
        return running[ends] - running[:-1]

    clade = below(genomes)
    copies, called = clade[history.node], np.full(len(history.node), clade[0])
    # Where a whole clade lacks a call, the mutation may lie above or below where it joins.
    doubtful: dict[int, NDArray] = {}
    for k in np.flatnonzero(calls.max(axis=1)[history.site] >= GAP).tolist():
        node, site = history.node[k], history.site[k]
        if k == 0 or site != history.site[k - 1]:
            seen = below(genomes * (calls[site, tree.row] < GAP))
        if project:
            copies[k], called[k] = seen[node], seen[0]
        path = node + np.flatnonzero(seen[node : ends[node]] == seen[node])
        if len(path) > 1:
            doubtful[k] = path

    # One branch of the path is drawn, in proportion to its length. The site's hash stands in for a
    # random number, so that the draw does not depend on where the site lies.
    lengths = np.bincount(np.delete(history.node, list(doubtful)), minlength=len(ends))
    draws = mixed(site_hashes[history.site] ^ history.node.astype(np.uint64)) / 2.0**64
    for k, path in doubtful.items():
        running = np.cumsum(lengths[path] + _BARE_BRANCH)
        nodes[k] = path[np.searchsorted(running, draws[k] * running[-1])]
    return nodes, copies if project else clade[nodes], called
