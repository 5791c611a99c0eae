"""Do the genes differ in how many of their nonsynonymous mutations remain?

A gene may have more mutations just because it mutates faster. So each is judged beside its own
synonymous mutations, and the variances allow for hot spots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, chdtrc

from nsigma.infer.answers.rows import false_discovery_rates
from nsigma.infer.answers.variants import as_p_value
from nsigma.infer.records import GeneDifferences

_MOST_STEPS = 100


class GeneCounts(NamedTuple):
    """The synonymous and the nonsynonymous mutations of each gene, as two rows.

    Attributes:
        expected: Their numbers without selection, and with the same rates in every gene.
        dispersion: For each kind, how many times the variance of a Poisson count hot spots give.
        spread: The standard deviation of the factors on the genes' mutation rates.
    """

    seen: NDArray[np.float64]
    expected: NDArray[np.float64]
    dispersion: tuple[float, float]
    spread: float


def differences(counts: GeneCounts, each: NDArray) -> GeneDifferences:
    """One test for all genes. `each` has the p-value of each gene by itself.

    Many genes may differ a little, or a few a lot. Each case has its own test, and Bonferroni's
    rule joins the two. The second is Simes's: the least of the genes' false discovery rates.
    """
    p_value = 2 * min(_p_value_of_scatter(counts), *false_discovery_rates(each.tolist()))
    return {"p_value": as_p_value(p_value), "genes": len(each), "spread": round(counts.spread, 4)}


def p_values_of_each(counts: GeneCounts) -> NDArray[np.float64] | None:
    """The chance of so many nonsynonymous mutations, or so few, if a gene is like the others.

    A gene's synonymous mutations leave its rate with a gamma distribution, and so its
    nonsynonymous ones with a negative binomial. None if there is nothing to compare.
    """
    (synonymous, altering), (expected_synonymous, expected_altering) = counts.seen, counts.expected
    if len(altering) < 2 or not altering.any():
        return None
    shape = 1 / counts.spread**2 + synonymous / counts.dispersion[0]
    rate = 1 / counts.spread**2 + expected_synonymous / counts.dispersion[0]
    predicted = expected_altering * shape / rate
    predicted *= altering.sum() / predicted.sum()

    # Hot spots make a count say as little as a smaller one would.
    seen, predicted = altering / counts.dispersion[1], predicted / counts.dispersion[1]
    chance = shape / (shape + predicted)
    so_few = betainc(shape, seen + 1, chance)
    so_many = np.where(seen > 0, betainc(np.maximum(seen, 1e-9), shape, 1 - chance), 1)
    return np.minimum(2 * np.minimum(so_few, so_many), 1)


def _p_value_of_scatter(counts: GeneCounts) -> float:
    """Whether the nonsynonymous shares of the genes' mutations scatter more than by chance.

    Given a gene's total, its rate drops out, and its nonsynonymous count is binomial. The statistic
    adds up, over all pairs of mutations within a gene, the product of their standardised labels.
    That is Pearson's, but for terms that say nothing, and it has known moments even if most genes
    have one mutation or none.
    """
    totals = counts.seen.sum(axis=0)
    usable = (totals > 0) & (counts.expected > 0).all(axis=0)
    total, altering = totals[usable], counts.seen[1, usable]
    if np.count_nonzero(total > 1) < 2 or altering.sum() in (0, total.sum()):
        return 1.0
    p = _common_shares(total, altering, counts.expected[1, usable] / counts.expected[0, usable])
    q = 1 - p

    excess, variance = altering - total * p, total * p * q
    dispersion = q * counts.dispersion[1] + p * counts.dispersion[0]
    pairs = ((excess**2 / dispersion - (q - p) * excess) / variance - 1)[total > 1]
    total, squared_skew = total[total > 1], ((q - p) ** 2 / (p * q))[total > 1]
    second = np.sum(2 * (total - 1) / total)
    third = np.sum(4 * (total - 1) * (squared_skew + 2 * (total - 2)) / total**2)

    # A chi-squared distribution is matched to the three moments. Fitting the common ratio to the
    # same data has taken 1 from the mean.
    freedom = 8 * second**3 / max(third, 1e-9) ** 2
    score = (pairs.sum() + 1) / np.sqrt(second)
    return float(chdtrc(freedom, max(freedom + score * np.sqrt(2 * freedom), 0)))


def _common_shares(total: NDArray, altering: NDArray, site_ratios: NDArray) -> NDArray[np.float64]:
    """Each gene's nonsynonymous share, if all have the one pN/pS that best fits them."""
    ratio = 1.0
    for _ in range(_MOST_STEPS):
        shares = ratio * site_ratios / (1 + ratio * site_ratios)
        predicted = total @ shares
        step = altering.sum() / predicted * (total.sum() - predicted) / (total - altering).sum()
        ratio *= step
        if abs(step - 1) < 1e-9:
            break
    return shares
