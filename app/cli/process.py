"""How the command stops: promptly, and without leaving unfinished files."""

import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType
from typing import NoReturn

# The time that a run has to unwind by itself. Libraries can swallow a KeyboardInterrupt.
_GRACE_SECONDS = 0.8

_received: list[int] = []
_leaving = threading.Lock()


def take_over() -> None:
    """Install the signal handlers, so that a cluster's pre-emption (SIGTERM) acts like Ctrl-C."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    # Imports make next to no garbage, and a default fit ends before it has this many objects.
    gc.set_threshold(1_000_000)


def interrupted() -> bool:
    """Whether SIGINT or SIGTERM has been received."""
    return bool(_received)


def finish(status: int) -> int:
    """Return the status to exit with, or exit at once if a normal exit would take long."""
    # A thread that is running compiled code cannot be interrupted, and Python would wait for it.
    busy = any(thread.name.startswith("nsigma") for thread in threading.enumerate())
    if _received or (status and busy):
        _exit_now(status)
    # Spares the last collection, which takes most of a second once torch is loaded.
    gc.freeze()
    return status


def _interrupt(number: int, frame: FrameType | None) -> None:
    """On the first signal, raise KeyboardInterrupt, and force an exit after the grace time."""
    if _received:
        return
    _received.append(number)
    deadline = threading.Timer(_GRACE_SECONDS, _exit_now, [0])
    deadline.daemon = True
    deadline.start()
    raise KeyboardInterrupt


def _exit_now(status: int) -> NoReturn:
    """Flush the output, delete half-written files, and exit without waiting for any thread."""
    _leaving.acquire()
    with suppress(OSError, ValueError):
        if _received:
            status = 128 + _received[0]
            # A progress bar may have hidden the cursor.
            restore = "\x1b[?25h\n" if sys.stderr.isatty() else ""
            print(f"{restore}Interrupted. Give the same command again to resume.", file=sys.stderr)
        sys.stderr.flush()
        sys.stdout.flush()
    # Nothing has been written if that module is not even loaded.
    storage = sys.modules.get("nsigma.runs.storage")
    getattr(storage, "remove_unfinished", lambda: None)()
    os._exit(status)
