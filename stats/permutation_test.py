"""The exact permutation test of whether nonsynonymous variants are harmful.

If no mutation matters to fitness, then which ones are nonsynonymous is independent of where they
fell on the genealogy. So each gets a score: the rounded log of its allele count times (1 + age),
where its age is the mean number of mutations that its carriers have gained since. The sum over the
nonsynonymous ones is compared with its distribution when the labels are shuffled. The labels are
synonymous ("neutral") and nonsynonymous ("selected"), and a split spectrum has a row for each.

A mutation spectrum that shifted over time would pass for selection. So where the types of mutation
are known, labels are shuffled only among changes between the same two bases. Shuffling each
direction apart is stricter, but a tree misreads the direction of some old changes at hot spots,
and that would fool the test too. So if the synonymous changes show a shift between the directions,
both stratifications are tried, and the larger p-value counts.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import reduce
from math import ceil
from typing import Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import Design, Mutations, Spectrum
from nsigma.spectra.mutation_types import REVERSE, TYPES, undirected
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.stats.permutation_distribution import EXACT, ROUGH, SumDistribution, shuffled_sums

SIGNIFICANCE = 0.01
SMALLEST_P = 1e-10  # Below it, rounding would show.
_SCORE_SCALE = 5  # A score is this times a natural logarithm, rounded to a whole number.
_NONSYNONYMOUS_ERRORS = 0.75  # About the share of all changes to a codon that alter it.
_MOST_MUTATIONS = 10**8
# The quantiles that bound a class's nonsynonymous share under shuffling.
_BAND = (0.05, 0.95)
_MOST_CLASSES = 5
_FEWEST_IN_A_CLASS = 10
# The two directions of a change, such as A>G and G>A, are shuffled apart if their synonymous scores
# differ by this many standard errors. It is low, since a missed shift gives false positives.
_SHIFT = 1.5

Withheld = Literal[
    "not_split",
    "repeated_mutations",
    "recombination_on_tree",
    "fractional_counts",
    "too_few_mutations",
]


class VariantClass(TypedDict):
    """The mutations within a range of ages, or else of allele counts.

    Attributes:
        low, high: The least and the greatest in the class. An age is in mutations, as in
            `Branches.ages`.
        neutral, selected: Its synonymous and nonsynonymous mutations.
        band_low, band_high: The range of the nonsynonymous share in 90% of shuffles.
    """

    low: float
    high: float
    neutral: int
    selected: int
    band_low: float
    band_high: float


class PermutationTestResult(TypedDict):
    """The result of the permutation test.

    Attributes:
        shown: Whether `p_value` is at most 0.01. None if the test is withheld, as are the p-values.
        withheld: Why the test would not be valid, if so. `not_split`: it needs both kinds of sites.
            `repeated_mutations`: sites mutated more than once, and were not counted on a tree.
            `recombination_on_tree`: a locus that seems to recombine was counted on one tree.
            `fractional_counts`: the counts are projected or not whole, and have no branches.
            `too_few_mutations`: there is no mutation of one kind.
        p_value: The chance that shuffled labels make the nonsynonymous variants as rare, and as
            young, as they are. None is given below 1e-10.
        p_value_without_singletons: The same for the variants that more than one genome carries.
        p_value_opposite: The chance that they are as common and as old. A small one is a sign of
            positive or balancing selection.
        uses_ages: Whether the spectrum came with its branches. If not, frequencies alone count.
        within_types: Whether labels were shuffled within types of mutation, as they are for data
            that were read from sequences.
        folded: Whether minor alleles were counted, so that wrong ancestral states do no harm. They
            are, unless the counts are from a rooted tree.
        assumes_single_mutations: Whether the data could not show if sites mutated more than once.
        neutral, selected: The numbers of mutations tested, which leave out those in masked bins.
        rests_on_singletons: Whether selection is shown, but not without the singletons.
        errors_to_undo: If selection is shown, about how many of the singletons would have to be
            sequencing errors, three in four of them nonsynonymous, for p to pass 0.01. None if no
            number would do.
        classes: Up to five classes of age or allele count, from the youngest or rarest on.
    """

    shown: bool | None
    withheld: Withheld | None
    p_value: float | None
    p_value_without_singletons: float | None
    p_value_opposite: float | None
    uses_ages: bool
    within_types: bool
    folded: bool
    assumes_single_mutations: bool
    neutral: int
    selected: int
    rests_on_singletons: bool
    errors_to_undo: int | None
    classes: list[VariantClass]


class MutationGroups(NamedTuple):
    """Groups of mutations that share a stratum, allele count and age, with an entry for each.

    Attributes:
        copies: Their allele count.
        stratum: Labels are shuffled among the groups that share this: a locus and a pair of bases.
        counts: The synonymous and the nonsynonymous mutations, shape (2, groups).
        is_reverse: Whether the change goes against the pair's reference direction, which
            `undirected` picks: A>G and G>A are one pair, and one of them is the reverse.
    """

    stratum: NDArray[np.int64]
    copies: NDArray[np.int64]
    age: NDArray[np.float64]
    counts: NDArray[np.int64]
    is_reverse: NDArray[np.bool_]

    def scores(self) -> NDArray[np.int64]:
        """The rounded log of allele count times (1 + age), so low for the rare and young."""
        return np.rint(_SCORE_SCALE * np.log(self.copies * (1 + self.age))).astype(int)


def neutrality_test(
    x: Mutations | Spectrum | Sequence[Mutations | Spectrum],
) -> PermutationTestResult:
    """Test whether nonsynonymous variants are rarer, and younger, than synonymous ones.

    The test needs no model: it holds under any growth, structure, reproductive skew and sampling
    dates. It takes synonymous mutations to be neutral. It draws no random numbers.

    Args:
        x: Mutations or a split spectrum, or a list of those of independent loci. Labels are then
            shuffled within each locus, and ages are used if every locus has its branches.

    Returns:
        A dictionary with `shown`, `p_value` and more; `PermutationTestResult` describes every key.

    Example:
        >>> result = nsigma.neutrality_test(nsigma.example("yoruba"))
        >>> result["shown"], round(result["p_value"], 3)
        (True, 0.002)
    """
    given = x if isinstance(x, Sequence) else [x]
    if not (given and all(isinstance(locus, Mutations | Spectrum) for locus in given)):
        raise TypeError(
            "The test takes a Spectrum, Mutations or a list of them. Read a file with read_sfs or "
            "read_mutations."
        )
    loci = list(map(spectrum_of_locus, given))
    uses_ages = all(locus.branches for locus in loci)
    found = PermutationTestResult(
        shown=None,
        withheld=next(filter(None, map(_why_withheld, loci)), None),
        p_value=None,
        p_value_without_singletons=None,
        p_value_opposite=None,
        uses_ages=uses_ages,
        within_types=all(locus.typed_counts for locus in loci),
        folded=not all(map(_rooted, loci)),
        assumes_single_mutations=any(
            not y.reading.on_tree and y.reading.repeated_mutations is None for y in loci
        ),
        neutral=0,
        selected=0,
        rests_on_singletons=False,
        errors_to_undo=None,
        classes=[],
    )
    if found["withheld"]:
        return found
    groups = grouped(loci, uses_ages=uses_ages, folded=found["folded"])
    found["neutral"], found["selected"] = groups.counts.sum(axis=1).tolist()
    if not (found["neutral"] and found["selected"]):
        found["withheld"] = "too_few_mutations"
        return found
    # Of several stratifications, the larger p-value counts.
    scores, schemes = groups.scores(), stratifications(groups)
    p_value, found["p_value_opposite"] = np.max(
        [tail_probabilities(x, scores) for x in schemes], axis=0
    ).tolist()
    shared = groups.counts * (groups.copies > 1)
    without = max(
        tail_probabilities(scheme._replace(counts=shared), scores)[0] for scheme in schemes
    )
    found["p_value"], found["p_value_without_singletons"] = p_value, without
    found["shown"] = p_value <= SIGNIFICANCE
    if found["shown"]:
        found["rests_on_singletons"] = without > SIGNIFICANCE
        found["errors_to_undo"] = _errors_to_undo(schemes, scores)
    found["classes"] = _classes(groups, groups.age if uses_ages else groups.copies)
    return found


def grouped(loci: Sequence[Spectrum], *, uses_ages: bool, folded: bool) -> MutationGroups:
    """Group the unmasked mutations of these loci by stratum, allele count and age."""
    parts = []
    for index, locus in enumerate(loci):
        if locus.segregating_sites > _MOST_MUTATIONS:
            raise ValueError(f"Over {_MOST_MUTATIONS:,} mutations are too many for one locus.")
        types, copies, ages, counts = _finest_groups(locus)
        groups = stratified(types, copies, ages * uses_ages, counts, locus.design, folded=folded)
        groups = groups._replace(
            stratum=TYPES * index + groups.stratum,
            is_reverse=groups.is_reverse & (locus.typed_counts is not None),
        )
        kept = counts.any(axis=0) & locus.design.observes(copies, of_minor_alleles=folded)
        parts.append([column[..., kept] for column in groups])
    return MutationGroups(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def stratified(
    types: NDArray, copies: NDArray, ages: NDArray, counts: NDArray, design: Design, *, folded: bool
) -> MutationGroups:
    """Put a locus's groups of mutations into strata, one for each pair of bases.

    If `folded`, the minor allele counts as the derived one.
    """
    pairs = undirected(types)
    if folded:
        types = np.where(2 * copies > design.genomes, REVERSE[types], types)
        copies = np.minimum(copies, design.genomes - copies)
    return MutationGroups(pairs, copies, ages, counts, types != pairs)


def _finest_groups(locus: Spectrum) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Group a locus's mutations as finely as is known: by type, else by branch, else by bin.

    The result is each group's type of substitution, allele count, age, and counts of both labels.
    """
    if by_type := locus.typed_counts:
        types, copies = np.array(by_type.type, int), np.array(by_type.copies, int)
        return types, copies, np.array(by_type.age, float), by_type.counts
    if tree := locus.branches:
        return np.zeros_like(tree.below), tree.below, tree.ages, np.array(tree.mutations)
    copies = np.arange(1, locus.design.bins + 1)
    return np.zeros_like(copies), copies, np.zeros(len(copies)), locus.values.astype(int)


