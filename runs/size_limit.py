"""Keeping a cache under its size limit, by evicting the least recently used entries."""

import json
import logging
import math
import os
import re
from contextlib import suppress
from pathlib import Path

from nsigma.runs.cache import FOLDERS
from nsigma.runs.inventory import StoredEntry, stored_entries
from nsigma.runs.leases import leased
from nsigma.runs.storage import atomic_write, require_readable

logger = logging.getLogger("nsigma")

VARIABLE = "NSIGMA_CACHE_LIMIT"
_DEFAULT = "10GB"
_FILE, _VERSION = "nsigma-limit.json", 1
_UNITS = {"K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}


def limit_of(root: Path) -> float:
    """The cache's limit in bytes: from the environment, or else its own file, or the default."""
    if text := os.environ.get(VARIABLE):
        return _bytes(text, VARIABLE)
    path = root / _FILE
    try:
        stored = json.loads(path.read_bytes())
        version, text = int(stored["version"]), str(stored["limit"])
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return _bytes(_DEFAULT, "The default")
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged. Repair it with `nsigma cache limit SIZE`.") from None
    require_readable(path, version, _VERSION)
    return _bytes(text, f"The limit in {path}")


def store_limit(root: Path, text: str) -> None:
    """Store a limit, such as "20GB", in the cache's folder, where it holds for all its users."""
    _bytes(text, "The limit")
    with atomic_write(root / _FILE) as file:
        stamp = {"format": "nsigma-limit", "version": _VERSION}
        file.write(json.dumps(stamp | {"limit": text}).encode() + b"\n")


def trim(root: Path, limit: float) -> list[StoredEntry]:
    """Evict the least recently used entries until the rest fit, and return those removed.

    An entry that a live run has leased, as being in use, is kept.
    """
    # Telling our files from others' means opening them, so first see if there is any need.
    if limit == math.inf or _size_at_most(root) <= limit:
        return []
    entries, removed = sorted(stored_entries(root), key=lambda entry: entry.used), []
    excess = sum(entry.size for entry in entries) - limit
    for entry in entries:
        # Asked each time, since a run may start at any moment.
        if excess > 0 and entry.folder not in leased(root):
            # In a shared cache, it may be another user's.
            with suppress(OSError):
                entry.remove()
                excess -= entry.size
                removed.append(entry)
    if removed:
        message = "The cache is over its limit: removed the %d least recently used of its entries."
        logger.info(message, len(removed))
    return removed


def _size_at_most(root: Path) -> int:
    """A quick upper bound on the cache's bytes, which counts others' files in its folders too."""
    size = 0
    for kind in FOLDERS.values():
        for path in (root / kind).glob("*/*"):
            with suppress(OSError):
                size += path.lstat().st_size
    return size


def _bytes(text: str, source: str) -> float:
    """Parse a size such as "500MB", or "none" for no limit. An error names the text's `source`."""
    if text.strip().lower() == "none":
        return math.inf
    if text.strip() == "0":
        return 0.0
    if not (found := re.fullmatch(r"(\d+\.?\d*|\.\d+) *([KMGT])(I?B)?", text.strip().upper())):
        raise ValueError(f"{source} must be a size such as 500MB or 20GB, or none, not {text!r}.")
    return float(found[1]) * _UNITS[found[2]]
