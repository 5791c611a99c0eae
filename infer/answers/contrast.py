"""Do two populations differ in how much selection removes?

Young mutations are more often nonsynonymous, since selection has had less time. So a young
population has a higher pN/pS than an old one with the same costs. Here mutations are compared only
with those of like age, by the test of Mantel & Haenszel (1959).
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.answers.costs import UNMEASURED_ERROR
from nsigma.infer.answers.variants import SMALLEST_P
from nsigma.infer.intervals import HALF_WIDTH
from nsigma.infer.records import Interval
from nsigma.spectra import Branches, Design, Mutations, Spectrum
from nsigma.spectra.mutations import spectrum_of_locus

# Where each class of age after the first begins, in synonymous and nonsynonymous mutations.
_AGES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987)
# Site ratios that differ by this many standard errors are not those of the same genes.
_OTHER_GENES = 3


class Contrast(TypedDict):
    """What `contrast` found.

    Attributes:
        odds_ratio: The odds that a mutation is nonsynonymous in the first population, over those at
            the same age in the second. Above 1, selection has removed less in the first. None if a
            population has no mutation of one kind at the ages that both reach.
        p_value: The chance of so great a difference, in either direction, if there is none. None if
            the populations have no age in common at which both kinds of mutation occur.
        compared: The mutations of each population at the ages that both reach.
    """

    odds_ratio: Interval | None
    p_value: float | None
    compared: list[int]


class Part(NamedTuple):
    """A population on a shared tree: its `genomes` at each node, and the design with its mask."""

    genomes: NDArray[np.int64]
    design: Design


def contrast(first: Mutations | Spectrum, second: Mutations | Spectrum) -> Contrast:
    """Test whether selection has removed as much in one population as in another.

        a, b = (nsigma.read_mutations(x, annotation="genes.gff3", tree="auto") for x in files)
        nsigma.contrast(a, b)["p_value"]

    Both must be the same genes, counted on trees. A difference may come from the populations'
    sizes as well as from their costs. Populations of one species share old mutations, which hide a
    difference here; `nsigma batch --by` puts them on one tree, and leaves those out.

    Returns:
        A dictionary with `odds_ratio` and `p_value`; `Contrast` describes every key.
    """
    spectra = [_checked(locus, name) for locus, name in ((first, "first"), (second, "second"))]
    _check_same_genes(*spectra)
    tables = []
    for spectrum in spectra:
        assert spectrum.branches is not None
        tree = spectrum.branches
        seen = _is_unmasked(spectrum.design, tree.below)
        tables.append(_by_age(tree.ages[seen], np.array(tree.mutations)[:, seen]))
    return mantel_haenszel(*tables)


def contrasts_on_one_tree(
    tree: Branches, mutations: NDArray[np.int64], parts: Mapping[str, Part]
) -> dict[tuple[str, str], Contrast]:
    """Compare each pair of populations, by the branches that lead to one of them alone.

    Args:
        tree: Gives the shape.
        mutations: The synonymous and the nonsynonymous ones on each branch, shape (2, nodes).
    """
    lengths, copies, ages = mutations.sum(axis=0), {}, {}
    for name, part in parts.items():
        copies[name] = tree.added_up(part.genomes.tolist())
        ages[name] = tree.ages_among(copies[name], lengths)

    def own_table(name: str, other: str) -> NDArray[np.int64]:
        own = (copies[name] > 0) & (copies[other] == 0)
        own &= _is_unmasked(parts[name].design, copies[name])
        return _by_age(ages[name][own], mutations[:, own])

    return {
        (first, second): mantel_haenszel(own_table(first, second), own_table(second, first))
        for first, second in combinations(parts, 2)
    }


def mantel_haenszel(first: NDArray, second: NDArray) -> Contrast:
    """Compare two tables of synonymous and nonsynonymous counts, each of shape (2, classes)."""
    in_both = first.any(axis=0) & second.any(axis=0)
    first, second = first[:, in_both].astype(float), second[:, in_both].astype(float)
    sizes = first.sum(axis=0), second.sum(axis=0)
    found = Contrast(odds_ratio=None, p_value=None, compared=[int(x.sum()) for x in sizes])

    # Given a class's margins, the first population's nonsynonymous count is hypergeometric.
    (synonymous, nonsynonymous), total = first + second, sizes[0] + sizes[1]
    excess = np.sum(first[1] - sizes[0] * nonsynonymous / total)
    variance = np.sum(sizes[0] * sizes[1] * synonymous * nonsynonymous / total**2 / (total - 1))
    if variance:
        p_value = max(2 * ndtr(-abs(excess) / math.sqrt(variance)), SMALLEST_P)
        found["p_value"] = float(f"{p_value:.6g}")

    # Pairs of mutations, one from each population, that speak for a ratio above 1 and below it.
    above, below = first[1] * second[0] / total, first[0] * second[1] / total
    if above.any() and below.any():
        # The variance of the ratio's logarithm is that of Robins, Breslow & Greenland (1986).
        concordant = (first[1] + second[0]) / total
        weights = concordant / above.sum() + (1 - concordant) / below.sum()
        error = math.sqrt(weights @ (above / above.sum() + below / below.sum()) / 2)
        ratio, spread = float(above.sum() / below.sum()), math.exp(HALF_WIDTH * error)
        found["odds_ratio"] = Interval(median=ratio, low=ratio / spread, high=ratio * spread)
    return found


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


def _check_same_genes(first: Spectrum, second: Spectrum) -> None:
    if first.site_ratio is None or second.site_ratio is None:
        return
    error = math.hypot(first.site_ratio_error or 0, second.site_ratio_error or 0, UNMEASURED_ERROR)
    if abs(math.log(first.site_ratio / second.site_ratio)) > _OTHER_GENES * error:
        raise ValueError(
            f"The site ratios are {first.site_ratio:.2g} and {second.site_ratio:.2g}, so these "
            "would differ without any selection. Count the same genes in both, with one release "
            "of nsigma, or compare the shares removed in their fits."
        )


def _is_unmasked(design: Design, copies: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether the bin of each frequency is observed. No bin hides a mutation that all carry."""
    return design.observes(copies) | (copies == design.genomes)


def _by_age(ages: NDArray, mutations: NDArray) -> NDArray[np.int64]:
    classes = np.digitize(ages, _AGES)
    return np.array([np.bincount(classes, row, len(_AGES) + 1) for row in mutations], np.int64)
