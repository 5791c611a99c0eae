"""The nonsynonymous mutations of each age, against those that would be there without selection.

Ages are in units of 1 / Un, the time in which a lineage gains one synonymous mutation; Un is the
locus's synonymous mutation rate. The site ratio is the rate of nonsynonymous over that of
synonymous mutations. A split spectrum has a row for each kind, called neutral and selected.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from nsigma.spectra import Mutations, Spectrum, transforms
from nsigma.stats.intervals import LEVEL, Interval
from nsigma.stats.permutation_test import class_bounds, grouped

# The data cover an age if this share of the synonymous mutations, and at least so many, are older.
_REACHED_BY, _REACHED_BY_AT_LEAST = 0.1, 2


class AgeClass(NamedTuple):
    """Mutations of about one age.

    Attributes:
        age: The geometric mean of their ages, in units of 1 / Un.
        neutral, selected: The numbers of synonymous and of nonsynonymous mutations.
        remaining: The nonsynonymous count, as a share of that expected without selection.
    """

    age: float
    neutral: float
    selected: float
    remaining: Interval


def rescaled_ages(ages: NDArray, spectrum: Spectrum, *, with_selected: bool = False) -> NDArray:
    """Convert ages that count mutations of every kind into ages in units of 1 / Un.

    On a tree, a mutation's age is the mean number of mutations that its carriers have gained since.
    It is multiplied here by the share of the tree's total length that the locus's synonymous
    mutations make up. That length also counts noncoding mutations and, if the tree was built from
    the whole molecule, those outside the locus.

    Args:
        spectrum: The split spectrum of the locus, with its branches.
        with_selected: Give ages in the locus's synonymous and nonsynonymous mutations together.
    """
    tree, by_type = spectrum.branches, spectrum.typed_counts
    assert tree is not None
    counted = tree.lengths.sum() if with_selected else sum(tree.mutations[0])
    return ages * counted / max(by_type.tree_length if by_type else tree.lengths.sum(), 1)


def synonymous_ages(mutations: Mutations) -> NDArray[np.float64]:
    """The age of each mutation in units of 1 / Un. Divided by Un, it is a time."""
    split = replace(mutations, design=replace(mutations.design, sites="split"))
    return rescaled_ages(mutations.age, split.spectrum())


def age_classes(spectrum: Spectrum, ratio: float) -> list[AgeClass]:
    """Group the mutations into up to five age classes of about equal size, youngest first.

    `ratio` is the site ratio. A class without a synonymous mutation is left out.
    """
    ages, counts = _on_the_tree(spectrum) if spectrum.branches else _by_frequency(spectrum)
    dated = (ages > 0) & counts.any(axis=0)
    ages, counts = ages[dated], counts[:, dated]
    classes = []
    for youngest, oldest in class_bounds(ages, counts.sum(axis=0)):
        inside = (youngest <= ages) & (ages <= oldest)
        neutral, selected = counts[:, inside].sum(axis=1).tolist()
        log_age = np.average(np.log(ages[inside]), weights=counts[:, inside].sum(axis=0))
        if neutral:
            remaining = _observed_over_expected(neutral, selected, ratio)
            classes.append(AgeClass(float(np.exp(log_age)), neutral, selected, remaining))
    return classes


def _on_the_tree(spectrum: Spectrum) -> tuple[NDArray, NDArray]:
    """Read the ages from the tree, for groups of mutations that share an age and allele count.

    The result is each group's age, and its synonymous and nonsynonymous counts, shape (2, groups).
    """
    groups = grouped([spectrum], uses_ages=True, folded=spectrum.folded)
    return rescaled_ages(groups.age, spectrum), groups.counts


def _by_frequency(spectrum: Spectrum) -> tuple[NDArray, NDArray]:
    """Estimate each folded bin's age without a tree, and return the ages with the counts.

    A bin's age is the mean number of synonymous mutations of lower frequency that a genome carries,
    plus half of those in the bin itself.
    """
    folded = spectrum.fold()
    copies = np.arange(1, folded.design.bins + 1)
    in_one_genome = copies * folded.neutral / folded.n
    return np.cumsum(in_one_genome) - in_one_genome / 2, folded.values


def _observed_over_expected(neutral: float, selected: float, ratio: float) -> Interval:
    """The nonsynonymous count over that expected without selection, with its interval.

    Jeffreys' interval for the nonsynonymous share is turned into odds, and divided by the site
    `ratio`.
    """
    tails = np.array([1 - LEVEL, 1 + LEVEL]) / 2
    shares = betaincinv(selected + 0.5, neutral + 0.5, tails)
    low, high = (shares / (1 - shares) / ratio).tolist()
    seen = selected / neutral / ratio
    return {"median": seen, "low": min(low, seen), "high": high}


class Depths(NamedTuple):
    """The time scales of a genealogy, in units of 1 / Un.

    Attributes:
        tip, tree: The mean length of a terminal branch, and the mean depth of the tree.
        reached: The greatest age that the data cover: a tenth of the synonymous mutations, and at
            least two, are older.
    """

    tip: float
    tree: float
    reached: float


def depths(spectrum: Spectrum) -> Depths:
    """Estimate the genealogy's time scales from the folded synonymous spectrum.

    A genome carries each mutation of allele count i with the chance i / n. So the sum of i / n over
    the singletons is the mean terminal branch, and over all mutations about the tree's depth.
    """
    counts, observed = spectrum.neutral, spectrum.design.observed
    # A masked bin is filled in from the first unmasked one, by the neutral shape 1/i.
    copies, first = np.arange(1, len(counts) + 1), int(observed.argmax())
    counts = np.where(copies <= first, counts[first] * (first + 1) / copies, counts)
    if not spectrum.folded:
        counts = transforms.fold(counts)
    # A bin's age is the mean number of synonymous mutations, up to its frequency, in one genome.
    ages = np.cumsum(counts * np.arange(1, len(counts) + 1)) / spectrum.n
    younger, oldest = np.cumsum(counts), max(_REACHED_BY * counts.sum(), _REACHED_BY_AT_LEAST)
    reached = np.interp(counts.sum() - oldest, np.r_[0, younger], np.r_[0, ages])
    return Depths(float(ages[0]), float(ages[-1]), float(reached))
