"""An order for genomes, sites and bases that depends only on who shares a base with whom.

Many trees explain a sample equally well, and which one is found depends on the order of the input.
In this order the result is the same on either strand, from any origin of a circle, and for any
order of the records.

The order comes from hashes, refined as in the graph isomorphism test of Weisfeiler and Leman: a
genome's hash is made from those of its alleles, and an allele's from those of its carriers.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import GAP, Calls

_ROUNDS = 2
_CALLS_AT_ONCE = 2_000_000
_CODES = GAP + 1  # Four bases, and one code for every kind of missing call.

Hashes = NDArray[np.uint64]


class Canonical(NamedTuple):
    """The orders that were found.

    Attributes:
        rows: The genomes, in their order.
        site_hashes: Equal only for sites that divide the genomes alike. They order the sites.
        bases: For each site, its four bases in their order, shape (sites, 4).
    """

    rows: NDArray[np.int64]
    site_hashes: Hashes
    bases: NDArray[np.uint8]

    def renumbered(self, bases: Calls) -> Calls:
        """One call for each site, with each base replaced by its place in the site's order."""
        places = np.argmax(self.bases == bases[:, None], axis=1)
        return np.where(bases < GAP, places, GAP).astype(np.uint8)

    def renumber(self, calls: Calls) -> None:
        """Like `renumbered`, for calls of shape (sites, rows), in place."""
        tables = np.full((len(calls), _CODES), GAP, np.uint8)
        tables[:, :4] = np.argsort(self.bases, axis=1)
        for site, table in zip(calls, tables, strict=True):
            site[:] = np.frombuffer(site.tobytes().translate(table.tobytes().ljust(256)), np.uint8)


def canonical(calls: Calls, weights: NDArray, names: Sequence[str]) -> Canonical:
    """The orders for calls of shape (sites, rows), none of which is above GAP.

    Rows that the calls cannot tell apart go by their `names`.
    """
    usual = _usual_bases(calls)
    row_hashes = mixed(weights.astype(np.uint64))
    for _ in range(_ROUNDS):
        refined = row_hashes.copy()
        for site, row, code, alleles in _alleles(calls, usual, row_hashes):
            site_hashes = alleles.sum(axis=1)
            np.add.at(refined, row, mixed(alleles[site, code] ^ mixed(site_hashes)[site]))
        row_hashes = mixed(refined)
    rows = np.lexsort((np.array(names), row_hashes))

    # Now that each row has a place of its own, an allele's hash says exactly who carries it.
    places = np.argsort(rows).astype(np.uint64)
    blocks = [alleles for *_, alleles in _alleles(calls, usual, mixed(places))]
    alleles = np.vstack([np.empty((0, _CODES), np.uint64), *blocks])
    site_hashes = mixed(alleles.sum(axis=1))
    bases = np.argsort(mixed(alleles[:, :4] ^ site_hashes[:, None]), axis=1, kind="stable")
    return Canonical(rows, site_hashes, bases.astype(np.uint8))


def mixed(numbers: Hashes) -> Hashes:
    """Scramble each number's bits, with the constants of SplitMix64 (Steele et al. 2014)."""
    numbers = numbers + np.uint64(0x9E3779B97F4A7C15)
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return numbers ^ (numbers >> np.uint64(31))


def _blocks(calls: Calls) -> list[slice]:
    step = max(1, _CALLS_AT_ONCE // calls.shape[1])
    return [slice(start, start + step) for start in range(0, len(calls), step)]


def _usual_bases(calls: Calls) -> Calls:
    """The base that more than half of the rows have at each site, or else a code that none has.

    Its carriers need not be listed, since they are all the others.
    """
    usual = np.full(len(calls), _CODES, np.uint8)
    for block in _blocks(calls):
        for base in range(4):
            carriers = (calls[block] == base).sum(axis=1, dtype=np.int32)
            usual[block][2 * carriers > calls.shape[1]] = base
    return usual


def _alleles(
    calls: Calls, usual: Calls, row_hashes: Hashes
) -> Iterator[tuple[NDArray, NDArray, NDArray, Hashes]]:
    """For each block of sites: the site, row and code of its unusual calls, and allele hashes.

    The hashes have shape (sites, 5), and depend on an allele's carriers but not on its base.
    """
    for block in _blocks(calls):
        unusual = np.flatnonzero(calls[block] != usual[block, None])
        site, row = np.divmod(unusual, calls.shape[1])
        code = calls[block][site, row]
        sums = np.zeros((len(usual[block]), _CODES + 1), np.uint64)
        np.add.at(sums.ravel(), site * (_CODES + 1) + code, row_hashes[row])
        # These marks tell the usual base from an absent one, and missing calls from a base.
        sums[np.arange(len(sums)), usual[block]] += np.uint64(1)
        sums[:, GAP] += np.uint64(2)
        yield site, row, code, mixed(sums[:, :_CODES])
