"""Weigh purifying selection against neutrality, growth and multiple mergers."""

from __future__ import annotations

import argparse
import json
import logging

from nsigma.cli import options
from nsigma.cli.inputs import EXAMPLE, add_input_options, read_aloud

logger = logging.getLogger("nsigma")

_RESULTS = ("comparison.json", *options.figures("comparison"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a spectrum, an alignment, a VCF or a .trees file")
    add("--example", action="store_true", help="use the Yoruba mitochondria, in place of a FILE")
    options.add_output(parser)
    options.add_prior(parser)
    add(
        "--growth",
        type=_range,
        metavar="LOW:HIGH",
        help="log-uniform range of today's N times the growth rate (default: 1:1000)",
    )
    add(
        "--alpha",
        type=_range,
        metavar="LOW:HIGH",
        help="uniform range of the Beta coalescent's alpha (default: 1.01:1.9)",
    )
    add("--simulations", type=int, metavar="R", help="genealogies per rival (default: 10000)")
    add(
        "--misidentification",
        action="store_true",
        help="let up to half of the ancestral states be wrong, in every model",
    )
    options.add_simulator(parser)
    add_input_options(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma import plots
    from nsigma.diagnosis import compare
    from nsigma.report.page import write_text

    prior, simulator = options.prior_from(args), options.simulator_from(args)
    options.check_output(args.output, _RESULTS, args.overwrite)
    if bool(args.file) == args.example:
        raise ValueError("Give either a FILE or --example.")
    spectrum = read_aloud(args.file or EXAMPLE, args)
    chosen = {name: getattr(args, name) for name in ("growth", "alpha", "simulations")}
    result = compare(
        spectrum,
        prior=prior,
        simulator=simulator,
        misidentification=args.misidentification,
        seed=args.seed,
        **{name: value for name, value in chosen.items() if value is not None},
        **options.resources_from(args),
    )
    with options.staged(args.output, _RESULTS, args.overwrite) as folder:
        plots.save(plots.comparison(result), folder / "figures" / "comparison")
        write_text(folder / "comparison.json", json.dumps(result.summary(), indent=1) + "\n")
    print(result.table())
    logger.info("Wrote %s", args.output / "comparison.json")


def _range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 1.1:1.9") from None
    return low, high
