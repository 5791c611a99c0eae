"""Rebuild the shipped networks: `make estimators`. A stopped run goes on where it was."""

import argparse
import logging
from pathlib import Path

import torch

from nsigma.infer.rebuilding.table import NETWORKS
from nsigma.infer.shipped import weight_files
from nsigma.runs.workspace import Workspace

logger = logging.getLogger("nsigma")


def main() -> None:
    """Train and save the networks that the command line names, by default all."""
    recipes = {recipe.name: recipe for recipe in NETWORKS}
    # In an editable install the package's files are links to those of the repository.
    folder = Path(weight_files.__file__).resolve().parent
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="keeps loci and checkpoints")
    parser.add_argument("-o", "--output", type=Path, default=folder, help="a folder")
    parser.add_argument("--only", nargs="+", choices=list(recipes), default=list(recipes))
    args = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logger.setLevel(logging.DEBUG)
    torch.set_flush_denormal(True)
    for name in args.only:
        # One thread gives the same weights in every run.
        recipes[name].write(args.output, Workspace(threads=1, cache=args.cache))
        logger.info("Wrote %s to %s. Validate it before you commit it.", name, args.output)


if __name__ == "__main__":
    main()
