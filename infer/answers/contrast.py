"""Do two populations differ in how much selection removes?

Young mutations are more often nonsynonymous, since selection has had less time. So a young
population has a higher pN/pS than an old one with the same costs. Transversions are more often
nonsynonymous too, so the mutation spectrum would also pass for selection. Here mutations are
compared only with those of like age and of the same type, by the test of Mantel & Haenszel (1959).

Within a type, the populations' codons may still allow different shares of nonsynonymous changes.
That sets the odds ratio which is expected under equal selection.
"""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, softmax

from nsigma.infer.answers.costs import UNMEASURED_ERROR
from nsigma.infer.answers.variants import as_p_value
from nsigma.infer.intervals import HALF_WIDTH
from nsigma.infer.records import Interval
from nsigma.spectra import Branches, Design, Mutations, Spectrum
from nsigma.spectra.mutation_types import TYPES
from nsigma.spectra.mutations import spectrum_of_locus

# Where each class of age after the first begins, in synonymous and nonsynonymous mutations.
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
        without_distant: The same without any records that hardly belong with their population.
    """

    odds_ratio: Interval | None
    p_value: float | None
    compared: list[int]
    without_distant: NotRequired["Contrast"]


class Part(NamedTuple):
    """A population on a shared tree.

    Attributes:
        genomes: How many it has at each node.
        design: Its own, with its mask.
        opportunity_ratios: Those of its `Reading`, if its codons may differ from the others'.
    """

    genomes: NDArray[np.int64]
    design: Design
    opportunity_ratios: tuple[float, ...] | None = None


def contrast(first: Mutations | Spectrum, second: Mutations | Spectrum) -> Contrast:
    """Test whether selection has removed as much in one population as in another.

        a, b = (nsigma.read_mutations(x, annotation="genes.gff3", tree="auto") for x in files)
        nsigma.contrast(a, b)["p_value"]

    Both must be the same genes, counted on trees. Their mutation spectra and their codons may
    differ. A difference may come from the populations' sizes as well as from their costs.
    Populations of one species share old mutations, which hide a difference here;
    `nsigma batch --by` puts them on one tree, and leaves those out.

    Returns:
        A dictionary with `odds_ratio` and `p_value`; `Contrast` describes every key.
    """
    spectra = [_checked(locus, name) for locus, name in ((first, "first"), (second, "second"))]
    if not all(x.typed_counts and x.reading.opportunity_ratios for x in spectra):
        _check_same_ratio(*spectra)
    found = _of_spectra(*spectra)

    rests = [_without_distant(first), _without_distant(second)]
    if any(rests):
        others = (rest or whole for rest, whole in zip(rests, spectra, strict=True))
        found["without_distant"] = _of_spectra(*others)
    return found


def _without_distant(locus: Mutations | Spectrum) -> Spectrum | None:
    """The spectrum of the rest, if the locus has distant records and the rest can be compared."""
    rest = locus.distant.without if isinstance(locus, Mutations) and locus.distant else None
    return None if rest is None or why_not_comparable(rest) else rest


def _of_spectra(first: Spectrum, second: Spectrum) -> Contrast:
    if not (first.typed_counts and second.typed_counts):
        return mantel_haenszel(_by_age_alone(first), _by_age_alone(second))
    expected = _expected_odds(first.reading.opportunity_ratios, second.reading.opportunity_ratios)
    return mantel_haenszel(_by_age_and_type(first), _by_age_and_type(second), expected)


def _by_age_alone(spectrum: Spectrum) -> NDArray[np.int64]:
    tree = spectrum.branches
    assert tree is not None
    seen = _is_unmasked(spectrum.design, tree.below)
    return _stratified(tree.ages, 0, np.array(tree.mutations) * seen)


def _by_age_and_type(spectrum: Spectrum) -> NDArray[np.int64]:
    tree, typed = spectrum.branches, spectrum.typed_counts
    assert tree is not None
    assert typed is not None
    # These ages count mutations of every kind, of which a known share is in the spectrum.
    ages = np.array(typed.age) * tree.lengths.sum() / max(typed.tree_length, 1)
    seen = _is_unmasked(spectrum.design, np.array(typed.copies, int))
    return _stratified(ages, np.array(typed.type, int), typed.counts * seen)


def contrasts_on_one_tree(
    tree: Branches, mutations: NDArray[np.int64], parts: Mapping[str, Part]
) -> dict[tuple[str, str], Contrast]:
    """Compare each pair of populations, by the branches that lead to one of them alone.

    Args:
        tree: Gives the shape.
        mutations: The synonymous and the nonsynonymous ones of each type on each branch, shape
            (2, nodes, types).
    """
    lengths, copies, ages = mutations.sum(axis=(0, 2)), {}, {}
    nodes, types = np.nonzero(mutations.any(axis=0))
    counts = mutations[:, nodes, types]
    for name, part in parts.items():
        below = tree.added_up(part.genomes.tolist())
        copies[name], ages[name] = below[nodes], tree.ages_among(below, lengths)[nodes]

    def own_table(name: str, other: str) -> NDArray[np.int64]:
        own = (copies[name] > 0) & (copies[other] == 0)
        own &= _is_unmasked(parts[name].design, copies[name])
        return _stratified(ages[name][own], types[own], counts[:, own])

    def compared(first: str, second: str) -> Contrast:
        expected = _expected_odds(parts[first].opportunity_ratios, parts[second].opportunity_ratios)
        return mantel_haenszel(own_table(first, second), own_table(second, first), expected)

    return {pair: compared(*pair) for pair in combinations(parts, 2)}


def _expected_odds(first: tuple[float, ...] | None, second: tuple[float, ...] | None) -> ArrayLike:
    """For each type, the odds ratio that the two populations' codons give by themselves."""
    return 1.0 if first is None or second is None else np.divide(first, second)


