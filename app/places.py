"""Where files are kept. The command needs this before it loads any library."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

_TEMPORARY = "nsigma-homeless-"


def default_cache_folder() -> Path:
    """$NSIGMA_CACHE, or else `nsigma` in the user's cache folder."""
    if chosen := os.environ.get("NSIGMA_CACHE"):
        return Path(chosen).expanduser()
    return _users_cache() / "nsigma"


def libraries_folder(cache: Path) -> Path:
    """The folder for numba's and matplotlib's caches. It holds code, so each user has one."""
    return cache / f"nsigma-libraries-{os.getuid() if hasattr(os, 'getuid') else 0}"


def provide_users_cache() -> None:
    """Provide another cache folder if the user's cannot be written, as in many containers.

    Without one, numba refuses to load the kernels of a read-only package, and ArviZ to import.
    """
    if _writable(_users_cache()):
        return
    chosen = os.environ.get("NSIGMA_CACHE")
    folder = private(libraries_folder(default_cache_folder().absolute())) if chosen else None
    if folder is None:
        try:
            folder = Path(tempfile.mkdtemp(prefix=_TEMPORARY))
        except OSError:
            return
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["XDG_CACHE_HOME"] = str(folder)


def is_temporary(cache: Path) -> bool:
    """Whether a cache is in a temporary folder that is deleted when the program ends."""
    return cache.parent.name.startswith(_TEMPORARY)


def private(folder: Path) -> Path | None:
    """Make the folder. Return it if this user, and no other, can write to it; or else None.

    numba runs the compiled code that it finds there, so the folder must not be shared.
    """
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"There is room.")
        status = folder.stat()
    except OSError:
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


def _users_cache() -> Path:
    """$XDG_CACHE_HOME, or else ~/.cache."""
    # Path.home() raises for a user whom the system does not know. This leaves the tilde.
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111


def _writable(folder: Path) -> bool:
    """Whether the folder can be written to, or made. Nothing is made to find out."""
    for place in (folder, *folder.parents) if folder.is_absolute() else ():
        if os.access(place, os.F_OK):
            return place.is_dir() and os.access(place, os.W_OK | os.X_OK)
    return False
