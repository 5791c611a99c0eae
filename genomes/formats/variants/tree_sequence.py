"""tskit's tree sequences. Every sample node is a genome, named by its ID."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from nsigma.genomes.filtering.allele_counts import Tally
from nsigma.genomes.filtering.references import count_variants
from nsigma.genomes.filtering.requested import requested_sample
from nsigma.genomes.values.bases import MISSING
from nsigma.genomes.values.names import Names, Region
from nsigma.spectra.mutation_types import BASES
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.request import Request
from nsigma.text import files
from nsigma.text.phrases import quoted


def read(path: Path, request: Request) -> Mutations:
    opened = request.opened
    trees = _load(path) if opened is None else opened.once(path, lambda: _load(path))
    return from_tree_sequence(trees, request)


def _load(path: Path) -> Any:
    import tskit

    files.check_size(path.stat().st_size, files.MAX_SEQUENCE_BYTES)
    try:
        return tskit.load(path)
    except Exception as error:  # tskit's errors share no base class.
        raise ValueError(
            f"tskit cannot load it ({quoted(str(error))}). Give a complete, uncompressed file."
        ) from None


def from_tree_sequence(trees: Any, request: Request) -> Mutations:
    options, region = request.options, Region.parse(request.options.region_to_read)
    if region.chromosome:
        raise ValueError("A tree sequence has no chromosomes. Give --region as START-END.")
    nodes = trees.samples()
    names = Names([str(node) for node in nodes])
    outgroup = names.record_or_file(options.outgroup, "--outgroup")
    sample = requested_sample(names, request, outgroup)
    _warn_of_structure(trees, nodes[sample.rows], request)
    ancestor_file = options.outgroup is not None and outgroup is None
    needs_bases = ancestor_file or options.annotation is not None

    tally = Tally(sample, request)
    tally.chromosomes[""] = 0
    sites = (
        (int(variant.site.position), _codes(variant.alleles, needs_bases, tally), variant.genotypes)
        for variant in trees.variants()
        if region.start <= int(variant.site.position) + 1 <= region.end
    )
    while block := list(islice(sites, max(1, 1_000_000 // len(nodes)))):
        calls = np.array([codes[genotypes] for _, codes, genotypes in block])
        ancestor = [codes[0] for _, codes, _ in block] if outgroup is None else calls[:, outgroup]
        tally.add("", [position for position, _, _ in block], calls[:, sample.rows], ancestor)
    outside = trees.num_sites - len(tally.columns().position)
    return count_variants(tally, request, "its ancestral states", {}, outside)


def _codes(alleles: tuple[str | None, ...], needs_bases: bool, tally: Tally) -> np.ndarray:
    """The code of each allele and, last, of a missing call. The first allele is ancestral."""
    states = [allele for allele in alleles if allele is not None]
    if all(len(state) == 1 and state in BASES for state in states):
        return np.array([*map(BASES.index, states), MISSING], np.uint8)
    if needs_bases:
        raise ValueError("Its alleles are not A, C, G and T. Leave out FASTA files and annotation.")
    tally.has_bases = False
    return np.array([*np.minimum(np.arange(len(states)), 3), MISSING], np.uint8)


def _warn_of_structure(trees: Any, nodes: np.ndarray, request: Request) -> None:
    if trees.num_sites == 0:
        request.warn("It has no mutations. Add them, as with msprime.sim_mutations.")
    if trees.num_trees > 1 and (genealogies := _genealogies(trees)) > 1:
        (request.note if request.options.recombining else request.warn)(
            f"It holds {genealogies:,} trees, so the locus recombines: that takes --model "
            "recombination."
        )
    if (roots := _most_roots(trees, nodes)) > 1:
        request.warn(
            f"The sample has not coalesced: it descends from {roots:,} roots, so the mutations of "
            "its oldest branches are absent. Run the simulation longer, or recapitate it."
        )
    for values, what in ((trees.nodes_population, "populations"), (trees.nodes_time, "times")):
        if (kinds := len(np.unique(values[nodes]))) > 1:
            request.warn(
                f"The samples come from {kinds} {what}, but the model's from one. "
                "List the node IDs to keep in --samples."
            )


def _most_roots(trees: Any, nodes: np.ndarray) -> int:
    return max(
        sum(tree.num_tracked_samples(root) > 0 for root in tree.roots) if tree.num_edges else 0
        for tree in trees.trees(tracked_samples=nodes)
    ) or (0 if trees.num_edges else len(nodes))


def _genealogies(trees: Any) -> int:
    return sum(tree.num_edges > 0 for tree in trees.trees())  # Trimmed flanks have no edges.
