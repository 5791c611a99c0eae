"""Rough estimates of the exact simulator's time and memory. No simulated locus depends on them.

That simulator evolves the sizes of fitness classes forward in discrete time steps, and then traces
each sample's genealogy backward through them. Selection coefficients are rounded to multiples of
one spacing (the `lattice`), and class k holds the genomes whose coefficients add up to k spacings.

The population keeps its ancestral size N during the burn-in and between samples. Each sample then
needs further steps, which are shorter and include any change of size. Times are in units of N
generations, and T2 is the mean pairwise coalescence time. The numerical constants are empirical.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Prediction
from nsigma.simulators.forward import lattice


class Workload(NamedTuple):
    """The amount of work for each of many populations, good to a factor of about two.

    Attributes:
        classes: The number of fitness classes that have individuals at any one time.
        jump_sizes: The number of different classes that one step's mutations can move a genome to.
        mutations: The number of mutations that a lineage gains in a step, if their selection
            coefficients vary, so that they must be drawn one by one. Otherwise 0.
        steps_to_sample: The number of further time steps that each sample needs.
    """

    classes: NDArray[np.float64]
    jump_sizes: NDArray[np.float64]
    mutations: NDArray[np.float64]
    steps_to_sample: NDArray[np.float64]

    @classmethod
    def of(
        cls,
        theory: Prediction,
        largest_size: NDArray,
        duration: NDArray,
        n: int,
        N: NDArray,
        resolution: float,
    ) -> Workload:
        """Estimate the work of simulating each population.

        Args:
            theory: The populations' parameters, with their predicted T2 and Nsigma (N times the
                standard deviation of fitness).
            largest_size: The largest size in each population's history, over its ancestral size.
            duration: For how long before the sample the size has been changing.
            n: The number of genomes in a sample.
            N: The number of time steps in N generations, while the size is the ancestral one.
            resolution: The factor by which the time steps and the spacing are made finer than their
                defaults.
        """
        p, T2 = theory.parameters, theory.T2
        # Under interference, T2 hardly grows with the size.
        T2_at_largest = T2 * largest_size ** np.where(theory.interference, 0.3, 0.6)
        # The typical age of a pair's common ancestor, allowing for the change of size.
        depth = T2 + np.minimum(duration, T2_at_largest)
        # The gamma shape of the distribution of fitness effects (DFE). It is infinite if all
        # mutations have the same selection coefficient.
        shape = np.full(p.shape, theory.dfe.gamma_shape) if theory.dfe else p.dfe_shape
        has_dfe, shape = np.isfinite(shape), np.minimum(shape, 1e6)
        # The largest Ns on the lattice is the DFE's upper tail, or else the threshold above which
        # mutations are left at mutation-selection balance. The spacing follows `weak_lattice`.
        largest_Ns = np.minimum(p.Ns * (1 + 11 / shape + 4 / shape**0.5), lattice.CUTS[1] / T2)
        spacing = np.minimum(lattice.SPACING / depth, p.Ns * (2 + 1 / shape) / 4)
        spacing = np.where(
            has_dfe, np.maximum(spacing, largest_Ns / lattice.POINTS) / resolution, p.Ns
        )
        spacing = np.maximum(spacing, 1e-100)
        # The standard deviation of fitness, in classes.
        fitness_sd = np.where(has_dfe, np.minimum(theory.Nsigma, 6 / T2), theory.Nsigma) / spacing
        # The range of one mutation's effect, plus the spread from several mutations in one step.
        jump_sizes = np.where(has_dfe, 1.5 * largest_Ns / spacing, 3) + 12 * fitness_sd / np.sqrt(
            N * T2 / 3
        )
        mutations = has_dfe * np.minimum(p.NUd, theory.Nsigma**2 / T2 / spacing**2) / N
        # Steps lengthen geometrically going back from the sample, which gives the logarithm. The
        # change of size adds steps too, for at most ten coalescence times.
        steps_to_sample = 15 * resolution * np.log(n * largest_size) + N * T2 * np.minimum(
            duration / T2_at_largest, 10
        )
        # The occupied classes span about eight standard deviations of fitness.
        classes = 8 * fitness_sd * (depth / T2) ** 0.5 + jump_sizes
        return cls(classes, jump_sizes, mutations, steps_to_sample)

    def memory(self, kept_steps: NDArray) -> NDArray[np.float64]:
        """The bytes needed to store the class sizes of the latest `kept_steps` time steps.

        The further steps that lead to a sample are added to that number.
        """
        return 16 * self.classes * (kept_steps + self.steps_to_sample)

    def seconds(self, n: int) -> tuple[NDArray, NDArray]:
        """Estimate the running time on one core, for samples of n genomes.

        Returns:
            The seconds for one forward time step; and the seconds for one sample, which are those
            of its further steps and of tracing its genealogy.
        """
        step = (100 + self.classes * (3 + 0.015 * self.jump_sizes)) * 1e-9
        # The number of times that one lineage is moved back by one step.
        lineage_steps = (n + 50) * (10 + self.steps_to_sample / 10)
        tracing = lineage_steps * (8 + 0.2 * self.jump_sizes + 10 * self.mutations) * 1e-9
        return step, 3e-5 + self.steps_to_sample * step + tracing
