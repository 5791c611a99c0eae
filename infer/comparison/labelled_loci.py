"""The simulations on which selection is compared with its rivals, the neutral models.

A rival is neutrality with a constant size, with growth, or with multiple mergers.

Each locus of a rival gets exactly as many neutral and selected sites as one locus simulated under
selection. So every model expects the same amount of diversity, and only its shape can decide.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.comparison.records import Setup
from nsigma.infer.core.summaries import bin_counts
from nsigma.models import Parameters, Prior
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Simulations, Simulator
from nsigma.simulators.batches import map_chunks
from nsigma.simulators.observation import observe_draws
from nsigma.simulators.rivals import GROUP, Rival, genealogies
from nsigma.spectra import Design

# A rival's genealogy is costly and its mutations are not, so each carries this many loci.
_REUSE = 8


@dataclass(frozen=True)
class LabelledLoci:
    """Simulated loci, as many from every model.

    Attributes:
        binned: Their spectra in wide bins, shape (loci, classes of sites, bins).
        model: The index of each one's model in `CandidateModels.models`.
        group: Loci with different numbers are independent.
    """

    binned: NDArray[np.float32]
    model: NDArray[np.int64]
    group: NDArray[np.int64]

    def __getitem__(self, rows: NDArray) -> LabelledLoci:
        return LabelledLoci(self.binned[rows], self.model[rows], self.group[rows])


@dataclass(frozen=True)
class CandidateModels:
    """The models to compare, and how loci are observed. `simulations` is genealogies per rival."""

    design: Design
    prior: Prior
    simulator: Simulator
    rivals: tuple[Rival, ...]
    simulations: int
    seed: int

    @property
    def models(self) -> tuple[str, ...]:
        return ("selection", *(rival.name for rival in self.rivals))

    def identity(self) -> Setup:
        """All that determines the simulations, as plain values for the cache and the result."""
        return {
            "design": asdict(self.design),
            "prior": self.prior.to_dict(),
            "simulator": self.simulator.identity(),
            "rivals": {rival.name: asdict(rival) for rival in self.rivals},
            "simulations": self.simulations,
            "seed": self.seed,
        }

    def simulate(self, workspace: Workspace) -> LabelledLoci:
        """Simulate loci under selection, and as many under each rival, with as many sites each."""
        n, rows = self.design.genomes, self.simulations * _REUSE
        what = f"{self.simulations:,} simulations of each model"
        require_memory(8.0 * self.simulations * n + 8000.0 * rows, what, "Ask for fewer.")
        shared = self.simulator.group_size
        unit = generator(self.seed, "contest").random((rows, len(self.prior.names)))
        draws = self.prior.from_unit(self.prior.in_groups(unit, shared))

        def observed(span: slice, loci: Simulations, model: str) -> NDArray:
            """Apply the design (projection, folding, mask) to these rows' loci, and bin them."""
            these = {name: values[span] for name, values in draws.items()}
            rng = generator(self.seed, "observation", model, span.start)
            return bin_counts(observe_draws(loci, self.design, these, rng), self.design)

        def keep(span: slice, loci: Simulations) -> tuple[slice, NDArray, NDArray]:
            """Reduce a chunk of loci to their numbers of neutral and selected sites, and bins."""
            sizes = np.array([loci.neutral.sum(axis=1), loci.selected.sum(axis=1)])
            return span, sizes, observed(span, loci, "selection")

        seed = derive_seed(self.seed, "contest")
        chunks = list(map_chunks(keep, self.simulator, Parameters.of(draws), n, seed, workspace))
        binned = [part for _, _, part in chunks]
        for rival in self.rivals:
            shapes = genealogies(rival, n, self.simulations, self.seed, workspace)
            for span, sizes, _ in chunks:
                tree = np.arange(span.start, span.stop) // _REUSE
                chances = np.maximum(shapes[tree], 0).astype(np.float64)
                chances /= chances.sum(axis=1, keepdims=True)
                rng = generator(self.seed, "mutations", rival.name, span.start)
                # Given their number, sites fall on allele counts in proportion to branch length.
                neutral, selected = rng.multinomial(sizes, chances)
                binned.append(observed(span, Simulations(neutral, selected, tree), rival.name))
        count = len(self.models)
        group = np.tile(np.arange(rows) // (_REUSE * GROUP), count)
        return LabelledLoci(np.concatenate(binned), np.repeat(np.arange(count), rows), group)
