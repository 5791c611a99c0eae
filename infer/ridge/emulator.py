"""A model's mean spectrum at any parameters, learnt from simulations.

A genealogy depends on up to six numbers, too many for a grid. So smooth surfaces are fitted to
simulated populations, which the caller adds where they are needed.

A design is how a locus is observed: its sample size, folding and mask. Here its sites are always
split, with the neutral and the selected ones counted apart.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.summaries import bin_counts, bin_starts
from nsigma.infer.ridge.regression import Basis, Surfaces
from nsigma.models import Parameters, Prediction, predict
from nsigma.models.parameter_table import CORE, POPULATION
from nsigma.models.prior import Draws
from nsigma.runs.seeds import derive_seed
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, ExpectedSpectrum, Simulations, Simulator, observe
from nsigma.simulators.batches import map_chunks
from nsigma.simulators.blocks import for_parameters
from nsigma.spectra import Design

# The NUn of all simulations. Neutral counts scale with it, and here their Poisson noise is slight.
_NUn = 2000.0
_KNOTS_PER_PARAMETER = 24


@dataclass
class Emulator:
    """Simulated populations, between which mean spectra with split sites are interpolated."""

    simulator: Simulator
    seed: int
    # For each call of `add`: the populations' parameters, the number of loci from each, and by
    # design the binned spectra, summed over each half of a population's loci.
    _rounds: list[tuple[Draws, int, dict[Design, NDArray]]] = field(default_factory=list)

    def add(self, draws: Draws, loci: int, designs: Sequence[Design], workspace: Workspace) -> None:
        """Simulate an even number of loci from each population, and bin them under each design.

        They are simulated in the largest sample, from which the others are projected.
        """
        n = max(design.genomes for design in designs)
        views = {d: replace(d, projected_from=n if n > d.n else None) for d in designs}
        simulated = self._simulated(predict(Parameters.of(draws)))
        rows = {name: getattr(simulated, name) for name in POPULATION if name in draws}
        rows["NUn"] = np.full(simulated.shape, _NUn)

        def observed(span: slice, chunk: Simulations) -> tuple[NDArray, dict[Design, NDArray]]:
            """Sum a chunk's spectra over each half of a population's loci, for each design."""
            halves, starts = np.unique(np.r_[span] // (loci // 2), return_index=True)
            total = ExpectedSpectrum(*np.add.reduceat([chunk.neutral, chunk.selected], starts, 1))
            return halves, {d: bin_counts(observe(total, view), view) for d, view in views.items()}

        repeated = Parameters.of({name: np.repeat(x, loci) for name, x in rows.items()})
        seed = derive_seed(self.seed, "emulator", len(self._rounds))
        sums = {d: np.zeros((2 * len(rows["Ns"]), 2, len(bin_starts(d)))) for d in views}
        for halves, by_design in map_chunks(observed, self.simulator, repeated, n, seed, workspace):
            for design, binned in by_design.items():
                sums[design][halves] += binned
        self._rounds.append((rows, loci, sums))

    def observed(self, design: Design) -> Callable[[Parameters], ExpectedSpectrum]:
        """Fit the surfaces, and return a function from parameters to their mean binned spectra."""
        names, parts = list(self._rounds[0][0]), []
        for rows, loci, sums in self._rounds:
            if design not in sums:
                continue
            first, second = sums[design][::2], sums[design][1::2]
            rates = loci * np.column_stack([rows["NUn"], rows["NUd"]])[..., None]
            # The halves' neutral sites show how much the genealogies make a sum vary.
            variation = ((first - second) ** 2 / ((first + second) ** 2 + 1))[:, :1].mean(axis=0)
            size = np.broadcast_to(1 / np.maximum(variation, 0.01 / loci), first.shape)
            inputs = _inputs(predict(populations := Parameters.of(rows)), populations, names)
            parts.append((inputs, first + second, np.broadcast_to(rates, first.shape), size))
        inputs, *tables = map(np.concatenate, zip(*parts, strict=True))
        counts, rates, size = (table.reshape(len(inputs), -1) for table in tables)
        # A genealogy does not depend on NUn, which is one of the names.
        basis = Basis.among(inputs, _KNOTS_PER_PARAMETER * (len(names) - 1))
        surfaces, occupied = Surfaces.fit(basis, inputs, counts, rates, size), counts.any(axis=0)

        def means(parameters: Parameters) -> ExpectedSpectrum:
            theory = predict(parameters)
            simulated = self._simulated(theory)
            per_rate = surfaces(_inputs(theory, simulated, names)) * occupied
            neutral, selected = np.hsplit(per_rate, 2)
            # Deleterious mutations beyond the effective rate are spread as neutral ones are.
            passengers = (parameters.NUd - simulated.NUd)[:, None] * neutral
            return ExpectedSpectrum(
                parameters.NUn[:, None] * neutral, simulated.NUd[:, None] * selected + passengers
            )

        return means

    def _simulated(self, theory: Prediction) -> Parameters:
        """The parameters to simulate in place of those that the `theory` was computed for.

        They are the same, except with the coarse simulator. Its genealogy depends only on the
        effective Ns and NUd of the coarse-grained theory, so those are returned. The remaining
        deleterious mutations fall on the genealogy as neutral ones do.
        """
        p = theory.parameters
        if for_parameters(self.simulator, p.names) != Coarse():
            return p
        return Parameters(theory.Ns_eff, theory.NUd_eff, p.NUn)


def _inputs(theory: Prediction, simulated: Parameters, names: list[str]) -> NDArray:
    """The regression's predictors, with a row for each population.

    They are Nσ and the effective NUd / Ns and Ns, in which mean spectra vary smoothly, then Ns
    itself and any further parameters. All but the ratio are on a log scale.
    """
    columns = [np.log1p(theory.Nsigma), theory.NUd_eff / theory.Ns_eff, np.log(theory.Ns_eff)]
    columns.append(np.log1p(simulated.Ns))
    columns += [np.log(getattr(simulated, name)) for name in names if name not in CORE]
    return np.column_stack(columns)
