"""From simulated loci to what a user would have seen of them."""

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
Effect = Callable[[NDArray, NDArray, Random], NDArray]


def _keep(counts: NDArray, share: NDArray, rng: Random) -> NDArray:
    return counts * share if rng is None else rng.binomial(counts, share)


def _mispolarise(counts: NDArray, share: NDArray, rng: Random) -> NDArray:
    flipped = _keep(counts, share, rng)
    return counts - flipped + flipped[..., ::-1]


# What each parameter of the observation does: to the selected sites alone, or to all in the data.
_ON_SELECTED: dict[str, Effect] = {"sequenced": _keep}
_ON_ALL: dict[str, Effect] = {"misidentification": _mispolarise}


def observe(
    loci: Simulations | ExpectedSpectrum,
    design: Design,
    misidentification: ArrayLike | None = None,
    rng: Random = None,
    **others: ArrayLike | None,
) -> NDArray[np.float64]:
    """Thin, pick or pool the sites, mispolarise, project, fold and mask: (..., channels, bins).

    Args:
        loci: Simulated with `design.genomes` genomes.
        misidentification: The chance that a site's ancestral state is wrong, one value or one per
            locus.
        rng: With it, sites are lost or flipped at random; without, the expected share is.
        others: The other parameters of the observation, such as `sequenced`.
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
    """`observe`, under whichever parameters of the observation are among the draws."""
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
    """The loci with only those selected sites that the data would hold."""
    selected = _applied(_ON_SELECTED, loci.selected[..., None, :], draws, rng)
    return replace(loci, selected=selected[..., 0, :])


def _applied(
    effects: dict[str, Effect], counts: NDArray, draws: Mapping[str, ArrayLike | None], rng: Random
) -> NDArray:
    for name, effect in effects.items():
        if (value := draws.get(name)) is not None:
            counts = effect(counts, checked_value(name, value)[..., None, None], rng)
    return counts
