"""A plain Wright-Fisher population, with histories and costs that nsigma's models lack.

It shares no code with nsigma's simulators. Other scripts import `sample`. Run by itself, it checks
its mean spectra against the neutral theory and against the `exact` simulator.
"""

import heapq
import sys
from typing import NamedTuple

import molecules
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
SYNONYMOUS, BENEFICIAL = -1, -2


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


class Sample(NamedTuple):
    """The true history of a sample. Node 0 is the root, and every node comes after its parent.

    Attributes:
        tips: The node of each genome, from the earliest sampled on.
        times: When each was sampled, in N generations before the present.
        node: The node below each mutation.
        cost: For each mutation, its index among the costs; or `SYNONYMOUS` or `BENEFICIAL`.
        mergers: When its lineages merged, from the pedigree, in N generations before the present.
    """

    parent: NDArray[np.int64]
    tips: NDArray[np.int64]
    times: NDArray[np.float64]
    node: NDArray[np.int64]
    cost: NDArray[np.int64]
    mergers: NDArray[np.float64]

    def history(self) -> molecules.History:
        """The tree and the kinds of its mutations, for a `Molecule` to follow."""
        is_silent = self.cost == SYNONYMOUS
        kind = np.where(is_silent, molecules.SYNONYMOUS, molecules.NONSYNONYMOUS)
        return molecules.History(self.parent, self.tips, self.node, kind)

    def spectrum(self) -> nsigma.Spectrum:
        nodes, silent = len(self.parent), self.cost == SYNONYMOUS
        rows = [
            np.bincount(self.node[kind], minlength=nodes).tolist() for kind in (silent, ~silent)
        ]
        genomes = np.bincount(self.tips, minlength=nodes).tolist()
        tree = Branches(self.parent.tolist(), genomes, rows, rooted=True)
        return nsigma.Spectrum.split(
            *tree.counts(), len(self.tips), branches=tree, allow_empty=True
        )


def sample(population: Population, Ns: NDArray, rng: np.random.Generator) -> Sample:
    """Each nonsynonymous mutation draws its cost from `Ns`."""
    return nested_samples(population, Ns, rng, [SAMPLE])[0]


def nested_samples(
    population: Population, Ns: NDArray, rng: np.random.Generator, genomes: list[int]
) -> list[Sample]:
    """Samples of these sizes from one population. Each is the first so many of the largest."""
    p = population
    growing = np.geomspace(1, p.growth, round(p.growth_time * N) + 1)
    sizes = np.rint(N / p.demes * np.append(np.ones(_BURN_IN * N), growing)).astype(int)
    before_present = np.rint(np.linspace(0, p.dates * N, max(genomes))).astype(int)
    sampled = np.bincount(len(sizes) - 1 - before_present, minlength=len(sizes))
    rates = np.cumsum([p.NUn, p.NUd, p.NUb]) / N
    effects = np.exp(-np.asarray(Ns, float) / N), np.exp(_SWEEP_NS / N)
    parent, cost, latest, pedigree, individuals = _evolve(
        sizes, p.demes, float(p.migrants), rates, *effects, sampled, rng
    )
    times, generations = before_present[::-1] / N, len(sizes) - 1 - before_present[::-1]
    starts = p.demes * (np.cumsum(sizes) - sizes)
    return [
        Sample(
            *_ancestry(parent, cost, latest[:n], times[:n]),
            mergers=_mergers(pedigree, starts, individuals[:n], generations[:n]) / N,
        )
        for n in genomes
    ]


def locus(population: Population, Ns: NDArray, rng: np.random.Generator) -> nsigma.Spectrum:
    """The spectrum of a sample, with its true branches."""
    return sample(population, Ns, rng).spectrum()


