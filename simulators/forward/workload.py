"""Rough estimates of the exact simulator's time and memory. No simulated locus depends on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Prediction
from nsigma.simulators.forward import lattice


class Workload(NamedTuple):
    """The amount of work for each of many populations, good to a factor of about two.

    Attributes:
        classes: Fitness classes in a step.
        terms: The numbers of classes by which mutation can move a genome in one step.
        mutations: How many a lineage gains in a step, if they must be drawn one by one.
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
        """Estimate the work of simulating the populations that the `theory` describes.

        Their sizes reach `largest` times the ancestral one, and change for `duration`. There are N
        steps in N generations, and n genomes in a sample.
        """
        p, T2 = theory.parameters, theory.T2
        # Under interference, T2 hardly grows with the size.
        typical = T2 * largest ** np.where(theory.interference, 0.3, 0.6)
        depth = T2 + np.minimum(duration, typical)
        shape = np.full(p.shape, theory.dfe.gamma_shape) if theory.dfe else p.dfe_shape
        spread, shape = np.isfinite(shape), np.minimum(shape, 1e6)
        # Roughly, the largest selection coefficient on the lattice of weak effects, and the
        # lattice's spacing.
        top = np.minimum(p.Ns * (1 + 11 / shape + 4 / shape**0.5), lattice.CUTS[1] / T2)
        unit = np.minimum(lattice.SPACING / depth, p.Ns * (2 + 1 / shape) / 4)
        unit = np.where(spread, np.maximum(unit, top / lattice.POINTS) / resolution, p.Ns)
        unit = np.maximum(unit, 1e-100)
        # The standard deviation of fitness, in classes.
        deviation = np.where(spread, np.minimum(theory.Nsigma, 6 / T2), theory.Nsigma) / unit
        terms = np.where(spread, 1.5 * top / unit, 3) + 12 * deviation / np.sqrt(N * T2 / 3)
        mutations = spread * np.minimum(p.NUd, theory.Nsigma**2 / T2 / unit**2) / N
        approach = 15 * resolution * np.log(n * largest) + N * T2 * np.minimum(
            duration / typical, 10
        )
        return cls(8 * deviation * (depth / T2) ** 0.5 + terms, terms, mutations, approach)

    def memory(self, kept_steps: NDArray) -> NDArray[np.float64]:
        """The bytes that the class sizes take, if this many ancestral steps are kept."""
        return 16 * self.classes * (kept_steps + self.approach)

    def seconds(self, n: int) -> tuple[NDArray, NDArray]:
        """The seconds for one ancestral step, and those for all else that one sample takes."""
        step = (100 + self.classes * (3 + 0.015 * self.terms)) * 1e-9
        traced = (n + 50) * (10 + self.approach / 10)
        tracing = traced * (8 + 0.2 * self.terms + 10 * self.mutations) * 1e-9
        return step, 3e-5 + self.approach * step + tracing
