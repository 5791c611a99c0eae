"""From the rows of an alignment to the allele counts of a sample."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounter, AlleleCounts
from nsigma.genomes.filtering.haplotypes import check_for_haplotypes
from nsigma.genomes.filtering.misaligned import find_misaligned
from nsigma.genomes.values.alignment import HELD_CALLS, Alignment, Coordinates
from nsigma.genomes.values.bases import GAP, MISSING, Calls
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.genomes.values.intervals import Mask
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.sample import Records
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

_CALLS_AT_ONCE = 2_000_000


class _Overview(NamedTuple):
    """What one quick pass shows of each column.

    Attributes:
        base: One of its bases.
        differs: Whether it has another base too, a gap or an ambiguous call.
        is_gap: Whether most of its calls are gaps.
        called: Unless it `differs`, the number of genomes that have the base.
    """

    base: Calls
    differs: NDArray[np.bool_]
    is_gap: NDArray[np.bool_]
    called: NDArray[np.int32]


def count_alleles(
    alignment: Alignment,
    coordinates: Coordinates,
    sample: Records,
    region: GenomicRegion,
    mask: Mask,
    *,
    ancestor: Calls | None = None,
    keep_calls: bool = True,
) -> tuple[AlleleCounts, ReadingLog]:
    """Count the sample's calls in the columns of the region in which they differ.

    Args:
        mask: The positions whose columns are marked as excluded.
        ancestor: The outgroup's call in each column.
        keep_calls: Keep each genome's calls at the variable sites, which a tree needs.
    """
    present, names = coordinates.present, list(coordinates.contigs)
    contig, position = coordinates.of_columns
    inside = np.array([region.chromosome in (None, name) for name in names])[contig]
    inside &= region.holds(position)
    excluded = np.zeros(alignment.length, bool)
    for index, name in enumerate(names):
        if name in mask:  # Bases inserted before the first go with it.
            excluded[contig == index] = mask[name].holds(position[contig == index].clip(1) - 1)
    base, differs, is_gap, called = _overview(alignment, sample)

    counter = AlleleCounter(sample, names, 1, keep_calls)
    wanted = np.flatnonzero(differs & inside)
    _count(counter, alignment, sample, wanted, names, contig, ancestor, excluded)
    counts = counter.counts()
    at = counts.columns.position
    base[at], called[at] = counts.columns.commonest[:, 0], counts.columns.called
    columns = replace(counts.columns, position=position[at] - 1, inserted=~present[at])

    # From here on, positions are those of the annotated sequence.
    base, is_gap, called = base[present], is_gap[present], called[present]
    ancestor = None if ancestor is None else ancestor[present]
    parts = np.split(present, np.cumsum(list(alignment.parts.values()))[:-1])
    sizes = {file: int(part.sum()) for file, part in zip(alignment.parts, parts, strict=True)}
    sequences = {}
    for index, (name, span) in enumerate(coordinates.contigs.items()):
        if region.chromosome in (None, name):
            outgroup = None if ancestor is None else ancestor[span]
            known = outgroup, outgroup, called[span], False, is_gap[span], sizes
            sequences[index] = Chromosome(name, base[span], coordinates.annotated_as[name], *known)

    misaligned, log = list[int](), ReadingLog()
    if alignment.unaligned is None:
        misaligned, log = find_misaligned(alignment, counts, inside & ~excluded)
    counts = replace(counts, columns=columns, misaligned=misaligned, sequences=sequences)
    return counts, log + check_for_haplotypes(counts)


def check_joined(alignment: Alignment, sample: Records, *, projected: bool) -> ReadingLog:
    """Refuse a sample that one of the joined files lacks records of, unless it is `projected`."""
    for file, absent in alignment.absent.items():
        if titles := [alignment.titles[k] for k in sample.rows if k in absent]:
            finding = f"{file} has no record for {len(titles):,} of the names ({listing(titles)})."
            if not projected:
                raise ValueError(
                    f"{finding} Make the names agree, leave those out with {option('exclude')} or "
                    f"{option('samples')}, or keep them as missing calls with {option('project')}."
                )
            return ReadingLog(warnings=[f"{finding} Their calls there are missing."])
    return ReadingLog()


def _overview(alignment: Alignment, sample: Records) -> _Overview:
    """Summarise each column in one pass over the records, to find those worth counting in full."""
    # Bases have the lowest codes. So a column has one base alone if, apart from its missing calls,
    # its lowest and its highest code are the same.
    lowest = np.full(alignment.length, MISSING, np.uint8)
    highest = np.zeros(alignment.length, np.uint8)
    gaps = np.zeros(alignment.length, np.int32)
    called = np.full(alignment.length, sample.weights.sum(), np.int32)
    for calls, genomes in zip(alignment.rows(sample.rows), sample.weights.tolist(), strict=True):
        np.minimum(lowest, calls, out=lowest)
        if calls.max(initial=0) >= GAP:
            is_missing = calls == MISSING
            called[is_missing] -= genomes
            gaps += calls == GAP
            calls = calls * ~is_missing
        np.maximum(highest, calls, out=highest)
    called[lowest >= GAP] = 0
    return _Overview(
        lowest, (lowest < GAP) & (highest > lowest), 2 * gaps > len(sample.rows), called
    )


def _count(
    counter: AlleleCounter,
    alignment: Alignment,
    sample: Records,
    columns: NDArray,
    names: list[str],
    contig: NDArray,
    ancestor: Calls | None,
    excluded: NDArray[np.bool_],
) -> None:
    """Add these `columns` to the counter, in blocks that each lie on one contig."""
    for part in np.array_split(columns, 1 + len(columns) * counter.rows // HELD_CALLS):
        matrix = np.empty((counter.rows, len(part)), np.uint8)
        for k, calls in enumerate(alignment.rows(sample.rows)):
            matrix[k] = calls[part]
        step = max(1, _CALLS_AT_ONCE // counter.rows)
        cuts = {*range(0, len(part), step), *(1 + np.flatnonzero(np.diff(contig[part]))), len(part)}
        for start, end in pairwise(sorted(cuts)):
            block, where = matrix[:, start:end].T, part[start:end]
            bases = MISSING if ancestor is None else ancestor[where]
            counter.add(names[contig[where[0]]], where, block, excluded[where], bases)
