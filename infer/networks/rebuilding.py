"""The command that rebuilds the networks which come with nsigma."""

import argparse
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

import torch

from nsigma.runs.workspace import Workspace

logger = logging.getLogger("nsigma")


# It trains one network, and saves it in a folder.
Writer = Callable[[Path, Workspace], None]


def rebuild(description: str | None, folder: Path, writers: Mapping[str, Writer]) -> None:
    """Read the command line, and train and save the networks that it names, by default all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cache", type=Path, required=True, help="keeps loci and checkpoints")
    parser.add_argument("-o", "--output", type=Path, default=folder, help="a folder")
    parser.add_argument("--only", nargs="+", choices=list(writers), default=list(writers))
    args = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logger.setLevel(logging.DEBUG)
    torch.set_flush_denormal(True)
    for name in args.only:
        # One thread gives the same weights in every run.
        writers[name](args.output, Workspace(threads=1, cache=args.cache))
        logger.info("Wrote %s to %s. Validate it before you commit it.", name, args.output)
