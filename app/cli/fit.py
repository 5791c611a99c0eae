"""Say whether variants are harmful, what they cost, and whether apparent growth is selection.

It writes the posterior of Ns, NUd and NUn, figures and a report. From sequences it also lists the
mutations and the genes. Several files are independent loci. Genes on one non-recombining molecule
share a genealogy and are one locus: give them as one spectrum.
"""

from __future__ import annotations

import argparse
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nsigma.cli import model_options, options
from nsigma.cli.inputs import add_input_options, add_sources, read_loci

if TYPE_CHECKING:
    from nsigma.spectra import Mutations, Spectrum

logger = logging.getLogger("nsigma")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_sources(parser, several=True)
    options.add_output(parser)
    model_options.add_prior(parser)
    add("--lengths", type=_lengths, metavar="A,B,...", help="of the loci, in any unit")
    add("--draws", type=int, help="posterior draws (default: 10000; for abc, 1000)")
    add("--N", type=float, help="the haploid size (with growth, the ancestral), to report s and U")
    options.add_mutation_rate(parser)
    add("--no-report", dest="report", action="store_false", help="write no figures and no report")
    add("--estimator", metavar="FILE", help="use this file from nsigma train, and train nothing")
    add(
        "--no-pretrained",
        dest="pretrained",
        action="store_false",
        help="train an estimator for these data, even if a shipped one applies",
    )
    options.add_method(parser)
    options.add_simulator(parser)
    add_input_options(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> None:
    from nsigma.infer.answers.from_data import answers_from_data
    from nsigma.infer.fit.files import stored_files, write_files
    from nsigma.infer.fit.tables import placed_in, table_files
    from nsigma.inference import fit, load_estimator
    from nsigma.models import Prior
    from nsigma.report import FILES, write_report
    from nsigma.report.page import files_of_others
    from nsigma.spectra.mutations import spectrum_of_locus
    from nsigma.stats.clock import Clock
    from nsigma.wording.summary import leads_with_parameters

    prior, method = model_options.prior_from(args), options.method_from(args)
    simulator, resources = options.simulator_from(args), options.resources_from(args)
    if args.N is not None and not 1 <= args.N < float("inf"):
        raise ValueError(f"--N is a population size, so at least 1, not {args.N:g}.")
    if args.N is not None and args.mutation_rate is not None:
        raise ValueError("--mutation-rate gives N from the data. Leave out either that or --N.")
    results = ("summary.json", "posterior.nc", *FILES)
    options.check_output(args.output, results, args.overwrite)
    options.check_output(args.output, placed_in(args.output, {})[1], overwrite=True)
    loci = read_loci(args)

    def tables_without_a_fit() -> dict[str, bytes]:
        """The contents of the output tables that need only the data, such as mutations.csv."""
        clock = Clock(args.mutation_rate, args.time_unit)
        return table_files(loci, answers_from_data(loci, prior or Prior(), clock), clock)

    # The tables of a run that failed may be there. Unless they are the same, say so before the fit.
    if not args.overwrite and any(
        (args.output / x).exists() for x in placed_in(args.output, {})[1]
    ):
        options.check_output(args.output, placed_in(args.output, tables_without_a_fit())[1], False)
    printed: list[str] = []

    def show(text: str) -> None:
        """Print what has not been printed yet."""
        # A reader who closes the pipe early must not cost the results.
        with suppress(BrokenPipeError):
            print(text.removeprefix("".join(printed)), flush=True)
        printed.append(text + "\n")

    # The answers are printed before the fit, unless the parameters are to come first. A file's
    # estimator or size history brings a model of its own.
    spectra, name = list(map(spectrum_of_locus, loci)), simulator.name if simulator else "coarse"
    parameters_first = bool(args.estimator or args.demography) or leads_with_parameters(
        spectra, prior or Prior(), args.method, name
    )
    try:
        result = fit(
            loci,
            method=method,
            prior=prior,
            simulator=simulator,
            seed=args.seed,
            draws=args.draws,
            lengths=args.lengths,
            demography=options.demography_from(args),
            estimator=load_estimator(args.estimator) if args.estimator else None,
            pretrained=args.pretrained,
            mutation_rate=args.mutation_rate,
            time_unit=args.time_unit,
            on_answers=None if parameters_first else show,
            **resources,
        )
    except (Exception, KeyboardInterrupt) as error:
        if parameters_first:
            # The error carries the answers that were found before it.
            for note in getattr(error, "__notes__", ()):
                show(note)
        if printed:
            tables, _ = placed_in(args.output, tables_without_a_fit())
            _keep_what_needs_no_fit(loci, tables, args.output, results)
        raise
    tables, replaced = placed_in(args.output, table_files(loci, result.checks, result.clock))
    spared = files_of_others(args.output)
    with options.staged(args.output, [*results, *replaced], args.overwrite, spared) as folder:
        show(result.answers())
        write_files(stored_files(result) | tables, folder)
        if args.report:
            write_report(result, folder, command=args.command_line, N=args.N, threads=args.threads)
    logger.info("Wrote %s", args.output / ("report.html" if args.report else "summary.json"))


def _keep_what_needs_no_fit(
    loci: Sequence[Mutations | Spectrum],
    tables: dict[str, bytes],
    folder: Path,
    results: Sequence[str],
) -> None:
    """After a failed fit, log the warnings from reading the data, and write the `tables`.

    The tables are written only if the folder has none of them, and none of the `results`.
    """
    from nsigma.infer.fit.files import write_files

    for locus in loci:
        for warning in locus.reading.warnings:
            logger.warning("%s", warning)
    if tables and not any((folder / name).exists() for name in (*results, *tables)):
        with suppress(OSError), options.staged(folder, list(tables), overwrite=False) as stage:
            write_files(tables, stage)


def _lengths(text: str) -> list[float]:
    """Parse the comma-separated numbers of --lengths."""
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 16569,8000") from None
