"""Simulating many loci, chunk by chunk."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters
from nsigma.models.parameter_table import CORE
from nsigma.models.prior import Draws
from nsigma.runs.cache import Entry
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.storage import Arrays
from nsigma.runs.workspace import Workspace
from nsigma.simulators.blocks import for_parameters
from nsigma.simulators.interface import ExpectedSpectrum, Simulations, Simulator
from nsigma.simulators.observation import observe_draws
from nsigma.simulators.registry import require_support
from nsigma.spectra import Design

logger = logging.getLogger("nsigma")

Result = TypeVar("Result")

# Shorter runs are quicker to repeat than to keep.
_WORTH_KEEPING_SECONDS = 3
_WORTH_ANNOUNCING_SECONDS = 10


def simulate_rows(
    simulator: Simulator, parameters: Parameters, n: int, seed: int, workspace: Workspace
) -> Simulations:
    """One locus for each row of `parameters`."""
    rows = parameters.shape[0]
    require_rows_fit(rows, n)
    neutral, selected = np.empty((2, rows, n - 1), np.int64)
    trajectory = np.empty(rows, np.int64)
    measured: Arrays = {}

    def keep(span: slice, loci: Simulations) -> None:
        neutral[span], selected[span], trajectory[span] = (
            loci.neutral,
            loci.selected,
            loci.trajectory,
        )
        for name, values in loci.measured.items():
            measured.setdefault(name, np.empty(rows))[span] = values

    list(map_chunks(keep, simulator, parameters, n, seed, workspace))
    return Simulations(neutral, selected, trajectory, measured)


def require_rows_fit(rows: int, n: int) -> None:
    what = f"{rows:,} replicates of n = {n:,}"
    require_memory(16.0 * rows * (n + 4), what, "Ask for fewer, or for their mean spectrum.")


def simulate_observed(
    simulator: Simulator,
    draws: Draws,
    design: Design,
    seed: int,
    workspace: Workspace,
    summarise: Callable[[NDArray], NDArray] = lambda counts: counts,
) -> NDArray:
    """One locus for each draw, observed under `design`: (draws, channels, bins), or summaries."""

    def see(span: slice, loci: Simulations) -> NDArray:
        rng = generator(seed, "observation", span.start)
        these = {name: values[span] for name, values in draws.items()}
        return summarise(observe_draws(loci, design, these, rng))

    parts = map_chunks(see, simulator, Parameters.of(draws), design.genomes, seed, workspace)
    return np.concatenate(list(parts))


def map_chunks(
    function: Callable[[slice, Simulations], Result],
    simulator: Simulator,
    parameters: Parameters,
    n: int,
    seed: int,
    workspace: Workspace,
) -> Iterator[Result]:
    """Simulate every row, and yield `function(rows, loci)` for each chunk in turn."""
    runner, spans, seconds = _plan(simulator, parameters, n)
    entry = Entry(None, "chunk", {})
    if seconds > _WORTH_KEEPING_SECONDS:
        rows = np.array(list(parameters.to_dict().values()))
        identity = {"simulator": runner.identity(), "n": n, "seed": seed}
        if parameters.names != CORE:
            identity["columns"] = parameters.names
        entry = workspace.entry("chunk", identity | {"rows": hashlib.sha256(rows.data).hexdigest()})
    _announce_rest(entry, spans, seconds, simulator, workspace)

    def work(span: slice) -> Result:
        loci = stored_run(entry, runner, parameters[span], n, seed, span.start, workspace)
        return function(span, loci)

    yield from _with_progress(work, spans, workspace)


def mean_spectrum(
    simulator: Simulator,
    point: Parameters,
    n: int,
    replicates: int,
    seed: int,
    workspace: Workspace,
) -> ExpectedSpectrum:
    """The mean over replicates at one point. Chunks are added in order, whoever ran them."""
    parameters = point.repeated(replicates)
    runner, spans, seconds = _plan(simulator, parameters, n)
    entry = Entry(None, "checkpoint", {})
    if seconds > _WORTH_KEEPING_SECONDS:
        identity = {"purpose": "mean", "simulator": runner.identity(), "n": n, "seed": seed}
        identity |= {"point": point.to_dict()}
        entry = workspace.entry("checkpoint", identity | {"replicates": replicates})
    _announce_rest(entry, spans, seconds, simulator, workspace)
    stream = derive_seed(seed, "genealogies")

    def work(span: slice) -> NDArray:
        if (stored := entry.read(chunk_name(span.start))) is not None:
            return stored["total"]
        total = workspace.compute(runner.total, parameters[span], n, stream, span.start)
        entry.write({"total": total}, chunk_name(span.start))
        return total

    total = sum(_with_progress(work, spans, workspace), np.zeros((2, n - 1)))
    entry.discard()
    return ExpectedSpectrum(*(total / replicates))


def stored_run(
    entry: Entry,
    simulator: Simulator,
    parameters: Parameters,
    n: int,
    seed: int,
    first: int,
    workspace: Workspace,
) -> Simulations:
    """Read the chunk that starts at replicate `first`, or simulate and store it."""
    stored = entry.read(chunk_name(first))
    # Loci must never be paired with other parameters than those that made them.
    if stored is not None and _same(stored["parameters"], _columns(parameters)):
        return _unpack(stored, n)
    stream = derive_seed(seed, "genealogies")
    if workspace.client is not None:
        stored = workspace.compute(_packed_run, simulator, parameters, n, stream, first)
        entry.write(stored, chunk_name(first))
        return _unpack(stored, n)
    loci = simulator.run(parameters, n, stream, first)
    if entry.root is not None:
        entry.write(_pack(loci, parameters), chunk_name(first))
    return loci


def chunk_name(first: int) -> str:
    return f"{first:010d}"


def announce(core_seconds: float, workspace: Workspace, what: str = "genealogies") -> None:
    """Say up front how long a slow simulation will take."""
    if core_seconds < _WORTH_ANNOUNCING_SECONDS:
        return
    cores = max(1, workspace.cores)
    seconds = core_seconds / cores
    scale, unit = (3600, "hours") if seconds > 7200 else (60, "min") if seconds > 90 else (1, "s")
    level = logging.WARNING if seconds > 60 else logging.INFO
    message = "Simulating %s will take about %.0f %s on %d core%s."
    plural = "s" if cores > 1 else ""
    logger.log(level, message, what, seconds / scale, unit, cores, plural, extra={"notice": True})


def _announce_rest(
    entry: Entry, spans: Sequence[slice], seconds: float, simulator: Simulator, workspace: Workspace
) -> None:
    left = 1 - len(entry.parts()) / len(spans)
    announce(left * seconds, workspace, f"{left * spans[-1].stop:,.0f} {simulator.name} loci")


def _plan(
    simulator: Simulator, parameters: Parameters, n: int
) -> tuple[Simulator, list[slice], float]:
    """Check the rows. Return what runs them, their chunks, and their cost in core seconds."""
    require_support(simulator, parameters.names)
    runner = for_parameters(simulator, parameters.names)
    rows, size = parameters.shape[0], runner.chunk_size(n)
    runner.check(parameters, n)
    spans = [slice(first, min(first + size, rows)) for first in range(0, rows, size)]
    probes = spans[:: max(1, len(spans) // 4)] if not runner.expensive else spans
    seconds = sum(runner.seconds(parameters[span], n) for span in probes)
    return runner, spans, seconds * rows / sum(span.stop - span.start for span in probes)


def _with_progress(
    work: Callable[[slice], Result], spans: Sequence[slice], workspace: Workspace
) -> Iterator[Result]:
    with workspace.progress("Simulating", spans[-1].stop) as advance:
        for span, result in zip(spans, workspace.map(work, spans), strict=True):
            advance(span.stop - span.start)
            yield result


def _packed_run(
    simulator: Simulator, parameters: Parameters, n: int, seed: int, first: int
) -> Arrays:
    """What a worker sends back, at a tenth of the size."""
    return _pack(simulator.run(parameters, n, seed, first), parameters)


def _columns(parameters: Parameters) -> NDArray[np.float64]:
    return np.column_stack(list(parameters.to_dict().values()))


def _same(stored: NDArray, wanted: NDArray) -> bool:
    """Machines that share a cache may round a power differently."""
    return stored.shape == wanted.shape and np.allclose(stored, wanted, rtol=1e-9, atol=0)


def _pack(loci: Simulations, parameters: Parameters) -> Arrays:
    """Most bins are empty, so store one bit per bin and the counts of the others."""
    counts = np.stack([loci.neutral, loci.selected])
    occupied = counts > 0
    values = counts[occupied]
    return {
        "parameters": _columns(parameters),
        "occupied": np.packbits(occupied),
        "counts": values.astype(np.min_scalar_type(values.max(initial=0))),
        "trajectory": loci.trajectory,
        **{f"measured/{name}": column for name, column in loci.measured.items()},
    }


def _unpack(stored: Arrays, n: int) -> Simulations:
    counts = np.zeros((2, len(stored["trajectory"]), n - 1), np.int64)
    occupied = np.unpackbits(stored["occupied"], count=counts.size).view(bool)
    counts.reshape(-1)[occupied] = stored["counts"]
    measured = {k.removeprefix("measured/"): v for k, v in stored.items() if "measured/" in k}
    return Simulations(counts[0], counts[1], stored["trajectory"], measured)
