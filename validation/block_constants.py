"""Fit the constants of the linkage blocks, and check that they are the ones in the source.

    python validation/block_constants.py

Those of the mean spectrum are fitted to `crossing_population`, at random points. Those of the noise
are fitted to it and to msprime. fwdpy11 plays no part, so it can test both. Simulations take 20
minutes of CPU, and are kept in build/block_constants. The check fails if the constants in the
source leave a sum of squares over 5% above the least.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import msprime
import numpy as np
from crossing_population import samples
from numpy.typing import NDArray
from scipy.optimize import least_squares

import nsigma
from nsigma import Parameters, Prior
from nsigma.models import linkage
from nsigma.models.parameter_table import POPULATION
from nsigma.runs.seeds import generator
from nsigma.simulators import Exact, blocks
from nsigma.spectra.transforms import project

FOLDER, POINTS, SAMPLES = Path("build/block_constants"), 96, 100
RANGES = {"Ns": (0.5, 70), "NUd": (10, 300), "NR": (1, 500)}
# Samples of 100 are projected to this, since whole generations give them too many singletons.
n = 40
# The loci of msprime at each NR, and the lowest allele count of each bin at each sample size.
NEUTRAL = {0: 8000, 1: 2000, 3: 2000, 10: 2000, 30: 2000, 100: 1000, 300: 400}
BINS = {100: [1, 2, 3, 5, 10, 20, 35, 50, 70, 86, 95], 20: [1, 2, 3, 5, 8, 12, 16, 19]}


def kept(name: str, make: Callable[[], NDArray]) -> NDArray:
    if not (path := FOLDER / f"{name}.npy").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return np.load(path)


def summaries(spectra: NDArray) -> NDArray:
    """The sites, singletons and diversity of the neutral spectrum, and then of the selected one."""
    i = np.arange(1, size := spectra.shape[-1] + 1)
    pairs = i * (size - i) * 2 / size / (size - 1)
    each = np.stack([spectra.sum(axis=-1), spectra[..., 0], spectra @ pairs], axis=-1)
    return each.reshape(*spectra.shape[:-2], -1)


def neutral_branches(size: int, NR: float) -> NDArray:
    """msprime's branch lengths by allele count, shape (loci, size - 1)."""

    def make() -> list[NDArray]:
        loci = msprime.sim_ancestry(
            size,
            ploidy=1,
            sequence_length=1,
            recombination_rate=NR,
            discrete_genome=False,
            num_replicates=NEUTRAL[NR],
            random_seed=1 + NR,
        )
        return [x.allele_frequency_spectrum(mode="branch", polarised=True)[1:size] for x in loci]

    return kept(f"neutral-{size}-{NR}", make)


def point(index: int) -> Parameters:
    """One in four has a DFE, and one in eight has grown."""
    extra = {"dfe_shape": (0.2, 2)} if index % 4 == 3 else {}
    extra |= {"growth": (2, 10), "growth_time": (0.03, 0.3)} if index % 8 == 2 else {}
    draws = Prior(**RANGES, **extra).sample(1, generator(index, "block constants"))
    return Parameters.of(draws | {"NUn": 60.0})[0]


@cache
def all_points() -> Parameters:
    points = [point(index) for index in range(POINTS)]
    return Parameters(**{name: [getattr(p, name) for p in points] for name in POPULATION})


def individuals(p: Parameters, seed: int) -> NDArray:
    T2 = nsigma.predict(Parameters(p.Ns, p.NUd / (1 + p.NR / 4), 0, dfe_shape=p.dfe_shape)).T2
    count = SAMPLES if p.growth == 1 else SAMPLES // 2
    return samples(p, round(max(1000, 250 / T2)), 8 * T2, T2, count, 100, seed)


def two_blocks(p: Parameters, seed: int) -> list[NDArray]:
    """Log shares to either side of the rule's, each followed by the spectra that it gives."""
    found = []
    for share in blocks.Blocks(Exact()).layout(p.repeated(1)).share * [0.85, 1.18]:
        rows = replace(p, NUd=share * p.NUd, NR=0).repeated(count := round(3000 / share**0.3))
        total = Exact(group_size=40).total(rows, n, seed, 0)
        found.append(np.append(np.log(share), total / count / [[1], [share]]))
    return found


