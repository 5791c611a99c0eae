"""The files and options of every command that reads data."""

from __future__ import annotations

import argparse
import logging
import re
from typing import TYPE_CHECKING, Any

from nsigma import examples
from nsigma.cli import model_options
from nsigma.cli.flags import as_flag
from nsigma.spectra.options import DECLARATIONS

if TYPE_CHECKING:
    from nsigma.spectra import Mutations, Spectrum
    from nsigma.text.files import FilePath

logger = logging.getLogger("nsigma")

_GROUPS = (
    "reading any file",
    "reading a ready-made spectrum",
    "reading an alignment, a VCF or a .trees file",
)


def add_sources(parser: argparse.ArgumentParser, several: bool) -> None:
    """Add FILE and --example. `several` is whether the command takes more than one locus."""
    parser.add_argument(
        "files" if several else "file",
        nargs="*",
        metavar="FILE",
        help="a spectrum, an alignment, a GenBank download, a VCF or a .trees file; - for stdin",
    )
    parser.add_argument(
        "--example",
        nargs="?",
        const="yoruba",
        choices=examples.NAMES,
        metavar="NAME",
        help=f"shipped data, in place of a FILE: {', '.join(examples.NAMES)} (default: yoruba)",
    )


def read_sources(args: argparse.Namespace, *, allow_empty: bool = False) -> list[Spectrum]:
    """Read the command's FILEs or example as spectra, and log how each was read.

    `allow_empty` accepts a locus without segregating sites, as is always done if there are several.
    """
    from nsigma.reading.verbs import read_sfs

    options, sources = input_options(args), _sources(args)
    spectra = [read_sfs(s, allow_empty=allow_empty or len(sources) > 1, **options) for s in sources]
    _log_readings(spectra)
    return spectra


def read_loci(args: argparse.Namespace) -> list[Mutations | Spectrum]:
    """As `read_sources`, but sequences are returned as `Mutations`, which a fit needs."""
    from nsigma.reading.verbs import read_locus
    from nsigma.spectra.mutations import spectrum_of_locus

    options, sources = input_options(args), _sources(args)
    loci = [read_locus(source, allow_empty=len(sources) > 1, **options) for source in sources]
    _log_readings(list(map(spectrum_of_locus, loci)))
    return loci


def _log_readings(spectra: list[Spectrum]) -> None:
    """Log a description of each spectrum, and of how it was read."""
    from nsigma.spectra.description import describe

    for headline, *details in map(describe, spectra):
        # Even --quiet says how a file was read. Its warnings are left to come with the result's.
        logger.warning("%s", headline, extra={"notice": True})
        for line in details:
            logger.info("%s", line)
    if len(spectra) > 1:
        logger.info(
            "Taking the %d files as independent loci. For genes on one molecule, give --join.",
            len(spectra),
        )


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The reading options on the command line, as keywords for `read_sfs`.

    A model with recombination also switches on `recombining`.
    """
    options = {name: getattr(args, name) for name in DECLARATIONS}
    if "model" in args and (prior := model_options.prior_from(args)) and not prior.has_one_tree:
        options["recombining"] = True
    return options


def _sources(args: argparse.Namespace) -> list[FilePath | list[FilePath] | Mutations]:
    """What to read for each locus: a file, a list of files under --join, or the example."""
    several = "files" in args
    paths = args.files if several else args.file
    if bool(paths) == bool(args.example):
        raise ValueError(f"Give either a FILE{' to fit' if several else ''} or --example.")
    if paths and args.join:
        return [paths]
    if len(paths) > 1 and not several:
        raise ValueError(
            f"This command takes one locus, and got {len(paths)} files. If they are parts of one, "
            "give --join."
        )
    if len(paths) > 1 and args.selected:
        raise ValueError(
            "--selected belongs to one FILE. For several split loci, write each to a CSV file "
            "first: nsigma sfs NEUTRAL --selected SELECTED -o LOCUS.csv"
        )
    return paths or [examples.source_of(args.example)]


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each of the `ReadingOptions`."""
    common, spectra, genomes = map(parser.add_argument_group, _GROUPS)
    groups = {"any": common, "spectra": spectra, "workbooks": spectra}
    # These take a list, which is typed with commas or by repeating the flag.
    lists: dict[str, Any] = {
        "mask": {"type": _bins, "action": "extend"},
        "exclude": {"action": "append"},
        "columns": {"action": "append"},
        "exclude_sites": {"action": "append"},
        "keep_filters": {"type": lambda text: text.split(","), "action": "extend"},
    }
    for name, declared in DECLARATIONS.items():
        add = groups.get(declared.scope, genomes).add_argument
        meaning = re.sub(r"`(\w+)`", lambda match: as_flag(match[1]), declared.meaning)
        if name == "folded":
            add("--folded", action="store_const", const=True, help=meaning)
            add("--unfolded", action="store_const", const=False, dest=name, help="They are not.")
        elif declared.kind is bool:
            add(as_flag(name), action="store_true", help=meaning)
        else:
            how = lists.get(
                name, {"type": declared.kind if declared.kind in (int, float) else None}
            )
            add(
                as_flag(name),
                metavar=declared.metavar,
                choices=declared.choices,
                help=meaning,
                **how,
            )


def _bins(text: str) -> list[int]:
    """Parse a list of allele counts and ranges of them, such as "1,2,95-99"."""
    bins: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,6})(?:-([0-9]{1,6}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a list of bins such as 1,2,95-99. For sites of the genome, use "
                "--exclude-sites"
            )
        bins.extend(span)
    return bins
