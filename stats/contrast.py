"""Do two populations differ in the share of nonsynonymous mutations that selection removes?

Young mutations are more often nonsynonymous, since selection has had less time. So a young
population has a higher pN/pS than an old one with the same selection coefficients. Transversions
are more often nonsynonymous too, so the mutation spectrum would also pass for selection. Here
mutations are compared only with those of like age and of the same type (of the twelve
substitutions), by the test of Mantel & Haenszel (1959). An age is the mean number of mutations that
a carrier has gained since. A site ratio is the nonsynonymous mutation rate over the synonymous one.

Within a type, the populations' codons may still allow different shares of nonsynonymous changes.
That sets the odds ratio which is expected under equal selection. And the test allows for mutations
that come in clusters, as the errors of one bad sequence do.
"""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, ndtr, ndtri, softmax

from nsigma.spectra import Branches, Design, Mutations, Spectrum
from nsigma.spectra.mutation_types import TYPES
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.spectra.record import Reading
from nsigma.stats.ages import rescaled_ages
from nsigma.stats.intervals import HALF_WIDTH, Interval
from nsigma.stats.permutation_test import as_p_value
from nsigma.stats.pn_ps import UNMEASURED_ERROR
from nsigma.text.options import option

# The boundaries between the age classes. An age counts synonymous and nonsynonymous mutations.
_AGES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987)
_STRATA = (len(_AGES) + 1, TYPES)
# Site ratios that differ by this many standard errors would pass for selection.
_OTHER_RATIOS = 3


class Contrast(TypedDict):
    """What `contrast` found.

    Attributes:
        odds_ratio: The odds that a mutation is nonsynonymous in the first population, over those
            for the same age and type in the second. Above 1, selection has removed less in the
            first. None if a population has no mutation of one kind among those `compared`.
        p_value: The chance of so great a difference, in either direction, if there is none. None if
            the populations have no age and type in common at which both kinds of mutation occur.
        compared: The mutations of each population at the ages and of the types that both have.
        without_distant: The contrast after leaving out the outliers: genomes far from the rest.
    """

    odds_ratio: Interval | None
    p_value: float | None
    compared: list[int]
    without_distant: NotRequired["Contrast"]


class Part(NamedTuple):
    """A population on a shared tree.

    Attributes:
        genomes: How many of its genomes sit at each node of the tree.
        design: Its sample size, folding and masked bins.
        reading: The record of how its sequences were read, which holds its site ratios. If it is
            empty, they are taken to equal the other populations'.
    """

    genomes: NDArray[np.int64]
    design: Design
    reading: Reading = Reading()


class _AgeGroups(NamedTuple):
    """Groups of mutations, each of one age and one type of substitution.

    `counts` has the synonymous and the nonsynonymous mutations, shape (2, groups). `type` is 0 if
    types are not told apart.
    """

    age: NDArray[np.float64]
    type: NDArray[np.int64] | int
    counts: NDArray[np.int64]


class _ComparedMutations(NamedTuple):
    """One population's mutations in a comparison.

    Attributes:
        by_branch: Grouped by their branch of the tree, to measure how much they cluster.
        by_type: The same mutations grouped by age and type, for the test itself.
        reading: Holds the population's site ratio, and that of each type (`opportunity_ratios`).
    """

    by_branch: _AgeGroups
    by_type: _AgeGroups
    reading: Reading


def contrast(first: Mutations | Spectrum, second: Mutations | Spectrum) -> Contrast:
    """Test whether selection has removed as much in one population as in another.

    Both must be the same genes, counted on trees. Their mutation spectra and their codons may
    differ. A difference may come from the populations' sizes as well as from fitness effects.
    Populations of one species share old mutations, which hide a difference here. A batch over the
    populations of one file puts them on one tree, and leaves those mutations out.

    Args:
        first, second: Each population, from `read_mutations` with an annotation and a tree, or as
            the spectrum of such mutations.

    Returns:
        A dictionary with `odds_ratio` and `p_value`; `Contrast` describes every key.

    Example:
        >>> yoruba, everyone = nsigma.example("yoruba"), nsigma.example("humans")
        >>> round(nsigma.contrast(yoruba, everyone)["odds_ratio"]["median"], 1)
        1.2
    """
    spectra = [_checked(locus, name) for locus, name in ((first, "first"), (second, "second"))]
    if not all(x.typed_counts and x.reading.opportunity_ratios for x in spectra):
        _check_same_ratio(*spectra)
    found = _contrast_of_spectra(*spectra)

    rests = [_without_outliers(first), _without_outliers(second)]
    if any(rests):
        others = (rest or whole for rest, whole in zip(rests, spectra, strict=True))
        found["without_distant"] = _contrast_of_spectra(*others)
    return found


