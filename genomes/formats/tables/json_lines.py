"""The reports of NCBI Datasets, which have a JSON object for each genome, as a sheet."""

import json
import re
from collections.abc import Iterator
from typing import Any

from nsigma.text.cells import MAX_CELLS
from nsigma.text.numbers import Row


def recognises(text: str) -> bool:
    """Whether a text begins with a JSON object."""
    return re.match(r'\s*\{\s*"', text) is not None


def as_sheet(text: str) -> list[Row]:
    """A header, and a row for each object. `isolate.collectionDate` is `isolate collection date`.

    The text has an object on each line or, from `datasets summary`, one with a list of `reports`.
    """
    try:
        whole = json.loads(text)
        reports = list(enumerate(whole.get("reports", [whole]), 1))
    except (ValueError, TypeError, RecursionError):
        lines = enumerate(text.split("\n"), 1)
        reports = [(number, _parsed(line, number)) for number, line in lines if line.strip()]
    rows = [(number, dict(_fields(report, ""))) for number, report in reports]
    headings = list(dict.fromkeys(heading for _, cells in rows for heading in cells))
    if len(headings) * len(rows) > MAX_CELLS:
        raise ValueError(f"It has over {MAX_CELLS:,} fields. Make a table of those that matter.")
    return [Row(0, headings), *(Row(k, [cells.get(x, "") for x in headings]) for k, cells in rows)]


def _parsed(line: str, number: int) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        raise ValueError(f"Line {number:,} is damaged JSON. Fetch the file again.") from None


def _fields(value: Any, heading: str) -> Iterator[tuple[str, str]]:
    """Each plain value within an object, with the keys that lead to it as its heading."""
    if isinstance(value, dict):
        for key, inner in value.items():
            words = re.sub("(?<=[a-z])(?=[A-Z])|_", " ", key).lower()
            yield from _fields(inner, f"{heading} {words}".strip())
    elif isinstance(value, list):
        # A BioSample's attributes are pairs of a name and a value. Other lists fit in no cell.
        pairs = (item for item in value if isinstance(item, dict) and "value" in item)
        yield from _fields({str(item.get("name")): item["value"] for item in pairs}, heading)
    elif value is not None:
        yield heading, str(value).strip()
