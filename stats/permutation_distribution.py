"""The exact distribution of a sum of scores, when a set number of items is drawn at random.

Each item has a whole number, its score. This is the null distribution of a permutation test.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Two values for the argument `negligible`, where probabilities below exp(-negligible) are left out.
# The first loses no more than rounding does.
EXACT = 32.0
# The second is ample for setting a p-value against a threshold, and several times as fast.
ROUGH = 16.0
# Up to `_FEW` drawn items, a quicker formula is used. Its rounding errors grow as
# exp(drawn² / items), so that exponent must also be at most `_MOST_LOST`.
_FEW, _MOST_LOST = 32, 3


class SumDistribution(NamedTuple):
    """A distribution on whole numbers: `chances[k]` is the probability of `first + k`."""

    first: int
    chances: NDArray[np.float64]

    def plus(self, other: "SumDistribution") -> "SumDistribution":
        """The distribution of the sum of two independent sums: their convolution, by FFT."""
        size = _power_of_two(len(self.chances) + len(other.chances))
        transform = np.fft.rfft(self.chances, size) * np.fft.rfft(other.chances, size)
        return _inverted(self.first + other.first, transform)

    def at_least(self, total: int) -> float:
        """The probability of a sum of `total` or more."""
        return float(self.chances[max(total - self.first, 0) :].sum())

    def at_most(self, total: int) -> float:
        """The probability of a sum of `total` or less."""
        return float(self.chances[: max(total - self.first + 1, 0)].sum())

    def quantile(self, level: float) -> int:
        """The least sum whose lower tail reaches this level."""
        return self.first + int(np.searchsorted(np.cumsum(self.chances), level))


def shuffled_sums(
    items: NDArray[np.int64], drawn: int, negligible: float = EXACT
) -> SumDistribution:
    """The distribution of the sum of `drawn` scores, taken without replacement.

    There are `items[s]` items with the score s.

    Let each item be drawn independently, with the chance q = drawn / items. Given that `drawn` of
    them are, all such sets are equally likely. The number drawn and their sum have the
    characteristic function prod_s (1 - q + q exp(iu + ist))^items[s], which is inverted on a grid.
    Only a few thousand points of the grid matter, however many items there are: those whose terms
    are above exp(-`negligible`).
    """
    total, scores = int(items.sum()), np.flatnonzero(items)
    # Then only one sum is possible.
    if drawn in (0, total) or len(scores) == 1:
        return SumDistribution(
            int(items @ np.arange(len(items))) * drawn // max(total, 1), np.ones(1)
        )
    lowest, q = int(scores[0]), drawn / total
    items, scores = items[lowest : scores[-1] + 1], scores - lowest
    if drawn <= _FEW and drawn**2 <= _MOST_LOST * total:
        return _sums_of_few(items, drawn, lowest)

    # By Hoeffding's inequality, neither the sum nor the number drawn wraps around the grid.
    fewer, span = min(drawn, total - drawn), int(scores[-1])
    reach = span * min(fewer, np.sqrt(negligible * fewer / 2))
    rows = _power_of_two(np.sqrt(negligible * total / 2) + 1)
    size = max(rows, _power_of_two(2 * reach + 3))
    first = int(q * (items @ np.arange(len(items))) - reach) - 1

    # The function's modulus is at most exp(-q (1-q) sum_s items[s] (1 - cos(u + st))).
    turns = np.exp(2j * np.pi * np.arange(size) / size)
    resultant, least = np.fft.rfft(items, size).conj(), total - negligible / (q * (1 - q))
    t, u = np.flatnonzero(np.abs(resultant) > least), np.arange(0, size, size // rows)
    column, row = np.nonzero((resultant[t, None] * turns[u]).real > least)
    t, u = t[column], u[row]

    # Evaluate the product at the remaining points, as a sum of logarithms. The size is a power of
    # two, so `& (size - 1)` takes an angle modulo a full turn.
    logs = np.log(1 - q + q * turns)
    terms = np.exp(sum(items[s] * logs[(u + s * t) & (size - 1)] for s in scores.tolist()))
    # Summing over u with the weight exp(-iu drawn) conditions on the number drawn. The other factor
    # shifts the distribution so that it starts at `first`.
    transform = np.zeros(len(resultant), complex)
    np.add.at(transform, t, terms * turns[(-drawn * u - first * t) & (size - 1)])
    return _inverted(lowest * drawn + first, transform.conj())


def _sums_of_few(items: NDArray[np.int64], drawn: int, lowest: int) -> SumDistribution:
    """The distribution of the sum of a few drawn scores, by Newton's identities.

    `items[k]` is the number of items with the score `lowest + k`.

    With z^s for each item, the sum over all sets of k items of their products is e_k, and
    k e_k = e_(k-1) p_1 - e_(k-2) p_2 + ..., where p_j is the sum of the items' j-th powers.
    """
    size = _power_of_two(drawn * (len(items) - 1))
    j, places = np.arange(1, drawn + 1)[:, None], np.arange(size // 2 + 1)
    # At z = exp(-it), p_j is the Fourier transform of the items at the frequency j t.
    signed_powers = -((-1.0) ** j) * np.fft.fft(items, size)[j * places & (size - 1)]
    sets = np.ones((drawn + 1, len(places)), complex)
    for k in range(1, drawn + 1):
        sets[k] = np.einsum("jt,jt->t", sets[k - 1 :: -1], signed_powers[:k]) / k
    return _inverted(lowest * drawn, sets[-1])


def _inverted(first: int, transform: NDArray[np.complex128]) -> SumDistribution:
    """The chances whose real Fourier transform this is, up to a factor, without their far tails."""
    chances = np.fft.irfft(transform / transform[0].real)
    kept = np.flatnonzero(chances > np.exp(-EXACT))
    return SumDistribution(first + int(kept[0]), chances[kept[0] : kept[-1] + 1].clip(0))


def _power_of_two(least: float) -> int:
    """The smallest power of two above this number."""
    return 1 << int(least).bit_length()
