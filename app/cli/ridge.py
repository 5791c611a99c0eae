"""Show which parameters data could tell apart, before there are any, and what would help.

With --fit, do so around the result of `nsigma fit`.
"""

from __future__ import annotations

import argparse
import json
import logging
from functools import partial

from nsigma.cli import model_options, options
from nsigma.models.parameter_table import CORE, POPULATION

logger = logging.getLogger("nsigma")

# The file of each plot. A fit has a figure called degeneracies too, and may share the folder.
_FIGURES = {name: name for name in ("ridge_map", "more_data", "profiles", "what_would_help")}
_FIGURES["degeneracies"] = "ridge_degeneracies"
_RESULTS = ("ridge.json", *options.figures(*_FIGURES.values()))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_parameters(parser, required=False)
    parser.add_argument(
        "--fit", metavar="DIR", help="a saved fit, in place of the population and the data"
    )
    add = parser.add_argument_group("the planned data").add_argument
    add("-n", type=int, help="number of haploid genomes")
    add("--sites", choices=("all", "neutral", "split"), help="default: all, pooled")
    add("--fold", action="store_true", default=None, help="the ancestral states will be unknown")
    add("--loci", type=int, help="number of independent loci (default: 1)")
    options.add_output(parser)
    model_options.add_prior(parser)
    add = parser.add_argument
    add("--replicates", type=int, help="loci at each population (default: 20000; forward, 2000)")
    add("--brief", action="store_true", help="skip the forecasts for other studies")
    options.add_simulator(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma import plots
    from nsigma.infer.ridge.geometry import trade_offs
    from nsigma.infer.ridge.traced import TracedRidge
    from nsigma.inference import load
    from nsigma.plots.files import save_all
    from nsigma.report.page import write_text
    from nsigma.ridges import ridge
    from nsigma.runs.machine import available_cores

    given = {name for name in (*POPULATION, "n") if getattr(args, name) is not None}
    if given if args.fit else not given >= {*CORE, "n"}:
        raise ValueError("Give either a population (--Ns, --NUd and --NUn) with -n, or --fit DIR.")
    simulator = options.simulator_from(args)
    options.check_output(args.output, _RESULTS, args.overwrite)
    result = ridge(
        load(args.fit) if args.fit else model_options.parameters_from(args),
        args.n,
        sites=args.sites,
        folded=args.fold,
        loci=args.loci,
        prior=model_options.prior_from(args),
        simulator=simulator,
        demography=options.demography_from(args),
        replicates=args.replicates,
        what_would_help=not args.brief,
        seed=args.seed,
        **options.resources_from(args),
    )
    with options.staged(args.output, _RESULTS, args.overwrite) as folder:
        if isinstance(result, TracedRidge):
            has = dict.fromkeys(_FIGURES, False) | {"ridge_map": bool(result.pairs)}
        else:
            has = dict.fromkeys(("more_data", "what_would_help"), bool(result.studies))
            has["degeneracies"] = bool(trade_offs(result.prior))
        figures = {
            folder / "figures" / file: partial(getattr(plots, name), result)
            for name, file in _FIGURES.items()
            if has.get(name, True)
        }
        save_all(figures, args.threads or available_cores())
        write_text(folder / "ridge.json", json.dumps(result.summary(), indent=1) + "\n")
    print(result)
    logger.info("Wrote %s and %s", args.output / "ridge.json", args.output / "figures")
