"""The observation model: from simulated loci to the spectra that a study would record."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.models.parameter_table import OBSERVATION
from nsigma.models.parameters import checked_value
from nsigma.simulators.interface import ExpectedSpectrum, Simulations
from nsigma.spectra import Design
from nsigma.spectra.transforms import fold, project

Spectra = TypeVar("Spectra", Simulations, ExpectedSpectrum)
Random = np.random.Generator | None
# Takes counts with the bins last, a parameter's values, and a generator or None for the mean.
Step = Callable[[NDArray, NDArray, Random], NDArray]


def _thin(counts: NDArray, share: NDArray, rng: Random) -> NDArray:
    """Keep each site with probability `share`."""
    return counts * share if rng is None else rng.binomial(counts, share)


def _mispolarise(counts: NDArray, share: NDArray, rng: Random) -> NDArray:
    """Swap the ancestral and derived alleles at a share of the sites: i copies become n - i."""
    flipped = _thin(counts, share, rng)
    return counts - flipped + flipped[..., ::-1]


# What each parameter of the observation does: to the selected sites alone, or to all in the data.
_ON_SELECTED: dict[str, Step] = {"sequenced": _thin}
_ON_ALL: dict[str, Step] = {"misidentification": _mispolarise}


def observe(
    loci: Simulations | ExpectedSpectrum,
    design: Design,
    misidentification: ArrayLike | None = None,
    rng: Random = None,
    **others: ArrayLike | None,
) -> NDArray[np.float64]:
    """Turn simulated loci into the spectra that a study with this design would record.

    In order, it thins the selected sites, picks or pools the kinds of site, mispolarises, projects,
    folds and masks.

    Args:
        loci: Simulated with `design.genomes` genomes.
        design: The sample size, the kinds of site, and any folding, mask or projection.
        misidentification: The chance that a site's ancestral state is wrong, one value or one per
            locus.
        rng: With it, sites are lost or flipped at random; without, the expected share is.
        others: The other parameters of the observation, such as `sequenced`: the share of the
            deleterious mutations that fall on sites in the data.

    Returns:
        Counts of shape (..., channels, bins). Split sites have two channels, neutral first.
    """
    if unknown := sorted(others.keys() - OBSERVATION):
        raise TypeError(f"Unexpected keyword argument {unknown[0]!r}.")
    return observe_draws(loci, design, others | {"misidentification": misidentification}, rng)


def observe_draws(
    loci: Simulations | ExpectedSpectrum,
    design: Design,
    draws: Mapping[str, ArrayLike | None],
    rng: Random = None,
) -> NDArray[np.float64]:
    """Observe the loci as `observe` does, taking its parameters from a mapping of `draws`."""
    if loci.neutral.shape[-1] != design.genomes - 1:
        raise ValueError(
            f"These loci have {loci.neutral.shape[-1] + 1} genomes, but the design needs "
            f"{design.genomes}."
        )
    counts: NDArray
    if design.sites == "neutral":
        counts = loci.neutral[..., None, :]
    else:
        selected = _applied(_ON_SELECTED, loci.selected[..., None, :], draws, rng)
        neutral = loci.neutral[..., None, :]
        split = design.sites == "split"
        counts = np.concatenate([neutral, selected], axis=-2) if split else neutral + selected
    counts = _applied(_ON_ALL, counts, draws, rng)
    if design.projected_from:
        counts = project(counts, design.n)
    if design.folded:
        counts = fold(counts)
    return np.multiply(counts, design.observed, dtype=np.float64)


def in_data(loci: Spectra, draws: Mapping[str, ArrayLike | None], rng: Random = None) -> Spectra:
    """The loci with only the `sequenced` share of their selected sites, if that is in the draws."""
    selected = _applied(_ON_SELECTED, loci.selected[..., None, :], draws, rng)
    return replace(loci, selected=selected[..., 0, :])


def _applied(
    steps: dict[str, Step], counts: NDArray, draws: Mapping[str, ArrayLike | None], rng: Random
) -> NDArray:
    """Apply each step whose parameter is among the draws."""
    for name, step in steps.items():
        if (value := draws.get(name)) is not None:
            counts = step(counts, checked_value(name, value)[..., None, None], rng)
    return counts
