"""The same model in fwdpy11, an independent individual-based simulator.

N genomes are carried by N/2 diploids. With a homozygote that pays exactly twice, each genome's
expected number of copies is that of the haploid model. Crossovers fall evenly along the locus.
"""

import copy
import math

import demes
import fwdpy11
import numpy as np
import tskit
from numpy.typing import NDArray

from nsigma import Parameters

# The share of a recombining locus that may still lack a common ancestor.
_UNFINISHED = 0.02


class Fwdpy11Population:
    """An ancestral population of N genomes, which is a clone at first."""

    def __init__(self, N: int, parameters: Parameters, seed: int) -> None:
        self.N, self.parameters = N, parameters
        self.population = fwdpy11.DiploidPopulation(N // 2, 1.0)
        self.gsl, self.rng = fwdpy11.GSLrng(seed), np.random.default_rng(seed)

    def advance(self, generations: int, growth: float = 1) -> None:
        p, size = self.parameters, self.N // 2
        s = p.Ns / self.N
        effects = fwdpy11.ConstantS(0, 1, 1, -s, 1.0)
        if p.dfe_shape < math.inf:
            effects = fwdpy11.GammaS(0, 1, 1, -s, p.dfe_shape, 1.0)
        sizes = demes.Builder()
        epochs = [{"start_size": size, "end_time": generations}, {"end_size": round(size * growth)}]
        sizes.add_deme("population", epochs=epochs)
        model = fwdpy11.ModelParams(
            sregions=[effects],
            recregions=[fwdpy11.PoissonInterval(0, 1, p.NR / self.N)] if p.NR else [],
            rates=(0, p.NUd / self.N, None),
            # A homozygote has fitness 1 - (2 - s) s = (1 - s)², exactly so at the mean cost.
            gvalue=fwdpy11.Multiplicative(2 - s),
            demography=fwdpy11.ForwardDemesGraph.from_demes(
                sizes.resolve(), self.population.generation, burnin_is_exact=True
            ),
            simlen=generations,
            prune_selected=True,
        )
        fwdpy11.evolvets(self.gsl, self.population, model, simplification_interval=100)

    def present(self) -> "Fwdpy11Population":
        """A copy that has gone through the change in size."""
        p, changed = self.parameters, copy.copy(self)
        if p.growth != 1:
            changed.population = copy.deepcopy(self.population)
            changed.advance(round(p.growth_time * self.N), p.growth)
            assert round(self.N // 2 * p.growth) == changed.population.N
        return changed

    def sample(self, n: int) -> tuple[NDArray, NDArray]:
        """Branch lengths in units of N generations, and deleterious sites, for i = 1..n-1."""
        source = self.population.tables
        genomes = self.rng.choice(self.population.alive_nodes, n, replace=False)
        nodes, edges = np.array(source.nodes), np.array(source.edges)
        tables = tskit.TableCollection(1.0)
        flags = np.zeros(len(nodes), np.uint32)
        flags[genomes] = tskit.NODE_IS_SAMPLE
        # tskit's branch spectrum is zero if times are negative.
        tables.nodes.set_columns(flags=flags, time=self.population.generation - nodes["time"])
        tables.edges.set_columns(
            **{name: edges[name] for name in ("left", "right", "parent", "child")}
        )
        tables.sort()
        kept = tables.simplify(keep_unary=True)
        trees = tables.tree_sequence()
        if sum(tree.span for tree in trees.trees() if tree.num_roots > 1) > _UNFINISHED:
            raise RuntimeError("The sample has not coalesced: lengthen the burn-in.")
        branches = trees.allele_frequency_spectrum(mode="branch", polarised=True)
        mutations, tree, copies = np.array(source.mutations), trees.first(), []
        places = np.array(source.sites)["position"][mutations["site"]]
        for place, node in sorted(zip(places, kept[mutations["node"]], strict=True)):
            if node != tskit.NULL:
                tree.seek(place)
                copies.append(tree.num_samples(node))
        return branches[1:n] / self.N, np.bincount(copies, minlength=n + 1)[1:n]
