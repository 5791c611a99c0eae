"""The reference table: loci simulated from the prior, stored raw, and shared by every method.

Parameters are handled as points of the unit cube (`unit`), which has an axis for each fitted
parameter: its quantile under the prior. To "observe" a locus is to pool, fold, mask and project its
spectra as the data were, which the `design` describes. Loci are simulated and cached in "chunks" of
consecutive rows. NUn is N times the neutral mutation rate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters
from nsigma.models.base_prior import BasePrior
from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.region import Region
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators.batches import announce, chunk_name, stored_run, with_progress
from nsigma.simulators.blocks import for_parameters
from nsigma.simulators.genealogies import Genealogies
from nsigma.simulators.interface import Simulations, Simulator
from nsigma.simulators.observation import observe_draws
from nsigma.simulators.registry import is_coarse_grainable, require_support
from nsigma.spectra import Design

Result = TypeVar("Result")
Stored = Simulations | Genealogies

# Stored tables drew the first four parameters from one stream. Each later one has its own.
_DRAWN_TOGETHER = tuple(PARAMETERS)[:4]


@dataclass(frozen=True)
class TableRows:
    """Part of a table.

    Attributes:
        unit: The parameters, as points of the prior's unit cube, shape (rows, parameters).
        data: The observed loci, or their summaries, one a row.
        trajectory: Rows with the same number are correlated.
    """

    unit: NDArray[np.float64]
    data: NDArray
    trajectory: NDArray[np.int64]


@dataclass(frozen=True)
class Table:
    """An endless, fixed sequence of simulated loci, of which each use takes the first so many.

    Loci are stored before they are observed, so one table serves pooled, split, folded and masked
    data alike, and a larger budget only adds chunks. If neutral mutations cost the simulator
    nothing, loci are stored at the prior's largest NUn, and observing them thins them to their own.

    Attributes:
        region: The part of the prior that the loci are drawn from, or None for all of it.
    """

    simulator: Simulator
    design: Design
    prior: BasePrior
    seed: int
    region: Region | None = None

    @property
    def runner(self) -> Simulator:
        """The simulator that is run: `simulator`, wrapped in `Blocks` if the locus recombines."""
        return for_parameters(self.simulator, self.prior.switched_on)

    def identity(self) -> dict[str, Any]:
        """Everything that determines the stored loci, which is their key in the cache."""
        identity: dict[str, Any] = {
            "simulator": self.runner.identity(),
            "n": self.design.genomes,
            "prior": self.prior.of_population.to_dict(),
            "seed": self.seed,
        }
        if self.can_redraw:
            identity["NUn"] = "largest"
        if self.region:
            identity["region"] = self.region.to_dict()
        return identity

    @property
    def corners(self) -> NDArray[np.float64]:
        """The lowest and highest corner of the box in the unit cube that holds all its points."""
        if self.region:
            return self.region.corners(self.prior)
        return np.repeat([[0.0], [1.0]], len(self.prior.names), axis=1)

    @property
    def effort(self) -> float:
        """The factor on the default numbers of simulations and of training steps.

        Loci from a region all resemble the data, so fewer of them are needed.
        """
        if self.region is None:
            return 1.0
        return 0.5 if self.simulator.expensive else 0.75

    @property
    def resembles_coarse(self) -> bool:
        """Whether the simulator is slow, and the fast `coarse` one approximates its model."""
        simulator = self.simulator
        return simulator.expensive and is_coarse_grainable(self.prior, simulator.identity())

    @property
    def can_redraw(self) -> bool:
        """Whether a stored locus can be reused with new values of NUn and of the observation."""
        return self.runner.neutral_is_free

    def redrawn(self, unit: NDArray, rng: np.random.Generator) -> NDArray[np.float64]:
        """Copy these points, with new values of the parameters that do not affect the genealogy.

        Those are NUn and the observation's parameters, so the stored genealogies can be reused.
        """
        prior, fresh = self.prior, unit.copy()
        free = [axis for axis, name in enumerate(prior.names) if name not in prior.behind_genealogy]
        low, high = self.corners[:, free]
        fresh[:, free] = rng.uniform(low, high, (len(unit), len(free)))
        if self.region is None:
            return fresh
        # A point that would leave the region stays as it was. That is a Metropolis step, so the
        # points remain uniform in the region.
        inside = self.region.contains(prior.from_unit(fresh), prior)
        return np.where(inside[:, None], fresh, unit)

    def observed(self, unit: NDArray, loci: Stored, rng: np.random.Generator) -> NDArray:
        """Observe stored loci, with the parameters at the points `unit`.

        Returns:
            Counts of shape (rows, classes of sites, bins).
        """
        draws = self.prior.from_unit(unit)
        if isinstance(loci, Genealogies):
            loci = loci.at(draws["NUn"], rng)
        return observe_draws(loci, self.design, self.simulator.observation_of(draws), rng)

    def batches(
        self,
        rows: int,
        summarise: Callable[[NDArray], NDArray],
        workspace: Workspace,
        start: int = 0,
    ) -> Iterator[TableRows]:
        """Yield the loci from `start` up to `rows` a chunk at a time, observed and summarised."""

        def observe_chunk(first: int, unit: NDArray, loci: Stored) -> TableRows:
            rng = generator(derive_seed(self.seed, "table"), "observation", first)
            counts = self.observed(unit, loci, rng)
            wanted = slice(max(0, start - first), rows - first)
            return TableRows(unit[wanted], summarise(counts[wanted]), loci.trajectory[wanted])

        return self.map_chunks(observe_chunk, rows, workspace, start)

    def map_chunks(
        self,
        function: Callable[[int, NDArray, Stored], Result],
        rows: int,
        workspace: Workspace,
        start: int = 0,
    ) -> Iterator[Result]:
        """Yield `function(first row, points, stored loci)` for each chunk that has these rows."""
        n, size = self.design.genomes, self.simulator.chunk_size(self.design.genomes)
        self.check()
        entry = workspace.entry("chunk", self.identity())
        firsts = range(start - start % size, rows, size)
        missing = len(set(map(chunk_name, firsts)) - entry.parts())
        if missing:
            probes = [self._draw(first)[1] for first in firsts[: max(1, 4000 // size)]]
            seconds = np.mean([self.runner.seconds(probe, n) for probe in probes])
            what = f"{min(missing * size, rows):,} {self.simulator.name} loci"
            announce(float(missing * seconds), workspace, what)
        seed = derive_seed(self.seed, "table")

        def work(span: slice) -> Result:
            first = span.start - span.start % size
            unit, parameters = self._draw(first)
            loci = stored_run(entry, self.runner, parameters, n, seed, first, workspace)
            # A user's simulator may number the trajectories of each chunk from zero.
            _, starts, group = np.unique(loci.trajectory, return_index=True, return_inverse=True)
            loci = replace(loci, trajectory=first + starts[group])
            stored = Genealogies.of(loci, self.prior.span("NUn")[1]) if self.can_redraw else loci
            return function(first, unit, stored)

        label = "Simulating" if missing else "Reading simulations"
        wanted = [slice(max(first, start), min(first + size, rows)) for first in firsts]
        yield from with_progress(label, work, wanted, workspace)

    def collect(
        self, rows: int, summarise: Callable[[NDArray], NDArray], workspace: Workspace
    ) -> TableRows:
        """The first `rows` loci, observed and summarised, as single arrays."""
        example = self.require_room(rows, summarise)
        table = TableRows(
            np.empty((rows, len(self.prior.names))),
            np.empty((rows, *example.shape[1:]), example.dtype),
            np.empty(rows, np.int64),
        )
        first = 0
        for batch in self.batches(rows, summarise, workspace):
            span = slice(first, first := first + len(batch.unit))
            table.unit[span], table.data[span] = batch.unit, batch.data
            table.trajectory[span] = batch.trajectory
        return table

    def require_room(self, rows: int, summarise: Callable[[NDArray], NDArray]) -> NDArray:
        """Refuse more rows than memory can hold. Returns an example summary, for its shape."""
        example = summarise(np.zeros((1, self.design.channels, self.design.bins)))
        # Beside its summary, a row has parameters, targets and a place in each epoch's order.
        size = rows * (example.nbytes + 200.0)
        require_memory(size, f"{rows:,} simulations", "Lower the number of simulations.")
        return example

    def _draw(self, first: int) -> tuple[NDArray, Parameters]:
        """One chunk's points of the unit cube, and the parameters at which they are simulated."""
        size, group = self.simulator.chunk_size(self.design.genomes), self.simulator.group_size
        if self.region is None:
            unit = self.prior.in_groups(self._uniform(size, first), group)
        else:
            rng = generator(self.seed, "region", first)
            populations = self.region.sample_unit(size // group, self.prior, rng)
            unit = self.redrawn(np.repeat(populations, group, axis=0), rng)
        values = self.prior.from_unit(unit)
        if self.can_redraw:
            values["NUn"] = np.full(size, self.prior.span("NUn")[1])
        return unit, self.simulator.parameters_of(values)

    def _uniform(self, size: int, first: int) -> NDArray[np.float64]:
        """Uniform points of the whole unit cube, for the chunk that starts at row `first`.

        A parameter's values do not depend on which other parameters are fitted.
        """
        block = generator(self.seed, "prior", first).random((size, len(_DRAWN_TOGETHER)))
        columns = dict(zip(_DRAWN_TOGETHER, block.T, strict=True))
        for name in set(self.prior.names) - set(columns):
            columns[name] = generator(self.seed, "prior", first, name).random(size)
        return np.column_stack([columns[name] for name in self.prior.names])

    def check(self) -> None:
        """Raise ValueError at once if the simulator cannot run a corner of the prior's box."""
        require_support(self.simulator, self.prior.switched_on)
        unit = np.array(list(product(*self.corners.T)))
        corners = self.simulator.parameters_of(self.prior.from_unit(unit))
        self.runner.check(corners, self.design.genomes)
