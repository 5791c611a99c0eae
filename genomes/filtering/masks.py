"""Matching the user's masks with the chromosomes of the data."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from nsigma.genomes.values.intervals import NO_POSITIONS, IntervalSet, Mask
from nsigma.genomes.values.regions import chromosome_key
from nsigma.spectra.record import ReadingLog
from nsigma.text.phrases import listing


class Target(NamedTuple):
    """A chromosome of the data.

    Attributes:
        name, annotated_as: What the data and the annotation call it.
        length: If it is known.
        file: For an alignment without a name, that of its file, by which clusters.bed knows it.
    """

    name: str
    annotated_as: str = ""
    length: int | None = None
    file: str = ""


def combined_mask(
    masks: Mapping[str, Mask], targets: list[Target], others: Collection[str]
) -> tuple[Mask, ReadingLog]:
    """The positions that any of the masks holds, by the data's own names for the chromosomes.

    Args:
        masks: The masks, keyed by their names in messages.
        targets: The chromosomes that are read.
        others: The chromosomes that the files mention, whether or not they are read.
    """
    combined, log = dict[str, IntervalSet](), ReadingLog()
    for label, mask in masks.items():
        pairs, sites = _paired(label, mask, targets, others), 0
        for name, target in pairs.items():
            intervals = _within(label, mask[name], target.length)
            combined[target.name] = combined.get(target.name, NO_POSITIONS) | intervals
            sites += intervals.size
            if not _names_target(name, target):
                known = listing([target.name or target.annotated_as or "the alignment"])
                log.note(f"{label} is on {listing([name])}, which was taken for {known}.")
        log.note(f"{label} left out {sites:,} position{'s' * (sites != 1)}.")
        if unused := [name for name in mask if name not in pairs]:
            are_known = {*map(chromosome_key, unused)} <= {*map(chromosome_key, others)}
            (log.note if are_known else log.warn)(
                f"{label} also has sites on {listing(unused)}, which the data lack."
            )
    return combined, log


def _paired(
    label: str, mask: Mask, targets: list[Target], others: Collection[str]
) -> dict[str, Target]:
    """The target of each of the mask's chromosomes: by name, or because each side has only one."""
    ours = listing(x.name or x.annotated_as or "one alignment" for x in targets)
    if "" in mask and len(targets) > 1:
        raise ValueError(
            f"{label} does not say which chromosome a position is on ({ours}). Write each as "
            "CHROM:POSITION."
        )
    pairs = {name: target for name in mask for target in targets if _names_target(name, target)}
    # Published masks often have another name for the reference, such as just `chr`.
    named = [name for name in mask if name]
    is_another = {*map(chromosome_key, named)} & {*map(chromosome_key, others)}
    if len(named) == len(targets) == 1 and not is_another:
        pairs[named[0]] = targets[0]
    if named and pairs.keys().isdisjoint(named):
        raise ValueError(
            f"{label} is on {listing(named)}, but the data are on {ours}. Make the names agree, or "
            "keep only the lines of that sequence."
        )
    return pairs


def _names_target(name: str, target: Target) -> bool:
    """Whether a mask's name is the target's, with or without the version of an accession."""
    keys = {chromosome_key(own) for own in (target.name, target.annotated_as, target.file) if own}
    unversioned = {re.sub(r"\.[0-9]+$", "", key) for key in keys}
    key = chromosome_key(name)
    return not name or key in keys | unversioned or re.sub(r"\.[0-9]+$", "", key) in keys


def _within(label: str, intervals: IntervalSet, length: int | None) -> IntervalSet:
    """Clip the intervals to the sequence's length. Raise an error if one starts beyond its end."""
    if length is None:
        return intervals
    if (last := int(intervals.starts[-1])) >= length:
        raise ValueError(
            f"{label} has position {last + 1:,}, but the sequence ends at {length:,}. Give a mask "
            "in its coordinates."
        )
    return IntervalSet(intervals.starts, intervals.ends.clip(max=length))
