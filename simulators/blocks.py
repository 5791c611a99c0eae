"""A locus with crossovers, simulated as a mixture of blocks that have none.

The locus has the mean spectrum of one block, whose length `models/linkage.py` gives. But it varies
less than one block does, because its parts have different genealogies. Two steps reproduce that,
and neither of them changes the mean.

1. Several independent blocks are averaged, with weights that fall from each block to the next. A
   young branch is shared along more of the locus than an old one. So the weights fall faster for
   rare alleles, which then depend on fewer blocks.
2. Crossovers move a few genomes into and out of a branch, which spreads its sites over neighbouring
   allele counts. So the blocks are simulated with a larger sample, and each site is seen in its own
   random subsample.

NUd, NUn and NR are N times the locus's rates of deleterious mutations, neutral mutations and
crossovers. T2 is the mean pairwise coalescence time, in units of N generations. A "trajectory" is
one run of a population, from which several loci may be sampled. `Simulator` documents the methods
that `Blocks` overrides.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters, linkage, predict
from nsigma.models.demography import SizeHistory
from nsigma.models.dfe import DFE
from nsigma.models.parameter_table import GENEALOGICAL, MAX_VALUE, has_one_tree
from nsigma.runs.seeds import derive_seed, generator
from nsigma.simulators.interface import Simulations, Simulator, group_starts
from nsigma.spectra.transforms import project


class Noise(NamedTuple):
    """The constants that say how far recombination lowers the variance of a spectrum's bin.

    The bin at allele frequency f varies like the mean of K independent genealogies, where

        K = 1 + scale ρ f^(power + steepening log(1 + ρ)),    ρ = NR T2.

    validation/block_constants.py fits the constants.
    """

    scale: float
    power: float
    steepening: float


NOISE = Noise(scale=0.68, power=0.62, steepening=0.033)
# With more blocks than this the cost stops growing, and the noise errs on the large side.
MOST_BLOCKS = 64

_BLOCKS_PER_REPLICATE_OF_A_MEAN = 4
# A block with this NUd is neutral to within 1%. Smaller ones would hold too few selected sites.
_NEARLY_NEUTRAL_NUd = 0.05
# How many loci of one population are made together, if the simulator has no groups of its own.
_DEFAULT_GROUP_SIZE = 16
# For estimates of the running time: the set-up of a group, and mixing one genome of one block.
_SECONDS_PER_GROUP, _SECONDS_PER_GENOME = 2e-3, 5e-8
# Selection outside a block removes some young variants. That deficit is computed at this many
# allele ages, and interpolated between them.
_AGES_OF_THE_DEFICIT = 16
# The memo of `_shares_and_T2` is emptied when it holds more populations than this.
_MEMO_SIZE = 100_000


def for_parameters(simulator: Simulator, names: Iterable[str]) -> Simulator:
    """The simulator to run: this one, wrapped in `Blocks` if `names` include recombination."""
    return simulator if has_one_tree(names) or not simulator.makes_blocks else Blocks(simulator)


class BlockLayout(NamedTuple):
    """How the locus of each population is divided into blocks.

    Attributes:
        block: The population that is simulated. Its NUn is so large that its neutral sites measure
            its branch lengths.
        share: The share of the locus that is linked, and so makes one block.
        T2: The mean time to a pair's common ancestor, under the history of sizes.
        rho: NR T2, the number of crossovers in that time.
        blocks: The number of blocks in the mixture.
    """

    block: Parameters
    share: NDArray[np.float64]
    T2: NDArray[np.float64]
    rho: NDArray[np.float64]
    blocks: NDArray[np.int64]

    def row(self, index: int) -> Any:
        """The layout of one population, with single values in place of the arrays."""
        return BlockLayout._make(field[index] for field in self)


@dataclass(frozen=True)
class Blocks(Simulator):
    """A recombining locus, as a mixture of linkage blocks that `inner` simulates.

    `inner` must put neutral sites on its genealogy as a Poisson process.
    """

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
        distinct = group_starts(parameters, GENEALOGICAL, 0, parameters.shape[0])
        layout = self.layout(parameters[distinct])
        self.inner.check(layout.block, larger_sample(n, layout.rho.max()))

    def seconds(self, parameters: Parameters, n: int) -> float:
        starts = self._group_starts(parameters, 0)
        layout = self.layout(parameters[starts])
        group_sizes = np.diff(starts, append=parameters.shape[0])

        one_block_each = layout.block[np.repeat(np.arange(len(starts)), group_sizes)]
        simulating = self.inner.seconds(one_block_each, larger_sample(n, layout.rho.max()))
        mixing = _SECONDS_PER_GENOME * n * group_sizes.sum()
        blocks_per_locus = np.average(layout.blocks, weights=group_sizes)
        return float((simulating + mixing) * blocks_per_locus + _SECONDS_PER_GROUP * len(starts))

    def run(self, parameters: Parameters, n: int, seed: int, first: int) -> Simulations:
        starts = self._group_starts(parameters, first)
        layout = self.layout(parameters[starts])
        groups = []
        for row, (start, end) in enumerate(pairwise([*starts.tolist(), parameters.shape[0]])):
            group_seed = derive_seed(seed, "blocks", first + start)
            loci = self._group(parameters[start:end], layout.row(row), n, group_seed)
            groups.append((loci.neutral, loci.selected, first + start + loci.trajectory))
        neutral, selected, trajectory = map(np.concatenate, zip(*groups, strict=True))
        return Simulations(neutral, selected, trajectory)

    def _group(self, group: Parameters, layout: Any, n: int, seed: int) -> Simulations:
        """Simulate a locus for each row of `group`. Rows differ only in NUn, and share a layout."""
        population, loci = group[0], group.shape[0]
        block, count, rho = layout.block, int(layout.blocks), layout.rho
        rng = generator(seed, "mixture")

        # Each trajectory gives one block to every locus, so a locus's blocks are independent.
        simulator = self.inner.in_groups_of(loci)
        blocks = simulator.run(block.repeated(count * loci), larger_sample(n, rho), seed, 0)
        # A branch of length L has Poisson(NUn L) sites, so at a huge NUn they measure L.
        lengths = blocks.neutral.reshape(count, loci, -1) / block.NUn
        selected_in_blocks = blocks.selected.reshape(lengths.shape)

        # Mix the blocks, and come down from their larger sample to n genomes.
        mixed_lengths, copies = _mixture(lengths, rho, _share_in_block(population, block))
        mixed_lengths, mean_lengths = project(np.array([mixed_lengths, lengths.mean(axis=0)]), n)
        mixed_selected = _replicated(selected_in_blocks, copies, rng).sum(axis=0)

        # Mutations outside the block remove some of the young sites of both kinds.
        neutral_kept, selected_kept = self._surviving_shares(population, layout, mean_lengths)
        neutral = rng.poisson(np.asarray(group.NUn)[:, None] * mixed_lengths * neutral_kept)
        selected = _replicated(_subsampled(mixed_selected, n, rng), selected_kept, rng)
        return Simulations(neutral, selected, blocks.trajectory[:loci])

    def total(self, parameters: Parameters, n: int, seed: int, first: int) -> NDArray[np.float64]:
        """The sum of the rows' spectra. Mixing leaves the mean alone, so plain blocks will do."""
        layout, rows = self.layout(parameters[:1]).row(0), parameters.shape[0]
        population, block = parameters[0], layout.block
        count, start = (_BLOCKS_PER_REPLICATE_OF_A_MEAN * x for x in (rows, first))
        neutral, selected = self.inner.total(block.repeated(count), n, seed, start) / count

        lengths = neutral / block.NUn
        of_locus = np.array(
            [population.NUn * lengths, selected / _share_in_block(population, block)]
        )
        return rows * of_locus * self._surviving_shares(population, layout, lengths)

    def layout(self, p: Parameters) -> BlockLayout:
        """Divide the locus of each population into blocks."""
        share, T2 = self._shares_and_T2(p)
        rho = p.NR * T2
        count = block_count(rho)

        # A tiny block is enlarged as far as it stays nearly neutral, so that it has selected sites.
        enlarged = np.minimum(p.NUd / count, _NEARLY_NEUTRAL_NUd)
        NUd = np.maximum(share * p.NUd, enlarged)
        block = replace(p, NUd=NUd, NUn=MAX_VALUE, NR=0)
        return BlockLayout(block, share, T2, rho, count)

    def _shares_and_T2(self, p: Parameters) -> NDArray[np.float64]:
        """The result of `_solve_shares_and_T2`, memoised, since one run asks for it three times."""
        known = _memo_of_shares(json.dumps(self.identity(), sort_keys=True))
        keys = list(zip(*(getattr(p, name).tolist() for name in GENEALOGICAL), strict=True))
        found = [known.get(key) for key in keys]
        if new := [row for row, solution in enumerate(found) if solution is None]:
            if len(known) > _MEMO_SIZE:
                known.clear()
            for row, solution in zip(
                new, self._solve_shares_and_T2(p[new]).T.tolist(), strict=True
            ):
                found[row] = known[keys[row]] = solution
        return np.array(found).T

    def _solve_shares_and_T2(self, p: Parameters) -> NDArray[np.float64]:
        """For each population, the share of its locus that acts as one linked block, and its T2.

        The result has the shape (2, populations).
        """
        theory, size = predict(p, self._dfe), np.ones(p.shape)
        if histories := self._histories(p):
            # A size that changes is replaced by the constant one that has the same T2.
            size = np.array(list(map(SizeHistory.equivalent_size, histories, theory.T2)))
            Ns, NUd, NR = (np.minimum(size * x, MAX_VALUE) for x in (p.Ns, p.NUd, p.NR))
            theory = predict(Parameters(Ns, NUd, 0, dfe_shape=p.dfe_shape, NR=NR), self._dfe)
        return np.array([theory.block_share, size * theory.T2])

    @property
    def _dfe(self) -> DFE | None:
        return getattr(self.inner, "dfe", None)

    def _histories(self, p: Parameters) -> list[SizeHistory]:
        """The size history of each population. There are none if the size is constant."""
        if (known := getattr(self.inner, "demography", None)) is not None:
            return [SizeHistory.of(known)] * p.shape[0]
        if "growth" in p.names:
            return list(map(SizeHistory.of_growth, p.growth, p.growth_time))
        return []

    def _surviving_shares(self, p: Parameters, layout: Any, lengths: NDArray) -> NDArray:
        """The share of a block's sites that survive selection on the rest of the locus.

        `lengths` are the block's branch lengths by allele count. The result has a row for neutral
        and a row for selected sites, and a column for each allele count.
        """
        # Selection outside the block purges young lineages. The theory gives that deficit by age,
        # as a logarithm, and each allele count takes the deficit at its mean age.
        ages = np.maximum(mean_ages(lengths), 1e-9 * layout.T2)
        grid = np.geomspace(ages.min(), ages.max(), _AGES_OF_THE_DEFICIT)
        curves = linkage.young_deficit(p, layout.share, layout.T2, grid, self._dfe)
        deficits = np.array([np.interp(np.log(ages), np.log(grid), curve) for curve in curves])
        return np.exp(-deficits)

    def _group_starts(self, rows: Parameters, first: int) -> NDArray[np.int64]:
        """The rows at which a new group of loci starts."""
        size = self.group_size if self.inner.expensive else _DEFAULT_GROUP_SIZE
        return group_starts(rows, GENEALOGICAL, first, size)


