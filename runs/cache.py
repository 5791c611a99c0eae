"""A folder of computed results, each filed under a hash of everything that determines it.

One computation has one "entry", which is a folder. Its files are its "parts", and each holds named
arrays. Every file is written atomically, and two runs that compute the same entry write equivalent
files. So a cache can be shared without locks. Any file may also vanish at any time, and is then
rebuilt. There are three kinds of entry, with these arrays.

A `chunk` of simulated loci is named after its first row. It has `parameters`, with a column for
each that the model uses; `occupied`, one bit for each bin of the neutral and then the selected
counts; `counts`, those that are not zero; `trajectory`; and `measured/NAME`. A chunk of genealogies
without selection has `shapes`, (rows, n-1). One for the pretrained networks has `BLOCK/scores`, and
the fields of its `Genealogies`.

A `network` has its weights by name. That of `compare` also has the held-out `binned` loci and their
`model`.

A `checkpoint` of training has the weights, `best/NAME`, the optimiser's `mean/NAME` and
`square/NAME`, `step` and `lowest`. That of MCMC has `chain`; of sequential ABC, `summaries`; of
calibration, `unit` and `converged`; and of `expected_sfs`, `total`.
"""

import errno
import hashlib
import json
import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from nsigma.runs.storage import (
    Arrays,
    DamagedFileError,
    atomic_write,
    load_archive,
    remove_abandoned,
    write_archive,
)
from nsigma.text.options import option

logger = logging.getLogger("nsigma")

# The stored format of each kind of entry, and the folder that holds that kind.
FOLDERS = {"chunk": "simulations", "network": "networks", "checkpoint": "checkpoints"}
NAME_LENGTH = 20


@dataclass(frozen=True)
class Entry:
    """The files of one computation, each a named part. With `root` None, nothing is kept.

    Attributes:
        kind: A key of `FOLDERS`.
        identity: Plain JSON values that determine the result.
    """

    root: Path | None
    kind: str
    identity: dict[str, Any]

    def __post_init__(self) -> None:
        if self.folder is not None:
            remove_abandoned(self.folder)

    @cached_property
    def folder(self) -> Path | None:
        """The folder that holds the entry's parts, or None without a cache."""
        if self.root is None:
            return None
        return self.root / FOLDERS[self.kind] / _name(self.identity)

    def has(self, part: str = "all") -> bool:
        """Whether this part is stored."""
        return self.folder is not None and (self.folder / f"{part}.npz").exists()

    def parts(self) -> set[str]:
        """The names of the parts that are stored."""
        with suppress(OSError):
            if self.folder is not None:
                return {path.stem for path in self.folder.glob("*.npz")}
        return set()

    def read(self, part: str = "all") -> Arrays | None:
        """The stored arrays, or None if they have to be computed."""
        if self.folder is None:
            return None
        path = self.folder / f"{part}.npz"
        try:
            header, arrays = load_archive(path, self.kind)
            # A sound file under the wrong name would pass every checksum.
            if (
                _name(header.get("identity")) == self.folder.name
                and header.get("part", part) == part
            ):
                return arrays
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise self._unusable(error) from error
        except DamagedFileError:
            pass
        logger.warning("The cache entry %s is damaged, and will be rebuilt.", path)
        return None

    def write(self, arrays: Arrays, part: str = "all") -> None:
        """Store a part atomically. Without a cache, do nothing."""
        if self.folder is None:
            return
        header = {"identity": self.identity, "part": part}
        try:
            with atomic_write(self.folder / f"{part}.npz", tidy=False) as file:
                write_archive(file, self.kind, header, arrays)
        except OSError as error:
            # Another run has just finished with this entry, or the user has cleared it.
            if error.errno == errno.ENOENT and self.folder.parent.is_dir():
                return
            raise self._unusable(error.__cause__) from error

    def discard(self) -> None:
        """Delete the stored parts, but not a temporary file that another run is still writing."""
        if self.folder is None:
            return
        with suppress(OSError):
            for part in self.parts():
                (self.folder / f"{part}.npz").unlink(missing_ok=True)
            self.folder.rmdir()

    def _unusable(self, cause: Any) -> OSError:
        """The error for a cache that cannot be read or written, with advice on what to do."""
        advice = (
            "Finished work is kept. Free some space (see `nsigma cache`) and repeat the command, or"
            if cause.errno in (errno.ENOSPC, errno.EDQUOT)
            else "Check its permissions, or"
        )
        return OSError(
            f"Cannot use the cache {self.root}: {cause.strerror}. {advice} choose another folder "
            f"with {option('cache')} or NSIGMA_CACHE."
        )


def _name(identity: Any) -> str:
    """An entry's folder name: the start of the SHA-256 of its identity."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:NAME_LENGTH]
