"""A locus with crossovers, as a weighted mixture of blocks that have none.

The mean spectrum is that of one block (`models/linkage.py`). The noise is another matter: a young
branch is shared along far more of the locus than an old one. So each allele count has weights of
its own, which fall off faster from block to block the rarer that count is. Crossovers also move a
few genomes into and out of a branch, and so spread its sites over neighbouring counts. So blocks
have a larger sample, of which each site shows a random part. Neither step changes the mean.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters, linkage, predict
from nsigma.models.demography import SizeHistory
from nsigma.models.parameter_table import GENEALOGICAL, MAX_VALUE
from nsigma.runs.seeds import derive_seed, generator
from nsigma.simulators.interface import Simulations, Simulator, group_heads
from nsigma.spectra.transforms import project


class Noise(NamedTuple):
    """An allele count varies like the mean of K genealogies. validation/block_constants.py fits

        K = 1 + scale ρ f^(power + steepening log(1 + ρ)),

    where f is its frequency, and ρ = NR T2.
    """

    scale: float
    power: float
    steepening: float


NOISE = Noise(scale=0.68, power=0.62, steepening=0.033)
# With more blocks than this the cost stops growing, and the noise errs on the large side.
MOST_BLOCKS = 64

# The blocks for each replicate of a mean.
_FOR_A_MEAN = 4
# A block with this NUd is neutral to within 1%. Smaller ones would hold too few selected sites.
_HARMLESS = 0.05
# Loci of one population that are mixed together, if the simulator has no groups of its own.
_TOGETHER = 16
_SECONDS_PER_GROUP, _AGES = 2e-3, 16


def for_parameters(simulator: Simulator, names: Iterable[str]) -> Simulator:
    """What runs when these parameters are switched on: the simulator itself, or blocks of it."""
    return Blocks(simulator) if "NR" in names and simulator.makes_blocks else simulator


class Layout(NamedTuple):
    """How each row is cut up.

    Attributes:
        block: The population that is simulated, at a NUn that shows its branch lengths.
        share: That of the locus which a block stands for.
        T2: Under the history of sizes.
        rho: As in `Noise`.
        blocks: How many one locus mixes.
    """

    block: Parameters
    share: NDArray[np.float64]
    T2: NDArray[np.float64]
    rho: NDArray[np.float64]
    blocks: NDArray[np.int64]


@dataclass(frozen=True)
class Blocks(Simulator):
    """Crossovers, for a simulator whose neutral sites are Poisson on its genealogy."""

    inner: Simulator

    name = "blocks"
    revision = 1
    neutral_is_free = True

    @property
    def group_size(self) -> int:
        return self.inner.group_size

    def identity(self) -> dict[str, Any]:
        return self.inner.identity() | {"blocks": self.revision}

    def chunk_size(self, n: int) -> int:
        return self.inner.chunk_size(n)

    def check(self, parameters: Parameters, n: int) -> None:
        distinct = group_heads(parameters, GENEALOGICAL, 0, parameters.shape[0])
        layout = self.layout(parameters[distinct])
        self.inner.check(layout.block, larger_sample(n, layout.rho.max()))

    def seconds(self, parameters: Parameters, n: int) -> float:
        heads = self._heads(parameters, 0)
        layout, sizes = self.layout(parameters[heads]), np.diff(heads, append=parameters.shape[0])
        blocks = layout.block[np.repeat(np.arange(len(heads)), sizes)]
        simulating = self.inner.seconds(blocks, larger_sample(n, layout.rho.max()))
        mixing, count = 5e-8 * n * sizes.sum(), np.average(layout.blocks, weights=sizes)
        return float((simulating + mixing) * count + _SECONDS_PER_GROUP * len(heads))

    def run(self, parameters: Parameters, n: int, seed: int, first: int) -> Simulations:
        heads, parts = self._heads(parameters, first), []
        layout = self.layout(parameters[heads])
        for k, (head, end) in enumerate(pairwise([*heads.tolist(), parameters.shape[0]])):
            loci, count, block = end - head, int(layout.blocks[k]), layout.block[k]
            # Each trajectory gives one block to every locus, so a locus's blocks are independent.
            own = derive_seed(seed, "blocks", first + head)
            rows, rho = block.repeated(count * loci), layout.rho[k]
            blocks = self.inner.in_groups_of(loci).run(rows, larger_sample(n, rho), own, 0)
            lengths = blocks.neutral.reshape(count, loci, -1) / block.NUn
            population, rng = parameters[head], generator(own, "mixture")
            mixed, copies = _mixture(lengths, rho, _share_held(population, block))
            mixed, typical = project(np.array([mixed, lengths.mean(axis=0)]), n)
            sites = _copies(blocks.selected.reshape(lengths.shape), copies, rng).sum(axis=0)
            kept = np.exp(-_deficit(population, layout, k, mean_ages(typical)))
            neutral = rng.poisson(parameters.NUn[head:end, None] * mixed * kept[0])
            selected = _copies(_subsampled(sites, n, rng), kept[1], rng)
            parts.append((neutral, selected, first + head + blocks.trajectory[:loci]))
        neutral, selected, trajectory = map(np.concatenate, zip(*parts, strict=True))
        return Simulations(neutral, selected, trajectory)

    def total(self, parameters: Parameters, n: int, seed: int, first: int) -> NDArray[np.float64]:
        layout, rows = self.layout(parameters[:1]), parameters.shape[0]
        population, block, count = parameters[0], layout.block[0], _FOR_A_MEAN * rows
        mean = self.inner.total(block.repeated(count), n, seed, _FOR_A_MEAN * first) / count
        lengths = mean[0] / block.NUn
        whole = np.array([population.NUn * lengths, mean[1] / _share_held(population, block)])
        return rows * whole * np.exp(-_deficit(population, layout, 0, mean_ages(lengths)))

    def layout(self, p: Parameters) -> Layout:
        """A size that changes is replaced by the constant one that has the same T2."""
        theory, size = predict(p), np.ones(p.shape)
        if (known := getattr(self.inner, "demography", None)) is not None or "growth" in p.names:
            histories = (
                map(SizeHistory.of_growth, p.growth, p.growth_time)
                if known is None
                else [SizeHistory.of(known)] * len(size)
            )
            size = np.array(list(map(SizeHistory.equivalent_size, histories, theory.T2)))
            Ns, NUd, NR = (np.minimum(size * x, MAX_VALUE) for x in (p.Ns, p.NUd, p.NR))
            theory = predict(Parameters(Ns, NUd, 0, dfe_shape=p.dfe_shape, NR=NR))
        T2 = size * theory.T2
        count = block_count(rho := p.NR * T2)
        NUd = np.maximum(theory.block_share * p.NUd, np.minimum(p.NUd / count, _HARMLESS))
        block = replace(p, NUd=NUd, NUn=MAX_VALUE, NR=0)
        return Layout(block, theory.block_share, T2, rho, count)

    def _heads(self, rows: Parameters, first: int) -> NDArray[np.int64]:
        """The rows at which a new group of loci starts."""
        together = self.group_size if self.inner.expensive else _TOGETHER
        return group_heads(rows, GENEALOGICAL, first, together)


def block_count(rho: NDArray) -> NDArray[np.int64]:
    return np.where(rho > 0, np.minimum(np.ceil(2 + 0.75 * rho), MOST_BLOCKS), 1).astype(np.int64)


def larger_sample(n: int, rho: float) -> int:
    """The sample of the blocks. In msprime's loci, this best gives the spread at single counts."""
    return n + round(n * rho / (2 * rho + 24))


