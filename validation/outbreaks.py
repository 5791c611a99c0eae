"""An outbreak as a branching process, sampled all along. Not a check itself.

It shares no code with nsigma's simulators. Its trees are like those of mpox or SARS-CoV-2: most
genomes have no mutation of their own, and most mutations are young.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import nsigma

# The new cases from each case, before selection. The outbreak ends when it has had so many.
_REPRODUCTION, _CASES = 1.2, 20_000


class Outbreak(NamedTuple):
    """A sample's spectrum, and the true age of each of its synonymous mutations, in 1 / Un."""

    spectrum: nsigma.Spectrum
    ages: NDArray[np.float64]


class _Generation(NamedTuple):
    """For each case: its source in the generation before, and its new mutations of both kinds."""

    source: NDArray[np.int64]
    mutations: NDArray[np.int64]


def sample(n: int, Un: float, ratio: float, costs: NDArray, rng: np.random.Generator) -> Outbreak:
    """`Un` is for one transmission. Each nonsynonymous mutation draws one of the `costs`, in Un."""
    while not (generations := _spread(Un, ratio, costs, rng)):
        pass
    sizes = [len(each.source) for each in generations]
    sampled = np.split(rng.permutation(sum(sizes)) < n, np.cumsum(sizes)[:-1])

    # From the last generation back, each case hands its sampled descendants to its source.
    counts, ages = np.zeros((2, n + 1)), []
    copies, waited = np.zeros((2, sizes[-1]))
    for k in reversed(range(len(generations))):
        source, mutations = generations[k]
        copies = copies + sampled[k]
        waited = waited + copies
        counts += [np.bincount(copies.astype(int), row, n + 1) for row in mutations]
        varies = (copies > 0) & (copies < n)
        ages.append(np.repeat(Un * waited[varies] / copies[varies], mutations[0, varies]))
        copies, waited = (
            np.bincount(source, x, sizes[k - 1] if k else 1) for x in (copies, waited)
        )
    spectrum = nsigma.Spectrum.split(*counts[:, 1:n], n, site_ratio=ratio, allow_empty=True)
    return Outbreak(spectrum, np.concatenate(ages))


def _spread(Un: float, ratio: float, costs: NDArray, rng: np.random.Generator) -> list[_Generation]:
    """The generations that follow one case, or none if the outbreak dies out."""
    generations, load, cases = [], np.zeros(1), 0
    while cases < _CASES:
        source = np.repeat(np.arange(len(load)), rng.poisson(_REPRODUCTION, len(load)))
        mutations = rng.poisson([[Un], [ratio * Un]], (2, len(source)))
        carrier = np.repeat(np.arange(len(source)), mutations[1])
        gained = np.bincount(carrier, Un * rng.choice(costs, len(carrier)), len(source))
        load = load[source] + gained
        survives = rng.random(len(source)) < np.exp(-load)
        if not survives.any():
            return []
        generations.append(_Generation(source[survives], mutations[:, survives]))
        load, cases = load[survives], cases + survives.sum()
    return generations