@lru_cache(maxsize=4)
def _memo_of_shares(simulator: str) -> dict[tuple[float, ...], list[float]]:
    """The memo of `_shares_and_T2` for the simulator with this identity. It starts empty."""
    return {}


def block_count(rho: NDArray) -> NDArray[np.int64]:
    """How many blocks to mix at ρ = NR T2: enough for the alleles of the highest frequency."""
    enough = np.minimum(np.ceil(2 + 0.75 * rho), MOST_BLOCKS)
    return np.where(rho > 0, enough, 1).astype(np.int64)


def larger_sample(n: int, rho: float) -> int:
    """The number of genomes in a block's sample: n without crossovers, and at most 1.5 n.

    The constants are those that best give the variance of single allele counts in msprime's loci.
    """
    return n + round(n * rho / (2 * rho + 24))


def falloff(rho: float, n: int) -> NDArray[np.float64]:
    """For each allele count, the ratio of one block's weight to that of the block before."""
    frequency = np.arange(1, n) / n
    # This is K - 1, for the K of `Noise`.
    excess = NOISE.scale * rho * frequency ** (NOISE.power + NOISE.steepening * np.log1p(rho))
    # A mean with weights in the ratio r varies like one of K = (1 + r) / (1 - r) equal terms.
    return excess / (excess + 2)


