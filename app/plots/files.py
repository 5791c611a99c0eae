"""Figures as files."""

import os
import pickle
import signal
import sys
import threading
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from nsigma.plots import style
from nsigma.runs.storage import atomic_write

Contents = dict[Path, bytes]


def save(figure: Figure, path: str | PathLike[str]) -> list[Path]:
    """Write a figure for publication.

    Args:
        figure: Any matplotlib figure.
        path: A file that ends in .pdf, .svg or .png. Any other name gets all three endings.

    Returns:
        The files that were written.
    """
    return save_all({Path(path): lambda: figure})


def save_all(figures: Mapping[Path, Callable[[], Figure]], threads: int = 1) -> list[Path]:
    """Call each function to make its figure, and `save` that. Returns the files written.

    With more than one of `threads`, two processes share the figures.
    """
    paths = list(figures)

    def draw(place: int) -> Contents:
        """Make the figure with this index, and render the bytes of each of its files."""
        with _laid_out(figure := figures[paths[place]]()):
            return {file: style.render(figure, _kind(file)) for file in _targets(paths[place])}

    with threadpool_limits(1, "blas"):
        drawn = _in_two_processes(draw, len(paths)) if min(threads, len(paths)) > 1 else {}
        contents = [drawn.get(place) or draw(place) for place in range(len(paths))]
    for target, content in ChainMap(*contents).items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(target) as file:
            file.write(content)
    return [file for path in paths for file in _targets(path)]


def _kind(path: Path) -> str:
    """A file's format, by its ending."""
    return path.suffix[1:].lower()


def _targets(path: Path) -> list[Path]:
    """The files that `save` writes for this path."""
    if _kind(path) in style.FORMATS:
        return [path]
    return [path.with_name(f"{path.name}.{kind}") for kind in style.FORMATS]


@contextmanager
def _laid_out(figure: Figure) -> Iterator[None]:
    """Solve the layout once, not for every format."""
    engine = figure.get_layout_engine()
    if engine is not None:
        with style.settings_for(figure):
            engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)


def _in_two_processes(draw: Callable[[int], Contents], count: int) -> dict[int, Contents]:
    """Call `draw` for 0..count-1, sharing the calls with a forked child. Return results by index.

    Drawing holds the GIL, and a fresh process would take longer to import than to draw. The child
    writes no file. If a fork is unsafe or the child fails, some indices are missing.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        return {}
    # The queue of indices is a pipe, from which each process reads one byte at a time.
    left, filling = os.pipe()
    os.write(filling, bytes(range(256)[:count]))
    os.close(filling)

    def work() -> dict[int, Contents]:
        return {place: draw(place) for (place,) in iter(lambda: os.read(left, 1), b"")}

    source, sink = os.pipe()
    # The copy must never run this program's signal handlers, so it keeps them blocked.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        child = os.fork()
    except OSError:
        child = None
    if child == 0:
        try:
            os.close(source)
            with os.fdopen(sink, "wb") as answer:
                pickle.dump(work(), answer)
        finally:
            os._exit(0)
    os.close(sink)
    try:
        with os.fdopen(source, "rb") as pipe:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            drawn = work()
            with suppress(EOFError, pickle.UnpicklingError):
                drawn |= pickle.load(pipe)
            return drawn
    finally:
        os.close(left)
        if child is not None:
            # A program that ignores SIGCHLD has no children left to wait for.
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
