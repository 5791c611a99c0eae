"""GenBank and EMBL files: their records, and what those say of the genomes that they hold.

A `Survey` summarises one genome: its length, its unknown bases, its genes and its source.
"""

import io
import re
import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from nsigma.genomes.formats.sequences.folders import files_of_genomes, genome_name
from nsigma.genomes.values.survey import Survey
from nsigma.text import files
from nsigma.text.files import about
from nsigma.text.numbers import Row
from nsigma.text.phrases import quoted

MAX_BYTES = 500 * files.MB
# A line with which NCBI's and EBI's servers break off a download.
SERVER_ERROR = re.compile(r"^\W*(error\b|!doctype|html\b|\?xml).*", re.IGNORECASE | re.MULTILINE)
_FIRST_LINE = re.compile(r"^(LOCUS\s.*|ID   .*BP\..*)", re.MULTILINE)
# The start of a record that was appended to a broken one, perhaps in the middle of a line.
_ANOTHER_RECORD = re.compile(r"LOCUS {2,}\S+ +[0-9]+ bp |ID   \S.*; [0-9]+ BP\.")
_LAST_LINE = re.compile(r"^//[ \t]*(?:$|(?=LOCUS\s|ID   ))", re.MULTILINE)
_REFSEQ_ORIGIN = re.compile(r"reference sequence (?:is identical to|was derived from) (.*?)\.\s")
# By the heading that each gets in a sheet: the qualifiers of a record's source.
_QUALIFIERS = {
    "collection date": ("collection_date",),
    "country": ("geo_loc_name", "country"),
    "location": ("geo_loc_name", "country"),
    "organism": ("organism",),
    "host": ("host",),
    "isolate": ("isolate", "strain", "specimen_voucher"),
}


def recognises(text: str) -> bool:
    """Whether the text has the first line of a GenBank or EMBL record."""
    return _FIRST_LINE.search(text) is not None


def is_genbank(path: Path) -> bool:
    """Whether it is a GenBank or EMBL file, or a folder whose genomes are all in such files."""
    if path.is_dir():
        found = files_of_genomes(path)
        return bool(found) and all(map(is_genbank, found))
    return recognises(files.text_head(path, 1000))


def records_in(path: Path) -> dict[str, Any]:
    """Biopython's records, by name. One file may serve as sequences, annotation and sheet."""
    return _records(*_version_of(path))


def _version_of(path: Path) -> tuple[Path, int, int]:
    """A cache key for a file: its path, size and time of modification."""
    status = path.stat()
    return path.resolve(), status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _records(path: Path, size: int, changed: int) -> dict[str, Any]:
    """Parse all records of a file. `size` and `changed` only serve to invalidate the cache."""
    *ended, rest = _LAST_LINE.split(files.read_text(path, MAX_BYTES))
    texts = [text for text in (*ended, rest) if recognises(text)]
    # A single record may well have been edited by hand, to serve as an annotation.
    if is_download := len(texts) > 1:
        _check_between_records(ended, rest)
    records = [_record(text, has_end=text is not rest, is_download=is_download) for text in texts]
    # The contigs of a draft may all have one accession, such as `unknown`.
    for names in ([x.id for x in records], [x.name for x in records]):
        if len(set(names)) == len(names):
            return dict(zip(names, records, strict=True))
    repeated = next(name for name in names if names.count(name) > 1)
    raise ValueError(f"Several of its records are called {quoted(repeated)}. Keep one of each.")


def _check_between_records(ended: Sequence[str], rest: str) -> None:
    """Refuse a server's error before any record, and any text behind the last."""
    for number, text in enumerate([*ended, rest]):
        before = _FIRST_LINE.split(text, maxsplit=1)[0]
        is_behind_all = before == rest and before.strip()
        if (error := SERVER_ERROR.search(before)) or is_behind_all:
            raise ValueError(
                f"After {number:,} records it has {quoted((error[0] if error else rest).strip())}, "
                "which is no record. The download broke off there, so fetch it again."
            )