def weights(ratio: NDArray, count: int) -> NDArray[np.float64]:
    """The weights of `count` blocks, along a new first axis: geometric, and adding up to 1."""
    terms = np.cumprod([np.ones_like(ratio), *[ratio] * (count - 1)], axis=0)
    return terms / terms.sum(axis=0)


def _share_in_block(population: Parameters, block: Parameters) -> float:
    """The share of the locus's deleterious mutations that fall in one block."""
    return block.NUd / population.NUd if population.NUd else 1.0


def mean_ages(lengths: NDArray) -> NDArray[np.float64]:
    """The mean age of each allele count, from the branch `lengths` by allele count.

    It is how long a genome's lineage has that many descendants in the sample, or fewer.
    """
    n = lengths.shape[-1] + 1
    return np.cumsum(lengths * np.arange(1, n), axis=-1) / n


def _mixture(lengths: NDArray, rho: float, share_in_block: float) -> tuple[NDArray, NDArray]:
    """Average the blocks of each locus.

    Args:
        lengths: The blocks' branch lengths, shape (blocks, loci, allele counts).
        rho: NR T2, the number of crossovers in a pair's coalescence time.
        share_in_block: The share of the locus's deleterious mutations that one block has.

    Returns:
        Each locus's branch lengths; and for each entry of `lengths`, the number of times to count
        the block's selected sites there.
    """
    count, ratio = len(lengths), falloff(rho, lengths.shape[-1] + 1)[None]
    mixed = np.sum(weights(ratio, count) * lengths, axis=0)

    # Counting one block's selected sites many times would inflate their noise. So they get flatter
    # weights, with which no block stands for more of them than it holds.
    flatter = weights(np.maximum(ratio, 1 - share_in_block), count)
    # They are then scaled together, so that they still follow the mixed branch lengths.
    flattened = np.sum(flatter * lengths, axis=0)
    scale = np.divide(mixed, flattened, out=np.ones_like(mixed), where=flattened > 0)
    return mixed, flatter / share_in_block * scale


def _subsampled(spectra: NDArray, n: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Subsample spectra down to n genomes, drawing the genomes independently for each site."""
    loci, bins = spectra.shape
    # List the sites one by one, each with its locus and its bin.
    occupied = np.flatnonzero(spectra)
    locus, bin_of_site = np.divmod(np.repeat(occupied, spectra.ravel()[occupied]), bins)
    carriers, others = bin_of_site + 1, bins - bin_of_site
    copies = rng.hypergeometric(carriers, others, n)
    # Sites that none or all of the n genomes carry no longer vary.
    counts = np.bincount(locus * (n + 1) + copies, minlength=loci * (n + 1))
    return counts.reshape(loci, -1)[:, 1:n]


def _replicated(sites: NDArray, copies: NDArray, rng: np.random.Generator) -> NDArray[np.int64]:
    """Multiply counts of `sites` by the factors `copies`, rounding at random for each site."""
    occupied, result = sites > 0, np.zeros_like(sites)
    whole, part = np.divmod(copies[occupied], 1)
    result[occupied] = sites[occupied] * whole + rng.binomial(sites[occupied], part)
    return result
