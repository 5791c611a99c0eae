"""Settings that the libraries read as they load: where they keep files, and how many threads.

They are environment variables, which affect the whole process, so only the command sets them and
the Python interface does not. A library's variable that the user has set is left alone.
"""

import json
import logging
import os
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nsigma.places import default_cache_folder, libraries_folder, private

logger = logging.getLogger("nsigma")

_PACKAGE = Path(__file__).parents[1]


@contextmanager
def confined(cache: Path | None) -> Iterator[None]:
    """Limit the libraries' threads, and keep their files in `cache` or else a temporary folder."""
    # Idle pools of one thread per visible core would swamp a job's share of a large node.
    # Training sets torch's threads for itself.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # torch's threads wait for one another by spinning, which stalls them all on a busy machine.
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    with ExitStack() as stack:
        folder = None if cache is None else private(libraries_folder(cache.absolute()))
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nsigma-")))
        # ArviZ and fontconfig follow XDG_CACHE_HOME, and so would our own default.
        os.environ["NSIGMA_CACHE"] = str(default_cache_folder())
        os.environ["XDG_CACHE_HOME"] = str(folder)
        # Our figures use matplotlib's own fonts, and listing the system's takes seconds.
        styled = {"MPLCONFIGDIR", "MATPLOTLIBRC"} & os.environ.keys()
        if not (styled or Path("matplotlibrc").exists()):
            os.environ.setdefault("MPL_IGNORE_SYSTEM_FONTS", "1")
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
        os.environ.setdefault("TORCHINDUCTOR_CACHE_DIR", str(folder / "torch"))
        os.environ.setdefault("CUDA_CACHE_PATH", str(folder / "cuda"))
        if "NUMBA_CACHE_DIR" not in os.environ and not _is_checkout():
            os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
            stack.enter_context(_verified(folder / "numba"))
        yield


def _is_checkout() -> bool:
    """Whether nsigma runs from a writable source tree, and not from an installation.

    A source tree keeps numba's compiled kernels beside their source. An installation is not written
    to.
    """
    installed = {"site-packages", "dist-packages"} & set(_PACKAGE.parts)
    return not installed and os.access(_PACKAGE, os.W_OK)


@contextmanager
def _verified(folder: Path) -> Iterator[None]:
    """Delete numba's cached files whose checksums have changed, and record new ones on exit.

    numba would load a damaged file and crash.
    """
    ledger = folder / "checksums.json"
    try:
        known = dict(json.loads(ledger.read_bytes()))
    except (OSError, ValueError, TypeError):
        known = {}
    for name, checksum in _checksums(folder).items():
        if checksum is None or known.get(name, checksum) != checksum:
            logger.info("The compiled code in %s has changed, and will be rebuilt.", name)
            (folder / name).unlink(missing_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            if (found := _checksums(folder)) != known:
                ledger.write_text(json.dumps(found))
            for leftover in folder.glob("*/*.tmp.*"):
                if time.time() - leftover.stat().st_mtime > 60:
                    leftover.unlink()


def _checksums(folder: Path) -> dict[str, int | None]:
    """The CRC-32 of each of numba's files; None for one that is plainly not a whole pickle."""
    found = {}
    for path in folder.glob("*/*.nb[ci]"):
        with suppress(OSError):
            content = path.read_bytes()
            whole = content.startswith(b"\x80") and content.endswith(b".")
            found[str(path.relative_to(folder))] = zlib.crc32(content) if whole else None
    return found
