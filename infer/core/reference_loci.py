"""An out-of-distribution check by nearest neighbours, for methods without one of their own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.summaries import bin_counts, features
from nsigma.runs.workspace import Workspace
from nsigma.simulators.table import Table
from nsigma.spectra import Spectrum

_LOCI = 2000
# The reference loci are a small sample of the table, whose extremes reach further.
_SIZE_MARGIN = 1.5
_SHAPE_MARGIN = 1.1

_OUTSIDE = "The data lie outside anything simulated: {}. The estimates are not reliable. {}"
_WIDEN = "Widen the priors of the mutation rates."
TOO_LARGE = _OUTSIDE.format("they have more segregating sites than any locus in training", _WIDEN)
UNUSUAL = _OUTSIDE.format(
    "hardly any locus from the prior has a spectrum of this shape",
    "Check how the file was read, the ancestral states, and whether the model allows for growth.",
)


@dataclass(frozen=True)
class Support:
    """The check's reference: binned loci from the prior, shape (loci, channels, bins)."""

    reference: NDArray[np.float32]

    @classmethod
    def of(cls, table: Table, workspace: Workspace) -> Support:
        """Take the reference loci from the start of a table of simulations."""
        summarise = partial(bin_counts, design=table.design)
        return cls(table.collect(_LOCI, summarise, workspace).data)

    def doubt(self, spectrum: Spectrum) -> str | None:
        """A warning if the spectrum's size or shape is unlike the reference's, and else None."""
        sizes, S = self.reference.sum(axis=(1, 2)), spectrum.segregating_sites
        if not sizes.min() / _SIZE_MARGIN <= S + 1 <= (sizes.max() + 1) * _SIZE_MARGIN:
            theirs = f"loci from the prior have {sizes.min():,.0f} to {sizes.max():,.0f}"
            return _OUTSIDE.format(f"they have {S:,.0f} segregating sites, and {theirs}", _WIDEN)
        # A shape is unusual if it is more isolated than any of the simulated loci.
        point = self._standardised(bin_counts(spectrum.values[None], spectrum.design))
        nearest = np.sum((self._points - point) ** 2, axis=1).min()
        return UNUSUAL if nearest > _SHAPE_MARGIN**2 * self._largest_gap else None

    @cached_property
    def _scale(self) -> tuple[NDArray, NDArray]:
        """The mean and the standard deviation of each summary statistic in the reference."""
        values = features(self.reference)
        return values.mean(axis=0), values.std(axis=0) + 0.01

    def _standardised(self, binned: NDArray) -> NDArray:
        centre, spread = self._scale
        return (features(binned) - centre) / spread

    @cached_property
    def _points(self) -> NDArray:
        """The reference loci's summary statistics, as z-scores."""
        return self._standardised(self.reference)

    @cached_property
    def _largest_gap(self) -> float:
        """The squared distance from the most isolated reference locus to its nearest neighbour."""
        norms = np.sum(self._points**2, axis=1)
        squared = norms[:, None] + norms - 2 * self._points @ self._points.T
        np.fill_diagonal(squared, np.inf)
        return float(squared.min(axis=1).max())