def _record(text: str, *, has_end: bool, is_download: bool) -> Any:
    """Parse one record. Biopython only warns if bases are lacking."""
    from Bio import SeqIO

    _, first_line, body = _FIRST_LINE.split(text, maxsplit=1)
    name = "".join(first_line.split()[1:2]).rstrip(";")
    if _ANOTHER_RECORD.search(first_line + body, 1):
        raise ValueError(
            f"Its record {quoted(name)} is cut short, and another begins in it. Fetch it again."
        )
    format = "genbank" if first_line.startswith("LOCUS") else "embl"
    try:
        with warnings.catch_warnings(action="ignore"):
            record = SeqIO.read(io.StringIO(f"{first_line}{body.rstrip()}\n//\n"), format)
    except Exception as error:  # Biopython reports damage by assertions and much else.
        raise ValueError(
            f"Its record {quoted(name)} is damaged or cut short ({quoted(str(error))}). Fetch it "
            "again."
        ) from None
    stated = re.search(r"\s([0-9]{1,12}) bp", first_line, re.IGNORECASE)
    # A record may rightly have no sequence, but then it has its last line.
    length = len(record) if has_end else len(bases_of(record))
    if stated and int(stated[1]) != length and (is_download or not has_end):
        raise ValueError(
            f"Its record {quoted(name)} has {length:,} bases, but says {int(stated[1]):,}. It is "
            "damaged or cut short, so fetch it again."
        )
    return record


def bases_of(record: Any) -> str:
    """A record's sequence. One that only lists its contigs has none."""
    return str(record.seq) if record.seq.defined else ""


def surveys_in(path: Path) -> list[Survey]:
    """The survey of each genome: of each record in a file, or of each file in a folder."""
    if not path.is_dir():
        return list(_surveys_of_records(*_version_of(path)))
    surveys = []
    for file in files_of_genomes(path):
        with about(file):
            surveys.append(_survey_of_file(genome_name(file), *_version_of(file)))
    return surveys


@lru_cache(maxsize=1)
def _surveys_of_records(path: Path, size: int, changed: int) -> tuple[Survey, ...]:
    return tuple(_survey(name, [record]) for name, record in records_in(path).items())


@lru_cache(maxsize=100_000)
def _survey_of_file(title: str, path: Path, size: int, changed: int) -> Survey:
    return _survey(title, list(records_in(path).values()))


def _survey(title: str, contigs: Sequence[Any]) -> Survey:
    """Summarise one genome from the Biopython records of its contigs."""
    bases = "".join(map(bases_of, contigs)).upper()
    features = [feature for record in contigs for feature in record.features]
    source: Any = next((x.qualifiers for x in features if x.type == "source"), {})
    cells = {
        heading: next((" ".join(source[tag]) for tag in tags if tag in source), "")
        for heading, tags in _QUALIFIERS.items()
    }
    # A place is written as "Japan: Kyoto".
    cells["country"] = cells["country"].partition(":")[0].strip()
    comment = " ".join(contigs[0].annotations.get("comment", "").split())
    origin = _REFSEQ_ORIGIN.search(f"{comment} ")
    return Survey(
        title,
        length=len(bases),
        flaws=len(bases) - sum(map(bases.count, "ACGTU")) + len(contigs),
        genes=sum(x.type == "CDS" and "pseudo" not in x.qualifiers for x in features),
        has_peptides=any(x.type == "mat_peptide" for x in features),
        accession=contigs[0].id,
        definition=contigs[0].description,
        copy_of=tuple(re.findall(r"[A-Z]+[0-9]+", origin[1])) if origin else (),
        segment=" ".join(source.get("segment", ())),
        source=cells,
    )


def as_sheet(path: Path) -> list[Row]:
    """The records' source qualifiers as a sample sheet: a header, and a row for each genome."""
    rows = [["name", *_QUALIFIERS], *([x.title, *x.source.values()] for x in surveys_in(path))]
    return [Row(number, cells) for number, cells in enumerate(rows)]
