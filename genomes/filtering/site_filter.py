"""The site filter: which sites count, and what to advise when too few do."""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import AlleleCounts, Columns
from nsigma.genomes.filtering.repeats import second_copy
from nsigma.genomes.values.bases import AMBIGUOUS, GAP, MISSING
from nsigma.genomes.values.chromosome import Chromosome
from nsigma.genomes.values.intervals import NO_POSITIONS, IntervalSet, Mask
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

_TOLERATED_LOSS = 0.05
_TOLERATED_MISSING = 0.15
# On a tree, a site needs calls in this share of the genomes. Advice to exclude or to project also
# tries to keep this share of the sample.
_MOST_OF_THE_SAMPLE = 0.75
_FAILED = 0.8  # A record that lacks more of the calls is no genome of this locus.
_NAMED = 8


@dataclass(frozen=True)
class FilteredSites:
    """The requirements that sites had to meet, and which columns met them.

    Attributes:
        fewest_calls: The number of genomes that must have a base.
        needs_ancestor: Whether the ancestral base must be known.
        kept: Whether each column is a variable site that passed.
        counted: Whether it lies in the region. Kept columns beyond that only shape the tree.
        left_out: For each chromosome, the positions that do not count whatever their calls: those
            beyond the region, in the user's mask, or in the second copy of an inverted repeat.
    """

    fewest_calls: int
    needs_ancestor: bool
    kept: NDArray[np.bool_]
    counted: NDArray[np.bool_]
    left_out: list[IntervalSet]

    def observed(self, columns: Columns, index: int, chromosome: Chromosome) -> NDArray[np.bool_]:
        """The positions of one chromosome, by its index, at which a mutation would have counted."""
        here = (columns.chromosome == index) & ~columns.inserted
        varies, has_calls = here & columns.varies, columns.called >= self.fewest_calls
        has_ancestor = (columns.ancestor < GAP) | (not self.needs_ancestor)
        assert chromosome.called is not None
        length, is_called = len(chromosome.sequence), chromosome.called >= self.fewest_calls
        # If a file says nothing between its variants, each site passes or fails with the nearest
        # one.
        passed = has_calls | (not chromosome.is_sampled)
        passed &= has_ancestor | (chromosome.ancestor is not None)
        observed = _as_the_nearest(columns.position[varies], passed[varies], length)
        if self.needs_ancestor and chromosome.ancestor is not None:
            observed &= chromosome.ancestor < GAP
        observed[columns.position[here]] = (has_calls & has_ancestor)[here]
        observed &= is_called
        observed[columns.position[varies]] = self.kept[varies]
        return observed & ~self.left_out[index].along(length)


def _as_the_nearest(positions: NDArray, values: NDArray, length: int) -> NDArray[np.bool_]:
    """For each position of a sequence, the value at the nearest of some `positions`."""
    if values.all():
        return np.ones(length, bool)
    order = np.argsort(positions)
    halfway = (positions[order][1:] + positions[order][:-1] + 1) // 2
    return np.repeat(values[order], np.diff(halfway, prepend=0, append=length))