def mantel_haenszel(first: NDArray, second: NDArray, expected: ArrayLike = 1.0) -> Contrast:
    """Compare two tables of synonymous and nonsynonymous counts, each of shape (2, *strata).

    Args:
        expected: The odds ratio in each stratum if the populations do not differ.
    """
    in_both = first.any(axis=0) & second.any(axis=0)
    first, second = first[:, in_both].astype(float), second[:, in_both].astype(float)
    odds = np.broadcast_to(np.asarray(expected, float), in_both.shape)[in_both]
    found = Contrast(odds_ratio=None, p_value=None, compared=[int(first.sum()), int(second.sum())])
    if not in_both.any():
        return found

    found["p_value"] = _mid_p_value(first, second, odds)

    # Pairs of mutations, one from each population, that speak for a ratio above the expected one
    # and below it. Each side takes the root of that ratio, so that the populations can be swapped.
    total, root = np.sum(first + second, axis=0), np.sqrt(odds)
    above, below = first[1] * second[0] / total / root, first[0] * second[1] / total * root
    if above.any() and below.any():
        # The variance of the ratio's logarithm is that of Robins, Breslow & Greenland (1986).
        concordant = (first[1] + second[0]) / total
        weights = concordant / root / above.sum() + (1 - concordant) * root / below.sum()
        error = math.sqrt(weights @ (above / above.sum() + below / below.sum()) / 2)
        ratio, spread = float(above.sum() / below.sum()), math.exp(HALF_WIDTH * error)
        found["odds_ratio"] = Interval(median=ratio, low=ratio / spread, high=ratio * spread)
    return found


def _mid_p_value(first: NDArray, second: NDArray, odds: NDArray) -> float | None:
    """Of the first population's nonsynonymous count. None if the margins allow only one.

    Given a stratum's margins, its count has Fisher's noncentral hypergeometric distribution. Many
    strata hold few mutations, so the distribution of the sum is exact, and not taken to be normal.
    """
    # From the least that the margins allow, each step moves one mutation in all four cells.
    down, up = np.minimum(first[1], second[0]), np.minimum(first[0], second[1])
    if not (steps := (down + up).astype(int)).any():
        return None
    moved = np.arange(steps.max() + 1)[:, None] - down
    cells = np.array([first[1] + moved, second[0] + moved, first[0] - moved, second[1] - moved])
    log_weights = moved * np.log(odds) - gammaln(cells.clip(0) + 1).sum(axis=0)
    by_stratum = softmax(np.where(moved <= up, log_weights, -np.inf), axis=0).T
    chances = reduce(np.convolve, (x[: k + 1] for x, k in zip(by_stratum, steps, strict=True)))

    # The observed count adds half of its chance to each tail.
    observed = int(down.sum())
    tails = chances[:observed].sum(), chances[observed + 1 :].sum()
    return as_p_value(2 * min(tails) + chances[observed])


def why_not_comparable(spectrum: Spectrum) -> str | None:
    """The cause and the way out, if the ages of a locus's mutations are unknown or misleading."""
    if spectrum.sites != "split":
        return "has no synonymous and nonsynonymous sites apart. Read it with an annotation."
    if spectrum.reading.recombination:
        return "seems to recombine, so no one tree gives its mutations their ages."
    if spectrum.branches is None:
        return 'has no tree to give its mutations their ages. Read the sequences with tree="auto".'
    if spectrum.reading.saturated:
        return "has sites that mutated too often to be counted. Take closer relatives."
    return None


def _checked(locus: Mutations | Spectrum, name: str) -> Spectrum:
    if not isinstance(locus, Mutations | Spectrum):
        raise TypeError("contrast takes two loci, each as read_mutations or read_sfs gives it.")
    spectrum = spectrum_of_locus(locus)
    if cause := why_not_comparable(spectrum):
        raise ValueError(f"The {name} population {cause}")
    return spectrum


def _check_same_ratio(first: Spectrum, second: Spectrum) -> None:
    """For spectra that do not say what their types of mutation and their codons were."""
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
    """Whether the bin of each frequency is observed. No bin hides a mutation that all carry."""
    return design.observes(copies) | (copies == design.genomes)


def _stratified(ages: NDArray, types: NDArray | int, counts: NDArray) -> NDArray[np.int64]:
    """Groups of mutations, with `counts` of shape (2, groups), added up by age and type."""
    strata = np.digitize(ages, _AGES) * TYPES + types
    tables = [np.bincount(strata, row, math.prod(_STRATA)) for row in counts]
    return np.array(tables, np.int64).reshape(2, *_STRATA)
