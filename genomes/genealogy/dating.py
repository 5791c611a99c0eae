"""Rooting a tree by its records' dates, and the clock filter, which finds clock outliers.

The root-to-tip regression is that of each record's distance from the root, in mutations, on its
date. Its scatter is the sum of squares, or the variance, of its residuals.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.dates import Dates
from nsigma.spectra.tree import Tree
from nsigma.stats.regression import regress

# A record is a clock outlier at this many standard deviations of the scatter, and of the slope.
_FAR_OFF, _OTHER_SLOPES = 5.0, 2.0
# Tukey's fences, in distances between the quartiles, for dates and for private mutations.
_FENCE = 3.0
# The root fitted to all records is accepted if it keeps the typical records' scatter within this
# factor of that under their own root, or within Poisson noise.
_NEARLY_AS_GOOD = 1.25


class Root(NamedTuple):
    """A place on the branch above `node`, so many `mutations` below the branch's top."""

    node: int
    mutations: float


def best_root(tree: Tree, collected: Dates, used: NDArray[np.bool_]) -> Root:
    """The root that minimises the residual sum of squares of the regression, with a slope >= 0.

    Moving the root down a branch by x brings the records below it closer by x, and takes the others
    further. So each of the regression's sums follows from its value at the top of the branch.
    """
    m, count = tree.lengths.astype(float), used.sum()
    dates = np.where(used, collected.middle - collected.middle[used].mean(), 0)
    distances, top = tree.root_to_tip * used, tree.parent.clip(0)
    date_squares = max(float(dates @ dates), 1e-300)

    # How fast the sum of the distances, and of distance times date, changes along each branch.
    inside = tree.below(used)
    sum_rate, product_rate = count - 2 * inside, -2 * tree.below(dates)
    sums = (distances.sum() + tree.from_root(m * sum_rate))[top]
    products = (distances @ dates + tree.from_root(m * product_rate))[top]
    # The sum of their squares changes by 2 x square_rate + count x².
    square_rate = sums - 2 * (tree.below(distances) - inside * tree.from_root(m)[top])
    squares = (distances @ distances + tree.from_root(2 * m * square_rate + count * m**2))[top]

    def scatter(x: NDArray) -> NDArray[np.float64]:
        explained = (sums + x * sum_rate) ** 2 / count
        explained += np.maximum(products + x * product_rate, 0) ** 2 / date_squares
        return squares + 2 * x * square_rate + count * x**2 - explained

    # The scatter is a parabola in x: one for a rising line, and another for a level one.
    places = [np.zeros(len(m))]
    for rises in (False, True):
        curvature = count - sum_rate**2 / count - rises * product_rate**2 / date_squares
        slope = (
            square_rate - sums * sum_rate / count - rises * products * product_rate / date_squares
        )
        places.append(np.clip(-slope / np.maximum(curvature, 1e-9), 0, m))
    # A branch with all the records on one side leaves the scatter as it is.
    divides = (inside > 0) & (inside < count)
    found = np.where(divides, [scatter(x).round(6) for x in (*places, m)], np.inf)
    place, node = np.unravel_index(found.argmin(), found.shape)
    return Root(int(node), float((*places, m)[place][node]))


def distances_from(tree: Tree, root: Root) -> NDArray[np.float64]:
    """Each record's distance from another root."""
    path, on_path = tree.path_to(root.node), np.zeros(len(tree.parent))
    on_path[path] = tree.lengths[path]
    on_path[root.node] = root.mutations
    return tree.root_to_tip + on_path.sum() - 2 * tree.from_root(on_path)[tree.node_of]


def with_clock_outliers(tree: Tree, collected: Dates, *, is_rooted: bool) -> Dates:
    """The dates, with the records that lie far off the root-to-tip regression marked.

    A wrong date or a bad sequence can pull both the line and the root towards itself. So those are
    found from the typical records, and every record is then measured against them.
    """
    dates, is_dated = collected.middle, collected.usable
    private = (tree.lengths * (tree.below(np.ones(len(dates))) == 1))[tree.node_of]
    typical = is_dated & _within_fences(dates, is_dated, 0) & _within_fences(private, is_dated, 2)
    if regress(tree, collected, typical, tree.root_to_tip) is None:
        typical = is_dated

    distances = tree.root_to_tip
    if not is_rooted:
        # A genome that really is much older has its place at the root, and leaves the rest in line.
        by_typical, by_all = (
            distances_from(tree, best_root(tree, collected, x)) for x in (typical, is_dated)
        )
        poisson_scatter = by_all[typical].mean() / 2
        allowed = max(
            _NEARLY_AS_GOOD * _scatter(tree, collected, typical, by_typical), poisson_scatter
        )
        suits = _scatter(tree, collected, typical, by_all) <= allowed
        distances = by_all if suits else by_typical
    if (line := regress(tree, collected, typical, distances)) is None:
        return collected

    predicted = line.at(dates)
    residuals = distances - predicted
    # The variance is at least the Poisson one, and the line is less certain far from its middle.
    # 1.48 times the median absolute residual is a robust standard deviation.
    usual = 1.48 * np.median(np.abs(residuals[typical]))
    variance = np.maximum(usual**2, np.maximum(predicted, line.distance) + 1)
    variance += line.slope**2 * collected.variance
    limit = np.hypot(_FAR_OFF * np.sqrt(variance), _OTHER_SLOPES * line.error * (dates - line.date))
    outliers = np.flatnonzero(is_dated & (np.abs(residuals) > limit))
    if 4 * len(outliers) > is_dated.sum():
        return collected  # Then the line is at fault.
    return replace(collected, clock_outliers=tuple(outliers.tolist()))


def _within_fences(values: NDArray, among: NDArray, least_spread: float) -> NDArray[np.bool_]:
    """Which values are not outliers by Tukey's rule, with the quartiles of those marked `among`."""
    lower, upper = np.quantile(values[among], [0.25, 0.75])
    limit = _FENCE * max(upper - lower, least_spread)
    return (lower - limit <= values) & (values <= upper + limit)


def _scatter(tree: Tree, collected: Dates, used: NDArray, distances: NDArray) -> float:
    """The variance of the `used` records' residuals from the root-to-tip regression."""
    line = regress(tree, collected, used, distances)
    return 0.0 if line is None else float(np.var((distances - line.at(collected.middle))[used]))
