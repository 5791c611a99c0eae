"""Files that appear whole or not at all, carry a version, and load without running code."""

import errno
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray]

# The version of each format that this release writes. Every earlier one must stay readable.
FORMAT_VERSIONS = {
    "calibration": 1,
    "checkpoint": 1,
    "chunk": 1,
    "estimator": 1,
    "fit": 1,
    "network": 1,
    "simulations": 1,
    "summary": 1,
}

PARTIAL_SUFFIX = ".partial"


class DamagedFileError(ValueError):
    """The file is cut short, corrupted, or not of the expected kind."""


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the name `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        advice = (
            "Free some space and repeat the command: finished work is kept."
            if full
            else "Choose a place that you can write to."
        )
        raise OSError(f"Cannot write {path}: {error.strerror or error}. {advice}") from error
    finally:
        if partial.exists():
            partial.unlink()


def save_archive(
    path: Path, kind: str, header: dict[str, Any], arrays: Arrays, *, compress: bool = False
) -> None:
    """Write a NumPy .npz whose array `header` is JSON with the format's name and version."""
    text = json.dumps({"format": f"nsigma-{kind}", "version": FORMAT_VERSIONS[kind], **header})
    with atomic_write(path) as file:
        save: Any = np.savez_compressed if compress else np.savez
        save(file, header=np.array(text), **arrays)


def load_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    """Read what `save_archive` wrote. The archive's checksums are verified on the way."""
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays.pop("header")))
            name, version = header.pop("format"), int(header.pop("version"))
        except (ValueError, KeyError, TypeError, OSError, EOFError, RuntimeError,
                zipfile.BadZipFile, zlib.error) as error:  # fmt: skip
            raise DamagedFileError(
                f"{path} is damaged, or is not an nsigma {kind} file ({error})."
            ) from None
    if name != f"nsigma-{kind}":
        raise DamagedFileError(f"{path} is an {name} file, not an nsigma-{kind} file.")
    require_readable(path, version, FORMAT_VERSIONS[kind])
    return header, arrays


def require_readable(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade nsigma."
        )


def require_new(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} already exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
