"""Answer the three questions for many samples: the populations of one file, or a list.

It writes results.csv, a LaTeX table and one page, and keeps each sample's fit for `nsigma report`.
The same command resumes, and redoes only the samples that have changed. The exit status is 1 if
a sample could not be fitted.
"""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nsigma.cli import model_options, options
from nsigma.cli.inputs import add_input_options, input_options
from nsigma.examples import human_populations

if TYPE_CHECKING:
    from nsigma.batching.samples import Sample

logger = logging.getLogger("nsigma")

_MOST_ERRORS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="an alignment, a VCF or a .trees file")
    add(
        "--by",
        metavar="COLUMN",
        help="the column of --samples or --counts that holds populations; for a GenBank download, "
        "country, host or organism",
    )
    add(
        "--list",
        metavar="TABLE",
        help="in place of a FILE: a row for each sample, with the columns name, file, and any "
        "reading option, site_ratio or mutation_rate. Options given here fill its empty cells",
    )
    add("--example", action="store_true", help="the mitochondria of 26 human populations")
    options.add_output(parser)
    model_options.add_prior(parser)
    add("--draws", type=int, default=2000, help="posterior draws for each sample (default: 2000)")
    options.add_mutation_rate(parser)
    add("--no-report", dest="report", action="store_false", help="write no figure and no page")
    add(
        "--train",
        action="store_true",
        help="train, for minutes, where no shipped estimator applies",
    )
    add_input_options(parser)
    options.add_resources(parser)


def run(args: argparse.Namespace) -> int:
    from nsigma.assumptions import simulator_of
    from nsigma.batching.run import batch
    from nsigma.report.batch import short_name, terminal_text
    from nsigma.text.phrases import printable

    prior = model_options.prior_from(args)
    with _samples(args) as samples:
        rows = batch(
            samples,
            output=args.output,
            overwrite=args.overwrite,
            report=args.report,
            prior=prior,
            # The prior has the model's parts already.
            model=args.model if simulator_of(args.model, None) else None,
            mutation_rate=args.mutation_rate,
            time_unit=args.time_unit,
            seed=args.seed,
            draws=args.draws,
            train=args.train,
            command=args.command_line,
            **options.resources_from(args),
        )
    failures = [row for row in rows if row["error"]]
    for row in failures[:_MOST_ERRORS_SHOWN]:
        logger.warning("%s: %s", short_name(row), printable(row["error"], 1000))
    if doubts := sum(bool(row["warnings"]) for row in rows):
        logger.warning("The column `warnings` has some for %d of the samples.", doubts)
    logger.info("Wrote %s", args.output / ("report.html" if args.report else "results.csv"))
    # A reader who closes the pipe early must not hide a failure.
    with suppress(BrokenPipeError):
        print(terminal_text(rows), flush=True)
    return 1 if failures else 0


@contextmanager
def _samples(args: argparse.Namespace) -> Iterator[dict[str, Sample]]:
    """Yield the samples by name: from --list, from --example, or the populations of one FILE.

    A FILE stays open while the block runs, since all of its populations are read from it.
    """
    from nsigma.batching.samples import Sample
    from nsigma.cli.sample_list import read_list
    from nsigma.genomes.formats.tables.populations import populations_in
    from nsigma.reading.source import Source
    from nsigma.spectra.options import ReadingOptions

    if [bool(args.files), args.list is not None, args.example].count(True) != 1:
        raise ValueError("Give one of: FILE --samples TABLE --by COLUMN, --list TABLE, --example.")
    if args.by is not None and not args.files:
        raise ValueError("--by divides one FILE into populations. Leave it out, or give a FILE.")
    given = input_options(args)
    checked = ReadingOptions(**given)
    if args.list is not None:
        yield read_list(args.list, given)
    elif args.example:
        credit, spectra = human_populations()
        logger.info("%s", credit)
        yield {name: Sample(x, given) for name, x in spectra.items()}
    else:
        if args.files[1:] and not args.join:
            raise ValueError("Several files are one locus only with --join. Else use --list.")
        option = "counts" if args.samples is None and args.counts is not None else "samples"
        # The records of a GenBank download are their own sheet.
        table = given[option] or (args.files[0] if _is_genbank(args.files[0]) else None)
        if table is None or args.by is None:
            raise ValueError(
                "To divide a FILE into populations, give --by COLUMN with --samples TABLE or, for "
                "haplotypes, --counts TABLE. For a file a sample, give --list TABLE."
            )
        populations, warnings = populations_in(table, args.by, option)
        for warning in warnings:
            logger.warning("%s", warning)
        with Source(args.files if args.join else args.files[0], checked) as shared:
            paths = shared.parts if args.join else shared.parts[0]
            yield {
                name: Sample(paths, given | {option: members}, shared=shared)
                for name, members in populations.items()
            }


def _is_genbank(name: str) -> bool:
    """Whether this names an existing file or folder of GenBank records."""
    from nsigma.batching.samples import is_file
    from nsigma.genomes.formats.sequences import genbank

    path = Path(name).expanduser()
    return (is_file(path) or path.is_dir()) and genbank.is_genbank(path)
