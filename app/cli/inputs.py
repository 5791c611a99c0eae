"""The files and options of every command that reads data."""

from __future__ import annotations

import argparse
import logging
import re
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from nsigma import examples
from nsigma.cli import model_options

if TYPE_CHECKING:
    from nsigma.spectra import Mutations, Spectrum
    from nsigma.text.files import FilePath

logger = logging.getLogger("nsigma")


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
    """The spectra that `add_sources` asked for, with a log of how each was read."""
    spectra = read_quietly(args, allow_empty=allow_empty)
    _log_readings(spectra)
    return spectra


def read_loci(args: argparse.Namespace) -> list[Mutations | Spectrum]:
    """The same for a fit, which reads sequences as `read_mutations` does."""
    from nsigma.reading.locus import read_locus
    from nsigma.spectra.mutations import spectrum_of_locus

    options, sources = input_options(args), _sources(args)
    loci = [read_locus(source, allow_empty=len(sources) > 1, **options) for source in sources]
    _log_readings(list(map(spectrum_of_locus, loci)))
    return loci


def read_quietly(args: argparse.Namespace, *, allow_empty: bool = False) -> list[Spectrum]:
    """The spectra that `add_sources` asked for, read as the input options say."""
    from nsigma.reading.locus import read_sfs

    options, sources = input_options(args), _sources(args)
    return [read_sfs(s, allow_empty=allow_empty or len(sources) > 1, **options) for s in sources]


def _log_readings(spectra: list[Spectrum]) -> None:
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
    """The keywords of `read_sfs`, from what `add_input_options` asked for."""
    from nsigma.spectra.request import Options

    options = {option.name: getattr(args, option.name) for option in fields(Options)}
    if "model" in args and (prior := model_options.prior_from(args)) and not prior.has_one_tree:
        options["recombining"] = True
    return options


def _sources(args: argparse.Namespace) -> list[FilePath | list[FilePath] | Mutations]:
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
    """Add one option for each attribute of `nsigma.spectra.request.Options`."""
    _add_common_options(parser.add_argument_group("reading any file"))
    _add_spectrum_options(parser.add_argument_group("reading a ready-made spectrum"))
    _add_sequence_options(parser.add_argument_group("reading an alignment, a VCF or a .trees file"))


def _add_common_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("-n", type=int, help="number of haploid genomes in the file, if it does not tell")
    add(
        "--format",
        metavar="NAME",
        help="dadi, fastsimcoal2, angsd, est-sfs, tskit, fastdfe, polydfe, dfe-alpha, stairway, "
        "ms, npy, npz, json, table, xlsx, fasta, nexus, phylip, clustal, stockholm, mega, "
        "arlequin, genbank, snippy, vcf or trees "
        "(default: from the content)",
    )
    add(
        "--sites",
        choices=("all", "neutral", "split"),
        help="pool all sites, use only neutral ones, or keep neutral and selected ones apart "
        "(default: split if the input has both; in a VCF, split uses its ANN, CSQ or BCSQ)",
    )
    add("--fold", action="store_true", help="fold the spectrum: count minor alleles")
    add(
        "--project",
        type=int,
        metavar="M",
        help="subsample to M genomes, keeping sites with at least M calls",
    )
    add(
        "--mask",
        type=_bins,
        action="extend",
        metavar="BINS",
        help="allele counts to ignore, such as 1 or 1,2,95-99",
    )
    add(
        "--join",
        action="store_true",
        help="the files are parts of one locus, such as its genes; records are matched by name",
    )
    add(
        "--choose",
        metavar="WHICH",
        help="which of several spectra or populations: a name, a number from 1, or sum",
    )
    add(
        "--recombining",
        action="store_true",
        help="the locus has crossovers, so build no tree (implied by a model with recombination)",
    )
    add(
        "--ratio-for-costs",
        type=float,
        metavar="R",
        help="nonsynonymous sites for each synonymous one, for the costs alone (default: counted "
        "from the sequences)",
    )
    add(
        "--answer-for",
        metavar="CLASS",
        help="answer for tRNA, a gene or one of your --classes, in place of all nonsynonymous "
        "changes; for a ready-made spectrum, what to call its selected sites",
    )


