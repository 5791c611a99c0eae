"""Genomes that mutate as real mitochondria do, with every mutation known. Not a check itself.

The twelve rates are skewed, a change's rate depends on both of its neighbours, and sites differ in
their rates. Synonymous sites are at equilibrium, so that the fast bases are rare there. nsigma's
reader assumes none of this but the twelve rates, and shares no code with it.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from Bio.Data.CodonTable import unambiguous_dna_by_id
from numpy.typing import NDArray

BASES, CODE = "ACGT", 2
MISSING = 4
# The kinds of change. A mutation may also be asked to be of `ANY` kind.
SYNONYMOUS, NONSYNONYMOUS, NONCODING, ANY = range(4)

# From the row's base to the column's. As on the light strand of human mitochondria, G to A is six
# times as fast as A to G, and T to C four times as fast as C to T.
MITOCHONDRIAL = np.array(
    [[0, 0.04, 1.0, 0.03], [0.05, 0, 0.02, 0.6], [6.0, 0.2, 0, 0.06], [0.06, 2.4, 0.05, 0]]
)
# How each base's rate depends on its left neighbour, and on its right one. The factors were fitted
# to the synonymous mutations of 2,534 humans (1000 Genomes Project Consortium 2015).
HUMAN_NEIGHBOURS = np.array(
    [
        [[0.99, 0.58, 1.60, 1.02], [1.25, 0.90, 0.88, 0.97],
         [0.99, 1.21, 1.35, 0.72], [1.15, 0.96, 1.75, 0.69]],
        [[0.54, 1.57, 1.06, 1.02], [1.32, 0.91, 1.21, 0.69],
         [0.99, 1.09, 1.07, 1.02], [1.07, 1.28, 0.80, 1.06]],
    ]
)  # fmt: skip
# As in tuberculosis, mutation favours A and T although most synonymous sites are C or G.
BACTERIAL = np.array(
    [[0, 0.3, 1.0, 0.1], [0.4, 0, 0.3, 1.6], [1.6, 0.3, 0, 0.4], [0.1, 1.0, 0.3, 0]]
)
GC_RICH = np.array([0.1, 0.4, 0.4, 0.1])
_CODONS = [a + b + c for a in BASES for b in BASES for c in BASES]
_ACIDS = np.array([ord(unambiguous_dna_by_id[CODE].forward_table.get(x, "*")) for x in _CODONS])
_SPACER, _TRNA = 40, 70
_STOP = ord("*")


class Feature(NamedTuple):
    """A gene from `start` up to `end`, counted from 0."""

    name: str
    kind: str
    start: int
    end: int
    reverse: bool = False


class History(NamedTuple):
    """A tree, and what is to happen on it. Every node comes after its parent.

    Attributes:
        tips: The node of each genome.
        node, kind: For each mutation, the node below it and the kind that it must be.
    """

    parent: NDArray[np.int64]
    tips: NDArray[np.int64]
    node: NDArray[np.int64]
    kind: NDArray[np.int64]

    @classmethod
    def on_tree(cls, tree, mutations: dict[int, float], rng: np.random.Generator) -> "History":
        """On a tree of tskit, with a mean number of `mutations` of each kind."""
        nodes, times = tree.preorder(), tree.tree_sequence.nodes_time
        number = np.argsort(nodes)
        above = tree.parent_array[nodes[1:]]
        lengths = np.append(0, times[above] - times[nodes[1:]])
        kind = np.repeat(list(mutations), rng.poisson(list(mutations.values())))
        node = rng.choice(len(nodes), len(kind), p=lengths / lengths.sum())
        return cls(np.append(-1, number[above]), number[: tree.num_samples()], node, kind)

    def carriers(self) -> NDArray[np.bool_]:
        """Whether each genome descends from each node, shape (nodes, genomes)."""
        below = np.zeros((len(self.parent), len(self.tips)), bool)
        below[self.tips, np.arange(len(self.tips))] = True
        for node in range(len(self.parent) - 1, 0, -1):
            below[self.parent[node]] |= below[node]
        return below


class Evolved(NamedTuple):
    """The genomes, and for each mutation of the history its site and its two bases."""

    genomes: NDArray[np.uint8]
    site: NDArray[np.int64]
    before: NDArray[np.int64]
    after: NDArray[np.int64]


@dataclass(frozen=True)
class Molecule:
    """An ancestor, and how it mutates.

    Attributes:
        rates: By the left neighbour, the base, the right neighbour and the new base.
        speed: Each site's own factor.
        codon: The first of the three sites of each site's codon, or -1.
        reverse: Whether each site is read on the reverse strand.
    """

    bases: NDArray[np.uint8]
    features: list[Feature]
    rates: NDArray[np.float64]
    speed: NDArray[np.float64]
    codon: NDArray[np.int64]
    reverse: NDArray[np.bool_]

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        *,
        genes: int = 13,
        codons: int = 290,
        spectrum: NDArray = MITOCHONDRIAL,
        composition: NDArray | None = None,
        neighbours: NDArray | None = None,
        shape: float = 1.0,
    ) -> "Molecule":
        """Protein genes with a tRNA after each. The last protein is on the reverse strand.

        Args:
            composition: The bases' frequencies at synonymous sites, if not those of equilibrium.
            neighbours: Factors by side, base and neighbour. By default they are drawn at random,
                to vary as much as `HUMAN_NEIGHBOURS`.
            shape: That of the gamma distribution of the sites' rates. A low one gives hot spots.
        """
        usual = _equilibrium(spectrum) if composition is None else composition
        parts, features = [], []
        for k in range(1, genes + 1):
            start = sum(map(len, parts)) + _SPACER
            end, reverse = start + 3 * codons, k == genes > 1
            features.append(Feature(f"gene{k}", "CDS", start, end, reverse))
            features.append(Feature(f"trn{k}", "tRNA", end, end + _TRNA))
            spacer, trna = (rng.integers(4, size=size) for size in (_SPACER, _TRNA))
            parts += [spacer, _gene(codons, usual, reverse, rng), trna]
        bases = np.concatenate([*parts, rng.integers(4, size=_SPACER)]).astype(np.uint8)

        codon, reverse = np.full(len(bases), -1), np.zeros(len(bases), bool)
        for gene in features[::2]:
            codon[gene.start : gene.end] = np.arange(gene.start, gene.end, 3).repeat(3)
            reverse[gene.start : gene.end] = gene.reverse
        if neighbours is None:
            neighbours = np.exp(np.log(HUMAN_NEIGHBOURS).std() * rng.standard_normal((2, 4, 4)))
        left, right = neighbours
        context = np.einsum("bl,br->lbr", left, right)[..., None]
        speed = rng.gamma(shape, 1 / shape, len(bases))
        # The two ends have one neighbour, and never mutate. Nor do the start and stop codons.
        speed[[0, -1]] = 0
        for gene in features[::2]:
            speed[gene.start : gene.start + 3] = speed[gene.end - 3 : gene.end] = 0
        return cls(bases, features, context * spectrum[:, None], speed, codon, reverse)

    def site_rates(self, kind: int) -> NDArray[np.float64]:
        """The rate at which each site of the ancestor makes changes of a kind."""
        return self.speed * _site_rates(self.bases, self.rates, self.codon, self.reverse, kind)

    @property
    def site_ratio(self) -> float:
        return float(self.site_rates(NONSYNONYMOUS).sum() / self.site_rates(SYNONYMOUS).sum())

    def evolve(
        self,
        history: History,
        rng: np.random.Generator,
        *,
        on_tips: NDArray | None = None,
        allowed: NDArray[np.bool_] | None = None,
        group: NDArray | None = None,
    ) -> Evolved:
        """Hand the ancestor down the tree. Each mutation meets the genome as it then is.

        Stop codons arise only as singletons, from mutations that are asked to be nonsynonymous.

        Args:
            on_tips: Factors for the twelve rates on the branches that lead to one genome.
            allowed, group: Mutation k falls on the sites that `allowed[group[k]]` marks.
        """
        if allowed is None:
            allowed, group = np.ones((1, len(self.bases)), bool), np.zeros(len(history.node), int)
        factors = np.ones((4, 4)) if on_tips is None else on_tips
        rates = np.array([self.rates, self.rates * factors[:, None]])
        is_tip = (history.carriers().sum(axis=1) == 1).astype(np.int64)
        order = np.argsort(history.node, kind="stable")
        wanted = history.node[order], history.kind[order], group[order]
        chances = np.cumsum(allowed * self.speed, axis=1)
        layout = self.bases, self.codon, self.reverse
        genomes, found = _evolve(*layout, rates, chances, history.parent, is_tip, *wanted, rng)
        return Evolved(genomes[history.tips], *found[np.argsort(order)].T)

    def write(self, folder: Path, genomes: NDArray, *, ancestor: bool = True) -> dict:
        """Write the files, and return the arguments that read them. Records are g0, g1 and on."""
        letters = np.frombuffer(f"{BASES}N".encode(), np.uint8)
        records = {f"g{k}": genome for k, genome in enumerate(genomes)}
        if ancestor:
            records["ancestor"] = self.bases
        alignment, genes = folder / "genomes.fasta", folder / "genes.gff3"
        alignment.write_bytes(
            b"".join(b">%s\n%s\n" % (k.encode(), letters[x].tobytes()) for k, x in records.items())
        )
        genes.write_text(
            "".join(
                f"g0\t.\t{x.kind}\t{x.start + 1}\t{x.end}\t.\t{'+-'[x.reverse]}\t0\t"
                f"gene={x.name};transl_table={CODE}\n"
                for x in self.features
            )
        )
        reading = {"source": alignment, "annotation": genes}
        return reading | {"outgroup": "ancestor"} if ancestor else reading


def with_failed_amplicons(
    genomes: NDArray, share: float, rng: np.random.Generator, length: int = 300
) -> NDArray:
    """A copy in which this share of each genome is missing, in stretches of one length."""
    stretches = rng.random((len(genomes), -(-genomes.shape[1] // length))) < share
    missing = stretches.repeat(length, axis=1)[:, : genomes.shape[1]]
    return np.where(missing, np.uint8(MISSING), genomes)


def _equilibrium(spectrum: NDArray) -> NDArray[np.float64]:
    """The frequencies of the bases at which as many of each are gained as are lost."""
    flows = (spectrum - np.diag(spectrum.sum(axis=1))).T
    return np.linalg.solve(np.vstack([flows[:3], np.ones(4)]), [0, 0, 0, 1])


def _gene(codons: int, usual: NDArray, reverse: bool, rng: np.random.Generator) -> NDArray:
    """A random protein, whose codons are chosen by the `usual` frequencies of the bases."""
    usual = usual[::-1] if reverse else usual
    chances = np.einsum("a,b,c->abc", usual, usual, usual).ravel()
    acids = rng.choice(_ACIDS[_ACIDS != _STOP], codons - 2)
    running = np.cumsum((acids[:, None] == _ACIDS) * chances, axis=1)
    chosen = np.argmax(running > rng.random((codons - 2, 1)) * running[:, -1:], axis=1)
    text = "".join(["ATG", *(_CODONS[k] for k in chosen), "TAA"])
    bases = np.array([BASES.index(base) for base in text])
    return 3 - bases[::-1] if reverse else bases


@numba.njit(cache=True)
def _acid(genome, first, reverse):
    a, b, c = np.int64(genome[first]), np.int64(genome[first + 1]), np.int64(genome[first + 2])
    return _ACIDS[63 - (16 * c + 4 * b + a) if reverse else 16 * a + 4 * b + c]


@numba.njit(cache=True)
def _kind_of_change(genome, codon, reverse, site, base):
    if codon[site] < 0:
        return NONCODING
    old, before = genome[site], _acid(genome, codon[site], reverse[site])
    genome[site] = base
    after = _acid(genome, codon[site], reverse[site])
    genome[site] = old
    return SYNONYMOUS if after == before else NONSYNONYMOUS


@numba.njit(cache=True)
def _site_rates(genome, rates, codon, reverse, kind):
    total = np.zeros(len(genome))
    for site in range(1, len(genome) - 1):
        for base in range(4):
            if _kind_of_change(genome, codon, reverse, site, base) == kind:
                total[site] += rates[genome[site - 1], genome[site], genome[site + 1], base]
    return total


@numba.njit(cache=True)
def _evolve(ancestor, codon, reverse, rates, chances, parent, is_tip, nodes, kinds, groups, rng):
    """Changes are proposed by their site's speed, and accepted by their rate and their kind."""
    genomes, found = (
        np.empty((len(parent), len(ancestor)), np.uint8),
        np.empty((len(nodes), 3), np.int64),
    )
    genomes[0], fastest, k = ancestor, rates.max(), 0
    for node in range(1, len(parent)):
        genome = genomes[node]
        genome[:] = genomes[parent[node]]
        while k < len(nodes) and nodes[k] == node:
            running = chances[groups[k]]
            site, base = np.searchsorted(running, rng.random() * running[-1]), rng.integers(0, 4)
            rate = rates[is_tip[node], genome[site - 1], genome[site], genome[site + 1], base]
            if rng.random() * fastest >= rate:
                continue
            if kinds[k] not in (ANY, _kind_of_change(genome, codon, reverse, site, base)):
                continue
            before, genome[site] = genome[site], base
            is_stop = codon[site] >= 0 and _acid(genome, codon[site], reverse[site]) == _STOP
            if is_stop and (kinds[k] == ANY or not is_tip[node]):
                genome[site] = before
            else:
                found[k] = site, np.int64(before), base
                k += 1
    return genomes, found
