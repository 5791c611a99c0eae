"""Files that appear whole or not at all, carry a version, and load without running code.

A file is written under a hidden "scratch" name that ends in .partial, and renamed once it is
complete. A scratch file is "abandoned" if the process that was writing it has been killed.
"""

import errno
import json
import os
import re
import secrets
import shutil
import socket
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import psutil
from numpy.typing import NDArray

from nsigma.text.inputs import require_not_input
from nsigma.text.options import option

Arrays = dict[str, NDArray]

# The version of each format that this release writes. Every earlier one must stay readable.
FORMAT_VERSIONS = {
    "calibration": 1,
    "checkpoint": 1,
    "checksums": 1,
    "chunk": 1,
    "classes": 1,
    "clusters": 1,
    "comparison": 1,
    "contrasts": 1,
    "costs": 1,
    "estimator": 2,
    "fit": 4,
    "growth": 1,
    "network": 1,
    "results": 2,
    "ridge": 1,
    "row": 1,
    "shipped": 1,
    "traced-ridge": 1,
    "simulations": 1,
    "summary": 4,
}

# Unfinished work is named after its machine and process, which tells whether it is still alive.
PARTIAL = re.compile(r"\.nsigma-([0-9a-f]{8})-(\d{1,9})-[0-9a-f]{8}\.partial")
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
# Another machine's processes cannot be seen from here, but no write takes this long.
_ABANDONED_SECONDS = 24 * 3600

_unfinished: set[Path] = set()


class DamagedFileError(ValueError):
    """The file is cut short, corrupted, or not of the expected kind."""


@contextmanager
def scratch(folder: Path) -> Iterator[Path]:
    """Yield a new scratch path in `folder`. Whatever is at that path afterwards is deleted."""
    path = folder / f".nsigma-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}.partial"
    _unfinished.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _unfinished.discard(path)


def remove_unfinished() -> None:
    """Delete what this process's threads are writing, before it exits without waiting for them."""
    for path in _unfinished.copy():
        _remove(path)


def remove_abandoned(folder: Path) -> None:
    """Delete the unfinished work that killed runs have left in `folder`."""
    with suppress(OSError):
        for path in folder.glob(".nsigma-*.partial"):
            if (name := PARTIAL.fullmatch(path.name)) is None:
                continue
            dead = name[1] == _HOST and not psutil.pid_exists(int(name[2]))
            if dead or time.time() - path.lstat().st_mtime > _ABANDONED_SECONDS:
                _remove(path)


def write_error(path: Path, error: OSError) -> OSError:
    """A copy of the OSError, whose message names the path and says what to do."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    advice = (
        "Free some space and repeat the command: finished work is kept."
        if full
        else "Choose a place that you can write to."
    )
    explained = OSError(f"Cannot write {path}: {error.strerror or error}. {advice}")
    explained.errno = error.errno
    return explained


@contextmanager
def atomic_write(path: Path, *, tidy: bool = True) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the name `path` only once it is complete and on disk.

    Args:
        tidy: Whether to look for abandoned files beside it, which is slow in a large folder.
    """
    if tidy:
        remove_abandoned(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch(path.parent) as partial:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    except OSError as error:
        raise write_error(path, error) from error


def write_archive(
    file: BinaryIO, kind: str, header: dict[str, Any], arrays: Arrays, *, compress: bool = False
) -> None:
    """Write a NumPy .npz whose array `header` is JSON with the format's name and version."""
    stamp = {"format": f"nsigma-{kind}", "version": FORMAT_VERSIONS[kind], "arrays": len(arrays)}
    # The default level of compression takes five times as long, for files a fifth smaller.
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        for name, values in {"header": np.array(json.dumps(stamp | header)), **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def save_archive(
    path: Path, kind: str, header: dict[str, Any], arrays: Arrays, *, compress: bool = False
) -> None:
    """`write_archive`, atomically."""
    with atomic_write(path) as file:
        write_archive(file, kind, header, arrays, compress=compress)


def load_archive(path: Path, kind: str, *former: str) -> tuple[dict[str, Any], Arrays]:
    """Read what `write_archive` wrote: its header, less the format and version, and its arrays.

    Args:
        kind: The expected format, a key of `FORMAT_VERSIONS`.
        former: Older formats that are accepted in its place.
    """
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                # numpy may stop short of a member's end, where the checksum is compared.
                if (member := archive.testzip()) is not None:
                    raise ValueError(f"{member} fails its checksum")
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as members:
                arrays = dict(members)
            header = json.loads(str(arrays.pop("header")))
            name, version = header.pop("format"), int(header.pop("version"))
            if header.pop("arrays", len(arrays)) != len(arrays):
                raise ValueError("arrays are missing")
        except MemoryError:
            raise
        except Exception as error:  # zipfile passes on the errors of every codec.
            raise DamagedFileError(
                f"{path} is damaged, or is not an nsigma {kind} file ({error})."
            ) from None
    found = name.removeprefix("nsigma-")
    if found not in (kind, *former):
        raise DamagedFileError(f"{path} is an {name} file, not an nsigma-{kind} file.")
    require_readable(path, version, FORMAT_VERSIONS[found])
    return header, arrays


def require_readable(path: Path, version: int, newest: int) -> None:
    """Refuse a file that a later release wrote in a newer version of its format."""
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade nsigma."
        )


def require_new(path: Path, overwrite: bool) -> None:
    """Refuse to replace an existing file, unless `overwrite` allows it and it is no input."""
    require_not_input(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, where a file should go. Choose another name.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} already exists. Choose another name, or replace it with "
            f"{option('overwrite', True)}."
        )


def _remove(path: Path) -> None:
    """Delete a file or a whole folder, and ignore any error."""
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def json_text(value: Any, indent: str = "") -> str:
    """JSON with a line for each entry, but lists of numbers and innermost objects stay on one line.

    That is easier to read than a line for each number, and several times as quick to write.
    """
    inner = indent + " "
    if isinstance(value, dict) and any(isinstance(x, dict | list) for x in value.values()):
        lines = (f"{inner}{json.dumps(key)}: {json_text(x, inner)}" for key, x in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | str):
        return "[\n" + ",\n".join(inner + json_text(x, inner) for x in value) + f"\n{indent}]"
    return json.dumps(value)