def stratifications(groups: MutationGroups) -> list[MutationGroups]:
    """The one or two ways of forming the strata within which labels are shuffled.

    The first is by pair of bases, as given. The second is added if, in any stratum, the synonymous
    changes in one direction are clearly rarer or younger than those in the other. It splits those
    strata by direction.
    """
    scores, has_shifted = groups.scores(), np.zeros(len(groups.copies), bool)
    for stratum in np.unique(groups.stratum[groups.is_reverse]):
        in_stratum = groups.stratum == stratum
        shift = standard_score(
            scores[in_stratum], groups.counts[0, in_stratum], groups.is_reverse[in_stratum]
        )
        has_shifted[in_stratum] = abs(shift) > _SHIFT
    if not has_shifted.any():
        return [groups]
    return [groups, groups._replace(stratum=2 * groups.stratum + (has_shifted & groups.is_reverse))]


def standard_score(scores: NDArray, items: NDArray, marked: NDArray[np.bool_]) -> float:
    """The z-score of the marked items' sum of scores, under sampling without replacement.

    There are `items[k]` items with the score `scores[k]`, and `marked[k]` says whether they are in
    the sum.
    """
    total, drawn = items.sum(), items[marked].sum()
    if not 0 < drawn < total:
        return 0.0
    centred = scores - scores @ items / total
    # The variance of a sum drawn without replacement has the finite-population correction.
    variance = drawn * (total - drawn) / total / (total - 1) * (centred**2 @ items)
    return float(centred[marked] @ items[marked] / np.sqrt(variance)) if variance else 0.0


