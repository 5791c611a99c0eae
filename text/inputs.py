"""Protects a run's input files from being replaced by its results, even with `overwrite`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from stat import S_ISREG

# The protected files of each open `protected` block. The list is global, and not thread-local,
# because any of a run's threads may write results.
_protected: list[set[tuple[int, ...]]] = []


@contextmanager
def protected(values: Iterable[object]) -> Iterator[None]:
    """Within this block, `require_not_input` refuses the files that are named among `values`.

    Args:
        values: A run's arguments. Lists are searched too, and whatever names no file is ignored.
    """
    items = (x for value in values for x in (value if isinstance(value, list | tuple) else [value]))
    names = {item for item in items if isinstance(item, str | PathLike)}
    files = {identity for name in names if (identity := _identity(Path(name)))}
    _protected.append(files)
    try:
        yield
    finally:
        _protected.remove(files)


def require_not_input(path: Path) -> None:
    """Refuse to replace or delete a file that is `protected`, under any of its names."""
    identity = _identity(path)
    if any(identity in files for files in _protected):
        raise FileExistsError(
            f"{path} is an input of this run, and its results would replace it. Write them "
            "elsewhere, or give a copy of it as the input."
        )


def _identity(path: Path) -> tuple[int, ...] | None:
    """A key that all paths and links to one file share, or None if there is no such file."""
    try:
        status = path.expanduser().stat()
    except (OSError, RuntimeError, ValueError):
        return None
    # Some network drives give every file the inode 0, so the size and the time count too.
    identity = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return identity if S_ISREG(status.st_mode) else None