def _without_outliers(locus: Mutations | Spectrum) -> Spectrum | None:
    """The spectrum without the outlying genomes, if there are any and it can be compared."""
    rest = locus.distant.without if isinstance(locus, Mutations) and locus.distant else None
    return None if rest is None or why_not_comparable(rest) else rest


def _contrast_of_spectra(first: Spectrum, second: Spectrum) -> Contrast:
    """Compare two spectra, within types of substitution if both record the types."""
    with_types = bool(first.typed_counts and second.typed_counts)
    return _stratified_test(_mutations_of(first, with_types), _mutations_of(second, with_types))


def _mutations_of(spectrum: Spectrum, with_types: bool) -> _ComparedMutations:
    """The unmasked mutations of a spectrum, with their ages."""
    tree, counts_by_type, design = spectrum.branches, spectrum.typed_counts, spectrum.design
    assert tree is not None
    by_branch = _AgeGroups(
        tree.ages, 0, np.array(tree.mutations) * _is_unmasked(design, tree.below)
    )
    if counts_by_type is None or not with_types:
        return _ComparedMutations(by_branch, by_branch, Reading())
    ages = rescaled_ages(np.array(counts_by_type.age), spectrum, with_selected=True)
    counts = counts_by_type.counts * _is_unmasked(design, np.array(counts_by_type.copies, int))
    by_type = _AgeGroups(ages, np.array(counts_by_type.type, int), counts)
    return _ComparedMutations(by_branch, by_type, spectrum.reading)


def contrasts_on_one_tree(
    tree: Branches, mutations: NDArray[np.int64], parts: Mapping[str, Part]
) -> dict[tuple[str, str], Contrast]:
    """Compare each pair of populations, by the branches that lead to only one of the two.

    Args:
        tree: The topology of the tree that all the populations share.
        mutations: The synonymous and the nonsynonymous ones of each type on each branch, shape
            (2, nodes, types).
        parts: The populations, by name.
    """
    on_branches, copies, ages = mutations.sum(axis=2), {}, {}
    for name, part in parts.items():
        copies[name] = tree.added_up(part.genomes.tolist())
        ages[name] = tree.ages_among(copies[name], on_branches.sum(axis=0))
    nodes, types = np.nonzero(mutations.any(axis=0))

    def apart_from(name: str, other: str) -> _ComparedMutations:
        """The unmasked mutations that the population `name` carries and `other` does not."""
        is_private = (copies[name] > 0) & (copies[other] == 0)
        is_private &= _is_unmasked(parts[name].design, copies[name])
        at, its_types = nodes[is_private[nodes]], types[is_private[nodes]]
        return _ComparedMutations(
            _AgeGroups(ages[name][is_private], 0, on_branches[:, is_private]),
            _AgeGroups(ages[name][at], its_types, mutations[:, at, its_types]),
            parts[name].reading,
        )

    return {
        (first, second): _stratified_test(apart_from(first, second), apart_from(second, first))
        for first, second in combinations(parts, 2)
    }


def _stratified_test(first: _ComparedMutations, second: _ComparedMutations) -> Contrast:
    """The Mantel–Haenszel test, on strata of age and type."""
    tables, branches = [], []
    for (by_branch, by_type, _), scale in zip(
        (first, second), _age_scales(first, second), strict=True
    ):
        tables.append(_table_of_strata(scale * by_type.age, by_type.type, by_type.counts))
        branches.append(by_branch._replace(age=scale * by_branch.age))
    first_ratios, second_ratios = (x.reading.opportunity_ratios for x in (first, second))
    # Under equal selection, the odds ratio of each type is the ratio of its site ratios.
    expected = np.divide(first_ratios, second_ratios) if first_ratios and second_ratios else 1.0
    return mantel_haenszel(tables[0], tables[1], expected, _dispersion(*branches))


