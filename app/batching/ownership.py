"""Telling the files that a batch wrote, which it may replace, from the user's, which it may not.

A batch stores a "record" of the size and the checksum of each file that it writes. A file that is
not in the record, or has changed since, is taken to be the user's.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nsigma.infer.fit.netcdf import decode
from nsigma.runs.storage import FORMAT_VERSIONS, atomic_write, require_readable
from nsigma.text.options import option

# The file with the record of the batch's tables, page and figures. The record of each sample's fit
# is in that sample's row.json.
CHECKSUMS = ".nsigma-batch.json"


def record_of(contents: Mapping[str, bytes]) -> dict[str, Any]:
    """The size and the SHA-256 of each file, by its name."""
    return {
        "files": {name: len(content) for name, content in sorted(contents.items())},
        "sha256": {name: sha256(content) for name, content in sorted(contents.items())},
    }


def sha256(content: bytes) -> str:
    """The checksum, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def write_checksums(folder: Path) -> None:
    """Record every file in a folder that holds nothing but a batch's new results."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    contents = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    header = {"format": "nsigma-checksums", "version": FORMAT_VERSIONS["checksums"]}
    with atomic_write(folder / CHECKSUMS) as file:
        file.write((json.dumps(header | record_of(contents), indent=1) + "\n").encode())


def users_files(record_file: Path, names: Iterable[str]) -> list[str]:
    """Those of the files `names`, in the folder of `record_file`, that are the user's.

    A file that differs from the record only because it is damaged does not count.
    """
    record = _read_record(record_file)
    paths = {name: record_file.parent / name for name in names}
    return [
        name for name, path in paths.items() if path.is_file() and _is_users(path, name, record)
    ]


def require_none(folder: Path, names: Iterable[str]) -> None:
    """Raise FileExistsError if `names`, the user's files that would be replaced, is not empty."""
    for name in names:
        raise FileExistsError(
            f"{folder / name} already exists, and is not as a batch left it. Move it, choose "
            f"another folder, or replace it with {option('overwrite', True)}, which reuses the "
            "fits that are still right."
        )


def _read_record(path: Path) -> dict[str, Any]:
    """Read the sizes (`files`) and the checksums. Both are empty if the record is unreadable."""
    try:
        record = json.loads(path.read_bytes())
        version = int(record["version"])
        newest = FORMAT_VERSIONS[record["format"].removeprefix("nsigma-")]
        found = {key: dict(record.get(key, {})) for key in ("files", "sha256")}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {"files": {}, "sha256": {}}
    require_readable(path, version, newest)
    return found


def _is_users(path: Path, name: str, record: dict[str, Any]) -> bool:
    """Whether the file is missing from the record, or has changed and is not merely damaged."""
    if name not in record["files"]:
        return True
    content = path.read_bytes()
    if record["sha256"]:
        is_same = sha256(content) == record["sha256"].get(name)
    else:  # Release 0.3.0 recorded only the sizes.
        is_same = len(content) == record["files"][name]
    return not is_same and not is_damaged(path)


def is_damaged(path: Path) -> bool:
    """Whether a file exists but is empty, or is a NetCDF or JSON file that cannot be read."""
    if not path.is_file():
        return False
    content = path.read_bytes()
    try:
        if path.suffix == ".nc":
            decode(path)
        elif path.suffix == ".json":
            json.loads(content)
    except ValueError:
        return True
    return not content
