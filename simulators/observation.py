"""The observation model: from simulated loci to the spectra that a study would record.

A `Design` says how the study observed its locus. `design.genomes` is the number of genomes sampled,
and `design.n` the sample size after any projection. A "channel" is one spectrum of a locus: there
are two if neutral and selected sites are counted apart. `draws` maps the names of parameters to
their values, one for each locus. With `rng=None`, a function returns the expectation of its result.
"""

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
# One kind of observation error. It takes counts (bins on the last axis), the values of its
# parameter and a generator, and returns the altered counts.
Step = Callable[[NDArray, NDArray, Random], NDArray]


def _thin(counts: NDArray, share: NDArray, rng: Random) -> NDArray:
    """Keep each site with probability `share`."""
    return counts * share if rng is None else rng.binomial(counts, share)


def _mispolarise(counts: NDArray, share: NDArray, rng: Random) -> NDArray:
    """Swap the ancestral and derived alleles at a share of the sites: i copies become n - i."""
    flipped = _thin(counts, share, rng)
    return counts - flipped + flipped[..., ::-1]


# The function for each observation parameter. The first table acts on selected sites alone, and the
# second on all sites. `sequenced` is the share of deleterious mutations that fall on sites in the
# data, and `misidentification` the share of sites with the wrong ancestral allele.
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
    """Drop the selected sites that are not in the data, keeping the share `draws["sequenced"]`.

    Without that parameter, all are kept.
    """
    selected = _applied(_ON_SELECTED, loci.selected[..., None, :], draws, rng)
    return replace(loci, selected=selected[..., 0, :])


def _applied(
    steps: dict[str, Step], counts: NDArray, draws: Mapping[str, ArrayLike | None], rng: Random
) -> NDArray:
    """Pass the counts through each function in `steps` whose parameter has a value in `draws`."""
    for name, step in steps.items():
        if (value := draws.get(name)) is not None:
            counts = step(counts, checked_value(name, value)[..., None, None], rng)
    return counts
