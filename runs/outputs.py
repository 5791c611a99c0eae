"""A result of several files, which reaches its folder only when all of them are written.

`results` names every file that such a result may have, relative to its folder, the main one first.
Other files in the folder are never touched.
"""

import shutil
import tempfile
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from nsigma.runs.storage import remove_abandoned, require_new, scratch, write_error
from nsigma.text.inputs import require_not_input


def check_output(folder: Path, results: Sequence[str], overwrite: bool) -> None:
    """Refuse, before any long work, a folder that cannot be written or already has the results.

    Nothing is created, so a run that fails later leaves no empty folder.
    """
    for place in dict.fromkeys((folder / name).parent for name in results):
        try:
            nearest = next(path for path in (place, *place.absolute().parents) if path.exists())
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise write_error(place, error) from None
    unfinished = is_unfinished(folder, results)
    for name in results:
        require_new(folder / name, overwrite or unfinished)


def is_unfinished(folder: Path, results: Sequence[str]) -> bool:
    """Whether an earlier run was killed while moving these results in, and left only some."""
    return _unfinished_marker(folder, results).is_dir()


@contextmanager
def staged(
    folder: Path, results: Sequence[str], overwrite: bool, *, spared: Container[str] = ()
) -> Iterator[Path]:
    """Yield a hidden folder to write into, whose files then replace the results in `folder`.

    Args:
        overwrite: Whether existing results may be replaced.
        spared: Those of `results` that are the user's files, and not an earlier result's. Such a
            file is replaced if there is a new one of its name, but is otherwise not deleted.
    """
    check_output(folder, results, overwrite)
    is_new = not folder.exists()
    for place in (folder.parent, folder):
        remove_abandoned(place)
    with scratch(folder.parent if is_new else folder) as stage:
        try:
            stage.mkdir(parents=True)
            yield stage
            if is_new and not folder.exists():
                stage.rename(folder)
            else:
                # Another run may have finished in the meantime.
                check_output(folder, results, overwrite)
                _move_in(stage, folder, results, spared)
        except OSError as error:
            if error.errno is None:
                raise
            # Name the user's folder, not the hidden one.
            cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
            raise write_error(folder, cause) from error


def _move_in(stage: Path, folder: Path, results: Sequence[str], spared: Container[str]) -> None:
    """Replace the results in `folder` by the files in `stage`.

    All old files are deleted before any new one is moved in. The main file is deleted first and
    moved last, so that it is present only beside a complete result.
    """
    new = sorted(path.relative_to(stage) for path in stage.rglob("*") if path.is_file())
    for path in new:
        require_not_input(folder / path)
    mark = _unfinished_marker(folder, results)
    mark.mkdir(exist_ok=True)
    for name in results:
        if name not in spared or (stage / name).exists():
            (folder / name).unlink(missing_ok=True)
    for path in sorted(new, key=lambda path: path == Path(results[0])):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(stage / path, folder / path)
    with suppress(FileNotFoundError):
        mark.rmdir()


def _unfinished_marker(folder: Path, results: Sequence[str]) -> Path:
    """The path of an empty, hidden folder that exists only while the results are being replaced."""
    return folder / f".{Path(results[0]).name}.unfinished"
