"""A tree that the user gave, with its tips matched to the records of the sample."""

from nsigma.genomes.formats.newick import Newick
from nsigma.genomes.values.sample import Records
from nsigma.spectra.record import ReadingLog
from nsigma.spectra.tree import Tree
from nsigma.text.files import about
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted


def pruned_to(newick: Newick, sample: Records, log: ReadingLog) -> tuple[Tree, bool]:
    """The tree of the sample, and whether the outgroup was on it to give it a root."""
    with about(newick.file, option("tree")):
        nodes = _tips_by_record(newick.tips, sample, log)
        if absent := [sample.names.titles[k] for k in sample.rows if k not in nodes]:
            raise ValueError(
                f"It has no tip for {len(absent):,} of the sample ({listing(absent, 4)}); its "
                f"tips are {listing(newick.tips.values(), 4)}. Make the names agree, leave those "
                f"records out with {option('exclude')}, or use {option('tree', 'auto')}."
            )
    rooted = sample.outgroup in nodes
    if spare := len(newick.tips) - len(sample.rows) - rooted:
        log.note(f"Cut {spare:,} tip(s) that are not in the sample off the tree.")
    rows = {nodes[record]: row for row, record in enumerate(sample.rows)}
    root = 0 if sample.outgroup is None else nodes.get(sample.outgroup, 0)
    return Tree.from_edges(root, newick.edges, rows), rooted


def _tips_by_record(tips: dict[int, str], sample: Records, log: ReadingLog) -> dict[int, int]:
    """The node of each record: by its name or, failing that, by the first words of its title."""
    nodes: dict[int, int] = {}

    def take(record: int | None, node: int) -> None:
        if record is not None and nodes.setdefault(record, node) != node:
            raise ValueError(f"Two of its tips are {quoted(tips[node])}. Keep one.")

    for node, name in tips.items():
        take(sample.names.find(name), node)
    if {*sample.rows, sample.outgroup} - {None, *nodes}:
        named = set(nodes)
        for node in sorted(tips.keys() - nodes.values()):
            if (record := sample.names.find_shortened(tips[node])) not in named:
                take(record, node)
        if shortened := len(nodes) - len(named):
            log.note(f"Matched {shortened:,} tip(s) with the first words of a title.")
    return nodes
