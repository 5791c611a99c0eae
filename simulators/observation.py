"""From simulated loci to what a user would have seen of them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nsigma.simulators.interface import ExpectedSpectrum, Simulations
from nsigma.spectra import Design
from nsigma.spectra.transforms import fold, project


def observe(
    loci: Simulations | ExpectedSpectrum,
    design: Design,
    misidentification: ArrayLike | None = None,
    rng: np.random.Generator | None = None,
) -> NDArray[np.float64]:
    """Pick or pool the sites, mispolarise, project, fold and mask: shape (..., channels, bins).

    Args:
        loci: Simulated with `design.genomes` genomes.
        misidentification: The chance that a site's ancestral state is wrong, one value or one per
            locus. With `rng`, sites flip at random; without, the expected share does.
    """
    if loci.neutral.shape[-1] != design.genomes - 1:
        raise ValueError(
            f"These loci have {loci.neutral.shape[-1] + 1} genomes, but the design needs "
            f"{design.genomes}."
        )
    if design.sites == "split":
        counts = np.stack([loci.neutral, loci.selected], axis=-2)
    elif design.sites == "neutral":
        counts = loci.neutral[..., None, :]
    else:
        counts = (loci.neutral + loci.selected)[..., None, :]
    if misidentification is not None:
        counts = _mispolarise(counts, np.asarray(misidentification)[..., None, None], rng)
    if design.projected_from:
        counts = project(counts, design.n)
    if design.folded:
        counts = fold(counts)
    return np.multiply(counts, design.observed, dtype=np.float64)


def _mispolarise(counts: NDArray, share: NDArray, rng: np.random.Generator | None) -> NDArray:
    flipped = counts * share if rng is None else rng.binomial(counts, share)
    return counts - flipped + flipped[..., ::-1]