def _age_scales(first: _ComparedMutations, second: _ComparedMutations) -> list[float]:
    """The factors by which to multiply the two populations' ages, to put them on one scale.

    An age counts mutations of both kinds. Under equal selection, a lineage gains 1 + pN/pS × (site
    ratio) of them for each synonymous one. So a higher site ratio makes ages seem greater, and the
    factors divide that out.
    """
    synonymous, selected = np.array([x.by_type.counts.sum(axis=1) for x in (first, second)]).T
    if not (first.reading.site_ratio and second.reading.site_ratio and synonymous.any()):
        return [1.0, 1.0]
    ratios = np.array([first.reading.site_ratio, second.reading.site_ratio])
    for_each_synonymous = 1 + ratios * selected.sum() / (synonymous @ ratios)
    return list(for_each_synonymous.mean() / for_each_synonymous)


def _dispersion(first: _AgeGroups, second: _AgeGroups) -> float:
    """The factor, at least 1, by which clustering on branches inflates the test's variance.

    A branch's residual is its nonsynonymous count, less the count that is predicted by the
    nonsynonymous share in its age class and by the overall difference between the populations. The
    factor is the sum of the squared residuals over their hypergeometric variance.
    """
    counts = np.hstack([first.counts, second.counts])
    age_class = np.digitize(np.append(first.age, second.age), _AGES)
    is_first, total = np.arange(len(age_class)) < len(first.age), counts.sum(axis=0)

    def in_its_class(values: NDArray) -> NDArray:
        """For each branch, the sum of the `values` in its age class."""
        return np.bincount(age_class, values)[age_class]

    every = in_its_class(total)
    share, first_share = (in_its_class(x) / every.clip(1) for x in (counts[1], total * is_first))
    # An age that only one population has says nothing.
    in_both = (first_share > 0) & (first_share < 1)
    residuals, binomial = (
        in_both * (counts[1] - total * share),
        in_both * total * share * (1 - share),
    )
    if not binomial.any():
        return 1.0
    # A difference in the log odds would move each residual in this proportion.
    slopes = binomial * (is_first - first_share)
    residuals -= slopes * (residuals @ is_first) / (slopes @ is_first)
    # The finite-population correction turns binomial variances into hypergeometric ones.
    variance = binomial @ ((every - total) / (every - 1).clip(1))
    return max(1.0, float(residuals @ residuals / variance))


def mantel_haenszel(
    first: NDArray, second: NDArray, expected: ArrayLike = 1.0, dispersion: float = 1.0
) -> Contrast:
    """The Mantel–Haenszel test and odds ratio of two populations' counts.

    Args:
        expected: The odds ratio in each stratum if the populations do not differ.
        dispersion: The factor by which clusters of mutations raise the variance.
        first, second: The synonymous and the nonsynonymous counts, each of shape (2, *strata).
    """
    in_both = first.any(axis=0) & second.any(axis=0)
    first, second = first[:, in_both].astype(float), second[:, in_both].astype(float)
    odds = np.broadcast_to(np.asarray(expected, float), in_both.shape)[in_both]
    found = Contrast(odds_ratio=None, p_value=None, compared=[int(first.sum()), int(second.sum())])
    if not in_both.any():
        return found

    if (p_value := _mid_p_value(first, second, odds)) is not None:
        # The dispersion shrinks the normal score that has this p-value.
        found["p_value"] = as_p_value(2 * ndtr(ndtri(p_value / 2) / math.sqrt(dispersion)))

    # Pairs of mutations, one from each population, that speak for a ratio above the expected one
    # and below it. Each side takes the root of that ratio, so that the populations can be swapped.
    total, root = np.sum(first + second, axis=0), np.sqrt(odds)
    above, below = first[1] * second[0] / total / root, first[0] * second[1] / total * root
    if above.any() and below.any():
        # The variance of the ratio's logarithm is that of Robins, Breslow & Greenland (1986).
        concordant = (first[1] + second[0]) / total
        weights = concordant / root / above.sum() + (1 - concordant) * root / below.sum()
        error = math.sqrt(dispersion * weights @ (above / above.sum() + below / below.sum()) / 2)
        ratio, spread = float(above.sum() / below.sum()), math.exp(HALF_WIDTH * error)
        found["odds_ratio"] = Interval(median=ratio, low=ratio / spread, high=ratio * spread)
    return found


