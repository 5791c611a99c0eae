"""Simulated loci that can be reused with fresh neutral mutations, at any lower rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.simulators.interface import Simulations


class Genealogies(NamedTuple):
    """Loci simulated at one high NUn (N times the neutral mutation rate), to be thinned later.

    Their spectra are stored as a sparse matrix, since one tree leaves most bins empty.

    Attributes:
        n: The number of genomes sampled.
        trajectory: For each locus, the number of the population's run that it was sampled from.
        places: The flat indices of the bins that are not empty, in an array of shape (loci, n - 1).
        neutral, selected: The numbers of sites in those bins.
    """

    n: int
    NUn: float
    trajectory: NDArray[np.int64]
    places: NDArray[np.integer]
    neutral: NDArray[np.integer]
    selected: NDArray[np.integer]

    @classmethod
    def of(cls, loci: Simulations, NUn: float) -> Genealogies:
        """Keep the occupied bins of loci that were simulated at this NUn."""
        places = np.flatnonzero(loci.neutral + loci.selected)
        arrays = places, loci.neutral.ravel()[places], loci.selected.ravel()[places]
        small = (x.astype(np.min_scalar_type(x.max(initial=0))) for x in arrays)
        return cls(loci.neutral.shape[1] + 1, NUn, loci.trajectory, *small)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray]) -> Genealogies:
        """Rebuild the loci from their fields, stored as arrays."""
        n, NUn, *rest = (arrays[name] for name in cls._fields)
        return cls(int(n), float(NUn), *rest)

    @classmethod
    def joined(cls, parts: Sequence[Genealogies]) -> Genealogies:
        """Concatenate parts that have the same n and NUn."""
        (n, *_), (NUn, *_), trajectories, places, neutral, selected = zip(*parts, strict=True)
        starts = np.cumsum([0, *map(len, trajectories)]) * (n - 1)
        moved = [each + start for each, start in zip(places, starts, strict=False)]
        return cls(n, NUn, *map(np.concatenate, (trajectories, moved, neutral, selected)))

    def rows(self, start: int, stop: int) -> Genealogies:
        """The loci from `start` up to `stop`."""
        ends = np.array([start, stop]) * (self.n - 1)
        span = slice(*np.searchsorted(self.places, ends))
        arrays = self.places[span] - ends[0], self.neutral[span], self.selected[span]
        return Genealogies(self.n, self.NUn, self.trajectory[start:stop], *arrays)

    def at(self, NUn: NDArray, rng: np.random.Generator) -> Simulations:
        """Thin the loci's neutral sites down to these values of NUn, one for each locus."""
        neutral, selected = np.zeros((2, len(NUn), self.n - 1), np.int64)
        places = self.places.astype(np.intp)
        # Poisson thinning: if each of a Poisson(a L) number of sites is kept with probability b /
        # a, those that remain are Poisson(b L).
        share = (NUn / self.NUn)[places // (self.n - 1)]
        neutral.ravel()[places] = rng.binomial(self.neutral.astype(np.int64), share)
        selected.ravel()[places] = self.selected
        return Simulations(neutral, selected, self.trajectory)
