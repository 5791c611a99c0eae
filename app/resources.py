"""The keyword arguments that say where work runs, shared by every public function."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

from threadpoolctl import threadpool_limits

from nsigma.missing import libraries_explained
from nsigma.places import default_cache_folder, is_temporary
from nsigma.runs.cluster import connect
from nsigma.runs.leases import Leases, kept_alive
from nsigma.runs.machine import available_cores
from nsigma.runs.processes import Processes
from nsigma.runs.seeds import FreshSeed
from nsigma.runs.size_limit import limit_of, trim
from nsigma.runs.workspace import Workspace, checked_count, no_progress
from nsigma.simulators.custom import CustomModel

logger = logging.getLogger("nsigma")


class Resources(TypedDict, total=False):
    """Where work runs and is kept.

    Attributes:
        threads: By default, the cores that this process or cluster job was given.
        cache: The folder for simulations, networks and checkpoints; False keeps nothing.
            By default $NSIGMA_CACHE, or else ~/.cache/nsigma. A run with seed=None keeps
            nothing either. $NSIGMA_CACHE_LIMIT or `nsigma cache limit` sets its size.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to simulate on.
        device: The torch device to train on; `cpu` by default.
        progress: Whether to draw progress bars on standard error; by default only for a
            `CustomModel`.
    """

    threads: int | None
    cache: str | PathLike[str] | bool | None
    scheduler: Any
    device: str
    progress: bool


@contextmanager
def open_workspace(
    resources: Resources, seed: int = 0, model: object = None
) -> Iterator[Workspace]:
    """Set up the threads, the cache and any cluster for one run, and release them afterwards.

    `seed` comes from `checked_seed`: if the user gave none, nothing is cached. `model` matters only
    in that a `CustomModel` shows progress bars by default.
    """
    if unknown := sorted(set(resources) - set(Resources.__annotations__)):
        raise TypeError(f"Unexpected keyword argument {unknown[0]!r}.")
    threads, cache = resources.get("threads"), resources.get("cache")
    threads = available_cores() if threads is None else checked_count("threads", threads)
    # Nobody knows beforehand how long a user's function takes.
    is_custom = isinstance(model, CustomModel)
    if cache is True:
        cache = None
    folder = (
        default_cache_folder() if cache is None else Path(cache).expanduser() if cache else None
    )
    # Our matrices are small, and BLAS would start a thread for each core that it can see.
    with (
        libraries_explained(),
        _in_use(folder, isinstance(seed, FreshSeed)) as (folder, leases),
        connect(resources.get("scheduler")) as client,
        threadpool_limits(1, user_api="blas"),
        Processes(threads) as processes,
    ):
        yield Workspace(
            threads=threads,
            cache=folder,
            client=client,
            device=resources.get("device", "cpu"),
            progress=_progress_bar if resources.get("progress", is_custom) else no_progress,
            leases=leases,
            processes=processes,
        )


@contextmanager
def _in_use(cache: Path | None, unseeded: bool) -> Iterator[tuple[Path | None, Leases | None]]:
    """Yield the cache folder for a run, and its leases, which protect its entries from eviction.

    A run without a seed gets a temporary folder instead. After any other run that stored something,
    the cache is trimmed to its size limit.
    """
    if cache is None:
        yield None, None
    elif unseeded:
        # No later run can ask for this work, but this one may read its simulations twice.
        with kept_alive(cache) as folder:
            yield folder, None
    else:
        limit = limit_of(cache)
        with kept_alive(cache) as path:
            yield cache, (leases := Leases(path))
            if leases.grown:
                trim(cache, limit)
                if is_temporary(cache):
                    logger.warning(
                        "There is no home folder to keep a cache in, so this work lasts only "
                        "until the program ends. Set NSIGMA_CACHE to keep it."
                    )


@contextmanager
def _progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a progress bar on standard error, and yield the function that advances it."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal):
        # A log file, or a notebook that cannot draw a bar, gets one line a step.
        console.print(f"{label}...", highlight=False)
        yield lambda done: None
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)
