"""Signs that an alignment lists each haplotype once, however many individuals carry it."""

import re

import numpy as np

from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option

_HAPLOTYPE = re.compile(r"haplotype|(\b|_)(hap|haplo|ht|h|uniq)[ _.-]?[0-9]+(\b|_)", re.IGNORECASE)
_FEWEST_NEIGHBOURS = 11
_MOST_COMPARED = 60


def check_for_haplotypes(counts: AlleleCounts) -> ReadingLog:
    """Warn if the records look like distinct haplotypes, although no counts were given."""
    log = ReadingLog()
    calls, rows = np.ascontiguousarray(counts.spaced.T), len(counts.weights)
    if counts.sample.counted or rows < 3 or not calls.size:
        return log
    repeats = rows - len({row.tobytes() for row in calls})
    named = 2 * sum(bool(_HAPLOTYPE.search(title)) for title in counts.sample.titles) > rows
    if named and repeats <= rows / 10:
        sign = "are named as haplotypes"
    elif not repeats and _lacks_duplicates(calls):
        sign = "all differ, even those without a mutation of their own"
    else:
        return log
    log.warn(
        f"The {rows:,} records {sign}. If each stands for several individuals, n is too small and "
        f"the singletons too many: give their numbers with {option('counts')}."
    )
    return log


def _lacks_duplicates(calls: Calls) -> bool:
    """Whether identical records seem to have been collapsed into one.

    Among individuals, a record without a private mutation usually has an identical twin. So many
    such records whose nearest neighbour is one mutation away suggest a list of haplotypes.
    """
    has_private_mutation = np.zeros(len(calls), bool)
    for base in range(4):
        carriers = calls == base
        has_private_mutation |= carriers[:, carriers.sum(axis=0) == 1].any(axis=1)
    shared_only, unknown = np.flatnonzero(~has_private_mutation)[:_MOST_COMPARED], calls >= GAP
    distances = (((calls != calls[k]) & ~unknown & ~unknown[k]).sum(axis=1) for k in shared_only)
    nearest = [np.partition(row, 1)[1] for row in distances]
    # Recurrent mutation also leaves records without one of their own, but far from any other.
    return nearest.count(1) >= _FEWEST_NEIGHBOURS + 2 * nearest.count(0)
