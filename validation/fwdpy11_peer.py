"""The same model in fwdpy11, an independent individual-based simulator.

N genomes are carried by N/2 diploids. With no recombination, and a homozygote that pays exactly
twice, each genome's expected number of copies is that of the haploid model.
"""

import fwdpy11
import numpy as np
import tskit
from numpy.typing import NDArray


class Fwdpy11Population:
    """A population that is a clone at first, with Ns and NUd as in `nsigma.Parameters`."""

    def __init__(self, N: int, Ns: float, NUd: float, seed: int) -> None:
        self.N, self.s, self.Ud = N, Ns / N, NUd / N
        self.population = fwdpy11.DiploidPopulation(N // 2, 1.0)
        self.gsl, self.rng = fwdpy11.GSLrng(seed), np.random.default_rng(seed)

    def advance(self, generations: int) -> None:
        model = fwdpy11.ModelParams(
            sregions=[fwdpy11.ConstantS(0, 1, 1, -self.s, 1.0)],
            rates=(0, self.Ud, None),
            # A homozygote has fitness 1 - (2 - s) s = (1 - s)².
            gvalue=fwdpy11.Multiplicative(2 - self.s),
            demography=fwdpy11.ForwardDemesGraph.tubes(
                [self.N // 2], self.population.generation + generations, burnin_is_exact=True
            ),
            simlen=generations,
            prune_selected=True,
        )
        fwdpy11.evolvets(self.gsl, self.population, model, simplification_interval=100)

    def sample(self, n: int) -> tuple[NDArray, NDArray]:
        """Branch lengths in units of N generations, and deleterious sites, for i = 1..n-1."""
        source = self.population.tables
        genomes = self.rng.choice(self.population.alive_nodes, n, replace=False)
        nodes, edges = np.array(source.nodes), np.array(source.edges)
        tables = tskit.TableCollection(1.0)
        flags = np.zeros(len(nodes), np.uint32)
        flags[genomes] = tskit.NODE_IS_SAMPLE
        tables.nodes.set_columns(flags=flags, time=-nodes["time"])
        tables.edges.set_columns(
            **{name: edges[name] for name in ("left", "right", "parent", "child")}
        )
        tables.sort()
        tree = tables.tree_sequence().first()
        if tree.num_roots > 1:
            raise RuntimeError("The sample has not coalesced: lengthen the burn-in.")
        branches = np.zeros(n + 1)
        for node in tree.nodes():
            branches[tree.num_samples(node)] += tree.branch_length(node)
        copies = [tree.num_samples(mutation.node) for mutation in source.mutations]
        return branches[1:n] / self.N, np.bincount(copies, minlength=n + 1)[1:n]
