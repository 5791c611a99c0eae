"""Which sites count, and what to do when too few do."""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Columns, Tally
from nsigma.genomes.filtering.repeats import Copy, second_copy
from nsigma.genomes.values.bases import AMBIGUOUS, GAP, MISSING, Calls
from nsigma.spectra.request import Options, Request
from nsigma.text.phrases import listing

_TOLERATED_LOSS = 0.05
_TOLERATED_MISSING = 0.15
# No fewer of the genomes must have a call for a tree to fill in the rest, or be left by advice.
_MOST_OF_THE_SAMPLE = 0.75
_FAILED = 0.8  # A record that lacks more of the calls is no genome of this locus.
_NAMED = 8


class Observed(NamedTuple):
    """The rule by which sites were looked at, and how each column fared under it.

    Attributes:
        fewest_calls: The number of genomes that must have a base.
        needs_ancestor: Whether the ancestral base must be known.
        has_calls, has_ancestor: Whether each column meets these two demands.
        kept: Whether each column is a variable site that was counted.
        repeat: The second copy of an inverted repeat, which was not looked at.
    """

    fewest_calls: int
    needs_ancestor: bool
    has_calls: NDArray[np.bool_]
    has_ancestor: NDArray[np.bool_]
    kept: NDArray[np.bool_]
    repeat: Copy | None


@dataclass
class Sieve:
    """The sites still in, and the account of those dropped `inside` the region."""

    kept: NDArray[np.bool_]
    inside: NDArray[np.bool_]
    fewest_calls: int
    request: Request
    repeat: Copy | None = None

    def drop(self, sites: NDArray, rule: str) -> None:
        self.request.account.dropped[rule] += int(np.count_nonzero(self.kept & sites & self.inside))
        self.kept = self.kept & ~sites

    def __len__(self) -> int:
        return int(self.kept.sum())

    def observed(self, columns: Columns, *, needs_ancestor: bool) -> Observed:
        has_calls = columns.called >= self.fewest_calls
        has_ancestor = (columns.ancestor < GAP) | (not needs_ancestor)
        return Observed(
            self.fewest_calls, needs_ancestor, has_calls, has_ancestor, self.kept, self.repeat
        )


def a_tree_saves_sites(tally: Tally, columns: Columns, options: Options) -> bool:
    """Whether missing calls would do real harm to a count by site, which a tree would undo."""
    called, n = columns.called[columns.varies], tally.genomes
    if options.project:
        return options.splits and bool((called < n).any())
    saved = (called >= ceil(_MOST_OF_THE_SAMPLE * n)) & (called < n)
    return bool(np.count_nonzero(saved) > _TOLERATED_LOSS * len(called))


def by_calls(
    tally: Tally, columns: Columns, inside: NDArray[np.bool_], request: Request, *, on_tree: bool
) -> Sieve:
    """The variable sites that have calls enough."""
    calls, options, n = columns.calls, request.options, tally.genomes
    kinds, called = np.count_nonzero(calls[:, :4], axis=1), columns.called
    gap, ambiguous = calls[:, GAP] > 0, calls[:, AMBIGUOUS] > 0
    needed = options.project or (ceil(_MOST_OF_THE_SAMPLE * n) if on_tree else n)
    sieve = Sieve((kinds > 1) | ((kinds == 1) & (gap | ambiguous)), inside, needed, request)
    _drop_second_copy(sieve, tally, columns)
    sieve.drop((kinds == 1) & ambiguous, "varying only in heterozygous or ambiguous calls")
    sieve.drop(kinds == 1, "varying only by a gap")
    if not on_tree:
        sieve.drop(kinds > 2, "more than two alleles")
    variable, before = sieve.kept, len(sieve)
    if options.project or on_tree:
        sieve.drop(called < needed, f"fewer than {needed} calls")
        if len(sieve):
            _warn_of_missing_calls(1 - called[sieve.kept].mean() / n, tally, request)
    else:
        sieve.drop(gap, "a gap in some genome")
        sieve.drop(ambiguous, "a heterozygous or ambiguous call")
        sieve.drop(called < n, "a missing call")
    if len(sieve) < (1 - _TOLERATED_LOSS) * before:
        # A projection would take a record without calls for one of the genomes sequenced.
        worst = _worst_samples(tally)
        ways = [worst.advice, "" if worst.failed else _projection(called[variable], needed, n)]
        advice = " ".join(filter(None, ways)) or (
            "Neither --exclude nor --project would bring many back without losing much of the "
            "sample. Check how the calls were made."
        )
        # A site or two beside a deletion is no failure of the calls.
        if not len(sieve) and (before >= 5 or calls[variable, MISSING].any()):
            raise ValueError(f"Missing calls leave none of its {before:,} variable sites. {advice}")
        request.warn(
            f"{before - len(sieve):,} of {before:,} variable sites were dropped for incomplete "
            f"calls, so mutation rates will come out too low. {advice}"
        )
    return sieve