@numba.njit(cache=True)
def _evolve(sizes, demes, migrants, rates, harms, benefit, sampled, rng):
    """A genome is its latest mutation. Gives each one's parent and cost, and the sample's.

    Then come the pedigree, which has every individual's parent, one generation after another; and
    the sampled individuals. An individual's number is its place at birth in its generation.
    """
    pedigree, born, individuals = np.empty(sizes.sum() * demes, np.int32), 0, [0][:0]
    mutations = int(1.1 * rates[-1] * sizes.sum() * demes) + 1000
    parent, cost = np.zeros(mutations, np.int32), np.full(mutations, SYNONYMOUS, np.int32)
    genomes, young = np.zeros((2, sizes.max() * demes), np.int32)
    fitness, young_fitness = np.ones((2, sizes.max() * demes))
    sample, last, size = [np.int32(0)][:0], 0, sizes[0]
    for generation, new_size in enumerate(sizes):
        for _ in range(rng.poisson(rates[-1] * size * demes)):
            k, kind, last = int(rng.random() * size * demes), rng.random() * rates[-1], last + 1
            if last == mutations:
                raise RuntimeError("More mutations arose than there was room for.")
            parent[last], genomes[k] = genomes[k], last
            if kind > rates[1]:
                cost[last] = BENEFICIAL
                fitness[k] *= benefit
            elif kind > rates[0]:
                cost[last] = int(rng.random() * len(harms))
                fitness[k] *= harms[cost[last]]
        birthplace = np.arange(size * demes)
        for _ in range(rng.poisson(migrants * demes / 2)):
            j, k = int(rng.random() * size * demes), int(rng.random() * size * demes)
            genomes[j], genomes[k] = genomes[k], genomes[j]
            fitness[j], fitness[k] = fitness[k], fitness[j]
            birthplace[j], birthplace[k] = birthplace[k], birthplace[j]
        for deme in range(demes):
            best, child = fitness[deme * size : (deme + 1) * size].max(), deme * new_size
            while child < (deme + 1) * new_size:
                # The whole part proposes a parent, and the fraction accepts it by its fitness.
                draw = rng.random() * size
                k = deme * size + int(draw)
                young[child], young_fitness[child] = genomes[k], fitness[k]
                pedigree[born + child] = birthplace[k]
                child += (draw - int(draw)) * best < fitness[k]
        genomes, young, fitness, young_fitness = young, genomes, young_fitness, fitness
        size, born = new_size, born + new_size * demes
        # Offspring are in random order, so these are random genomes, evenly from the demes.
        for k in range(sampled[generation]):
            individuals.append(len(sample) % demes * size + k // demes)
            sample.append(genomes[individuals[-1]])
    return parent, cost, np.array(sample), pedigree, np.array(individuals)


@numba.njit(cache=True)
def _mergers(pedigree, starts, individuals, generations):
    """The generations since each merger. Lineages that outlast the run merge at its start."""
    lineages, found, last = individuals[:0], [0][:0], len(starts) - 1
    for generation in range(last, -1, -1):
        lineages = np.append(lineages, individuals[generations == generation])
        parents = np.unique(pedigree[starts[generation] + lineages] * (generation > 0))
        found.extend([last + 1 - generation] * (len(lineages) - len(parents)))
        lineages = parents.astype(np.int64)
        if len(found) == len(individuals) - 1:
            break
    return np.array(found)


def _ancestry(parent: NDArray, cost: NDArray, genomes: NDArray, times: NDArray) -> tuple:
    """Mutations that follow each other and have the same carriers lie on one branch."""
    copies, waiting = {}, dict(zip(*np.unique(genomes, return_counts=True), strict=True))
    latest_first = sorted(-mutation for mutation in waiting)
    while len(waiting) > 1:
        above = parent[latest := -heapq.heappop(latest_first)]
        if above not in waiting:
            heapq.heappush(latest_first, -above)
        copies[latest] = waiting.pop(latest)
        waiting[above] = waiting.get(above, 0) + copies[latest]
    branch, parents = dict.fromkeys(waiting, 0), [-1]
    mutations = list(reversed(copies))
    for mutation in mutations:
        branch[mutation] = branch[above := parent[mutation]]
        if copies[mutation] != copies.get(above):
            parents.append(branch[above])
            branch[mutation] = len(parents) - 1
    tips, nodes = (np.array([branch[k] for k in each], int) for each in (genomes, mutations))
    return np.array(parents), tips, times, nodes, cost[mutations].astype(int)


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