def filter_sites(
    counts: AlleleCounts,
    region: GenomicRegion,
    mask: Mask,
    *,
    on_tree: bool,
    folded: bool,
    project: int | None = None,
) -> tuple[FilteredSites, ReadingLog]:
    """Keep the variable sites that can be counted. The log says how many each rule dropped.

    Args:
        region, mask: The positions to count, and those to leave out. The columns are marked.
        on_tree: Whether a tree will fill in missing calls, and resolve sites with three alleles.
        folded: If not, a count by site needs each site's ancestral base.
        project: The number of genomes to which the spectrum will be projected.
    """
    columns, n, log = counts.columns, counts.genomes, ReadingLog()
    bases, called = columns.bases, columns.called
    gap, ambiguous = columns.calls[:, GAP] > 0, columns.calls[:, AMBIGUOUS] > 0
    counted = region.holds(columns.position + 1)
    kept = (bases > 1) | ((bases == 1) & (gap | ambiguous))

    def drop(sites: NDArray, rule: str) -> None:
        log.dropped[rule] += int(np.count_nonzero(kept & sites & counted))
        kept[sites] = False

    beyond = IntervalSet.of([0, region.end], [region.start - 1, GenomicRegion.end])
    left_out = [beyond | mask.get(name, NO_POSITIONS) for name in counts.chromosomes]
    drop(columns.excluded, f"in {option('exclude_sites')}")
    if repeat := second_copy(columns) if counts.has_bases else None:
        drop(repeat.holds(columns), "in the second copy of an inverted repeat")
        left_out[repeat.chromosome] |= IntervalSet.of([repeat.start], [repeat.end])
        log.warn(
            f"The variable sites from {repeat.start + 1:,} to {repeat.end:,} mirror earlier ones, "
            "as in a chloroplast's inverted repeat. That copy was left out, so that each "
            "mutation counts once. To leave it out to its very ends, keep the rest with "
            f"{option('region')}."
        )
    drop((bases == 1) & ambiguous, "varying only in heterozygous or ambiguous calls")
    drop(bases == 1, "varying only by a gap")
    if not on_tree:
        drop(bases > 2, "more than two alleles")

    variable = kept.copy()
    needed = project or (ceil(_MOST_OF_THE_SAMPLE * n) if on_tree else n)
    if project or on_tree:
        drop(called < needed, f"fewer than {needed} calls")
        _check_missing_calls(counts, kept, bool(project), log)
    else:
        drop(gap, "a gap in some genome")
        drop(ambiguous, "a heterozygous or ambiguous call")
        drop(called < n, "a missing call")
    _check_lost_sites(counts, variable, int(kept.sum()), needed, log)

    if needs_ancestor := not (on_tree or folded):
        before = int(kept.sum())
        drop(columns.ancestor >= GAP, "no ancestral base")
        drop(columns.alleles[:, 0] != columns.ancestor, "the ancestral base is neither allele")
        if (lost := before - int(kept.sum())) > _TOLERATED_LOSS * before:
            log.warn(
                f"{lost:,} of {before:,} sites were dropped for want of an ancestral allele, so "
                "mutation rates will come out too low. Check that the outgroup is aligned with "
                f"the sample, or keep them all with {option('fold', True)}."
            )
    return FilteredSites(needed, needs_ancestor, kept, counted, left_out), log


def a_tree_saves_sites(counts: AlleleCounts, *, projected: bool, split: bool) -> bool:
    """Whether a tree, which imputes missing calls, would keep what counting by site loses.

    Without a projection, that is over 5% of the variable sites. With one, it is the permutation
    test of a `split` spectrum, which any missing call rules out.
    """
    called, n = counts.columns.called[counts.columns.varies], counts.genomes
    if projected:
        return split and bool((called < n).any())
    saved = (called >= ceil(_MOST_OF_THE_SAMPLE * n)) & (called < n)
    return bool(np.count_nonzero(saved) > _TOLERATED_LOSS * len(called))


def check_one_chromosome(counts: AlleleCounts, sites: FilteredSites) -> ReadingLog:
    """Warn if the sites that were kept lie on several chromosomes."""
    log, used = ReadingLog(), np.unique(counts.columns.chromosome[sites.kept]).tolist()
    if len(used) > 1:
        log.warn(
            f"The sites lie on {len(used)} chromosomes or contigs "
            f"({listing(counts.chromosomes[k] for k in used)}), but the model is of one locus. "
            f"Unless they are inherited together, pick one with {option('region')}."
        )
    return log


