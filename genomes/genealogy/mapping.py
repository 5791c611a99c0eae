"""Mapping mutations onto a tree, so that each one's allele count is the size of its clade."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering import allele_counts
from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.formats.newick import Newick
from nsigma.genomes.genealogy import dating, parsimony
from nsigma.genomes.genealogy.canonical import Hashes, canonical, mixed
from nsigma.genomes.genealogy.changes import Changes, TooLargeForATreeError
from nsigma.genomes.genealogy.users_tree import pruned_to
from nsigma.genomes.values.bases import GAP, MISSING, Calls
from nsigma.spectra.dates import Dates
from nsigma.spectra.record import ReadingLog
from nsigma.spectra.tree import Tree
from nsigma.text.options import option
from nsigma.text.phrases import listing

_MOST_NAMED = 10
_EMPTY_BRANCH = 0.1  # The length, in mutations, given to a branch that shows none.


def changes_on_tree(
    counts: AlleleCounts,
    kept: NDArray[np.bool_],
    given: Newick | None = None,
    *,
    folded: bool,
    projected: bool = False,
    dates: Dates | None = None,
) -> tuple[Changes, ReadingLog]:
    """The mutations at the `kept` columns, by parsimony. All of them shape the tree, coding or not.

    Args:
        given: The user's tree. Without one, a tree is built.
        folded: If not, the ancestral bases root the tree.
        projected: Whether only the genomes with a call at a site count there.
        dates: Those of the sample's records. They root a tree that nothing else does.
    """
    columns, sample, log = counts.columns, counts.sample, ReadingLog()
    sites, calls = np.flatnonzero(kept), _calls_at(kept, counts)
    ancestor = np.full(len(sites), MISSING, np.uint8) if folded else columns.ancestor[sites]
    _check(counts, calls, ancestor, folded)

    # From here on a row is a tip of the tree, and a base is its place in the site's order.
    weights, names, row_of_record = counts.weights, sample.titles, np.arange(len(counts.weights))
    if given is None:
        calls, weights, names, row_of_record = _haplotypes(calls, weights, names)
    order = canonical(calls, weights, names)
    order.renumber(calls)
    ancestor = order.renumbered(ancestor)
    if given is None:
        tree, rooted = _built(calls, order.rows, np.argsort(order.site_hashes)), False
        origin = f"a tree built from {len(weights):,} distinct haplotypes"
    else:
        (tree, rooted), origin = pruned_to(given, sample, log), f"the tree in {given.file}"

    if dates is not None and folded and not rooted:
        tree, ancestor, dates = _rooted_by_dates(
            tree, calls, row_of_record, order.site_hashes, dates
        )
        log.note("The dates root the tree. The spectrum stays folded, as that root is not sure.")
    elif not rooted:
        # A folded spectrum needs a root only to break ties, and the consensus serves for that.
        consensus = order.renumbered(columns.commonest[sites, 0])
        tree = parsimony.rooted_by(tree, calls, consensus if folded else ancestor)

    history = parsimony.place(tree, calls, ancestor)
    node, copies, called = _carriers(tree, history, calls, weights, order.site_hashes, projected)
    log.note(
        f"Counted mutations, not sites: parsimony puts {len(copies):,} at {len(sites):,} sites on "
        f"{origin}, before any are dropped. Where two histories are equally short, a change and "
        "its reversal are preferred to two parallel changes."
    )
    if calls.max(initial=0) >= GAP and not projected:
        log.note("A genome without a call counts with its relatives on the tree.")

    tree = replace(
        tree.with_mutations(node),
        node_of=tree.node_of[row_of_record],
        names=tuple(sample.titles),
        genomes=tuple(sample.weights.tolist()),
        groups=tuple(sample.populations.get(record, "") for record in sample.rows),
        rooted=not folded,
    )
    if dates is not None and not dates.gave_root:
        dates = dating.with_clock_outliers(tree, dates, is_rooted=True)
    if dates is not None and dates.clock_outliers:
        outliers = listing((tree.names[k] for k in dates.clock_outliers), _MOST_NAMED)
        log.warn(
            f"Some genomes lie far off the line of distance against date ({outliers}), and were "
            "left out of the clock. Check their dates. If their sequences are at fault, leave "
            f"them out with {option('exclude')}."
        )
    alleles = order.bases[history.site[:, None], np.column_stack([history.before, history.after])]
    hiding = parsimony.chance_to_hide(tree, history.node)
    return Changes(
        sites[history.site], alleles.astype(int), copies, called, node, tree, hiding, dates
    ), log


def _calls_at(kept: NDArray[np.bool_], counts: AlleleCounts) -> Calls:
    """The calls at those columns, shape (columns, rows). Every kind of absence becomes GAP."""
    if counts.variable is None:
        raise TooLargeForATreeError(
            f"A tree takes up to {allele_counts.MOST_CALLS_ON_A_TREE:,} calls at variable sites. "
            f"Keep fewer with {option('samples')} or {option('region')}."
        )
    wanted = kept[counts.columns.varies]
    calls = np.empty((np.count_nonzero(wanted), len(counts.weights)), np.uint8)
    read = written = 0
    for block in counts.variable:
        part = block[wanted[read : read + len(block)]]
        calls[written : written + len(part)] = np.minimum(part, GAP)
        read, written = read + len(block), written + len(part)
    return calls


def _check(counts: AlleleCounts, calls: Calls, ancestor: Calls, folded: bool) -> None:
    """Raise an error for diploids, records with too few calls, or too few ancestral bases."""
    if counts.ploidy > 1:
        raise ValueError(
            f"{option('tree')} is for haploids. If these are, give {option('ploidy', 1)}."
        )
    blank = np.flatnonzero(np.count_nonzero(calls < GAP, axis=0) < len(calls) / 10)
    if len(blank):
        titles = counts.sample.titles
        raise ValueError(
            "Too few sites are called to find a place on the tree for "
            f"{listing(titles[k] for k in blank)}. Leave those out with {option('exclude')}."
        )
    if not folded and (known := np.count_nonzero(ancestor < GAP)) < len(calls) / 2:
        raise ValueError(
            f"Only {known:,} of {len(calls):,} sites have an ancestral base, too few to root the "
            "tree. Check that the outgroup is aligned with the sample, or use "
            f"{option('fold', True)}."
        )


def _haplotypes(
    calls: Calls, weights: NDArray, names: list[str]
) -> tuple[Calls, NDArray, list[str], NDArray]:
    """Collapse identical records into haplotypes.

    Returns their calls, their numbers of genomes, a name for each, and each record's haplotype.
    """
    numbers: dict[bytes, int] = {}
    records = np.ascontiguousarray(calls.T)
    haplotype = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in records])
    del records, numbers
    by_name = np.argsort(names, kind="stable")
    first = by_name[np.unique(haplotype[by_name], return_index=True)[1]]
    totals = np.bincount(haplotype, weights).astype(int)
    return calls.take(first, axis=1), totals, [names[record] for record in first], haplotype


def _built(calls: Calls, rows: NDArray, sites: NDArray) -> Tree:
    """The tree that the builder finds when it is given the rows and the sites in these orders."""
    from nsigma.genomes.genealogy import building  # It loads numba.

    tree = building.build_tree(calls[sites].T[rows])
    return Tree(tree.parent, tree.node_of[np.argsort(rows)])


def _rooted_by_dates(
    tree: Tree, calls: Calls, row_of_record: NDArray, site_hashes: Hashes, dates: Dates
) -> tuple[Tree, Calls, Dates]:
    """The tree with the root that best fits a clock, that root's bases, and the filtered dates."""
    ancestor = np.full(len(calls), MISSING, np.uint8)
    history = parsimony.place(tree, calls, ancestor)
    of_records = Tree(tree.parent, tree.node_of[row_of_record]).with_mutations(history.node)
    dates = dating.with_clock_outliers(of_records, dates, is_rooted=False)
    root = dating.best_root(of_records, dates, dates.usable)

    # The new root has the old one's bases, but for the mutations on the way. Nothing says which of
    # those on its own branch came first, so the sites' hashes choose.
    sites, first = np.unique(history.site, return_index=True)
    ancestor[sites] = history.before[first]
    above = np.flatnonzero(np.isin(history.node, tree.path_to(root.node)[:-1]))
    beside = np.flatnonzero(history.node == root.node)
    beside = beside[np.argsort(site_hashes[history.site[beside]])][: round(root.mutations)]
    for change in [*above.tolist(), *beside.tolist()]:
        ancestor[history.site[change]] = history.after[change]
    return tree.rooted_above(root.node), ancestor, replace(dates, gave_root=True)


