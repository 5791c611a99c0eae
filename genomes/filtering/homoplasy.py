"""Pairs of sites that no one tree explains, and whether recombination made them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Columns, Tally
from nsigma.genomes.values.bases import Calls
from nsigma.spectra.mutation_types import SYNONYMOUS
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.request import Request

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


class Conflicts(NamedTuple):
    """How many of the pairs of sites compared fail the four-gamete test."""

    failures: int
    pairs: int


def examine(tally: Tally, columns: Columns, request: Request) -> Conflicts:
    """Record whether sites have mutated more than once, or recombined.

    With unphased calls or recombination, only third bases show it, and no tree mends it. It is then
    recorded if they are common, and otherwise left unknown.
    """
    bases = np.count_nonzero(columns.calls[:, :4], axis=1)
    third_bases = int(np.sum(bases > 2))
    common = third_bases > _TOLERATED_THIRD_BASES * int(np.sum(bases > 1))
    if request.options.recombining or not tally.phased:
        request.record(recombination=request.options.recombining, repeated_mutations=common or None)
        return Conflicts(0, 0)
    kinds = sum((tally.spaced == base).any(axis=1) for base in range(4))
    fails, informative = _four_gametes(tally.spaced[kinds == 2])
    failures = int(fails.sum()) // 2
    if failures and _neighbours_agree(fails[np.ix_(informative, informative)]):
        request.record(recombination=True, repeated_mutations=common or None)
    else:
        request.record(repeated_mutations=third_bases + failures > 0)
    return Conflicts(failures, len(fails) * (len(fails) - 1) // 2)


def report(conflicts: Conflicts, request: Request, *, on_tree: bool) -> None:
    failures, pairs = conflicts
    finding = f"{failures:,} of {pairs:,} pairs of sites compared fail the four-gamete test"
    if request.account.facts.recombination and failures:
        request.warn(
            f"{finding}, and distant pairs more often than near ones. That looks like "
            "recombination, which no tree mends. For crossovers, fit with --model recombination, "
            "or keep a stretch without them with --region. Bacteria exchange short tracts, which "
            "no model here describes: mask those first."
        )
    elif failures and not on_tree:
        # Where a tree was tried and failed, that warning has the way out.
        advice = "" if request.account.facts.no_tree else "; --tree auto counts each mutation"
        (request.warn if failures > pairs / 1000 else request.note)(
            f"{finding}: a sign of recurrent mutation or of errors. A site that mutated twice is "
            f"counted once, in the wrong bin{advice}."
        )


def record_saturation(mutations: Mutations, columns: Columns, request: Request) -> None:
    """For a count by site, record whether repeated mutations have cost it many synonymous ones."""
    facts = request.account.facts
    if not (facts.repeated_mutations and mutations.has_effects):
        return
    third_bases = np.count_nonzero(np.count_nonzero(columns.calls[:, :4], axis=1) > 2)
    varying = np.count_nonzero(mutations.effect == SYNONYMOUS) / (facts.synonymous_sites or np.inf)
    many_third_bases = third_bases > max(_SATURATED_THIRD_BASES * columns.varies.sum(), _FEW)
    request.record(saturated=bool(many_third_bases or varying > _SATURATED_SITES))


def _four_gametes(calls: Calls) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which pairs of two-allele sites show all four haplotypes, and which sites could."""
    first = calls == calls.min(axis=1, keepdims=True)
    a, b = first.astype(np.float32), (~first & (calls < 4)).astype(np.float32)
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
