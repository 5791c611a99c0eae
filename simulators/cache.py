"""A folder of finished work, filed under a hash of everything that determines it.

Every file is written atomically, and two runs that compute the same entry write equivalent files.
So a cache can be shared without locks.
"""

import hashlib
import json
import logging
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsigma.simulators.storage import Arrays, DamagedFileError, load_archive, save_archive

logger = logging.getLogger("nsigma")

# The stored format of each kind of entry, and the folder that holds that kind.
FOLDERS = {"chunk": "simulations", "network": "networks", "checkpoint": "checkpoints"}


def default_cache_folder() -> Path:
    """$NSIGMA_CACHE, or else `nsigma` in the user's cache folder."""
    if chosen := os.environ.get("NSIGMA_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nsigma"


@dataclass(frozen=True)
class Entry:
    """The files of one computation. With `root` None, nothing is kept.

    Attributes:
        kind: A key of `FOLDERS`.
        identity: Plain JSON values that determine the result.
    """

    root: Path | None
    kind: str
    identity: dict[str, Any]

    @property
    def folder(self) -> Path | None:
        if self.root is None:
            return None
        digest = hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()
        return self.root / FOLDERS[self.kind] / digest[:20]

    def has(self, part: str = "all") -> bool:
        return self.folder is not None and (self.folder / f"{part}.npz").exists()

    def read(self, part: str = "all") -> Arrays | None:
        """The stored arrays, or None if they have to be computed."""
        if self.folder is None:
            return None
        path = self.folder / f"{part}.npz"
        try:
            return load_archive(path, self.kind)[1]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except DamagedFileError:
            logger.warning("The cache entry %s is damaged, and will be rebuilt.", path)
            return None

    def write(self, arrays: Arrays, part: str = "all") -> None:
        if self.folder is None:
            return
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"Cannot use {self.root} as the cache: {error.strerror}. "
                "Free some space, or choose another folder with --cache or NSIGMA_CACHE."
            ) from error
        save_archive(self.folder / f"{part}.npz", self.kind, {"identity": self.identity}, arrays)

    def discard(self) -> None:
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)
