"""What the exact simulator will need, for many populations at once. No locus depends on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Prediction
from nsigma.simulators.forward import lattice


class Workload(NamedTuple):
    """Each is good to a factor of about two.

    Attributes:
        classes: Fitness classes in a step.
        terms: Sizes of jump that a step allows.
        mutations: Those that a lineage gains in a step, if they must be drawn one by one.
        approach: Steps from the ancestral population to a sample.
    """

    classes: NDArray[np.float64]
    terms: NDArray[np.float64]
    mutations: NDArray[np.float64]
    approach: NDArray[np.float64]

    @classmethod
    def of(
        cls,
        theory: Prediction,
        largest: NDArray,
        duration: NDArray,
        n: int,
        N: NDArray,
        resolution: float,
    ) -> Workload:
        """For sizes that reach `largest` and change for `duration`, at N steps in N generations."""
        p, T2 = theory.parameters, theory.T2
        # Under interference, T2 hardly grows with the size.
        typical = T2 * largest ** np.where(theory.interference, 0.3, 0.6)
        depth = T2 + np.minimum(duration, typical)
        shape = np.full(p.shape, theory.dfe.gamma_shape) if theory.dfe else p.dfe_shape
        spread, shape = np.isfinite(shape), np.minimum(shape, 1e6)
        top = np.minimum(p.Ns * (1 + 11 / shape + 4 / shape**0.5), lattice.CUTS[1] / T2)
        unit = np.minimum(lattice.SPACING / depth, p.Ns * (2 + 1 / shape) / 4)
        unit = np.where(spread, np.maximum(unit, top / lattice.POINTS) / resolution, p.Ns)
        unit = np.maximum(unit, 1e-100)
        deviation = np.where(spread, np.minimum(theory.Nsigma, 6 / T2), theory.Nsigma) / unit
        terms = np.where(spread, 1.5 * top / unit, 3) + 12 * deviation / np.sqrt(N * T2 / 3)
        mutations = spread * np.minimum(p.NUd, theory.Nsigma**2 / T2 / unit**2) / N
        approach = 15 * resolution * np.log(n * largest) + N * T2 * np.minimum(
            duration / typical, 10
        )
        return cls(8 * deviation * (depth / T2) ** 0.5 + terms, terms, mutations, approach)

    def memory(self, kept_steps: NDArray) -> NDArray[np.float64]:
        """Bytes, for a history of this many ancestral steps."""
        return 16 * self.classes * (kept_steps + self.approach)

    def seconds(self, n: int) -> tuple[NDArray, NDArray]:
        """For one ancestral step, and for all else that one sample takes."""
        step = (100 + self.classes * (3 + 0.015 * self.terms)) * 1e-9
        traced = (n + 50) * (10 + self.approach / 10)
        tracing = traced * (8 + 0.2 * self.terms + 10 * self.mutations) * 1e-9
        return step, 3e-5 + self.approach * step + tracing