def _carriers(
    tree: Tree,
    history: parsimony.Reconstruction,
    calls: Calls,
    weights: NDArray,
    site_hashes: Hashes,
    project: bool,
) -> tuple[NDArray, NDArray, NDArray]:
    """For each mutation: the node below it, its allele count, and the number of genomes called.

    With `project`, only genomes with a call at the site count. Otherwise all do.
    """
    ends, nodes = tree.clade_ends, history.node.copy()
    clade = tree.below(weights).astype(int)
    copies, called = clade[history.node], np.full(len(history.node), clade[0])
    # Where a whole clade lacks a call, the mutation may lie above or below where it joins.
    doubtful: dict[int, NDArray] = {}
    for k in np.flatnonzero(calls.max(axis=1)[history.site] >= GAP).tolist():
        node, site = history.node[k], history.site[k]
        if k == 0 or site != history.site[k - 1]:
            called_below = tree.below(weights * (calls[site] < GAP))
        if project:
            copies[k], called[k] = called_below[node], called_below[0]
        path = node + np.flatnonzero(called_below[node : ends[node]] == called_below[node])
        if len(path) > 1:
            doubtful[k] = path

    # One branch of the path is drawn, in proportion to its length. The site's hash stands in for a
    # random number, so that the draw does not depend on where the site lies.
    lengths = np.bincount(np.delete(history.node, list(doubtful)), minlength=len(ends))
    draws = mixed(site_hashes[history.site] ^ history.node.astype(np.uint64)) / 2.0**64
    for k, path in doubtful.items():
        running = np.cumsum(lengths[path] + _EMPTY_BRANCH)
        nodes[k] = path[np.searchsorted(running, draws[k] * running[-1])]
    return nodes, copies if project else clade[nodes], called
