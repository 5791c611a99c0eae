"""The sites that strong mutations add to a sample. They are young, and independent of its tree.

Strong mutations are those that stay at mutation-selection balance. A class of them has a rate U and
a selection coefficient (`cost`) s, both scaled by N. `epochs` is the history of the size.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nsigma.models.compiling import compiled
from nsigma.simulators.forward.lattice import MutationClasses
from nsigma.simulators.forward.sizes import coalescent_time, size_reduction

# Ages are summed in cells, each of which ends this many times as long ago as it begins.
_CELL = 1.2


@compiled
def strong_sites(
    strong: MutationClasses, linked: MutationClasses, epochs: NDArray, n: int
) -> NDArray[np.float64]:
    """The mean numbers of sites with i = 1..n-1 copies that the `strong` mutations add.

    Background selection by the `linked` mutations shrinks the population that they live in.

    A mutation of cost s that arose t ago, if it is still there, has an exponential frequency of
    mean b(t) = (1/2) ∫ exp(-s u) / size(u) du, over 0 < u < t. Summed over t, that gives

        sites_i = (2 U / i) ∫ size(t) dQ_i,    Q_i = Π_{m<i} (n - m) / (n - m + 1/b - 3/2).

    For large n, Q_i is (n b / (1 + n b))^i. The other terms make it match Wright's distribution
    in a small sample, to first order in 1 / (s size).
    """
    sites = np.zeros(n - 1)
    first, last = 0.02 / strong.costs[-1], 10 / strong.costs[0]
    ages = first * _CELL ** np.arange(-1, math.ceil(math.log(last / first) / math.log(_CELL)) + 1)
    ages[0] = 0
    # The harmonic mean of the size in each cell of ages, under background selection.
    sizes = np.empty(len(ages) - 1)
    for cell in range(len(sizes)):
        start, end = ages[cell], ages[cell + 1]
        sizes[cell] = (end - start) / coalescent_time(epochs, start, end)
        sizes[cell] /= size_reduction(linked, (start + end) / 2)

    Q = np.empty(n - 1)
    for k in range(len(strong.costs)):
        cost, rate = strong.costs[k], strong.rates[k]
        Q[:] = b = 0.0
        surviving = 1.0
        for cell in range(len(sizes)):
            older = math.exp(-cost * ages[cell + 1])
            # Add this cell to b(t), and then its increase in each Q_i to the sites.
            b += (surviving - older) / (2 * cost * sizes[cell])
            rarity, product = max(1 / b - 1.5, 0), 1.0
            for m in range(n - 1):
                product *= (n - m) / (n - m + rarity)
                sites[m] += 2 * rate * sizes[cell] * (product - Q[m])
                Q[m] = product
                if product < 1e-6 * Q[0]:
                    break
            surviving = older
            if surviving < 1e-4:
                break
    return sites / np.arange(1, n)
