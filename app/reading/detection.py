"""Telling a file's format from its content."""

import re
import zipfile
from pathlib import Path

from nsigma.spectra.formats.files import format_of
from nsigma.text import files

_BINARY = {b"\x93NUMPY": "npy", b"BCF\x02": "vcf", b"\x89KAS": "trees", b"PK\x03\x04": "xlsx"}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls). Save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"BAM\x01": "a BAM file of reads. Call variants first, and give the VCF",
    b"CRAM": "a CRAM file of reads. Call variants first, and give the VCF",
    b"%PDF": "a PDF. Copy the counts into a CSV file",
}
_TEXT = {
    "vcf": re.compile(r"^(##fileformat=vcf|#chrom\s+pos\s)", re.IGNORECASE | re.MULTILINE),
    "genbank": re.compile(r"\A\s*LOCUS\s"),
    "nexus": re.compile(r"\A\s*#nexus", re.IGNORECASE),
    "mega": re.compile(r"\A\s*#mega\b", re.IGNORECASE),
    "stockholm": re.compile(r"\A\s*# ?stockholm\b", re.IGNORECASE),
    "clustal": re.compile(
        r"\A\s*(clustal|(muscle|probcons|msaprobs|kalign|biopython)\b.*alignment)", re.I
    ),
    "arlequin": re.compile(r"^[ \t]*\[profile\]", re.IGNORECASE | re.MULTILINE),
    "snippy": re.compile(
        r'\A\s*"?#?chr(om)?[\s,;"]+pos[\s,;"]+ref(erence)?[\s,;"]+(?!alt\b)\S', re.I
    ),
    "fasta": re.compile(r"\A(?:(?![ \t]*[0-9]+[,;\t ]+[0-9])[^\n]*\n){0,20}?[ \t]*>"),
    "phylip": re.compile(
        r"\A\s*[0-9]+[ \t]+[0-9]+(?:[ \t]+[a-z])?[ \t]*\n\s*\S[^\n]{0,300}?\s*[acgtun?-]{4}", re.I
    ),
}


def detect(path: Path) -> str:
    """The name of the format. Text that is nothing more specific is a `table`."""
    if binary := binary_format(path):
        return binary
    start = files.text_head(path)
    if re.match(r"\s*(##gff-version|>Feature\s)", start):
        raise ValueError("It is an annotation. Give an alignment or VCF, and this as --annotation.")
    for name, pattern in _TEXT.items():
        if pattern.search(start) and not (name == "phylip" and _is_table(start)):
            return name
    return format_of(files.read_numbers(path))


def binary_format(path: Path) -> str | None:
    start = files.head(path, 8)
    for magic, what in _UNREAD.items():
        if start.startswith(magic):
            raise ValueError(f"It is {what}.")
    name = next((name for magic, name in _BINARY.items() if start.startswith(magic)), None)
    return "npz" if name == "xlsx" and _holds_arrays(path) else name


def _is_table(start: str) -> bool:
    return len(re.findall("[acgtun?-]", start[:2000], re.IGNORECASE)) < 8


def _holds_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False  # The workbook reader says what is wrong.
