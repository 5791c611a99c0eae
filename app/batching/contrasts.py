"""The populations of one file, put on one tree and compared in pairs.

A contrast tests whether two populations differ in their ratio of nonsynonymous to synonymous
mutations. Outliers (`distant` in the stored keys) are genomes far from the rest of their sample.
Pairs that have some are compared both with and without them.
"""

import logging
from collections import Counter
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from nsigma.batching.samples import Sample
from nsigma.genomes.formats.tables.populations import Population
from nsigma.records.rows import WITHOUT_DISTANT
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.spectra import Mutations
from nsigma.spectra.mutations import kinds_on_branches
from nsigma.stats.contrast import Contrast, Part, contrasts_on_one_tree, why_not_comparable
from nsigma.stats.intervals import spread
from nsigma.stats.multiple_testing import Row, set_q_values
from nsigma.text.csv_output import csv_text
from nsigma.text.options import option

logger = logging.getLogger("nsigma")

CONTRASTS = "contrasts.csv"
COLUMNS = (
    *("first", "second", "odds_ratio", "odds_ratio_low", "odds_ratio_high", "p_value", "q_value"),
    *("first_mutations", "second_mutations", "format"),
    # Later columns come last, so that those of version 1 keep their places.
    *(f"odds_ratio{WITHOUT_DISTANT}{end}" for end in ("", "_low", "_high")),
    *(f"p_value{WITHOUT_DISTANT}", f"q_value{WITHOUT_DISTANT}"),
)
_MOST_POPULATIONS = 100


def contrasts(samples: Mapping[str, Sample], rows: list[Row]) -> list[Row]:
    """A row of contrasts.csv for each pair of populations, if the samples come from one file.

    Only samples with their neutral and selected sites apart ("split") are compared. `rows` are the
    batch's results. If the comparison fails, this warns and returns no rows.
    """
    split = {row["name"]: samples[row["name"]] for row in rows if row["selected"] is not None}
    if len(split) < 2 or any(sample.shared is None for sample in split.values()):
        return []
    try:
        return rows_of(_contrast_all_pairs(split))
    except ValueError as error:
        logger.warning("The populations were not compared. %s", error)
        return []


def contrasts_csv(rows: list[Row]) -> str:
    """The text of contrasts.csv."""
    return csv_text(COLUMNS, ([row[name] for name in COLUMNS] for row in rows))


def _contrast_all_pairs(populations: Mapping[str, Sample]) -> dict[tuple[str, str], Contrast]:
    """Build one tree for the genomes of all the populations, and contrast each pair on it."""
    if len(populations) > _MOST_POPULATIONS:
        raise ValueError(
            f"That is done for up to {_MOST_POPULATIONS}. Give {option('by')} wider groups."
        )
    any_sample = next(iter(populations.values()))
    if any_sample.options.get("tree") == "none":
        raise ValueError(f"That needs a tree. Leave out {option('tree', 'none')}.")

    def on_a_tree(options: dict[str, Any]) -> Mutations:
        """Read the shared file with these options, building a tree if none was given."""
        assert any_sample.shared is not None
        options = options | {"tree": options.get("tree") or "auto"}
        locus = any_sample.shared.read(**options)
        assert isinstance(locus, Mutations)
        return locus

    # Each population is read onto a tree, whose tips give its genomes' names as the file has them.
    # The sample sheet may spell those names differently.
    loci = {}
    for name, sample in populations.items():
        locus = sample.read()
        is_ready = isinstance(locus, Mutations) and _is_all_on_trees(locus)
        loci[name] = cast(Mutations, locus) if is_ready else on_a_tree(sample.options)
    genomes = sum(map(_genomes_by_record, loci.values()), Counter[str]())
    everyone = on_a_tree(_joint_options(any_sample.options, genomes))

    if cause := why_not_comparable(everyone.spectrum()):
        raise ValueError(f"Their joint sample {cause}")
    pairs = _on_the_tree_of(everyone, loci)
    without_outliers = {
        name: x.distant.mutations for name, x in loci.items() if x.distant and x.distant.mutations
    }
    if without_outliers:
        for pair, found in _on_the_tree_of(everyone, loci | without_outliers).items():
            if not without_outliers.keys().isdisjoint(pair):
                pairs[pair]["without_distant"] = found
    return pairs


def _is_all_on_trees(locus: Mutations) -> bool:
    """Whether the sample has a tree, and so has the sample without its outliers, if any.

    A sample may have needed a tree only because of its outliers, and the rest then have none.
    """
    rest = locus.distant.mutations if locus.distant else None
    return locus.tree is not None and (rest is None or rest.tree is not None)


def _on_the_tree_of(
    everyone: Mutations, populations: Mapping[str, Mutations]
) -> dict[tuple[str, str], Contrast]:
    """Contrast each pair of populations, with their genomes placed on the joint sample's tree."""
    assert everyone.tree is not None
    tree, nodes = everyone.tree, len(everyone.tree.branches.parent)
    node_of = dict(zip(tree.names, tree.nodes, strict=True))
    parts = {}
    for name, locus in populations.items():
        genomes = _genomes_by_record(locus)
        at_nodes = np.bincount([node_of[title] for title in genomes], [*genomes.values()], nodes)
        parts[name] = Part(at_nodes.astype(int), locus.design, locus.reading)
    return contrasts_on_one_tree(tree.branches, kinds_on_branches(everyone), parts)


def _genomes_by_record(locus: Mutations) -> Counter[str]:
    """How many genomes each named sequence on the locus's tree stands for."""
    assert locus.tree is not None
    genomes = Counter(dict(zip(locus.tree.names, locus.tree.genomes, strict=True)))
    if len(genomes) < len(locus.tree.names):
        raise ValueError("Some genomes share a name. Give each a record and a name of its own.")
    return genomes


def _joint_options(options: dict[str, Any], genomes: Counter[str]) -> dict[str, Any]:
    """The reading options for the joint sample: one population's, with all of these `genomes`."""
    # Each population's outliers have been dealt with already. In the joint sample, a whole
    # population could be mistaken for outliers.
    options = options | {"drop_outliers": False}
    if isinstance(options.get("counts"), Population):
        return options | {"counts": dict(genomes)}
    return options | {"samples": list(genomes)}


def rows_of(pairs: dict[tuple[str, str], Contrast]) -> list[Row]:
    """The rows of contrasts.csv for these pairs, with q-values (false discovery rates)."""
    rows: list[Row] = []
    any_distant = any("without_distant" in found for found in pairs.values())
    for (first, second), found in pairs.items():
        row: Row = dict.fromkeys(COLUMNS)
        row |= {"first": first, "second": second} | _columns_of(found, "")
        row["first_mutations"], row["second_mutations"] = found["compared"]
        row["format"] = f"nsigma-contrasts-{FORMAT_VERSIONS['contrasts']}"
        if any_distant:
            row |= _columns_of(found.get("without_distant", found), WITHOUT_DISTANT)
        rows.append(row)
    set_q_values(rows)
    set_q_values(rows, WITHOUT_DISTANT)
    return rows


def _columns_of(found: Contrast, suffix: str) -> Row:
    """One contrast's odds ratio, interval and p-value, under column names with this suffix."""
    ratio = spread(f"odds_ratio{suffix}", found["odds_ratio"]) if found["odds_ratio"] else {}
    return ratio | {f"p_value{suffix}": found["p_value"]}
