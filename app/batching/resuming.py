"""Resuming a batch: each sample's stored fit, and whether it is still the right one.

A sample's folder holds its fit's files and row.json. That has the sample's row of results.csv, its
summary sentences (`answers`), the files' checksums, and a hash of all of its inputs. The argument
`key` is a checksum of those inputs: the data, the options and the settings.
"""

import errno
import json
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nsigma.batching import ownership
from nsigma.batching.work import SampleResult
from nsigma.infer.fit.tables import TABLES, placed_in
from nsigma.report.page import FILES, files_of_others
from nsigma.runs.outputs import check_output, is_unfinished, staged
from nsigma.runs.storage import FORMAT_VERSIONS, atomic_write, require_readable, write_error

logger = logging.getLogger("nsigma")

_ROW, _LOCK = "row.json", ".nsigma-batch.lock"
_FIT_FILES = ("posterior.nc", "summary.json", *TABLES)
# How a file system says that it has no locks, as some on clusters do.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_STAMP = {"format": "nsigma-row", "version": FORMAT_VERSIONS["row"]}
# Names that Windows gives to devices.
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def folders_of(names: Iterable[str]) -> dict[str, str]:
    """Map each sample's name to a distinct folder, whose name is valid on every system.

    If the name had to be changed for that, a checksum of the original is put in front.
    """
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
    return ownership.sha256(json.dumps(identity, sort_keys=True).encode())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other batches out of the folder. The system lifts the lock if this one is killed."""
    from filelock import FileLock, Timeout

    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    # A soft lock is only a file, which a batch that was killed on another machine would leave.
    lock = FileLock(folder / _LOCK, timeout=0, fallback_to_soft=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise FileExistsError(
            f"Another batch is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise write_error(folder, error) from None
        logger.warning("%s cannot be locked, so run only one batch into it at a time.", folder)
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


def check_fit_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a sample's folder in which a new fit would replace an input, or a user's work."""
    if not folder.exists():
        return
    check_output(folder, (_ROW, *_FIT_FILES), overwrite=True)
    if not (overwrite or is_unfinished(folder, [_ROW]) or ownership.is_damaged(folder / _ROW)):
        ownership.require_none(folder, ownership.users_files(folder / _ROW, _FIT_FILES))


def stored_result(folder: Path, key: str) -> SampleResult | None:
    """The result stored in a sample's folder, or None if it is damaged or has another `key`."""
    try:
        record = json.loads((folder / _ROW).read_bytes())
        version, result = int(record["version"]), SampleResult(record["row"], record["answers"])
        digests = record.get("sha256", {}).items()
        whole = all(ownership.sha256((folder / name).read_bytes()) == x for name, x in digests)
        current = digests and whole and record["key"] == checksum([key, result.row, result.answers])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
    require_readable(folder / _ROW, version, FORMAT_VERSIONS["row"])
    return result if current else None


def store_result(folder: Path, key: str, result: SampleResult, overwrite: bool) -> None:
    """Write a sample's fit and its row.json, in place of an earlier fit.

    The user may have made a report of the earlier fit in that folder. It is deleted only with
    `overwrite`, and is otherwise left with a warning.
    """
    check_fit_folder(folder, overwrite)
    record = _STAMP | {
        "key": checksum([key, result.row, result.answers]),
        **ownership.record_of(result.files),
        "row": result.row,
        "answers": result.answers,
    }
    contents = {_ROW: (json.dumps(record, indent=1) + "\n").encode(), **result.files}
    spared = set(files_of_others(folder) if overwrite else FILES)
    # Tables that are not nsigma's go only if new ones take their names.
    spared |= set(TABLES) - set(placed_in(folder, {})[1])
    with staged(folder, [*contents, *TABLES, *FILES], overwrite=True, spared=spared) as stage:
        for name, content in contents.items():
            with atomic_write(stage / name, tidy=False) as file:
                file.write(content)
    if (page := folder / "report.html").exists():
        logger.warning("%s was left as it is, and so is not of the new fit beside it.", page)
