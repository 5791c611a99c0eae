"""The two coalescent simulators, in which lineages move between fitness classes.

Class k holds the genomes with k deleterious mutations. `Structured` uses the parameters as they
are. `Coarse` replaces many weak mutations by fewer, stronger ones that give the same variance in
fitness: those are the "effective parameters". Deleterious mutations that change no genome's class
are "passengers", and fall on the tree as neutral ones do. `Simulator` documents the methods.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters, predict
from nsigma.simulators.coalescent.kernel import log_locus, simulate_loci, sum_genealogies
from nsigma.simulators.events import LoggedLocus
from nsigma.simulators.interface import Simulations, Simulator

_MAX_LAMBDA = 1e5
_SECONDS_PER_EVENT = 2e-8


@dataclass(frozen=True)
class Structured(Simulator):
    """The structured coalescent at mutation-selection balance: right only for strong selection."""

    name = "structured"
    description = "the structured coalescent, without coarse-graining"

    def _classes(self, parameters: Parameters) -> tuple[NDArray, NDArray]:
        """Ns and NUd of the mutations that change the fitness class."""
        return np.array(parameters.Ns), np.where(parameters.Ns > 0, parameters.NUd, 0.0)

    def chunk_size(self, n: int) -> int:
        return int(np.clip(500_000 // n, 16, 5000))

    def check(self, parameters: Parameters, n: int) -> None:
        super().check(parameters, n)
        Ns, NUd = self._classes(parameters)
        if np.any(NUd > _MAX_LAMBDA * Ns):
            raise ValueError(
                f"NUd/Ns reaches beyond {_MAX_LAMBDA:,.0f} fitness classes, where the structured "
                "coalescent is slow and wrong. Use the coarse simulator, or a narrower prior."
            )

    def seconds(self, parameters: Parameters, n: int) -> float:
        Ns, NUd = self._classes(parameters)
        # A lineage has about λ = NUd / Ns mutations to undo, each of which is an event.
        lam = NUd / np.where(Ns > 0, Ns, 1)
        return float(np.sum(n * (2 + lam)) * _SECONDS_PER_EVENT)

    def _rates(self, parameters: Parameters) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Ns and NUd of the class-changing mutations, NUn, and N times the rate of passengers."""
        Ns, NUd = self._classes(parameters)
        return Ns, NUd, np.array(parameters.NUn), parameters.NUd - NUd

    def run(self, parameters: Parameters, n: int, seed: int, first: int) -> Simulations:
        neutral, selected = simulate_loci(*self._rates(parameters), n, seed, first)
        return Simulations(neutral, selected, first + np.arange(len(neutral)))

    def logged(self, parameters: Parameters, n: int, seed: int, first: int) -> list[LoggedLocus]:
        """The loci of `run`, each with the events of its genealogy.

        :meta private:
        """
        rows = np.column_stack(self._rates(parameters))[..., None]
        return [log_locus(tuple(row), n, seed, first + k) for k, row in enumerate(rows)]

    def total(self, parameters: Parameters, n: int, seed: int, first: int) -> NDArray[np.float64]:
        # Sum branch lengths, and leave out the Poisson noise of mutations on them.
        p = parameters[0]
        Ns, NUd = map(float, self._classes(p))
        length, changes = sum_genealogies(Ns, NUd, n, seed, first, len(parameters.Ns))
        return np.array([p.NUn * length, changes + (p.NUd - NUd) * length])


@dataclass(frozen=True)
class Coarse(Structured):
    """The model of Good & Desai (2012): the structured coalescent at the effective parameters."""

    name = "coarse"
    description = "the coarse-grained structured coalescent of Good & Desai (2012)"
    coarse_grained = True
    makes_blocks = True

    def _classes(self, parameters: Parameters) -> tuple[NDArray, NDArray]:
        theory = predict(parameters)
        return np.array(theory.Ns_eff), np.array(theory.NUd_eff)
