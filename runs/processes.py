"""Other processes on this machine, for work that holds the GIL.

multiprocessing would import the user's script again in each of them, and its workers outlive a
parent that is killed. These start from this module, and end when their pipe closes.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, BinaryIO, TypeVar

Result = TypeVar("Result")


class Processes(AbstractContextManager["Processes"]):
    """Up to `most` workers, each started when it is first needed. Many threads may call at once."""

    def __init__(self, most: int) -> None:
        self._turns, self._lock = threading.Semaphore(most), threading.Lock()
        self._all: list[subprocess.Popen] = []
        self._idle: list[subprocess.Popen] = []
        self._closed = False

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The function's result, or its exception. If the worker dies, ChildProcessError."""
        task = pickle.dumps((function, arguments))
        with self._turns:
            worker = self._worker()
            assert worker.stdin is not None
            assert worker.stdout is not None
            try:
                pickle.dump(task, worker.stdin)
                worker.stdin.flush()
                result, error = pickle.load(worker.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                _stop(worker)
                raise ChildProcessError(
                    f"Its process died (status {worker.returncode}), perhaps for lack of memory. "
                    "Try again with fewer --threads."
                ) from None
            self._idle.append(worker)
        if error is not None:
            raise error
        return result

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._closed = True
        for worker in self._all:
            _stop(worker)

    def _worker(self) -> subprocess.Popen:
        with self._lock:
            if self._closed:
                raise ChildProcessError("The run has ended.")
            if self._idle:
                return self._idle.pop()
            one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(sys.path)},
                # Ctrl-C is for the parent alone to answer.
                process_group=0 if os.name == "posix" else None,
            )
            self._all.append(worker)
            return worker


def _stop(worker: subprocess.Popen) -> None:
    worker.kill()
    # Leaving it closes the pipes, and waits.
    with suppress(OSError), worker:
        pass


def _serve() -> None:
    # The pipes are set aside, so that no library reads from them or prints into them.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, tasks), daemon=True).start()
    answer: tuple[Any, Exception | None]
    while True:
        try:
            function, arguments = pickle.loads(tasks.get())
            answer = function(*arguments), None
        except Exception as error:
            answer = None, error
        try:
            pickle.dump(answer, sink)
            sink.flush()
        except OSError:
            os._exit(0)


def _listen(source: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> None:
    """It also notices, in the middle of a task, that the parent has gone."""
    try:
        while True:
            tasks.put(pickle.load(source))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
