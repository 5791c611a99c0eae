"""A plain Wright-Fisher population, with histories and costs that nsigma's models lack.

It shares no code with nsigma's simulators. Other scripts import `locus`. Run by itself, it checks
its mean spectra against the neutral theory and against the `exact` simulator.
"""

import sys
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

import nsigma
from nsigma.simulators import Exact
from nsigma.spectra import Branches

N, SAMPLE = 1000, 100
# In N generations, from a clone. One neutral genealogy in 50 is deeper, and is cut short.
_BURN_IN = 5
_SWEEP_NS = 100


class Population(NamedTuple):
    """Times are in N generations, and N is the ancestral size of all demes together.

    Attributes:
        growth, growth_time: The exponential growth that ends at the present.
        migrants: Genomes that each deme takes in a generation, from the whole population.
        NUb: The rate of beneficial mutations, with Ns = 100. They count as nonsynonymous.
        dates: The time over which the sample is spread evenly.
    """

    NUn: float
    NUd: float
    growth: float = 1
    growth_time: float = 0
    demes: int = 1
    migrants: float = 0
    NUb: float = 0
    dates: float = 0


def locus(population: Population, Ns: NDArray, rng: np.random.Generator) -> nsigma.Spectrum:
    """A sample with its true branches. Each nonsynonymous mutation draws its cost from `Ns`."""
    p = population
    growing = np.geomspace(1, p.growth, round(p.growth_time * N) + 1)
    sizes = np.rint(N / p.demes * np.append(np.ones(_BURN_IN * N), growing)).astype(int)
    dates = len(sizes) - 1 - np.rint(np.linspace(0, p.dates * N, SAMPLE)).astype(int)
    sampled = np.bincount(dates, minlength=len(sizes))
    rates = np.cumsum([p.NUn, p.NUd, p.NUb]) / N
    effects = np.exp(-np.asarray(Ns, float) / N), np.exp(_SWEEP_NS / N)
    history = _evolve(sizes, p.demes, float(p.migrants), rates, *effects, sampled, rng)
    tree = _branches(*history)
    return nsigma.Spectrum.split(*tree.counts(), SAMPLE, branches=tree, allow_empty=True)


@numba.njit(cache=True)
def _evolve(sizes, demes, migrants, rates, harms, benefit, sampled, rng):
    """A genome is its latest mutation. Gives each one's parent and kind, and the sample's."""
    mutations = int(1.1 * rates[-1] * sizes.sum() * demes) + 1000
    parent, selected = np.zeros(mutations, np.int32), np.zeros(mutations, np.bool_)
    genomes, young = np.zeros((2, sizes.max() * demes), np.int32)
    fitness, young_fitness = np.ones((2, sizes.max() * demes))
    sample, last, size = [np.int32(0)][:0], 0, sizes[0]
    for generation, new_size in enumerate(sizes):
        for _ in range(rng.poisson(rates[-1] * size * demes)):
            k, kind, last = int(rng.random() * size * demes), rng.random() * rates[-1], last + 1
            if last == mutations:
                raise RuntimeError("More mutations arose than there was room for.")
            parent[last], selected[last], genomes[k] = genomes[k], kind > rates[0], last
            if kind > rates[1]:
                fitness[k] *= benefit
            elif kind > rates[0]:
                fitness[k] *= harms[int(rng.random() * len(harms))]
        for _ in range(rng.poisson(migrants * demes / 2)):
            j, k = int(rng.random() * size * demes), int(rng.random() * size * demes)
            genomes[j], genomes[k] = genomes[k], genomes[j]
            fitness[j], fitness[k] = fitness[k], fitness[j]
        for deme in range(demes):
            best, child = fitness[deme * size : (deme + 1) * size].max(), deme * new_size
            while child < (deme + 1) * new_size:
                # The whole part proposes a parent, and the fraction accepts it by its fitness.
                draw = rng.random() * size
                k = deme * size + int(draw)
                young[child], young_fitness[child] = genomes[k], fitness[k]
                child += (draw - int(draw)) * best < fitness[k]
        genomes, young, fitness, young_fitness = young, genomes, young_fitness, fitness
        size = new_size
        # Offspring are in random order, so these are random genomes, evenly from the demes.
        for k in range(sampled[generation]):
            sample.append(genomes[len(sample) % demes * size + k // demes])
    return parent, selected, np.array(sample)


def _branches(parent: NDArray, selected: NDArray, sample: NDArray) -> Branches:
    """Mutations that follow each other and have the same carriers lie on one branch."""
    copies, waiting = {}, dict(zip(*np.unique(sample, return_counts=True), strict=True))
    while len(waiting) > 1:
        above = parent[latest := max(waiting)]
        copies[latest] = waiting.pop(latest)
        waiting[above] = waiting.get(above, 0) + copies[latest]
    branch, parents = dict.fromkeys(waiting, 0), [-1]
    counts = np.zeros((2, len(copies) + 1), int)
    for mutation in reversed(copies):
        branch[mutation] = branch[above := parent[mutation]]
        if copies[mutation] != copies.get(above):
            parents.append(branch[above])
            branch[mutation] = len(parents) - 1
        counts[int(selected[mutation]), branch[mutation]] += 1
    genomes = np.bincount([branch[k] for k in sample], minlength=len(parents))
    return Branches(parents, genomes.tolist(), counts[:, : len(parents)].tolist(), rooted=True)


def _totals(values: NDArray) -> NDArray:
    """Of each kind: the singletons, those with up to ten copies, and the rest."""
    return np.add.reduceat(values, [0, 1, 10], axis=-1).reshape(len(values), -1)


def main() -> None:
    rng, loci, worst = np.random.default_rng(0), 150, 0.0
    neutral = _totals(2 * np.array([[[60], [40]]]) / np.arange(1, SAMPLE))
    exact = nsigma.simulate(
        nsigma.Parameters(10, 40, 60), SAMPLE, replicates=600, simulator=Exact(group_size=1), seed=0
    )
    for Ns, peer in ((0, neutral), (10, _totals(np.stack([exact.neutral, exact.selected], 1)))):
        ours = _totals(np.array([locus(Population(60, 40), [Ns], rng).values for _ in range(loci)]))
        z = (ours.mean(0) - peer.mean(0)) / np.sqrt(ours.var(0) / loci + peer.var(0) / len(peer))
        print(f"Ns = {Ns}: means {ours.mean(0).round(1)} for {peer.mean(0).round(1)}")
        worst = max(worst, np.abs(z).max())
    print(f"The largest difference is {worst:.1f} standard errors.")
    sys.exit(int(worst > 3.5))


if __name__ == "__main__":
    main()