def tail_probabilities(groups: MutationGroups, scores: NDArray[np.int64]) -> tuple[float, float]:
    """The lower and the upper one-sided p-value of the nonsynonymous mutations' sum of scores."""
    sums, observed = _null_distribution(groups, scores), int(groups.counts[1] @ scores)
    return as_p_value(sums.at_most(observed)), as_p_value(sums.at_least(observed))


def as_p_value(chance: float) -> float:
    """Clip a probability to [`SMALLEST_P`, 1], and round it to six significant digits."""
    return float(f"{min(max(chance, SMALLEST_P), 1):.6g}")


def _why_withheld(locus: Spectrum) -> Withheld | None:
    """The reason why the test would not be valid for this locus, or None if it is valid."""
    reading = locus.reading
    if locus.sites != "split":
        return "not_split"
    if reading.repeated_mutations and not reading.on_tree:
        return "repeated_mutations"
    if reading.recombination and reading.on_tree:
        return "recombination_on_tree"
    if locus.branches is None and (locus.design.projected_from or (locus.values % 1).any()):
        return "fractional_counts"
    return None


def _rooted(locus: Spectrum) -> bool:
    """Whether derived alleles are known from a rooted tree."""
    tree = locus.branches
    return not locus.folded and (tree.rooted if tree else locus.reading.on_tree)


