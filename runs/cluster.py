"""Running calls on a Dask scheduler's workers, and saying why when that fails."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

from nsigma.text.options import with_current_spelling

logger = logging.getLogger("nsigma")

Result = TypeVar("Result")

_CONNECT_SECONDS = 3
# A busy scheduler can be slow to answer; one that is silent for this long is given up.
_SILENCE_SECONDS = 60
_POLL_SECONDS = 1


class WorkersDiedError(OSError):
    """One task has killed each worker that tried it. The cluster may well run the others."""


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """Yield a client for an address. A client, or None, is passed through and left open."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "scheduler_info"):
            raise TypeError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
        # A cluster object, such as dask-jobqueue's, knows its address.
        if scheduler is None or hasattr(scheduler, "submit"):
            yield scheduler
            return
        scheduler = scheduler.scheduler_address
    from distributed import Client

    if not scheduler.rpartition(":")[2].isdecimal():
        raise ValueError(f"{scheduler!r} is not a scheduler's address, such as tcp://node7:8786.")
    attempt: Future[Any] = Future()

    def open_client() -> None:
        try:
            attempt.set_result(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            attempt.set_exception(error)

    # Dask's own timeout does not cover a port that accepts the call and then says nothing.
    threading.Thread(target=open_client, daemon=True).start()
    try:
        client = attempt.result(2 * _CONNECT_SECONDS)
    except Exception as error:  # Whatever else listens there can upset Dask in any way.
        raise OSError(
            f"No Dask scheduler answers at {scheduler}. Check the address and that the scheduler "
            "is running, or leave it out to simulate on this machine."
        ) from error
    try:
        yield client
    finally:
        try:
            client.close(timeout=_POLL_SECONDS)
        except OSError:
            # Or else Dask tries again when the client is collected, and prints the failure.
            client.status = "closed"


class Cluster:
    """A Dask client that many threads can use at once. Dask reruns the calls of a lost worker."""

    def __init__(self, client: Any) -> None:
        self._client, self._release = client, version("nsigma")
        self._lock = threading.Lock()
        self._cores, self._counted_at, self._waiting = 0, -math.inf, False
        self._lost = False

    def cores(self) -> int:
        """The present number of threads on all workers. Raises OSError if the scheduler is lost."""
        with self._lock:
            if not self._lost and time.monotonic() - self._counted_at > _POLL_SECONDS:
                try:
                    threads = self._client.nthreads(callback_timeout=_SILENCE_SECONDS)
                    self._cores, self._counted_at = sum(threads.values()), time.monotonic()
                except Exception:  # A closed client fails in many ways.
                    self._lost = True
            if self._lost:
                raise _lost_scheduler()
            return self._cores

    def call(
        self, function: Callable[..., Result], arguments: tuple, abandoned: threading.Event
    ) -> Result:
        """Run the function on a worker and return its result, unless `abandoned` is set first."""
        from distributed import KilledWorker

        function = with_current_spelling(function)
        try:
            task = self._client.submit(_run, self._release, function, *arguments, pure=False)
            done = threading.Event()
            task.add_done_callback(lambda _: done.set())
            while not done.wait(_POLL_SECONDS) and not task.done():
                if abandoned.is_set():
                    task.release()
                    raise CancelledError
                self._warn_if_no_workers()
            return task.result(_SILENCE_SECONDS)
        except KilledWorker as error:
            raise WorkersDiedError(
                "Every worker that took one of the tasks has died. Give the workers more "
                "memory or time, and repeat the command: finished work is kept."
            ) from error
        except Exception as error:
            if isinstance(error, CancelledError | TimeoutError) or self._client.status != "running":
                raise _lost_scheduler() from error
            if isinstance(error, ImportError) or "deserializ" in str(error):
                raise OSError(
                    "The scheduler or a worker cannot load the simulation. Install nsigma "
                    f"{self._release} for both, as it is here."
                ) from error
            raise

    def _warn_if_no_workers(self) -> None:
        """Warn, once, that there are no workers. It is no error: a job can queue for hours."""
        idle = self.cores() == 0
        with self._lock:
            if idle and not self._waiting:
                logger.warning(
                    "The scheduler has no workers. Waiting for some: start them with "
                    "`dask worker ADDRESS`, or stop with Ctrl-C."
                )
            self._waiting = idle


def _lost_scheduler() -> OSError:
    return OSError(
        "The connection to the Dask scheduler was lost. Start it again, or leave it out, and "
        "repeat the command: finished work is kept."
    )


def _run(release: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call the function on a worker, after checking that it has the same `release` of nsigma.

    Results from different releases must not be mixed in one cache.
    """
    if (installed := version("nsigma")) != release:
        raise ValueError(
            f"A worker has nsigma {installed}, and this is {release}. Install the same everywhere."
        )
    return function(*arguments)