def _add_spectrum_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--folded", action="store_const", const=True, help="the file's counts are folded already")
    add("--unfolded", action="store_const", const=False, dest="folded", help="they are not")
    add(
        "--selected",
        metavar="FILE",
        help="the spectrum of selected sites; the first file then holds the neutral ones",
    )
    add("--sheet", metavar="WHICH", help="which sheet of a workbook")
    add("--length", type=float, metavar="BASES", help="multiply per-base values by this length")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if 1,234 is in doubt")
    add(
        "--projected-from",
        type=int,
        metavar="N",
        help="number of genomes sequenced, if another tool projected the spectrum",
    )


def _add_sequence_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--samples", metavar="FILE", help="keep only these samples, one name a line")
    add("--exclude", action="append", metavar="NAME", help="leave a sample out (repeatable)")
    add(
        "--drop-outliers",
        action="store_true",
        help="leave out the records that a warning would name as distant from the rest",
    )
    add(
        "--counts",
        metavar="FILE",
        help="the records are distinct haplotypes: a table with the count of each, or with a row "
        "for each individual",
    )
    add(
        "--tree",
        metavar="auto|whole|none|FILE",
        help="count mutations on a tree, built (auto) or from a Newick or NEXUS file, in place of "
        "sites; whole builds it from the whole molecule although a --region is counted (default: "
        "none, but fit builds one if sites have mutated more than once or calls are missing)",
    )
    add(
        "--outgroup",
        metavar="NAME_OR_FASTA",
        help="what gives the ancestral base: a sample, a FASTA file, or AA for the VCF tag "
        "(default: the AA tag if there is one, else fold)",
    )
    add(
        "--annotation",
        metavar="GFF",
        help="genes in GFF3, GenBank, a feature table or partitions, to split sites into "
        "synonymous and nonsynonymous",
    )
    add(
        "--align",
        action="store_true",
        help="the genomes are not aligned: lay each on the annotated sequence or the --reference, "
        "turning and rotating it as needed. FILE may be a folder. For one species or close ones",
    )
    add(
        "--coding",
        action="store_true",
        help="the alignment is one protein gene: find its frame, and split the sites",
    )
    add(
        "--classes",
        metavar="FILE",
        help="your own classes of sites: BED, or a table of positions or single changes, with a "
        "label or a score for each; or a mutational scan, with a column for each amino acid",
    )
    add(
        "--dates",
        metavar="FILE|names",
        help="when each genome was collected: a table, or names for dates within the records' "
        "names. They give the clock, and the costs in years",
    )
    add("--reference", metavar="FASTA", help="the sequence that the VCF or annotation refers to")
    add(
        "--genetic-code",
        type=int,
        metavar="TABLE",
        help="NCBI's number, if the annotation has none: 1 standard, 2 vertebrate mitochondrial, "
        "5 invertebrate mitochondrial, 11 bacterial",
    )
    add("--region", metavar="CHROM[:START-END]", help="keep only these positions")
    add(
        "--ploidy",
        type=int,
        choices=(1, 2),
        help="genomes per VCF sample (default: 1, unless heterozygous calls are common)",
    )
    add(
        "--keep-filters",
        type=lambda text: text.split(","),
        action="extend",
        metavar="NAMES",
        help="FILTER and FT values to accept beside PASS, or all",
    )
    add(
        "--missing-as-ref",
        action="store_true",
        help="take a VCF's empty calls for REF, as after merging single-sample files",
    )


def _bins(text: str) -> list[int]:
    bins: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,6})(?:-([0-9]{1,6}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of bins such as 1,2,95-99")
        bins.extend(span)
    return bins
