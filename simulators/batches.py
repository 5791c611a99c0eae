"""Simulating many loci in parallel, in "chunks" of consecutive replicates.

Each chunk is one task, and one file in the cache. An `Entry` is the cache's folder for one
computation, and the `workspace` holds the threads, the cluster and the cache. n is the number of
genomes sampled, and `first` the number of a chunk's first replicate.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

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
    """Simulate one locus for each row of `parameters`."""
    rows = parameters.shape[0]
    require_rows_fit(rows, n)
    neutral, selected = np.empty((2, rows, n - 1), np.int64)
    trajectory = np.empty(rows, np.int64)
    measured: Arrays = {}

    def keep(span: slice, loci: Simulations) -> None:
        neutral[span], selected[span] = loci.neutral, loci.selected
        trajectory[span] = loci.trajectory
        for name, values in loci.measured.items():
            measured.setdefault(name, np.empty(rows))[span] = values

    list(map_chunks(keep, simulator, parameters, n, seed, workspace))
    return Simulations(neutral, selected, trajectory, measured)


def require_rows_fit(rows: int, n: int) -> None:
    """Raise ValueError if the spectra of this many replicates would not fit in memory."""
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
    """Simulate a locus for each parameter draw, and fold, mask and project it as `design` says.

    The counts have the shape (draws, classes of sites, bins). `summarise` is applied to those of
    each chunk, and its results are concatenated.
    """

    def observed(span: slice, loci: Simulations) -> NDArray:
        rng = generator(seed, "observation", span.start)
        these = {name: values[span] for name, values in simulator.observation_of(draws).items()}
        return summarise(observe_draws(loci, design, these, rng))

    parts = map_chunks(
        observed, simulator, simulator.parameters_of(draws), design.genomes, seed, workspace
    )
    return np.concatenate(list(parts))


def map_chunks(
    function: Callable[[slice, Simulations], Result],
    simulator: Simulator,
    parameters: Parameters,
    n: int,
    seed: int,
    workspace: Workspace,
) -> Iterator[Result]:
    """Simulate every row, and yield `function(slice of rows, loci)` for each chunk in turn.

    The chunks of a slow run are cached, so that it can resume.
    """
    runner, chunks, seconds = checked_chunks(simulator, parameters, n)
    entry = Entry(None, "chunk", {})
    if seconds > _WORTH_KEEPING_SECONDS:
        rows = np.array(list(parameters.to_dict().values()))
        identity = {"simulator": runner.identity(), "n": n, "seed": seed}
        if parameters.names != CORE:
            identity["columns"] = parameters.names
        entry = workspace.entry("chunk", identity | {"rows": hashlib.sha256(rows.data).hexdigest()})
    _announce_rest(entry, chunks, seconds, simulator, workspace)

    def work(span: slice) -> Result:
        loci = stored_run(entry, runner, parameters[span], n, seed, span.start, workspace)
        return function(span, loci)

    yield from with_progress("Simulating", work, chunks, workspace)


def mean_spectrum(
    simulator: Simulator,
    point: Parameters,
    n: int,
    replicates: int,
    seed: int,
    workspace: Workspace,
) -> ExpectedSpectrum:
    """The mean spectrum of this many replicates of one population, `point`.

    Chunks are added up in order, so that the result does not depend on the number of threads.
    """
    parameters = point.repeated(replicates)
    runner, chunks, seconds = checked_chunks(simulator, parameters, n)
    entry = Entry(None, "checkpoint", {})
    if seconds > _WORTH_KEEPING_SECONDS:
        identity = {"purpose": "mean", "simulator": runner.identity(), "n": n, "seed": seed}
        identity |= {"point": point.to_dict(), "replicates": replicates}
        entry = workspace.entry("checkpoint", identity)
    _announce_rest(entry, chunks, seconds, simulator, workspace)
    stream = derive_seed(seed, "genealogies")

    def work(span: slice) -> NDArray:
        arguments = runner.total, parameters[span], n, stream, span.start
        return cached_array(entry, chunk_name(span.start), "total", workspace, *arguments)

    total = sum(with_progress("Simulating", work, chunks, workspace), np.zeros((2, n - 1)))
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
    if workspace.client is not None or simulator.needs_processes:
        compute = workspace.compute_in_process if simulator.needs_processes else workspace.compute
        stored = compute(_packed_run, simulator, parameters, n, stream, first)
        entry.write(stored, chunk_name(first))
        return _unpack(stored, n)
    loci = simulator.run(parameters, n, stream, first)
    if entry.root is not None:
        entry.write(_pack(loci, parameters), chunk_name(first))
    return loci


def cached_array(entry: Entry, part: str, key: str, workspace: Workspace, *call: Any) -> NDArray:
    """Read the array `key` from the entry's file `part`, or else compute and store it.

    `call` is the function that computes it, followed by its arguments.
    """
    if (stored := entry.read(part)) is None:
        entry.write(stored := {key: workspace.compute(*call)}, part)
    return stored[key]


def slices(rows: int, size: int) -> list[slice]:
    """Cut so many rows into chunks of this size. The last may be shorter."""
    return [slice(first, min(first + size, rows)) for first in range(0, rows, size)]


def chunk_name(first: int) -> str:
    """The name in the cache of the chunk that starts at this replicate."""
    return f"{first:010d}"


def announce(core_seconds: float, workspace: Workspace, what: str = "genealogies") -> None:
    """Log how long a slow simulation of `what` will take, given its seconds on one core."""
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
    entry: Entry, chunks: list[slice], seconds: float, simulator: Simulator, workspace: Workspace
) -> None:
    """Announce the time of the chunks that are not yet in the cache."""
    left = 1 - len(entry.parts()) / len(chunks)
    announce(left * seconds, workspace, f"{left * chunks[-1].stop:,.0f} {simulator.name} loci")


def checked_chunks(
    simulator: Simulator, parameters: Parameters, n: int
) -> tuple[Simulator, list[slice], float]:
    """Check that the simulator can run these rows, and plan the run.

    Returns:
        The simulator to run, which is wrapped in `Blocks` for a recombining locus; the chunks, as
        slices of the rows; and the estimated seconds on one core.
    """
    require_support(simulator, parameters.names)
    runner = for_parameters(simulator, parameters.names)
    rows, size = parameters.shape[0], runner.chunk_size(n)
    runner.check(parameters, n)
    chunks = slices(rows, size)
    timed = chunks[:: max(1, len(chunks) // 4)] if not runner.expensive else chunks
    seconds = sum(runner.seconds(parameters[span], n) for span in timed)
    return runner, chunks, seconds * rows / sum(span.stop - span.start for span in timed)


def with_progress(
    label: str, work: Callable[[slice], Result], chunks: list[slice], workspace: Workspace
) -> Iterator[Result]:
    """Yield `work(chunk)` for each chunk in order, from all threads, under a progress bar."""
    with workspace.progress(label, sum(span.stop - span.start for span in chunks)) as advance:
        for span, result in zip(chunks, workspace.map(work, chunks), strict=True):
            advance(span.stop - span.start)
            yield result


def _packed_run(
    simulator: Simulator, parameters: Parameters, n: int, seed: int, first: int
) -> Arrays:
    """Simulate a chunk on a worker, and `_pack` it, which leaves a tenth as much to send back."""
    return _pack(simulator.run(parameters, n, seed, first), parameters)


def _columns(parameters: Parameters) -> NDArray[np.float64]:
    """The parameters as one array, with a row for each locus and a column for each parameter."""
    return np.column_stack(list(parameters.to_dict().values()))


def _same(stored: NDArray, wanted: NDArray) -> bool:
    """Whether two arrays of parameters are equal, but for rounding on different machines."""
    return stored.shape == wanted.shape and np.allclose(stored, wanted, rtol=1e-9, atol=0)


def _pack(loci: Simulations, parameters: Parameters) -> Arrays:
    """Compress loci for storage: a bit for each bin, and the counts of those that are not empty."""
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
    """The inverse of `_pack`, for a sample of n genomes."""
    counts = np.zeros((2, len(stored["trajectory"]), n - 1), np.int64)
    occupied = np.unpackbits(stored["occupied"], count=counts.size).view(bool)
    counts.reshape(-1)[occupied] = stored["counts"]
    measured = {k.removeprefix("measured/"): v for k, v in stored.items() if "measured/" in k}
    return Simulations(counts[0], counts[1], stored["trajectory"], measured)