def _drop_second_copy(sieve: Sieve, tally: Tally, columns: Columns) -> None:
    if not tally.has_bases or (copy := second_copy(columns)) is None:
        return
    sieve.repeat = copy
    sieve.drop(copy.holds(columns), "in the second copy of an inverted repeat")
    sieve.request.warn(
        f"The variable sites from {copy.start + 1:,} to {copy.end:,} mirror earlier ones, as in a "
        "chloroplast's inverted repeat. That copy was left out, so that each mutation counts once. "
        "To leave it out to its very ends, keep the rest with --region."
    )


def _warn_of_missing_calls(missing: float, tally: Tally, request: Request) -> None:
    """`missing` is the share of the calls at the sites that were kept."""
    if request.options.project:
        tolerated = _TOLERATED_MISSING
        effect = (
            "Simulations are projected from complete data, so intervals may be a little too narrow."
        )
    else:
        tolerated = _TOLERATED_LOSS
        effect = (
            "The tree cannot show a genome's own mutations where it has no call, so singletons "
            "are too few. --project allows for that."
        )
    if missing > tolerated:
        advice = _worst_samples(tally).advice
        request.warn(f"{missing:.0%} of the calls are missing. {effect} {advice}".strip())


class _Culprits(NamedTuple):
    """Advice to exclude some records, and whether any of them has hardly a call."""

    advice: str = ""
    failed: bool = False


def _worst_samples(tally: Tally) -> _Culprits:
    """The records that lack far more calls than the others, if any do."""
    absent = tally.spaced[:, :: tally.ploidy] >= GAP
    lost, lacks = absent.any(axis=1).sum(), absent.sum(axis=0)
    # Failed samples, or the women in a file of Y chromosomes, may well be the majority.
    working = lacks <= _FAILED * len(absent)
    usual = float(np.median(lacks[working] if working.sum() > 1 else lacks))
    # Beyond what chance gives a sample, unless that is most of the sites.
    least = min(max(lost / 5, usual + 4 * sqrt(usual + 1)), max(len(absent) / 2, 1))
    worst = np.flatnonzero((lacks > max(least, 3 * usual)) | (~working & (lacks > max(usual, 1))))
    worst = worst[np.argsort(-lacks[worst], kind="stable")]
    regained = lost - np.delete(absent, worst, axis=1).any(axis=1).sum()
    share = tally.sample.weights[worst].sum() / tally.sample.weights.sum()
    heavy = lacks[worst].max(initial=0) > len(absent) / 2
    if not len(worst) or not (heavy or (regained >= lost / 3 and share <= 1 - _MOST_OF_THE_SAMPLE)):
        return _Culprits()
    titles = tally.sample.titles
    named = listing((f"{titles[k][:40]} ({lacks[k] / len(absent):.0%})" for k in worst), _NAMED)
    advice = f"Calls are missing most in {named}: leave those out with --exclude."
    if len(worst) > _NAMED:
        advice += (
            f" They are {len(worst):,} in all, so it may be easier to list the rest in --samples."
        )
    return _Culprits(advice, not working.all())


def _projection(called: NDArray, needed: int, n: int) -> str:
    """Advice to project, to the size at which most sites would segregate, if that is a gain.

    It keeps most of the sample or, if most sites would still be lost, half.
    """
    keeps_most = 2 * np.count_nonzero(called >= _MOST_OF_THE_SAMPLE * n) > len(called)
    sizes = np.arange(max(2, ceil(n * (_MOST_OF_THE_SAMPLE if keeps_most else 0.5))), needed + 1)
    if not len(sizes):
        return ""
    sites = len(called) - np.searchsorted(np.sort(called), sizes)
    # Watterson: the share of the sites that still vary among m genomes grows as 1 + ... + 1/(m-1).
    segregating = sites * np.cumsum(1 / np.arange(1, n))[sizes - 2]
    best = int(segregating.argmax())
    if segregating[best] <= 1.02 * segregating[-1]:
        return ""
    return f"--project {sizes[best]} would keep {sites[best]:,} of the {len(called):,} sites."


def by_ancestors(sieve: Sieve, ancestor: Calls, oriented: NDArray) -> None:
    before = len(sieve)
    sieve.drop(ancestor > 3, "no ancestral base")
    sieve.drop(~oriented, "the ancestral base is neither allele")
    if len(sieve) < (1 - _TOLERATED_LOSS) * before:
        sieve.request.warn(
            f"{before - len(sieve):,} of {before:,} sites were dropped for want of an ancestral "
            "allele, so mutation rates will come out too low. Check that the outgroup is aligned "
            "with the sample, or keep them all with --fold."
        )
