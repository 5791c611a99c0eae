"""Listing a cache's entries, each of which is the folder of one computation.

A user may name any folder as the cache, so only the files that nsigma wrote are counted.
"""

import json
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsigma.runs.cache import FOLDERS, NAME_LENGTH
from nsigma.runs.storage import PARTIAL, remove_abandoned

_ENTRY = re.compile(rf"[0-9a-f]{{{NAME_LENGTH}}}")


@dataclass(frozen=True)
class StoredEntry:
    """One entry, as found on disk.

    Attributes:
        files: The files in its folder that nsigma wrote, including temporary ones.
        size: Their bytes.
        written: When the last was written, in seconds since 1970.
        used: When a run last asked for it.
        identity: What was computed, or None if no file tells.
    """

    folder: Path
    files: tuple[Path, ...]
    size: int
    written: float
    used: float
    identity: dict[str, Any] | None

    def remove(self) -> None:
        """Delete the entry, except for temporary files that a running process is still writing."""
        remove_abandoned(self.folder)
        for path in self.files:
            if path.suffix == ".npz":
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def stored_entries(root: Path) -> list[StoredEntry]:
    """The entries in a cache, by kind, and then from old to new."""
    found = []
    for kind, name in FOLDERS.items():
        folders = [path for path in (root / name).glob("*") if _ENTRY.fullmatch(path.name)]
        entries = (_inspect(path, kind) for path in folders if not path.is_symlink())
        found += sorted(filter(None, entries), key=lambda entry: entry.written)
    return found


def _inspect(folder: Path, kind: str) -> StoredEntry | None:
    """Describe the entry in this folder, or return None if no file there is ours."""
    files, size, written, identity = [], 0, 0.0, None
    for path in folder.glob("*"):
        if path.is_symlink() or not path.is_file():
            continue
        if not PARTIAL.fullmatch(path.name):
            if path.suffix != ".npz":
                continue
            # An archive that cannot be read is one of ours, damaged. A sound one says whose it is.
            if (header := _header(path)) is not None:
                if header.get("format") != f"nsigma-{kind}":
                    continue
                identity = header.get("identity")
        with suppress(FileNotFoundError):
            status = path.stat()
            files.append(path)
            size, written = size + status.st_size, max(written, status.st_mtime)
    with suppress(FileNotFoundError):
        if files:
            return StoredEntry(
                folder, tuple(files), size, written, folder.stat().st_mtime, identity
            )
    return None


def _header(path: Path) -> dict[str, Any] | None:
    """An archive's header: empty if it has none that is JSON, and None if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            if "header.npy" not in archive.namelist():
                return {}
            with archive.open("header.npy") as member:
                text = str(np.lib.format.read_array(member, allow_pickle=False))
    except PermissionError:
        return {}
    except Exception:  # zipfile passes on the errors of every codec.
        return None
    with suppress(ValueError):
        if isinstance(header := json.loads(text), dict):
            return header
    return {}