def mean_errors() -> Callable[[NDArray], NDArray]:
    """For constants of the rule, the log errors of the summaries over their standard errors."""
    points, targets, errors, sides = [point(index) for index in range(POINTS)], [], [], []
    for index, p in enumerate(points):
        loci = summaries(project(kept(str(index), partial(individuals, p, index)), n))
        targets.append(np.log(loci.mean(axis=0)))
        errors.append(np.hypot(loci.std(axis=0) / loci.mean(axis=0) / len(loci) ** 0.5, 0.01))
        sides.append(kept(f"blocks-{index}", partial(two_blocks, p, index)))

    def residuals(constants: NDArray) -> NDArray:
        linkage.RULE = linkage.Rule(*constants)
        layout, found = blocks.Blocks(Exact()).layout(all_points()), []
        for p, share, T2, (low, high) in zip(points, layout.share, layout.T2, sides, strict=True):
            between = low + (high - low) * (np.log(share) - low[0]) / (high[0] - low[0])
            spectra = between[1:].reshape(2, -1)
            deficit = linkage.young_deficit(p, share, T2, blocks.mean_ages(spectra[0] / p.NUn))
            found.append(summaries(spectra * np.exp(-deficit)))
        return ((np.log(found) - targets) / errors).ravel()

    return residuals


def block_lengths(p: Parameters, seed: int) -> NDArray:
    """The branch lengths of single blocks, shape (blocks, 99)."""
    block = blocks.Blocks(Exact()).layout(p.repeated(1)).block[0]
    return Exact().run(block.repeated(1200), 100, seed, 0).neutral / block.NUn


def mixed_variances(lengths: NDArray, rho: float, sums: NDArray) -> NDArray:
    """Of these sums over allele counts, in mixtures of such blocks."""
    ratio = blocks.falloff(rho, blocks.mean_ages(lengths.mean(axis=0)))
    weights = blocks.weights(ratio, int(blocks.block_count(np.array(rho))))
    return np.diag(sums.T @ (np.cov(lengths.T) * (weights.T @ weights)) @ sums)


def sums_of(size: int) -> NDArray:
    """The matrix that gives the sites, the diversity and each bin."""
    i, starts = np.arange(1, size), BINS[size]
    members = np.eye(len(starts))[np.searchsorted(starts, i, side="right") - 1]
    return np.column_stack([np.ones(size - 1), i * (size - i), members])


def noise_errors(constants: NDArray) -> NDArray:
    """Log ratios of variances. The sites and the diversity count for most."""
    blocks.NOISE, found = blocks.Noise(*constants), []
    for size, NR in product(BINS, (1, 3, 10, 30, 100)):
        sums = sums_of(size)
        ours = mixed_variances(neutral_branches(size, 0), NR, sums)
        errors = np.log(ours / (neutral_branches(size, NR) @ sums).var(axis=0))
        found.append(errors * np.append([6, 6, 3], np.ones(len(errors) - 3)))
    sums, rhos = sums_of(100)[:, :3], blocks.Blocks(Exact()).layout(all_points()).rho
    for index, rho in enumerate(rhos):
        p = all_points()[index]
        lengths = kept(f"lengths-{index}", partial(block_lengths, p, index))
        ours = p.NUn**2 * mixed_variances(lengths, rho, sums) + p.NUn * lengths.mean(0) @ sums**2
        theirs = kept(str(index), partial(individuals, p, index))[:, 0] @ sums
        found.append(np.log(ours / theirs.var(axis=0, ddof=1)))
    return np.concatenate(found)


def main() -> int:
    agree = True
    for source, residuals in ((blocks.NOISE, noise_errors), (linkage.RULE, mean_errors())):
        ours = residuals(np.array(source))
        best = least_squares(residuals, source, diff_step=0.01, ftol=1e-3)
        print(f"in the source: {source}, mean square {np.mean(ours**2):.3f}")
        fitted = type(source)(*best.x.round(3).tolist())
        print(f"fitted:        {fitted}, mean square {np.mean(best.fun**2):.3f}")
        agree &= ours @ ours <= 1.05 * best.fun @ best.fun
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
