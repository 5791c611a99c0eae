"""Cache leases: the entries that are in use, and so must not be evicted.

Each run lists its entries in a scratch file, which is deleted when the run ends.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nsigma.runs.storage import remove_abandoned, scratch

# A lease file that has not been touched for a day counts as abandoned, so live runs touch theirs.
_HEARTBEAT_SECONDS = 3600.0


class Leases:
    """The cache entries that one run uses. If the cache cannot be written, none is leased."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._modified_at: dict[Path, int | None] = {}

    def add(self, folder: Path) -> None:
        """Lease an entry's folder, whether or not it exists yet, and mark it as just used."""
        if folder in self._modified_at:
            return
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                file.write(f"{folder.parent.name}/{folder.name}\n")
            os.utime(folder)
        self._modified_at[folder] = _modification_time(folder)

    @property
    def grown(self) -> bool:
        """Whether anything has been stored in the leased entries since they were leased."""
        return any(
            _modification_time(folder) not in (None, then)
            for folder, then in self._modified_at.items()
        )


@contextmanager
def kept_alive(root: Path) -> Iterator[Path]:
    """Yield a scratch path in the cache, and touch it regularly so that it is not cleaned up."""
    done = threading.Event()

    def heartbeat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    remove_abandoned(root)
    with scratch(root) as path:
        threading.Thread(target=heartbeat, name="cache heartbeat", daemon=True).start()
        try:
            yield path
        finally:
            done.set()


def leased(root: Path) -> set[Path]:
    """The folders that live runs have leased, on this machine or any other."""
    remove_abandoned(root)
    folders: set[Path] = set()
    for path in root.glob(".nsigma-*.partial"):
        with suppress(OSError, ValueError):
            folders.update(root / name for name in path.read_text().split())
    return folders


def _modification_time(folder: Path) -> int | None:
    try:
        return folder.stat().st_mtime_ns
    except OSError:
        return None
