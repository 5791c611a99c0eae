"""Telling a source's format, and which options apply to it."""

import sys
import zipfile
from pathlib import Path

from nsigma.genomes.formats import detection as genome_formats
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.formats import files as spectrum_formats
from nsigma.spectra.options import DECLARATIONS, ReadingOptions
from nsigma.text import files
from nsigma.text.options import option

FORMATS = (*spectrum_formats.FORMATS, *genome_formats.FORMATS)
# nsigma's objects and JSON files, which state their sample size, folding and length themselves.
SELF_DESCRIBING = ("nsigma", "json")

_SYNONYMS = {"moments": "dadi", "fastsimcoal": "fastsimcoal2", "fsc": "fastsimcoal2", "bcf": "vcf"}
_SYNONYMS |= dict.fromkeys(("csv", "tsv", "list", "tidy"), "table")
_SYNONYMS |= {"gb": "genbank", "multidfe": "dfe-alpha", "msms": "ms"}
_BINARY = {b"\x93NUMPY": "npy", b"BCF\x02": "vcf", b"\x89KAS": "trees", b"PK\x03\x04": "xlsx"}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls). Save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"BAM\x01": "a BAM file of reads. Call variants first, and give the VCF",
    b"CRAM": "a CRAM file of reads. Call variants first, and give the VCF",
    b"%PDF": "a PDF. Copy the counts into a CSV file",
}


def format_of(source: object, asked: str | None) -> str:
    """The format of a file, a folder or an object: the one `asked` for, or else as detected."""
    if not isinstance(source, Path):
        tskit = sys.modules.get("tskit")  # Whoever has a tree sequence has imported it.
        if tskit is not None and isinstance(source, tskit.TreeSequence):
            return "trees"
        return "nsigma" if isinstance(source, Mutations | Spectrum) else "list"
    if source.is_dir():
        from nsigma.genomes.formats.sequences.genbank import is_genbank

        return "genbank" if is_genbank(source) else "fasta"

    binary = _binary_format(source)
    if asked is None:
        of_genomes = binary or genome_formats.format_of(files.text_head(source))
        return of_genomes or spectrum_formats.format_of(files.read_numbers(source))
    name = _SYNONYMS.get(asked.lower(), asked.lower())
    if name not in FORMATS:
        raise ValueError(f"There is no format {asked!r}. Choose from {', '.join(FORMATS)}.")
    if binary and binary != name and (name, binary) not in (("tskit", "npy"), ("tskit", "trees")):
        raise ValueError(f"It is {binary}, not {name}. Leave out {option('format')}.")
    return binary or name


def check_options_apply(options: ReadingOptions, format: str) -> None:
    """Refuse an option that this format would ignore."""
    applies = {
        "any": True,
        "spectra": format not in genome_formats.FORMATS,
        "workbooks": format == "xlsx",
        "genomes": format in genome_formats.FORMATS,
        "alignments": format in genome_formats.SEQUENCES,
        "vcf": format == "vcf",
    }
    ignored = [name for name, declared in DECLARATIONS.items() if not applies[declared.scope]]
    ignored += ("folded", "length", "projected_from") if format in SELF_DESCRIBING else ()
    ignored += ("decimal",) if applies["genomes"] and options.classes is None else ()
    if given := options.given(ignored):
        named, hint = option(given[0]), ""
        if given[0] == "folded":
            named, hint = (
                f"{option('folded', True)} or {option('folded', False)}",
                f" ({option('fold', True)} folds the result)",
            )
        raise ValueError(
            f"It is read as {format}, to which {named} does not apply. Leave it out{hint}."
        )


def _binary_format(path: Path) -> str | None:
    """The binary format that the file's first bytes show, or None. Refuses unsupported ones."""
    start = files.head(path, 8)
    for magic, what in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise ValueError(f"It is {what}.")
    name = next((name for magic, name in _BINARY.items() if start.startswith(magic)), None)
    return "npz" if name == "xlsx" and _holds_arrays(path) else name


def _holds_arrays(path: Path) -> bool:
    """Whether a zip file is numpy's .npz, and so not an Excel workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False  # The workbook reader says what is wrong.
