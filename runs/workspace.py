"""Where work runs and is kept. Nothing here changes a result."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

from nsigma.runs.cache import Entry
from nsigma.runs.cluster import Cluster
from nsigma.runs.leases import Leases
from nsigma.runs.machine import available_cores
from nsigma.runs.processes import Processes

Task = TypeVar("Task")
Result = TypeVar("Result")

# Opens a progress bar, given its label and total; yields the function that advances it.
Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]

# Each call that is out on a cluster has a local thread that waits for it.
_MOST_WAITING = 1024

# Within a task of `Workspace.map`: the semaphore `slots`, which limits local work to the number of
# threads, and the event `abandoned`, which is set when the consumer has stopped.
_task = threading.local()


def no_progress(label: str, total: float) -> AbstractContextManager[Callable[[float], None]]:
    """A progress bar that shows nothing."""
    return nullcontext(lambda done: None)


def checked_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least:,}, not {value!r}.")
    return int(value)


@dataclass(frozen=True)
class Workspace:
    """The resources of one run.

    Attributes:
        threads: Local threads, for simulation and training.
        cache: The folder that keeps finished work, or None to keep nothing.
        client: A Dask client that runs the simulations, or None to run them here.
        device: The torch device that trains networks.
        progress: Shows how far long steps have come.
        leases: Protects the entries that this run uses from the cache's limit.
        processes: Workers on this machine, for simulations that hold the GIL.
    """

    threads: int = field(default_factory=available_cores)
    cache: Path | None = None
    client: Any = None
    device: str = "cpu"
    progress: Progress = no_progress
    leases: Leases | None = None
    processes: Processes | None = None

    def __post_init__(self) -> None:
        checked_count("threads", self.threads)

    @property
    def cores(self) -> int:
        """How many simulations run at once. A cluster may have no workers yet."""
        return self.threads if self.client is None else self._cluster.cores()

    def entry(self, kind: str, identity: dict[str, Any]) -> Entry:
        """The cache entry with this identity, leased for the rest of the run."""
        entry = Entry(self.cache, kind, identity)
        if self.leases is not None and entry.folder is not None:
            self.leases.add(entry.folder)
        return entry

    def compute(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a simulator's method: on the cluster if there is one, else on this thread."""
        if self.client is None:
            return function(*arguments)
        if not hasattr(_task, "slots"):
            return self._cluster.call(function, arguments, threading.Event())
        # While this thread waits for the cluster, another may use its core.
        _task.slots.release()
        try:
            return self._cluster.call(function, arguments, _task.abandoned)
        finally:
            _task.slots.acquire()

    def compute_in_process(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """As `compute`, but in a worker process if there are several threads and no cluster.

        It is for functions that hold the GIL, which threads cannot run in parallel.
        """
        if self.client is None and self.processes is not None and self.threads > 1:
            return self.processes.call(function, *arguments)
        return self.compute(function, *arguments)

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Run `function` on local threads and yield its results in order.

        Only a few tasks run ahead of the consumer, which bounds memory. With a cluster, many
        threads wait in `compute`, but no more than `threads` do local work at a time.
        """
        local = self.client is None
        pool = ThreadPoolExecutor(self.threads if local else _MOST_WAITING, "nsigma")
        slots, abandoned = threading.Semaphore(self.threads), threading.Event()
        pending: deque[Future[Result]] = deque()

        def run(task: Task) -> Result:
            _task.slots, _task.abandoned = slots, abandoned
            with slots:
                if abandoned.is_set():
                    raise CancelledError
                return function(task)

        try:
            for task in tasks:
                pending.append(pool.submit(run, task))
                while len(pending) >= (8 * self.cores if local else max(32, 4 * self.cores)):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            # Do not wait: an interrupt should not have to sit out the running chunks.
            abandoned.set()
            pool.shutdown(wait=False, cancel_futures=True)

    @cached_property
    def _cluster(self) -> Cluster:
        return Cluster(self.client)
