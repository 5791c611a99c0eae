"""Resuming a batch: each sample's stored fit, and whether it is still the right one."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nsigma.batching.work import SampleResult
from nsigma.infer.fit.tables import TABLES
from nsigma.records.rows import names_in
from nsigma.report import FILES
from nsigma.runs.outputs import staged
from nsigma.runs.storage import FORMAT_VERSIONS, atomic_write, require_readable, write_error
from nsigma.text.csv_output import as_cell
from nsigma.text.options import option

RESULTS = "results.csv"
_ROW, _LOCK = "row.json", ".nsigma-batch.lock"
_STAMP = {"format": "nsigma-row", "version": FORMAT_VERSIONS["row"]}
# Names that Windows gives to devices.
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def folders_of(names: Iterable[str]) -> dict[str, str]:
    """For each name, a folder of its own on any system. One that had to change gets a checksum."""
    folders, taken = {}, set()
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        plain = re.sub(r"[^\w-]+", "_", letters).strip("_-")[:60]
        if plain != name or plain.lower() in taken or _RESERVED.fullmatch(plain):
            # No plain name has a full stop, so these are distinct from all of those.
            plain = f"sample-{checksum(name)[:12]}.{plain or 'unnamed'}"
        taken.add(plain.lower())
        folders[name] = f"fits/{plain}"
    return folders


def checksum(identity: object) -> str:
    """The SHA-256 of any JSON value."""
    return _digest(json.dumps(identity, sort_keys=True).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other batches out of the folder. The system lifts the lock if this one is killed."""
    from filelock import FileLock, Timeout

    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Some file systems of clusters have no locks.
        with suppress(NotImplementedError):
            lock.acquire()
    except Timeout:
        raise FileExistsError(
            f"Another batch is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise write_error(folder, error) from None
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()
        # A run that wrote nothing leaves no empty folder.
        with suppress(OSError):
            for path in created:
                path.rmdir()


def is_continued(folder: Path, names: Iterable[str]) -> bool:
    """Whether the folder holds the results of a batch. It is an error if any row would be lost."""
    earlier = None
    with suppress(OSError):
        earlier = names_in((folder / RESULTS).read_bytes().decode(errors="replace"))
    if earlier and (lost := earlier - set(map(as_cell, names))):
        raise FileExistsError(
            f"{folder / RESULTS} already exists, and this batch lacks {len(lost):,} of its rows. "
            f"Choose another name, or drop them with {option('overwrite', True)}, which reuses the "
            "other fits."
        )
    return earlier is not None


def stored_result(folder: Path, key: str) -> SampleResult | None:
    """The result in a sample's folder, if it is whole and came from the same inputs."""
    try:
        record = json.loads((folder / _ROW).read_bytes())
        version, result = int(record["version"]), SampleResult(record["row"], record["answers"])
        digests = record.get("sha256", {}).items()
        whole = all(_digest((folder / name).read_bytes()) == digest for name, digest in digests)
        current = digests and whole and record["key"] == checksum([key, result.row, result.answers])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
    require_readable(folder / _ROW, version, FORMAT_VERSIONS["row"])
    return result if current else None


def store_result(folder: Path, key: str, result: SampleResult) -> None:
    """Write a sample's fit and its row.json. They replace an earlier fit, and that one's report."""
    record = _STAMP | {
        "key": checksum([key, result.row, result.answers]),
        "files": {name: len(content) for name, content in sorted(result.files.items())},
        "sha256": {name: _digest(content) for name, content in sorted(result.files.items())},
        "row": result.row,
        "answers": result.answers,
    }
    contents = {_ROW: (json.dumps(record, indent=1) + "\n").encode(), **result.files}
    with staged(folder, [*contents, *TABLES, *FILES], overwrite=True) as stage:
        for name, content in contents.items():
            with atomic_write(stage / name, tidy=False) as file:
                file.write(content)
