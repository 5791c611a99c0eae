"""The `nsigma` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import errno
import logging
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from nsigma import __version__
from nsigma.cli import libraries, options, process
from nsigma.cli.flags import as_flag
from nsigma.missing import libraries_explained
from nsigma.text.inputs import protected
from nsigma.text.options import spelled_by

_COMMANDS = (
    *("fit", "batch", "report", "sfs", "predict", "simulate", "ridge", "compare", "calibrate"),
    *("train", "cache"),
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every subcommand. A module's docstring is its command's help."""
    # Abbreviations would become promises, and break when an option is added.
    parser = _Parser(
        prog="nsigma",
        description="Simulation-based inference of purifying selection in a non-recombining locus. "
        "`fit` says whether its variants are harmful, what they cost, and whether apparent growth "
        "is selection, and fits Ns, NUd and NUn by NPE, ABC or MCMC. `ridge` shows what its data "
        "cannot tell apart.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nsigma {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"nsigma.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(
            name, help=summary, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--quiet", action="store_true", help="show no progress or notes")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one message and status 2.

    Without `argv` this is the program itself, and takes charge of signals and the environment.
    """
    if argv is not None:
        return _run(list(argv), is_program=False)
    process.take_over()
    try:
        return process.finish(_run(sys.argv[1:], is_program=True))
    except BaseException:
        # Libraries turn a KeyboardInterrupt into all kinds of errors.
        if not process.interrupted():
            raise
        return process.finish(1)


def _run(words: list[str], is_program: bool) -> int:
    """Parse these arguments, run their command, and return the exit status.

    `is_program` says that nsigma owns the process, and so may set environment variables.
    """
    status = 0
    try:
        args = build_parser().parse_args(words)
        args.command_line = shlex.join(["nsigma", *words])
        cache = None if "leaves_cache_alone" in args else options.cache_from(args)
        with (
            _own_messages_only(args.quiet),
            spelled_by(as_flag),
            libraries_explained(),
            protected(_inputs(args)),
            libraries.confined(cache) if is_program else nullcontext(),
        ):
            status = args.run(args) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as error:
        if os.environ.get("NSIGMA_DEBUG") or process.interrupted():
            raise
        print(f"nsigma: error: {_explained(error)}", file=sys.stderr)
        return 2
    return status


def _inputs(args: argparse.Namespace) -> list[object]:
    """Every argument that may name an input file, so that no output will overwrite one."""
    given = {name: value for name, value in vars(args).items() if name != "output"}
    # `sfs x.csv -o x.csv` asks in so many words to replace that file, and reads it first.
    if args.run.__module__ == "nsigma.cli.sfs" and list(map(Path, args.file)) == [args.output]:
        del given["file"]
    return list(given.values())


def _explained(error: Exception) -> str:
    """The message for an error. One from the operating system gets advice added."""
    if isinstance(error, MemoryError):
        return "Out of memory. Lower the number of simulations or of threads."
    if not isinstance(error, OSError) or error.strerror is None:
        return str(error)
    cause = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{cause} Free some space and repeat the command: finished work is kept."
    return f"{cause} Check the path." if error.filename else cause


class _Formatter(logging.Formatter):
    """Puts "Warning:" before warnings, except those that are marked as a mere `notice`."""

    def format(self, record: logging.LogRecord) -> str:
        warning = record.levelno >= logging.WARNING and not getattr(record, "notice", False)
        return f"Warning: {record.getMessage()}" if warning else record.getMessage()


@contextmanager
def _own_messages_only(quiet: bool) -> Iterator[None]:
    """Send our log to standard error, and keep the libraries' warnings out of it."""
    logger, handler = logging.getLogger("nsigma"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    silence, level = logging.NullHandler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logging.root.addHandler(silence)
    try:
        with warnings.catch_warnings():
            if not os.environ.get("NSIGMA_DEBUG"):
                warnings.simplefilter("ignore")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logging.root.removeHandler(silence)
