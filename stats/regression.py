"""Root-to-tip regression, with an error that allows for the branches that genomes share.

A record is one sequence of the sample, and its distance is in mutations from the root.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.dates import Dates
from nsigma.spectra.traversal import subtree_sums
from nsigma.spectra.tree import Tree

# An imprecise date, such as a bare year, gets half the weight if its variance is this share of the
# variance among all the dates.
_VAGUE = 0.1
# The rounds of iteratively reweighted least squares in `_rate_variation`.
_ROUNDS = 5


class RegressionLine(NamedTuple):
    """The line of root-to-tip distance against date. It passes through their means.

    Attributes:
        slope: In mutations per lineage and year.
        error: The slope's standard error, which allows for shared branches and their varying rates.
        usual_error: The standard error of a regression on independent genomes, which is too small.
        date, distance: The weighted mean date, in years, and mean root-to-tip distance, in
            mutations.
    """

    slope: float
    error: float
    usual_error: float
    date: float
    distance: float

    def at(self, dates: NDArray) -> NDArray[np.float64]:
        """The root-to-tip distances that the line predicts at these dates."""
        return self.distance + self.slope * (dates - self.date)


def regress(
    tree: Tree,
    collected: Dates,
    used: NDArray[np.bool_],
    distances: NDArray,
    groups: NDArray | int = 0,
) -> RegressionLine | None:
    """Regress the distances of the `used` records on their dates. None if those are all alike.

    The slope is a weighted sum of distances. So it is also a sum over branches: each one's
    mutations times the weights of the records below it. Those mutations are independent counts,
    which gives the slope's variance, however many records share a branch.

    Args:
        groups: A number for each record. Each group has its own intercept, and all share the slope.
        collected: The sampling dates.
    """
    dates, date_variances = (
        np.where(used, collected.middle, 0),
        np.where(used, collected.variance, 0),
    )
    if used.sum() < 3 or not np.ptp(dates[used]):
        return None
    # A date counts less if it is vague, beside the spread of them all.
    precision = used / (1 + date_variances / (_VAGUE * dates[used].var()))
    groups = np.broadcast_to(groups, len(used))
    totals = np.bincount(groups, precision).clip(1e-300)
    centred, departures = (
        x - (np.bincount(groups, precision * x) / totals)[groups] for x in (dates, distances)
    )
    if (squares := precision @ centred**2) < 1e-12:
        return None

    # Weighted least squares: the slope is the sum of these weights times the distances.
    weights = precision * centred / squares
    slope = float(weights @ distances)
    # A vague date adds to the variance of its residual, and each branch to that of the slope.
    from_dates = slope**2 * date_variances
    variation = _rate_variation(tree, used, distances - slope * dates, from_dates)
    of_branches = tree.lengths + variation * _squared_means(tree)
    variance = tree.below(weights) ** 2 @ of_branches + weights**2 @ from_dates
    scatter = np.mean((departures - slope * centred)[used] ** 2)
    error, usual_error = np.sqrt([variance, scatter * (weights @ weights)]).tolist()
    date, distance = (float(np.average(x, weights=precision)) for x in (dates, distances))
    return RegressionLine(slope, error, usual_error, date, distance)


def _squared_means(tree: Tree) -> NDArray[np.float64]:
    """k (k - 1) for a branch with k mutations, which estimates the square of its mean."""
    return tree.lengths * (tree.lengths - 1.0)


def _rate_variation(tree: Tree, used: NDArray, residuals: NDArray, from_dates: NDArray) -> float:
    """How much the branches' rates vary, as in an uncorrelated relaxed clock.

    A branch with k mutations has a variance that is estimated by k + v k (k - 1). This gives v,
    which is 0 for the Poisson counts of a strict clock.

    It is estimated from pairs of sister clades. The difference between their mean residuals is a
    weighted sum over the branches within them. So its square is expected to be a Poisson term
    (`counting`) plus v times a second term (`varying`), and v is the slope of a weighted
    regression over all the pairs.

    Args:
        from_dates: The variance that each record's residual has from its vague date.
    """
    sizes, above = tree.below(used), tree.parent.clip(0)
    clades = np.flatnonzero((sizes > 0) & (sizes < sizes[above]))
    # A clade's sister is all else below its parent, as many nodes have more than two children.
    parents = above[clades]
    clade_size, sister_size = sizes[clades], sizes[parents] - sizes[clades]

    def variance_of_difference(of_branches: NDArray, of_records: NDArray | float) -> NDArray:
        """The variance of each clade's mean residual less its sister's.

        The arguments are the independent variances that each branch and each record adds.
        """
        # A branch counts in a clade's sum of residuals once for each record below it.
        terms = sizes**2 * of_branches
        sums = subtree_sums(tree.parent, terms) + tree.below(used * of_records)
        rest = sums[parents] - terms[parents] - sums[clades]
        return sums[clades] / clade_size**2 + rest / sister_size**2

    sums = tree.below(used * residuals)
    squares = (sums[clades] / clade_size - (sums[parents] - sums[clades]) / sister_size) ** 2
    counting = variance_of_difference(tree.lengths, from_dates)
    varying = variance_of_difference(_squared_means(tree), 0.0)
    if not (informative := varying > 0).any():
        return 0.0
    squares, counting, varying = squares[informative], counting[informative], varying[informative]

    variation = 0.0
    for _ in range(_ROUNDS):
        # The variance of a square is in proportion to the square of its mean.
        weights = varying / (counting + variation * varying) ** 2
        variation = max(float(weights @ (squares - counting) / (weights @ varying)), 0.0)
    return variation
