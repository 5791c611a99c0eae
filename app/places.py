"""Where files are kept. The command needs this before it loads any library."""

import os
from pathlib import Path


def default_cache_folder() -> Path:
    """$NSIGMA_CACHE, or else `nsigma` in the user's cache folder."""
    if chosen := os.environ.get("NSIGMA_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nsigma"


def libraries_folder(cache: Path) -> Path:
    """For numba's and matplotlib's own caches. It holds compiled code, so each user has one."""
    return cache / f"nsigma-libraries-{os.getuid() if hasattr(os, 'getuid') else 0}"
