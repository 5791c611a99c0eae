"""Fit Ns, NUd and NUn to a spectrum, and write the posterior, figures and a report.

Several files are independent loci. Genes on one non-recombining molecule share a genealogy and
are one locus: give them as one spectrum.
"""

from __future__ import annotations

import argparse
import logging
import textwrap
from typing import TYPE_CHECKING

from nsigma.cli import options
from nsigma.cli.inputs import EXAMPLE, add_input_options, read_aloud

if TYPE_CHECKING:
    from nsigma.spectra import Spectrum

logger = logging.getLogger("nsigma")

_FIGURES = options.figures("corner", "ridge", "predictive", "traces")
_RESULTS = ("summary.json", "posterior.nc", "report.html", "table.tex", *_FIGURES)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a spectrum, an alignment, a VCF or a .trees file")
    add("--example", action="store_true", help="fit the Yoruba mitochondria, in place of a FILE")
    options.add_output(parser)
    options.add_prior(parser)
    add("--lengths", type=_lengths, metavar="A,B,...", help="of the loci, in any unit")
    add("--draws", type=int, help="posterior draws (default: 10000; for abc, 1000)")
    add("--N", type=float, help="the haploid population size, to report s and U themselves")
    add("--estimator", metavar="FILE", help="use this file from nsigma train, and train nothing")
    options.add_method(parser)
    options.add_simulator(parser)
    add_input_options(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma.inference import fit, load_estimator
    from nsigma.report import verdict, write_report

    prior, method = options.prior_from(args), options.method_from(args)
    simulator, resources = options.simulator_from(args), options.resources_from(args)
    if args.N is not None and not 1 <= args.N < float("inf"):
        raise ValueError(f"--N is a population size, so at least 1, not {args.N:g}.")
    options.check_output(args.output, _RESULTS, args.overwrite)
    result = fit(
        _read_loci(args),
        method=method,
        prior=prior,
        simulator=simulator if args.simulator else None,
        seed=args.seed,
        draws=args.draws,
        lengths=args.lengths,
        misidentification=args.misidentification,
        estimator=load_estimator(args.estimator) if args.estimator else None,
        **resources,
    )
    with options.staged(args.output, _RESULTS, args.overwrite) as folder:
        result.save(folder)
        write_report(result, folder, command=args.command_line, N=args.N)
    print(result.summary().table(), *map(textwrap.fill, verdict(result)), sep="\n\n")
    logger.info("Wrote %s", args.output / "report.html")


def _read_loci(args: argparse.Namespace) -> list[Spectrum]:
    if bool(args.files) == args.example:
        raise ValueError("Give either a FILE to fit or --example.")
    paths = args.files or [EXAMPLE]
    if len(paths) > 1 and args.selected:
        raise ValueError(
            "--selected belongs to one FILE. For several split loci, write each to a CSV file "
            "first: nsigma sfs NEUTRAL --selected SELECTED -o LOCUS.csv"
        )
    loci = [read_aloud(path, args, allow_empty=len(paths) > 1) for path in paths]
    if len(loci) > 1:
        logger.info(
            "Taking the %d files as independent loci. Genes on one molecule are not.", len(loci)
        )
    return loci


def _lengths(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 16569,8000") from None
