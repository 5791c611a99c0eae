"""From a list of variants to the allele counts of a sample, base by base.

Records that overlap, such as a SNP and a deletion across it, are merged into one column for each
position.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounter, AlleleCounts
from nsigma.genomes.filtering.coverage import Coverage
from nsigma.genomes.filtering.genotypes import Conventions, GenotypeCaller
from nsigma.genomes.values.bases import AMBIGUOUS, GAP, MISSING, Calls
from nsigma.genomes.values.intervals import NO_POSITIONS, IntervalSet, Mask
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.sample import Records
from nsigma.genomes.values.variants import UNCALLED, Variant, Variants
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

_CALLS_AT_ONCE = 500_000


class _Deletion(NamedTuple):
    """Positions start..end-1, from 0, and which genomes lack them."""

    start: int
    end: int
    carriers: NDArray[np.bool_]


class _Block(NamedTuple):
    """Records that follow each other, their alleles, and whether the mask holds all of them."""

    records: list[Variant]
    alleles: NDArray[np.int16]
    is_excluded: bool


def count_alleles(
    variants: Variants,
    sample: Records,
    region: GenomicRegion,
    mask: Mask,
    *,
    ploidy: int | None = None,
    missing_as_ref: bool = False,
    keep_calls: bool = True,
) -> tuple[AlleleCounts, ReadingLog]:
    """Count the sample's calls at each position of the region that some record changes.

    How a file writes its calls shows only once they have all been seen. If that is not what was
    assumed, they are counted again.

    Args:
        mask: The positions whose columns are marked as excluded.
        ploidy, missing_as_ref: The options of these names.
        keep_calls: Keep each genome's calls at the variable sites, which a tree needs.
    """
    conventions = Conventions(ploidy or 1)
    while True:
        # Excluded records have a caller of their own, so that they are no evidence of conventions.
        caller, of_excluded = (
            GenotypeCaller(variants, sample, conventions, missing_as_ref) for _ in range(2)
        )
        counter = AlleleCounter(sample, variants.chromosomes, conventions.ploidy, keep_calls)
        coverage = {name: Coverage(counter.weights) for name in variants.chromosomes}
        dropped = Counter[str]()
        records = sorted(variants.records, key=lambda x: (x.chromosome, x.start))
        for name, its_records in groupby(records, key=lambda x: x.chromosome):
            excluded = mask.get(name, NO_POSITIONS)
            blocks = (
                _Block(part, (of_excluded if is_excluded else caller).alleles(part), is_excluded)
                for part, is_excluded in _parts([*its_records], excluded, counter.rows)
            )
            dropped += _count_chromosome(name, blocks, counter, coverage[name], region, excluded)
        if (seen := caller.conventions(ploidy_is_known=ploidy is not None)) == conventions:
            break
        conventions = seen

    log = caller.log()
    failed = listing(variants.failed_filters)
    log.dropped[f"FILTER is {failed} (see {option('keep_filters')})"] = dropped["filter"]
    log.dropped["an insertion or structural variant"] = dropped["structural"]
    counts = counter.counts(phased=caller.phased, has_bases=variants.has_bases)
    return replace(counts, coverage=coverage), log


def _parts(
    records: list[Variant], excluded: IntervalSet, genomes: int
) -> Iterator[tuple[list[Variant], bool]]:
    """Split the records into blocks that fit in memory, each wholly masked or wholly unmasked."""
    is_excluded = excluded.holds([x.start for x in records], [x.length for x in records])
    cuts = {*range(0, len(records), _CALLS_AT_ONCE // genomes + 1), len(records)}
    cuts.update((1 + np.flatnonzero(np.diff(is_excluded))).tolist())
    return ((records[a:b], bool(is_excluded[a])) for a, b in pairwise(sorted(cuts)))


def _count_chromosome(
    name: str,
    blocks: Iterator[_Block],
    counter: AlleleCounter,
    coverage: Coverage,
    region: GenomicRegion,
    excluded: IntervalSet,
) -> Counter[str]:
    """Add the columns of one chromosome. Returns how many of the sample's records were dropped."""
    # By position: the calls (the outgroup's last), the base of REF, and the stated ancestral base.
    columns: dict[tuple[int, int], tuple[Calls, int, int]] = {}
    deletions: list[_Deletion] = []
    dropped, genomes = Counter[str](), counter.rows

    def count_before(end: int) -> None:
        """Count the pending columns before `end`, which no later record can change."""
        if not (keys := sorted(key for key in columns if key[0] < end)):
            return
        calls, reference, ancestor = map(np.array, zip(*map(columns.pop, keys), strict=True))
        positions = np.array(keys)[:, 0]
        for deletion in deletions:
            under = slice(*np.searchsorted(positions, [deletion.start, deletion.end]))
            gaps = np.where(deletion.carriers, np.uint8(GAP), reference[under, None])
            calls[under] = _merged(calls[under], gaps, reference[under, None])
        deletions[:] = [deletion for deletion in deletions if deletion.end > end]
        ancestor = calls[:, genomes] if calls.shape[1] > genomes else ancestor
        is_excluded = excluded.holds(positions)
        counter.add(name, positions, calls[:, :genomes], is_excluded, ancestor, reference)

    for block in blocks:
        count_before(block.records[0].start)
        _record_coverage(block, counter, coverage)
        for record, alleles in zip(block.records, block.alleles, strict=True):
            if record.filter:
                dropped["filter"] += bool(alleles.any()) and not block.is_excluded
                continue
            if record.structural and np.isin(alleles[:genomes], record.structural).any():
                dropped["structural"] += not block.is_excluded
            deletions += (
                _Deletion(record.start + 1, end, alleles == k) for k, end in record.deletions
            )
            for offset, codes in record.substitutions:
                if not region.start <= record.start + offset + 1 <= region.end:
                    continue
                calls, base = codes.take(alleles), int(codes[0])
                stated = record.ancestral[offset] if record.ancestral else MISSING
                if earlier := columns.get(key := (record.start + offset, record.site)):
                    calls, stated = _merged(earlier[0], calls, base), min(stated, earlier[2])
                columns[key] = calls, base, stated
    count_before(GenomicRegion.end)
    return dropped


