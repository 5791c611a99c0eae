"""Signs that an alignment lists each haplotype once, however many individuals carry it."""

import re

import numpy as np

from nsigma.genomes.filtering.allele_counts import Tally
from nsigma.genomes.values.bases import GAP, Calls
from nsigma.spectra.request import Request

_HAPLOTYPE = re.compile(r"haplotype|(\b|_)(hap|haplo|ht|h|uniq)[ _.-]?[0-9]+(\b|_)", re.IGNORECASE)
_FEWEST_NEIGHBOURS = 11
_MOST_COMPARED = 60


def report(tally: Tally, request: Request) -> None:
    calls, rows = np.ascontiguousarray(tally.spaced.T), tally.rows
    if tally.sample.counted or rows < 3 or not calls.size:
        return
    repeats = rows - len({row.tobytes() for row in calls})
    named = 2 * sum(bool(_HAPLOTYPE.search(title)) for title in tally.sample.titles) > rows
    if named and repeats <= rows / 10:
        sign = "are named as haplotypes"
    elif not repeats and _lacks_twins(calls):
        sign = "all differ, even those without a mutation of their own"
    else:
        return
    request.warn(
        f"The {rows:,} records {sign}. If each stands for several individuals, n is too small and "
        "the singletons too many: give their numbers with --counts FILE."
    )


def _lacks_twins(calls: Calls) -> bool:
    """In a sample of individuals, a record without a mutation of its own mostly has a twin."""
    own = np.zeros(len(calls), bool)
    for base in range(4):
        carriers = calls == base
        own |= carriers[:, carriers.sum(axis=0) == 1].any(axis=1)
    bare, unknown = np.flatnonzero(~own)[:_MOST_COMPARED], calls >= GAP
    distances = (((calls != calls[k]) & ~unknown & ~unknown[k]).sum(axis=1) for k in bare)
    nearest = [np.partition(row, 1)[1] for row in distances]
    # Recurrent mutation also leaves records without one of their own, but far from any other.
    return nearest.count(1) >= _FEWEST_NEIGHBOURS + 2 * nearest.count(0)
