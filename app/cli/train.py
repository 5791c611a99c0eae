"""Train an estimator for one design, and save it as a file to give to a colleague.

`nsigma fit FILE --estimator ESTIMATOR.npz` then needs no training. Describe the data with -n,
--sites, --fold, --project and --mask, or give a FILE like those that will be fitted.
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from nsigma.cli import model_options, options
from nsigma.cli.flags import as_flag
from nsigma.cli.inputs import add_input_options, add_sources, read_sources
from nsigma.spectra.options import DECLARATIONS
from nsigma.text.options import option

if TYPE_CHECKING:
    from nsigma.spectra import Design

_DESIGN_OPTIONS = ("n", "sites", "fold", "folded", "project", "projected_from", "mask")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sources(parser, several=False)
    options.add_output(parser, metavar="ESTIMATOR.npz")
    model_options.add_prior(parser)
    options.add_training(parser)
    options.add_simulator(parser)
    add_input_options(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma.inference import train

    prior, simulator = model_options.prior_from(args), options.simulator_from(args)
    options.check_file(args.output, args.overwrite)
    named = args.file or args.example
    design = read_sources(args, allow_empty=True)[0].design if named else _design(args)
    estimator = train(
        design.n,
        sites=design.sites,
        folded=design.folded,
        masked=design.masked,
        projected_from=design.projected_from,
        prior=prior,
        simulator=simulator,
        seed=args.seed,
        simulations=args.simulations,
        demography=options.demography_from(args),
        **options.resources_from(args),
    )
    estimator.save(args.output, overwrite=args.overwrite)
    print(
        f"Wrote {args.output}: an estimator for [{design}], from {estimator.simulations:,} "
        f"{estimator.problem.simulator.name} simulations."
    )


def _design(args: argparse.Namespace) -> Design:
    """The design (sample size, classes of sites, folding, mask) that the flags describe."""
    from nsigma.spectra import Design

    if args.n is None:
        raise ValueError(
            f"Give {option('n')}, the number of haploid genomes, or a FILE to take it from."
        )
    for name in DECLARATIONS:
        if name not in _DESIGN_OPTIONS and getattr(args, name):
            raise ValueError(
                f"{as_flag(name)} says how to read a file. Give the FILE, or leave it out."
            )
    n = args.n if args.project is None else args.project
    folded, masked = bool(args.fold or args.folded), tuple(args.mask or ())
    return Design(n, args.sites or "all", folded, masked, args.projected_from or args.n)
