"""Write the figures and the report of a saved fit, such as one sample of a batch."""

import argparse
import logging
from pathlib import Path

from nsigma.cli import options

logger = logging.getLogger("nsigma")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", type=Path, metavar="FIT", help="the folder of a fit, or its posterior.nc")
    add("-o", "--output", type=Path, metavar="DIR", help="default: the fit's own folder")
    add("--overwrite", action="store_true", help="replace an earlier report there")


def run(args: argparse.Namespace) -> None:
    from nsigma.inference import load
    from nsigma.report import FILES, write_report
    from nsigma.report.page import files_of_others

    result = load(args.fit)
    output = args.output or (args.fit if args.fit.is_dir() else args.fit.parent)
    with options.staged(output, FILES, args.overwrite, files_of_others(output)) as folder:
        write_report(result, folder, threads=None)
    print(result.answers())
    logger.info("Wrote %s", output / "report.html")
