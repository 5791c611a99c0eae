"""The nonsynonymous mutations of each age, against those that would be there without selection.

Ages are in units of 1 / Un, the time in which a lineage gains one synonymous mutation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from nsigma.spectra import Spectrum, transforms
from nsigma.stats.intervals import LEVEL, Interval
from nsigma.stats.permutation_test import class_bounds, grouped

# The data have an age that this share of the synonymous mutations, and at least so many, reached.
_REACHED_BY, _REACHED_BY_AT_LEAST = 0.1, 2


class AgeClass(NamedTuple):
    """Mutations of about one age.

    Attributes:
        age: The geometric mean of their ages.
        neutral, selected: The synonymous and the nonsynonymous ones.
        remaining: Those nonsynonymous ones, as a share of the number that the site ratio predicts.
    """

    age: float
    neutral: float
    selected: float
    remaining: Interval


def age_classes(spectrum: Spectrum, ratio: float) -> list[AgeClass]:
    """Up to five classes with about equal numbers of mutations, from the youngest on."""
    ages, counts = _on_the_tree(spectrum) if spectrum.branches else _by_frequency(spectrum)
    dated = (ages > 0) & counts.any(axis=0)
    ages, counts = ages[dated], counts[:, dated]
    classes = []
    for youngest, oldest in class_bounds(ages, counts.sum(axis=0)):
        inside = (youngest <= ages) & (ages <= oldest)
        neutral, selected = counts[:, inside].sum(axis=1).tolist()
        log_age = np.average(np.log(ages[inside]), weights=counts[:, inside].sum(axis=0))
        if neutral:
            remaining = _seen_over_expected(neutral, selected, ratio)
            classes.append(AgeClass(float(np.exp(log_age)), neutral, selected, remaining))
    return classes


def _on_the_tree(spectrum: Spectrum) -> tuple[NDArray, NDArray]:
    """The ages of groups of mutations, and their counts of shape (2, groups)."""
    tree, typed = spectrum.branches, spectrum.typed_counts
    assert tree is not None
    groups = grouped([spectrum], uses_ages=True, folded=spectrum.folded)
    # A tree's ages count mutations of every kind, of which a known share is synonymous.
    every_kind = typed.tree_length if typed else tree.lengths.sum()
    return groups.age * sum(tree.mutations[0]) / every_kind, groups.counts


def _by_frequency(spectrum: Spectrum) -> tuple[NDArray, NDArray]:
    """Without a tree, a bin is as old as the rarer synonymous mutations that a genome carries."""
    folded = spectrum.fold()
    copies = np.arange(1, folded.design.bins + 1)
    in_one_genome = copies * folded.neutral / folded.n
    return np.cumsum(in_one_genome) - in_one_genome / 2, folded.values


def _seen_over_expected(neutral: float, selected: float, ratio: float) -> Interval:
    """Jeffreys' interval for the nonsynonymous share, turned into odds and divided by the ratio."""
    tails = np.array([1 - LEVEL, 1 + LEVEL]) / 2
    shares = betaincinv(selected + 0.5, neutral + 0.5, tails)
    low, high = (shares / (1 - shares) / ratio).tolist()
    seen = selected / neutral / ratio
    return {"median": seen, "low": min(low, seen), "high": high}


class Depths(NamedTuple):
    """Times, in synonymous mutations.

    Attributes:
        tip, tree: The mean length of a tip, and the mean depth of the tree.
        reached: The greatest age that the data have.
    """

    tip: float
    tree: float
    reached: float


def depths(spectrum: Spectrum) -> Depths:
    """As the synonymous spectrum shows them. Minor alleles need no ancestral states."""
    counts, observed = spectrum.neutral, spectrum.design.observed
    # A masked bin is filled in from the first that was seen, as under neutrality.
    copies, first = np.arange(1, len(counts) + 1), int(observed.argmax())
    counts = np.where(copies <= first, counts[first] * (first + 1) / copies, counts)
    if not spectrum.folded:
        counts = transforms.fold(counts)
    # As in ages.py, a mutation is as old as the rarer synonymous ones that a genome carries.
    ages = np.cumsum(counts * np.arange(1, len(counts) + 1)) / spectrum.n
    younger, oldest = np.cumsum(counts), max(_REACHED_BY * counts.sum(), _REACHED_BY_AT_LEAST)
    reached = np.interp(counts.sum() - oldest, np.r_[0, younger], np.r_[0, ages])
    return Depths(float(ages[0]), float(ages[-1]), float(reached))