def _null_distribution(
    groups: MutationGroups, scores: NDArray[np.int64], negligible: float = EXACT
) -> SumDistribution:
    """The distribution of the selected mutations' sum of scores, with labels shuffled in strata."""
    parts = []
    for stratum in np.unique(groups.stratum):
        in_stratum = groups.stratum == stratum
        counts = groups.counts[:, in_stratum]
        items = np.bincount(scores[in_stratum], counts.sum(axis=0)).astype(int)
        parts.append(shuffled_sums(items, int(counts[1].sum()), negligible))
    return reduce(SumDistribution.plus, parts)


def _errors_to_undo(schemes: list[MutationGroups], scores: NDArray[np.int64]) -> int | None:
    """The fewest singletons that, if they were sequencing errors, would undo the significance.

    They are taken away evenly over their scores. None if p stays significant without them all.
    `schemes` is the result of `stratifications`.
    """
    groups = schemes[0]
    single = np.flatnonzero(groups.copies == 1)
    single = single[np.argsort(scores[single], kind="stable")]
    # Rounding a running total spreads the errors evenly over the groups, in whole mutations.
    running = np.cumsum(np.pad(groups.counts[:, single], ((0, 0), (1, 0))), axis=1)

    def undone(errors: int) -> bool:
        """Whether p is above the threshold once this many singletons are taken away."""
        selected = round(_NONSYNONYMOUS_ERRORS * errors)
        shares = np.array([[errors - selected], [selected]]) / running[:, -1:].clip(1)
        counts = groups.counts.copy()
        counts[:, single] -= np.diff(np.floor(running * shares.clip(0, 1) + 0.5)).astype(int)
        sums = (
            _null_distribution(scheme._replace(counts=counts), scores, ROUGH) for scheme in schemes
        )
        return any(each.at_most(int(counts[1] @ scores)) > SIGNIFICANCE for each in sums)

    # More errors only raise p, so bisection finds the least number that passes the threshold.
    most = ceil(running[1, -1] / _NONSYNONYMOUS_ERRORS)
    return bisect_left(range(most), True, lo=1, key=undone) if undone(most) else None


def class_bounds(measure: NDArray, mutations: NDArray) -> list[tuple[float, float]]:
    """Cut mutations into up to five classes of about equal size, and give each one's range.

    Args:
        mutations: How many mutations each group has.
        measure: The age or the allele count of each group of mutations, by which they are cut.
    """
    values, rank = np.unique(measure, return_inverse=True)
    running = np.cumsum(np.bincount(rank, mutations))
    bounds: list[tuple[float, float]] = []
    first, taken = 0, 0
    while first < len(values):
        wanted = max((running[-1] - taken) / (_MOST_CLASSES - len(bounds)), _FEWEST_IN_A_CLASS)
        last = min(int(np.searchsorted(running, taken + wanted)), len(values) - 1)
        # What is left joins this class if it is too little for one of its own.
        if running[-1] - running[last] < _FEWEST_IN_A_CLASS:
            last = len(values) - 1
        bounds.append((values[first].item(), values[last].item()))
        first, taken = last + 1, running[last]
    return bounds


def _classes(groups: MutationGroups, measure: NDArray) -> list[VariantClass]:
    """Classes of age or allele count, each with the nonsynonymous share that shuffling allows."""
    classes = []
    for least, greatest in class_bounds(measure, groups.counts.sum(axis=0)):
        inside = ((least <= measure) & (measure <= greatest)).astype(int)
        neutral, selected = (groups.counts @ inside).tolist()
        # With a score of 1 inside the class and 0 outside, the sum is its nonsynonymous count.
        low, high = map(_null_distribution(groups, inside).quantile, _BAND)
        classes.append(
            VariantClass(
                low=least,
                high=greatest,
                neutral=neutral,
                selected=selected,
                band_low=low / (neutral + selected),
                band_high=high / (neutral + selected),
            )
        )
    return classes
