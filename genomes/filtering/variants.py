"""From a list of variants to the allele counts of a sample, base by base.

Records that overlap, such as a SNP and a deletion across it, are merged into one column for each
position.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounter, AlleleCounts
from nsigma.genomes.filtering.genotypes import Conventions, GenotypeCaller
from nsigma.genomes.values.bases import AMBIGUOUS, GAP, MISSING, Calls
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.sample import Records
from nsigma.genomes.values.variants import Variant, Variants
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

_CALLS_AT_ONCE = 500_000


class _Deletion(NamedTuple):
    """Positions start..end-1, from 0, and which genomes lack them."""

    start: int
    end: int
    carriers: NDArray[np.bool_]


def count_alleles(
    variants: Variants,
    sample: Records,
    region: GenomicRegion,
    *,
    ploidy: int | None = None,
    missing_as_ref: bool = False,
    keep_calls: bool = True,
) -> tuple[AlleleCounts, ReadingLog]:
    """Count the sample's calls at each position of the region that some record changes.

    How a file writes its calls shows only once they have all been seen. If that is not what was
    assumed, they are counted again.

    Args:
        ploidy, missing_as_ref: The options of these names.
        keep_calls: Keep each genome's calls at the variable sites, which a tree needs.
    """
    conventions = Conventions(ploidy or 1)
    while True:
        caller = GenotypeCaller(variants, sample, conventions, missing_as_ref)
        counter = AlleleCounter(sample, variants.chromosomes, conventions.ploidy, keep_calls)
        dropped = Counter[str]()
        records = sorted(variants.records, key=lambda x: (x.chromosome, x.start))
        for name, own in groupby(records, key=lambda x: x.chromosome):
            dropped += _count_chromosome(
                name, _blocks([*own], counter.rows), caller, counter, region
            )
        if (seen := caller.conventions(ploidy_is_known=ploidy is not None)) == conventions:
            break
        conventions = seen

    log = caller.log()
    failed = listing(variants.failed_filters)
    log.dropped[f"FILTER is {failed} (see {option('keep_filters')})"] = dropped["filter"]
    log.dropped["an insertion or structural variant"] = dropped["structural"]
    return counter.counts(phased=caller.phased, has_bases=variants.has_bases), log


def _blocks(records: list[Variant], genomes: int) -> Iterator[list[Variant]]:
    size = _CALLS_AT_ONCE // genomes + 1
    return (records[start : start + size] for start in range(0, len(records), size))


def _count_chromosome(
    name: str,
    blocks: Iterator[list[Variant]],
    caller: GenotypeCaller,
    counter: AlleleCounter,
    region: GenomicRegion,
) -> Counter[str]:
    """Add the columns of one chromosome. Returns how many of the sample's records were dropped."""
    # By position: the calls (the outgroup's last), the base of REF, and the stated ancestral base.
    columns: dict[tuple[int, int], tuple[Calls, int, int]] = {}
    deletions: list[_Deletion] = []
    dropped, genomes = Counter[str](), counter.rows

    def count_before(end: int) -> None:
        """No record that starts at `end` or later can change these columns."""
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
        counter.add(name, positions, calls[:, :genomes], ancestor, reference)

    for block in blocks:
        count_before(block[0].start)
        for record, alleles in zip(block, caller.alleles(block), strict=True):
            if record.filter:
                dropped["filter"] += bool(alleles.any())
                continue
            if record.structural and np.isin(alleles[:genomes], record.structural).any():
                dropped["structural"] += 1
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


def why_none_varies(counts: AlleleCounts, variants: Variants, so_far: ReadingLog) -> ReadingLog:
    """For an empty spectrum, account for the records that otherwise need no word."""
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
    """Two records' calls at one base. Each says REF, or nothing, of the other's alleles."""
    silent = (second == reference) | ((second == MISSING) & (first != reference))
    vacant = (first == reference) | (first == MISSING) | (first == second)
    return np.where(silent, first, np.where(vacant, second, np.uint8(AMBIGUOUS)))