def falloff(rho: float, n: int) -> NDArray[np.float64]:
    """For each allele count, the ratio of one block's weight to that of the block before."""
    frequency = np.arange(1, n) / n
    excess = NOISE.scale * rho * frequency ** (NOISE.power + NOISE.steepening * np.log1p(rho))
    return excess / (excess + 2)


def weights(ratio: NDArray, count: int) -> NDArray[np.float64]:
    """Geometric weights that add up to 1 over a new first axis, which is that of the blocks."""
    terms = np.cumprod([np.ones_like(ratio), *[ratio] * (count - 1)], axis=0)
    return terms / terms.sum(axis=0)


def _share_held(population: Parameters, block: Parameters) -> float:
    """The share of the locus's deleterious mutations that fall in one block."""
    return block.NUd / population.NUd if population.NUd else 1.0


def mean_ages(lengths: NDArray) -> NDArray[np.float64]:
    """For each allele count, how long a genome's lineage has that many descendants or fewer."""
    n = lengths.shape[-1] + 1
    return np.cumsum(lengths * np.arange(1, n), axis=-1) / n


def _deficit(population: Parameters, layout: Layout, row: int, ages: NDArray) -> NDArray:
    """`young_deficit`, which is smooth, from a few of the ages."""
    ages = np.maximum(ages, 1e-9 * layout.T2[row])
    grid = np.geomspace(ages.min(), ages.max(), _AGES)
    curves = linkage.young_deficit(population, layout.share[row], layout.T2[row], grid)
    return np.array([np.interp(np.log(ages), np.log(grid), curve) for curve in curves])


def _mixture(lengths: NDArray, rho: float, held: float) -> tuple[NDArray, NDArray]:
    """Each locus's branch lengths, and the copies to make of each block's selected sites.

    No block should stand for more selected sites than it holds, or their noise would be inflated.
    Where the weights would ask that, they are evened out, and the sites are scaled together as the
    branches would have been.
    """
    ratio, count = falloff(rho, lengths.shape[-1] + 1)[None], len(lengths)
    own, even = weights(ratio, count), weights(np.maximum(ratio, 1 - held), count)
    mixed, evened = np.sum(own * lengths, axis=0), np.sum(even * lengths, axis=0)
    return mixed, even / held * np.divide(mixed, evened, out=np.ones_like(mixed), where=evened > 0)


def _subsampled(sites: NDArray, n: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Spectra of a larger sample, with each site seen in n genomes of its own."""
    (loci, bins), places = sites.shape, np.flatnonzero(sites)
    locus, place = np.divmod(np.repeat(places, sites.ravel()[places]), bins)
    copies = rng.hypergeometric(place + 1, bins - place, n)
    return np.bincount(locus * (n + 1) + copies, minlength=loci * (n + 1)).reshape(loci, -1)[:, 1:n]


def _copies(sites: NDArray, copies: NDArray, rng: np.random.Generator) -> NDArray[np.int64]:
    """Each site as often as `copies` says, rounded up or down at random."""
    occupied, result = sites > 0, np.zeros_like(sites)
    whole, part = np.divmod(copies[occupied], 1)
    result[occupied] = sites[occupied] * whole + rng.binomial(sites[occupied], part)
    return result