def _mid_p_value(first: NDArray, second: NDArray, odds: NDArray) -> float | None:
    """The two-sided mid-p-value of the first population's nonsynonymous count.

    None if the margins allow only one count.

    Given a stratum's margins, its count has Fisher's noncentral hypergeometric distribution. Many
    strata hold few mutations, so the distribution of the sum is exact, and not taken to be normal.
    """
    # From the least that the margins allow, each step moves one mutation in all four cells.
    down, up = np.minimum(first[1], second[0]), np.minimum(first[0], second[1])
    if not (steps := (down + up).astype(int)).any():
        return None
    moved = np.arange(steps.max() + 1)[:, None] - down
    cells = np.array([first[1] + moved, second[0] + moved, first[0] - moved, second[1] - moved])
    # A table's weight is the odds ratio to the power of the moves, over its cells' factorials.
    log_weights = moved * np.log(odds) - gammaln(cells.clip(0) + 1).sum(axis=0)
    by_stratum = softmax(np.where(moved <= up, log_weights, -np.inf), axis=0).T
    # The strata are independent, so their distributions are convolved.
    chances = reduce(np.convolve, (x[: k + 1] for x, k in zip(by_stratum, steps, strict=True)))

    # The observed count adds half of its chance to each tail.
    observed = int(down.sum())
    tails = chances[:observed].sum(), chances[observed + 1 :].sum()
    return float(2 * min(tails) + chances[observed])


def why_not_comparable(spectrum: Spectrum) -> str | None:
    """The cause and the way out, if the ages of a locus's mutations are unknown or misleading."""
    if spectrum.sites != "split":
        return "has no synonymous and nonsynonymous sites apart. Read it with an annotation."
    if spectrum.reading.recombination:
        return "seems to recombine, so no one tree gives its mutations their ages."
    if spectrum.branches is None:
        way_out = f"Read the sequences with {option('tree', 'auto')}."
        return f"has no tree to give its mutations their ages. {way_out}"
    if spectrum.reading.saturated:
        return "has sites that mutated too often to be counted. Take closer relatives."
    return None


def _checked(locus: Mutations | Spectrum, name: str) -> Spectrum:
    """The spectrum of a locus. If it cannot be compared, raise an error that calls it `name`."""
    if not isinstance(locus, Mutations | Spectrum):
        raise TypeError("contrast takes two loci, each as read_mutations or read_sfs gives it.")
    spectrum = spectrum_of_locus(locus)
    if cause := why_not_comparable(spectrum):
        raise ValueError(f"The {name} population {cause}")
    return spectrum


def _check_same_ratio(first: Spectrum, second: Spectrum) -> None:
    """Raise an error if the two site ratios differ by enough to pass for selection.

    This is for spectra that lack the counts and opportunities by type that would correct for it.
    """
    if first.site_ratio is None or second.site_ratio is None:
        return
    error = math.hypot(first.site_ratio_error or 0, second.site_ratio_error or 0, UNMEASURED_ERROR)
    if abs(math.log(first.site_ratio / second.site_ratio)) > _OTHER_RATIOS * error:
        raise ValueError(
            f"The site ratios are {first.site_ratio:.2g} and {second.site_ratio:.2g}, so these "
            "would differ without any selection. To allow for that, read both from their "
            "sequences with this release of nsigma, and with the sequence of their genes."
        )


def _is_unmasked(design: Design, copies: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each allele count is outside the masked bins. A fixed mutation always is."""
    return design.observes(copies) | (copies == design.genomes)


def _table_of_strata(ages: NDArray, types: NDArray | int, counts: NDArray) -> NDArray[np.int64]:
    """Groups of mutations, with `counts` of shape (2, groups), added up by age and type."""
    strata = np.digitize(ages, _AGES) * TYPES + types
    tables = [np.bincount(strata, row, math.prod(_STRATA)) for row in counts]
    return np.array(tables, np.int64).reshape(2, *_STRATA)
