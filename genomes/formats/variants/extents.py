"""Which positions a VCF has records for, and so what it means that a position has none."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from nsigma.genomes.values.intervals import NO_POSITIONS, IntervalSet
from nsigma.genomes.values.variants import Listing

# Records are contiguous if this share of them end just where another starts, and this many.
# Records without ALT are also left over when alleles are trimmed, but those lie scattered.
_CONTIGUOUS_SHARE, _FEWEST_CONTIGUOUS = 2 / 3, 3


class Extents:
    """The positions of one file's records, including those that need not be kept."""

    def __init__(self) -> None:
        self._rows: dict[str, array[int]] = defaultdict(lambda: array("i"))
        # The most samples with a call in any record, by its FILTER and whether it is invariant.
        self._most_calls = Counter[tuple[str, bool]]()

    def add(
        self, chromosome: str, start: int, end: int, is_invariant: bool, filter: str, calls: int
    ) -> None:
        """Note a record on positions start..end-1, the FILTER that it fails, and its calls."""
        self._rows[chromosome].extend((start, end, is_invariant))
        key = filter, is_invariant
        self._most_calls[key] = max(self._most_calls[key], calls)

    def _columns(self) -> dict[str, np.ndarray]:
        return {name: np.reshape(rows, (-1, 3)).T for name, rows in self._rows.items()}

    def listing(self, passing: str) -> Listing:
        """Whether the file lists `variants` only, `missing calls` too, or `all sites`.

        `passing` is the value of FILTER that counts as a pass.
        """
        columns = self._columns().values()
        is_contiguous = np.concatenate([np.isin(ends, starts) for starts, ends, _ in columns])
        is_invariant = np.concatenate([marks for _, _, marks in columns]) > 0
        if not _are_contiguous(is_contiguous[is_invariant]):
            return "variants"
        # If an invariant record has as many calls as any variant, the file lists invariant sites
        # for their own sake, and not just where calls are missing.
        best = self._most_calls[passing, True]
        is_complete = best >= max(self._most_calls[passing, False], 1)
        return "all sites" if is_complete and _are_contiguous(is_contiguous) else "missing calls"

    @staticmethod
    def joined(files: Sequence["Extents"], passing: str) -> tuple[Listing, dict[str, IntervalSet]]:
        """What all the files of a locus list and, by chromosome, the positions with a record."""
        listings = {file.listing(passing) for file in files if file._rows}
        covered: dict[str, IntervalSet] = {}
        for file in files:
            for name, (starts, ends, _) in file._columns().items():
                covered[name] = covered.get(name, NO_POSITIONS) | IntervalSet.of(starts, ends)
        return listings.pop() if len(listings) == 1 else "variants", covered


def _are_contiguous(marks: np.ndarray) -> bool:
    return bool(marks.sum() >= max(_CONTIGUOUS_SHARE * len(marks), _FEWEST_CONTIGUOUS))
