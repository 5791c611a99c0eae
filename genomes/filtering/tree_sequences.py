"""Warnings for a tskit tree sequence whose sample breaks the model's assumptions."""

from typing import Any

import numpy as np

from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option


def check_structure(trees: Any, records: list[int], *, recombining: bool) -> ReadingLog:
    """Warn of recombination, of several roots, and of samples from several places or times."""
    log, nodes = ReadingLog(), trees.samples()[records]
    if trees.num_sites == 0:
        log.warn("It has no mutations. Add them, as with msprime.sim_mutations.")
    if trees.num_trees > 1 and (genealogies := _genealogies(trees)) > 1:
        (log.note if recombining else log.warn)(
            f"It holds {genealogies:,} trees, so the locus recombines: that takes "
            f"{option('model', 'recombination')}."
        )
    if (roots := _most_roots(trees, nodes)) > 1:
        log.warn(
            f"The sample has not coalesced: it descends from {roots:,} roots, so the mutations of "
            "its oldest branches are absent. Run the simulation longer, or recapitate it."
        )
    for values, what in ((trees.nodes_population, "populations"), (trees.nodes_time, "times")):
        if (kinds := len(np.unique(values[nodes]))) > 1:
            log.warn(
                f"The samples come from {kinds} {what}, but the model's from one. List the node "
                f"IDs to keep in {option('samples')}."
            )
    return log


def _most_roots(trees: Any, nodes: np.ndarray) -> int:
    """The largest number of roots above the sample's `nodes` in any tree: 1 if they coalesce."""
    return max(
        sum(tree.num_tracked_samples(root) > 0 for root in tree.roots) if tree.num_edges else 0
        for tree in trees.trees(tracked_samples=nodes)
    ) or (0 if trees.num_edges else len(nodes))


def _genealogies(trees: Any) -> int:
    return sum(tree.num_edges > 0 for tree in trees.trees())  # Trimmed flanks have no edges.
