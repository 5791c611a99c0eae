"""Connecting to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_TIMEOUT_SECONDS = 4


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """Yield a client for an address. A client, or None, is passed through and left open."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'Running on a scheduler needs Dask. Install the extra: pip install ".[cluster]".'
        ) from None
    try:
        client = Client(scheduler, timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {scheduler}. Check the address and that the scheduler "
            "is running, or leave it out to simulate on this machine."
        ) from error
    with client:
        yield client
