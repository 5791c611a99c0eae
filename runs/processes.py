"""Worker processes on this machine, for work that holds the GIL.

They are loky's. Unlike those of multiprocessing, they do not import the user's script again, and
they receive functions by value, so one that was written in a notebook works too.
"""

import os
import queue
import signal
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar

import psutil

from nsigma.text.options import option, with_current_spelling

Result = TypeVar("Result")


class Processes(AbstractContextManager["Processes"]):
    """Up to `most` workers, each started when it is first needed. Many threads may call at once.

    A pool fails all its tasks when one of its workers dies, so each worker has a pool of its own.
    """

    def __init__(self, most: int) -> None:
        self._pools: dict[int, Any] = {}
        self._lock, self._closed = threading.Lock(), False
        # Last in, first out, so that a worker that has started is preferred to a new one.
        self._idle: queue.LifoQueue[int] = queue.LifoQueue()
        for number in range(most):
            self._idle.put(number)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return the function's result, or raise its exception.

        Raises:
            ChildProcessError: If the worker dies.
        """
        from loky import BrokenProcessPool

        number = self._idle.get()
        try:
            return self._pool(number).submit(with_current_spelling(function), *arguments).result()
        except BrokenProcessPool as error:
            del self._pools[number]
            raise ChildProcessError(
                "A worker process died, perhaps for lack of memory. Try again with a lower "
                f"{option('threads')}."
            ) from error
        finally:
            self._idle.put(number)

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._closed = True
        for pool in list(self._pools.values()):
            pool.shutdown(kill_workers=True)

    def _pool(self, number: int) -> Any:
        """The pool of the worker with this number, which is started on first use."""
        with self._lock:
            if self._closed:
                raise ChildProcessError("The run has ended.")
            if number not in self._pools:
                self._pools[number] = _new_pool()
            return self._pools[number]


def _new_pool() -> Any:
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    return ProcessPoolExecutor(
        1, initializer=_initialise_worker, initargs=[os.getpid()], env=one_thread
    )


def _initialise_worker(parent: int) -> None:
    """Run in a new worker: leave Ctrl-C to the parent, and exit if the parent is killed."""

    def exit_with_parent() -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
