"""GenBank files: their records, and what those say of where and when they were collected."""

import io
import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

from nsigma.text import files
from nsigma.text.numbers import Row
from nsigma.text.phrases import quoted

MAX_BYTES = 500 * files.MB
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
    return re.search(r"^LOCUS\s", text, re.MULTILINE) is not None


def is_genbank(path: Path) -> bool:
    return recognises(files.text_head(path, 1000))


def records_in(path: Path) -> dict[str, Any]:
    """Biopython's records, by name. One file may serve as sequences, annotation and sheet."""
    status = path.stat()
    return _records(path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)
def _records(path: Path, size: int, changed: int) -> dict[str, Any]:
    from Bio import SeqIO

    text = files.read_text(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            records = list(SeqIO.parse(io.StringIO(text), "genbank"))
    except Exception as error:  # Biopython reports damage by assertions and much else.
        raise damaged(error) from None
    # The contigs of a draft may all have one accession, such as `unknown`.
    for names in ([x.id for x in records], [x.name for x in records]):
        if len(set(names)) == len(names):
            return dict(zip(names, records, strict=True))
    repeated = next(name for name in names if names.count(name) > 1)
    raise ValueError(f"Several of its records are called {quoted(repeated)}. Keep one of each.")


def damaged(error: Exception) -> ValueError:
    return ValueError(f"It is damaged GenBank ({quoted(str(error))}). Fetch it again.")


def as_sheet(path: Path) -> list[Row]:
    """A line of headings, and a row for each record. Its line is the record's number."""
    rows = [Row(0, ["name", *_QUALIFIERS])]
    for number, (name, record) in enumerate(records_in(path).items(), 1):
        source: Any = next((x.qualifiers for x in record.features if x.type == "source"), {})
        cells = {
            heading: next((" ".join(source[tag]) for tag in tags if tag in source), "")
            for heading, tags in _QUALIFIERS.items()
        }
        # A place is written as "Japan: Kyoto".
        cells["country"] = cells["country"].partition(":")[0].strip()
        rows.append(Row(number, [name, *cells.values()]))
    return rows


def countries_in(path: Path) -> set[str]:
    heading, *rows = as_sheet(path)
    return {row.cells[heading.cells.index("country")] for row in rows} - {""}
