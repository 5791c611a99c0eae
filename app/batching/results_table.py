"""results.csv, to which a user may have added columns since the last run."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from nsigma.records.rows import COLUMNS, RESULTS_FORMAT
from nsigma.stats.multiple_testing import Row
from nsigma.text import files
from nsigma.text.csv_output import as_cell
from nsigma.text.options import option

RESULTS = "results.csv"


@dataclass(frozen=True)
class AddedColumns:
    """The columns of a results.csv that are not nsigma's.

    Attributes:
        headings: Their headings, which may be empty.
        cells: Their cells in each row, by the sample's name as the table has it.
    """

    headings: list[str]
    cells: dict[str, list[str]]


def added_columns(folder: Path) -> AddedColumns | None:
    """The columns that the user added to results.csv, or None if no batch wrote such a file."""
    try:
        text = files.read_text(folder / RESULTS, files.MAX_PARSED_BYTES)
        header, *rows = filter(any, csv.reader(io.StringIO(text)))
        name, format = header.index("name"), header.index("format")
    except (OSError, ValueError, csv.Error):
        return None
    width = max(map(len, [header, *rows]))
    header, *rows = (row + [""] * (width - len(row)) for row in [header, *rows])
    # Where a heading repeats, only the first such column is nsigma's.
    added = [k for k, x in enumerate(header) if x not in COLUMNS or header.index(x) < k]
    cells = {row[name]: [row[k] for k in added] for row in rows}
    is_ours = len(cells) == len(rows) > 0 and all(
        x[format].startswith(RESULTS_FORMAT) for x in rows
    )
    return AddedColumns([header[k] for k in added], cells) if is_ours else None


def is_continued(folder: Path, names: Iterable[str]) -> bool:
    """Whether the folder has the results.csv of an earlier batch, which this one may update.

    Raises FileExistsError if that table has rows for samples that are not among `names`.
    """
    earlier = added_columns(folder)
    if earlier and (lost := earlier.cells.keys() - set(map(as_cell, names))):
        raise FileExistsError(
            f"{folder / RESULTS} already exists, and this batch lacks {len(lost):,} of its rows. "
            f"Choose another name, or drop them with {option('overwrite', True)}, which reuses the "
            "other fits."
        )
    return earlier is not None


def results_csv(rows: Sequence[Row], added: AddedColumns | None) -> str:
    """The text of results.csv. The user's columns come last, with their cells as they were."""
    added = added or AddedColumns([], {})
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*COLUMNS, *added.headings])
    for row in rows:
        theirs = added.cells.get(as_cell(row["name"]), [""] * len(added.headings))
        writer.writerow([*(as_cell(row[name]) for name in COLUMNS), *theirs])
    return text.getvalue()
