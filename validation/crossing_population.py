"""A haploid Wright-Fisher population with crossovers, in which every genome is a row of bits.

It shares no code with nsigma or with fwdpy11. The constants of the linkage blocks are fitted to it,
so that fwdpy11 can test them. Each bit is a place on the locus, which a new mutation takes if no
other segregates there.
"""

import math

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic
from numpy.typing import NDArray

_ONE, _ALL = np.uint64(1), np.uint64(2**64 - 1)
# Generations between the sweeps that free the places of lost and fixed mutations.
_SWEEP = 5
_leaf = njit(cache=True, error_model="numpy", _nrt=False)


def samples(p, N: int, burn_in: float, spacing: float, count: int, n: int, seed: int) -> NDArray:
    """Neutral and selected spectra of the `Parameters` p, shape (count, 2, n - 1)."""
    _seed(seed)
    room = 3 * math.log(N) + 2 * _SWEEP
    selected, neutral = (math.ceil(rate * room / 64) + 4 for rate in (p.NUd, p.NUn))
    # Words of neutral places, and of selected ones, each of which span the locus.
    genomes, costs = np.zeros((N, neutral + selected), np.uint64), np.zeros(64 * selected)
    model = neutral, p.Ns / N, p.dfe_shape, p.NUd / N, p.NUn / N, p.NR / N
    steps = round(p.growth_time * N)
    change = np.rint(N * p.growth ** ((np.arange(steps) + 0.5) / max(steps, 1))).astype(int)
    genomes = _evolve(genomes, costs, np.full(round(burn_in * N), N), *model)
    found = np.empty((count, 2, n - 1), np.int32)
    for row in found:
        genomes = _evolve(genomes, costs, np.full(round(spacing * N), N), *model)
        present = genomes
        if steps:
            # A larger population has more mutations, so each word becomes `wider` words.
            wider = math.ceil(p.growth)
            present = np.zeros((N, genomes.shape[1], wider), np.uint64)
            present[..., 0] = genomes
            spread = np.zeros((selected, wider, 64))
            spread[:, 0] = costs.reshape(-1, 64)
            present = _evolve(
                present.reshape(N, -1), spread.ravel(), change, neutral * wider, *model[1:]
            )
        copies = np.unpackbits(present[:n].view(np.uint8), axis=1).sum(axis=0, dtype=int)
        for kind, part in enumerate(np.split(copies, [len(copies) * neutral // genomes.shape[1]])):
            row[kind] = np.bincount(part, minlength=n + 1)[1:n]
    return found


@njit(cache=True)
def _seed(seed):
    np.random.seed(seed)


@intrinsic
def _lowest_bit(context, word):
    def build(context, builder, signature, arguments):
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), build


@_leaf
def _copy(child, parent):
    for k in range(len(child)):
        child[k] = parent[k]


@_leaf
def _survey(genomes, taken, fixed):
    for genome in genomes:
        for k in range(len(genome)):
            taken[k] |= genome[k]
            fixed[k] &= genome[k]


@_leaf
def _load(genome, costs):
    total = 0.0
    for k in range(len(genome)):
        word = genome[k]
        while word:
            total += costs[64 * k + _lowest_bit(word)]
            word &= word - _ONE
    return total


@_leaf
def _cross(child, other, place):
    """Take the other's bits from this share of the way along."""
    bit = int(place * 64 * len(child))
    k, high = bit // 64, _ALL << np.uint64(bit % 64)
    child[k] = (child[k] & ~high) | (other[k] & high)
    _copy(child[k + 1 :], other[k + 1 :])


@_leaf
def _parent(fitness):
    while True:
        x = np.random.random() * len(fitness)
        if x - int(x) < fitness[int(x)]:
            return int(x)


@_leaf
def _breed(parents, load, fitness, children, new_load, costs, neutral, R):
    crossover = np.random.exponential(1 / R)
    for i in range(len(children)):
        first, child = _parent(fitness), children[i]
        _copy(child, parents[first])
        new_load[i] = load[first]
        if crossover < i + 1:
            other = _parent(fitness)
            while crossover < i + 1:
                _cross(child[:neutral], parents[other, :neutral], crossover - i)
                _cross(child[neutral:], parents[other, neutral:], crossover - i)
                first, other = other, first
                crossover += np.random.exponential(1 / R)
            new_load[i] = _load(child[neutral:], costs)


@njit(cache=True, error_model="numpy")
def _evolve(genomes, costs, sizes, neutral, s, shape, Ud, Un, R):
    living, words = genomes.shape
    most = max(living, sizes.max())
    parents, children = np.zeros((most, words), np.uint64), np.zeros((most, words), np.uint64)
    parents[:living] = genomes
    load, new_load = np.zeros(most), np.zeros(most)
    for i in range(living):
        load[i] = _load(parents[i, neutral:], costs)
    taken, fixed = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    for generation, size in enumerate(sizes):
        if generation % _SWEEP == 0:
            taken[:], fixed[:] = 0, _ALL
            _survey(parents[:living], taken, fixed)
            load -= _load(fixed[neutral:], costs)
            for k in np.flatnonzero(fixed):
                parents[:living, k] ^= fixed[k]
                taken[k] ^= fixed[k]
        fitness = np.exp(load[:living].min() - load[:living])
        _breed(parents, load, fitness, children[:size], new_load, costs, neutral, R)
        for deleterious, low, high, rate in ((False, 0, neutral, Un), (True, neutral, words, Ud)):
            for _ in range(np.random.poisson(rate * size)):
                cost = s if shape == np.inf else np.random.gamma(shape, s / shape)
                # It arose at any time in the generation, and must survive the rest of it.
                if deleterious and np.random.exponential(1.0) < cost * np.random.random():
                    continue
                for _attempt in range(1000):
                    bit = np.random.randint(64 * low, 64 * high)
                    k, mask = bit // 64, _ONE << np.uint64(bit % 64)
                    if not taken[k] & mask:
                        break
                else:
                    raise RuntimeError("The locus has no place left for a mutation.")
                i = np.random.randint(size)
                taken[k] |= mask
                children[i, k] |= mask
                if deleterious:
                    costs[bit - 64 * neutral] = cost
                    new_load[i] += cost
        parents, children, load, new_load, living = children, parents, new_load, load, size
    return parents[:living].copy()