def _check_lost_sites(
    counts: AlleleCounts, variable: NDArray, kept: int, needed: int, log: ReadingLog
) -> None:
    """Warn if many `variable` sites lack the calls that are `needed`, or stop if all do."""
    columns, before = counts.columns, int(variable.sum())
    if kept >= (1 - _TOLERATED_LOSS) * before:
        return
    # A projection would take a record without calls for one of the genomes sequenced.
    excluding = _advice_to_exclude(counts)
    projecting = _advice_to_project(columns.called[variable], needed, counts.genomes)
    advice = f"{excluding.text} {'' if excluding.failed else projecting}".strip() or (
        f"Neither {option('exclude')} nor {option('project')} would bring many back without "
        "losing much of the sample. Check how the calls were made."
    )
    # A site or two beside a deletion is no failure of the calls.
    if not kept and (before >= 5 or columns.calls[variable, MISSING].any()):
        raise ValueError(f"Missing calls leave none of its {before:,} variable sites. {advice}")
    log.warn(
        f"{before - kept:,} of {before:,} variable sites were dropped for incomplete calls, so "
        f"mutation rates will come out too low. {advice}"
    )


def _check_missing_calls(
    counts: AlleleCounts, kept: NDArray, projected: bool, log: ReadingLog
) -> None:
    """Warn if many calls are missing at the sites that were `kept`."""
    missing = 1 - counts.columns.called[kept].mean() / counts.genomes if kept.any() else 0
    if missing > (_TOLERATED_MISSING if projected else _TOLERATED_LOSS):
        effect = (
            "Simulations are projected from complete data, so intervals may be a little too narrow."
            if projected
            else (
                "The tree cannot show a genome's own mutations where it has no call, so "
                f"singletons are too few. {option('project')} allows for that."
            )
        )
        advice = _advice_to_exclude(counts).text
        log.warn(f"{missing:.0%} of the calls are missing. {effect} {advice}".strip())


class _Advice(NamedTuple):
    """Advice to exclude some records, and whether any of them has hardly a call."""

    text: str = ""
    failed: bool = False


def _advice_to_exclude(counts: AlleleCounts) -> _Advice:
    """Advice to exclude the records that lack far more calls than the others, if any do."""
    absent = counts.spaced[:, :: counts.ploidy] >= GAP
    lost, lacks = absent.any(axis=1).sum(), absent.sum(axis=0)
    # Failed samples, or the women in a file of Y chromosomes, may well be the majority.
    working = lacks <= _FAILED * len(absent)
    usual = float(np.median(lacks[working] if working.sum() > 1 else lacks))
    # Beyond what chance gives a sample, unless that is most of the sites.
    least = min(max(lost / 5, usual + 4 * sqrt(usual + 1)), max(len(absent) / 2, 1))
    worst = np.flatnonzero((lacks > max(least, 3 * usual)) | (~working & (lacks > max(usual, 1))))
    worst = worst[np.argsort(-lacks[worst], kind="stable")]
    regained = lost - np.delete(absent, worst, axis=1).any(axis=1).sum()
    share = counts.sample.weights[worst].sum() / counts.sample.weights.sum()
    heavy = lacks[worst].max(initial=0) > len(absent) / 2
    if not len(worst) or not (heavy or (regained >= lost / 3 and share <= 1 - _MOST_OF_THE_SAMPLE)):
        return _Advice()
    titles = counts.sample.titles
    named = listing((f"{titles[k][:40]} ({lacks[k] / len(absent):.0%})" for k in worst), _NAMED)
    advice = f"Calls are missing most in {named}: leave those out with {option('exclude')}."
    if len(worst) > _NAMED:
        advice += (
            f" They are {len(worst):,} in all, so it may be easier to list the rest in "
            f"{option('samples')}."
        )
    return _Advice(advice, not working.all())


def _advice_to_project(called: NDArray, needed: int, n: int) -> str:
    """Advice to project down to the sample size that keeps the most segregating sites, or "".

    The size is at least three quarters of the sample or, if most sites would still be lost, half.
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
    size, kept = int(sizes[best]), sites[best]
    return f"{option('project', size)} would keep {kept:,} of the {len(called):,} sites."
