"""Homoplasy: pairs of sites that no one tree explains, and whether recombination made them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounts, Columns
from nsigma.genomes.values.bases import Calls
from nsigma.spectra.mutation_types import SYNONYMOUS
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option

# The test of recombination compares each site with up to _MOST_NEIGHBOURS next ones. Their
# conflicts must be _STANDARD_ERRORS below those of shuffled sites, and under _LARGEST_RATIO of
# them.
_PERMUTATIONS = 100
_MOST_NEIGHBOURS = 20
_STANDARD_ERRORS = 3.5
_LARGEST_RATIO = 0.65  # Errors come in runs, and bring real mitochondria down to 0.8.
_TOLERATED_THIRD_BASES = 0.01  # Of the variable sites. Any long locus has a few.
# A count by site is saturated beyond these shares: of synonymous sites that vary, and of variable
# sites with a third base.
_SATURATED_SITES = 0.15
_SATURATED_THIRD_BASES = 0.05
_FEW = 4


class Homoplasy(NamedTuple):
    """What the sites show of repeated mutation and of recombination.

    Attributes:
        recombination, repeated_mutations: As in `Reading`.
        failures, pairs: How many of the pairs of sites compared fail the four-gamete test.
    """

    recombination: bool = False
    repeated_mutations: bool | None = None
    failures: int = 0
    pairs: int = 0

    def log(self, *, on_tree: bool, tree_failed: bool) -> ReadingLog:
        """What the failures mean for a count on a tree, or by site."""
        log = ReadingLog()
        finding = (
            f"{self.failures:,} of {self.pairs:,} pairs of sites compared fail the four-gamete test"
        )
        if self.failures and self.recombination:
            log.warn(
                f"{finding}, and distant pairs more often than near ones. That looks like "
                "recombination, which no tree mends. For crossovers, fit with "
                f"{option('model', 'recombination')}, or keep a stretch without them with "
                f"{option('region')}. Bacteria exchange short tracts, which no model here "
                "describes: mask those first."
            )
        elif self.failures and not on_tree:
            # Where a tree was tried and failed, that warning has the way out.
            advice = "" if tree_failed else f"; {option('tree', 'auto')} counts each mutation"
            (log.warn if self.failures > self.pairs / 1000 else log.note)(
                f"{finding}: a sign of recurrent mutation or of errors. A site that mutated twice "
                f"is counted once, in the wrong bin{advice}."
            )
        return log


def find_homoplasy(counts: AlleleCounts, *, recombining: bool = False) -> Homoplasy:
    """Test whether sites have mutated more than once, or recombined.

    With unphased calls, or in a locus that the user says is `recombining`, only third bases show
    repeated mutations. They are then stated if those are common, and otherwise left unknown.
    """
    third_bases = counts.columns.third_bases
    common = third_bases > _TOLERATED_THIRD_BASES * int(counts.columns.varies.sum())
    if recombining or not counts.phased:
        return Homoplasy(recombining, common or None)
    bases = sum((counts.spaced == base).any(axis=1) for base in range(4))
    fails, informative = _four_gametes(counts.spaced[bases == 2])
    failures, pairs = int(fails.sum()) // 2, len(fails) * (len(fails) - 1) // 2
    if failures and _neighbours_agree(fails[np.ix_(informative, informative)]):
        return Homoplasy(True, common or None, failures, pairs)
    return Homoplasy(False, third_bases + failures > 0, failures, pairs)


def is_saturated(mutations: Mutations, columns: Columns) -> bool:
    """Whether so many sites mutated repeatedly that, without a tree, synonymous ones are missed."""
    reading = mutations.reading
    if mutations.tree or not (reading.repeated_mutations and mutations.has_effects):
        return False
    varying = np.sum(mutations.effect == SYNONYMOUS) / (reading.synonymous_sites or np.inf)
    tolerated = max(_SATURATED_THIRD_BASES * columns.varies.sum(), _FEW)
    return bool(columns.third_bases > tolerated or varying > _SATURATED_SITES)


def _four_gametes(calls: Calls) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The four-gamete test: which pairs of biallelic sites fail, and which sites are informative.

    A pair fails if it shows all four haplotypes. A site is informative unless it is a singleton.
    """
    first = calls == calls.min(axis=1, keepdims=True)
    a, b = first.astype(np.float32), (~first & (calls < 4)).astype(np.float32)
    # a and b mark the carriers of each allele. A product counts the genomes with one pair of them.
    mixed = a @ b.T > 0
    fails = (a @ a.T > 0) & (b @ b.T > 0) & mixed & mixed.T
    return fails, np.minimum(a.sum(axis=1), b.sum(axis=1)) > 1


def _neighbours_agree(fails: NDArray[np.bool_]) -> bool:
    """Whether neighbouring sites conflict less than sites in a random order do.

    Recurrent mutation takes no notice of distance, and hot spots that cluster only make neighbours
    conflict more. This is the idea of the PHI test (Bruen, Philippe and Bryant 2006).
    """
    sites = len(fails)
    lags = range(1, min(sites // 10 + 1, _MOST_NEIGHBOURS) + 1)

    def conflicts(order: NDArray) -> int:
        return sum(int(fails[order[:-lag], order[lag:]].sum()) for lag in lags)

    rng = np.random.default_rng(0)
    shuffled = [conflicts(rng.permutation(sites)) for _ in range(_PERMUTATIONS)]
    usual, spread = np.mean(shuffled), np.std(shuffled)
    return bool(
        conflicts(np.arange(sites)) < min(usual - _STANDARD_ERRORS * spread, _LARGEST_RATIO * usual)
    )
