"""Figures as files."""

import os
import pickle
import signal
import sys
import threading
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
    """Write `path` if it ends in .pdf, .svg or .png; otherwise all three, with those endings."""
    return save_all({Path(path): lambda: figure})


@style.styled
def save_all(figures: Mapping[Path, Callable[[], Figure]], threads: int = 1) -> list[Path]:
    """Make and `save` each figure. Given a second core, that one does every other figure."""
    paths = list(figures)

    def draw(chosen: list[Path]) -> Contents:
        contents = {}
        for path in chosen:
            with _laid_out(figure := figures[path]()):
                contents |= {file: style.render(figure, _kind(file)) for file in _targets(path)}
        return contents

    with (
        threadpool_limits(1, "blas"),
        _meanwhile(lambda: draw(paths[1::2]), min(threads, len(paths))) as others,
    ):
        contents = draw(paths[::2]) | others()
    for target, content in contents.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(target) as file:
            file.write(content)
    return [file for path in paths for file in _targets(path)]


def remove(stem: Path) -> None:
    """Delete a figure of an earlier run, which would pass for one of this run."""
    for target in _targets(stem):
        target.unlink(missing_ok=True)


def _kind(path: Path) -> str:
    return path.suffix[1:].lower()


def _targets(path: Path) -> list[Path]:
    if _kind(path) in style.FORMATS:
        return [path]
    return [path.with_name(f"{path.name}.{kind}") for kind in style.FORMATS]


@contextmanager
def _laid_out(figure: Figure) -> Iterator[None]:
    """Solve the layout once, not for every format."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)


@contextmanager
def _meanwhile(work: Callable[[], Contents], threads: int) -> Iterator[Callable[[], Contents]]:
    """Start the work in a copy of this process, and yield the function that collects it.

    Drawing holds the GIL, and a fresh process would take longer to import than to draw. Where a
    fork is unsafe or fails, the work is done on collection. The copy writes no file.
    """
    if threads < 2 or sys.platform != "linux" or threading.active_count() > 1:
        yield work
        return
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

    def collect() -> Contents:
        try:
            return pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            return work()

    try:
        with os.fdopen(source, "rb") as pipe:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            yield collect
    finally:
        if child is not None:
            # A program that ignores SIGCHLD has no children left to wait for.
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
