"""The command that rebuilds one of the networks which come with nsigma."""

import argparse
import logging
from collections.abc import Callable
from pathlib import Path

import torch

from nsigma.runs.workspace import Workspace

logger = logging.getLogger("nsigma")


def rebuild(description: str | None, file: Path, write: Callable[[Path, Workspace], None]) -> None:
    """Read the command line, and let `write` train and save the network, by default as `file`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cache", type=Path, required=True, help="keeps loci and checkpoints")
    parser.add_argument("-o", "--output", type=Path, default=file.resolve())
    args = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logger.setLevel(logging.DEBUG)
    torch.set_flush_denormal(True)
    # One thread gives the same weights in every run.
    write(args.output, Workspace(threads=1, cache=args.cache))
    logger.info("Wrote %s. Validate it before you commit it.", args.output)