def _record_coverage(block: _Block, counter: AlleleCounter, coverage: Coverage) -> None:
    """Record where the block's genomes lack a base, at positions that get no column."""
    called = counter.genomes_among(block.alleles[:, : counter.rows] != UNCALLED).tolist()
    for record, alleles, genomes in zip(block.records, block.alleles, called, strict=True):
        start, end = record.start, record.start + record.length
        if not (record.is_invariant or block.is_excluded):
            coverage.add_variant(start, 0 if record.filter else genomes)
        if record.filter:
            coverage.add_absence(start, end, np.ones(len(alleles), bool))
            continue
        if record.is_invariant:
            coverage.add_absence(start, end, alleles != 0)
        elif [offset for offset, _ in record.substitutions] != [*range(record.length)]:
            coverage.add_absence(start, end, alleles == UNCALLED)
        for allele, last in record.deletions:
            coverage.add_absence(start + 1, last, alleles == allele)


def why_none_varies(counts: AlleleCounts, variants: Variants, so_far: ReadingLog) -> ReadingLog:
    """Explain an empty spectrum, counting also the records that are dropped silently."""
    calls, log = counts.columns.calls, ReadingLog()
    bases = counts.columns.bases
    alike = (bases == 1) & ~calls[:, [GAP, AMBIGUOUS]].any(axis=1)
    lacking = calls[:, MISSING] > 0
    log.dropped[f"outside {option('region')}"] = variants.outside
    log.dropped["no genome has a base"] = int(np.sum(bases == 0))
    log.dropped["every genome has the same base"] = int(np.sum(alike & ~lacking))
    log.dropped["some calls are missing, and the rest agree"] = int(np.sum(alike & lacking))
    reasons = "; ".join(f"{rule} ({sites:,})" for rule, sites in (so_far + log).dropped.items())
    log.warn(f"No site is left that varies: {reasons or 'no record changes a base'}.")
    return log


def _merged(first: Calls, second: Calls, reference: int | Calls) -> Calls:
    """Merge two records' calls at one position.

    A call of REF or a missing one yields to the other record's allele. Two different alleles give
    AMBIGUOUS.
    """
    silent = (second == reference) | ((second == MISSING) & (first != reference))
    vacant = (first == reference) | (first == MISSING) | (first == second)
    return np.where(silent, first, np.where(vacant, second, np.uint8(AMBIGUOUS)))
