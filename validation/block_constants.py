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
NEUTRAL = {1: 2000, 3: 2000, 10: 2000, 30: 2000, 100: 1000, 300: 400}
BINS = {
    100: [1, 2, 3, 5, 10, 20, 29, 43, 51, 67, 86, 95, 98, 99],
    20: [1, 2, 3, 5, 8, 12, 16, 19],
}
NEUTRAL_POPULATIONS = {"neutral": Parameters(0, 0, 1), "grown": Parameters(0, 0, 1, 10, 0.3)}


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


def neutral_branches(size: int, NR: float, name: str = "neutral") -> NDArray:
    """msprime's branch lengths by allele count, shape (loci, size - 1)."""

    def make() -> list[NDArray]:
        p, sizes = NEUTRAL_POPULATIONS[name], msprime.Demography()
        rate = np.log(p.growth) / p.growth_time if p.growth != 1 else 0
        sizes.add_population(initial_size=p.growth, growth_rate=rate)
        sizes.add_population_parameters_change(p.growth_time, initial_size=1, growth_rate=0)
        loci = msprime.sim_ancestry(
            size,
            demography=sizes,
            ploidy=1,
            sequence_length=1,
            recombination_rate=NR,
            discrete_genome=False,
            num_replicates=NEUTRAL[NR] // (1 if p.growth == 1 else 3),
            random_seed=1 + NR,
        )
        return [x.allele_frequency_spectrum(mode="branch", polarised=True)[1:size] for x in loci]

    return kept(f"{name}-{size}-{NR}", make)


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


def rough_T2(p: Parameters) -> float:
    """To plan a run without the blocks: the T2 of the share that is linked without selection."""
    return nsigma.predict(Parameters(p.Ns, p.NUd / (1 + p.NR / 4), 0, dfe_shape=p.dfe_shape)).T2


def individuals(p: Parameters, seed: int) -> NDArray:
    T2 = rough_T2(p)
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


@cache
def block_covariance(name: str, size: int) -> NDArray:
    """Of the branch lengths in the blocks of a neutral locus, or of a point."""

    def make() -> NDArray:
        p = NEUTRAL_POPULATIONS.get(name) or point(int(name))
        block = blocks.Blocks(Exact()).layout(p.repeated(1)).block[0]
        rows = block.repeated(1200 if name.isdigit() else 12_000)
        return np.cov(Exact().run(rows, size, size, 0).neutral.T / block.NUn)

    return kept(f"covariance-{name}-{size}", make)


def mixed_variances(name: str, rho: float, sums: NDArray) -> NDArray:
    """Of these sums of branch lengths over allele counts, in mixtures of such blocks."""
    covariance = block_covariance(name, larger := blocks.larger_sample(len(sums) + 1, rho))
    weights = blocks.weights(blocks.falloff(rho, larger), int(blocks.block_count(np.array(rho))))
    seen = project(np.eye(larger - 1), len(sums) + 1) @ sums
    return np.diag(seen.T @ (covariance * (weights.T @ weights)) @ seen)


def sums_of(size: int) -> NDArray:
    """The matrix that gives the sites, the diversity and each bin."""
    i, starts = np.arange(1, size), BINS[size]
    members = np.eye(len(starts))[np.searchsorted(starts, i, side="right") - 1]
    return np.column_stack([np.ones(size - 1), i * (size - i), members])


def noise_errors() -> Callable[[NDArray], NDArray]:
    """For constants of the noise, log ratios of variances. Sites and diversity count for most."""
    exact, cases = blocks.Blocks(Exact()), []
    for size, NR, name in product(BINS, (1, 3, 10, 30, 100), NEUTRAL_POPULATIONS):
        rho = exact.layout(replace(NEUTRAL_POPULATIONS[name], NR=NR).repeated(1)).rho[0]
        sums = sums_of(size)
        theirs = (neutral_branches(size, NR, name) @ sums).var(axis=0)
        importance = np.append([3, 3, 3], np.ones(len(theirs) - 3))
        cases.append((name, rho, sums, theirs, 0, importance))
    for index, rho in enumerate(exact.layout(all_points()).rho):
        p, name, sums = point(index), str(index), sums_of(100)[:, :3]
        counts = kept(name, partial(individuals, p, index))[:, 0]
        theirs = (counts @ sums).var(axis=0, ddof=1) / p.NUn**2
        cases.append((name, rho, sums, theirs, counts.mean(axis=0) @ sums**2 / p.NUn**2, 1))

    def residuals(constants: NDArray) -> NDArray:
        blocks.NOISE = blocks.Noise(*constants)
        return np.concatenate(
            [
                importance * np.log((mixed_variances(*case) + of_mutation) / theirs)
                for *case, theirs, of_mutation, importance in cases
            ]
        )

    return residuals


def main() -> int:
    agree = True
    for source, residuals in ((blocks.NOISE, noise_errors()), (linkage.RULE, mean_errors())):
        ours = residuals(np.array(source))
        best = least_squares(residuals, source, diff_step=0.01, ftol=1e-3)
        print(f"in the source: {source}, mean square {np.mean(ours**2):.3f}")
        fitted = type(source)(*best.x.round(3).tolist())
        print(f"fitted:        {fitted}, mean square {np.mean(best.fun**2):.3f}")
        agree &= ours @ ours <= 1.05 * best.fun @ best.fun
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
