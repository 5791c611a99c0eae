"""The populations of one file, by a column of a sample sheet."""

from collections import defaultdict

from nsigma.spectra.io import files
from nsigma.spectra.io.formats.labels import one_spelling
from nsigma.spectra.io.formats.numbers import MISSING
from nsigma.spectra.io.request import FilePath, Population, about, pick
from nsigma.spectra.io.sequences.sheets import Row, read_sheet


def populations_in(table: FilePath, column: str, option: str) -> tuple[dict[str, Population], int]:
    """Each population, in the sheet's order, and the number of its rows that have none."""
    with about(table, option), files.regular_file(table) as path:
        header, *rows = read_sheet(path, ())
        advice = "Give --by the heading of one. The first line must hold the headings."
        by = pick(header.cells, column, "columns", advice)
        if len(header.cells) < 2:
            raise ValueError("It needs a column of the samples' names, beside their populations.")
        members = defaultdict(list)
        for row, name in zip(rows, one_spelling([row.cells[by] for row in rows]), strict=True):
            if name.strip(".-") and name.lower() not in MISSING:
                members[name].append(row)
        if not members:
            raise ValueError("No row has a population in that column. Check --by.")

    def rest(row: Row) -> tuple[str, ...]:
        return tuple(row.cells[:by] + row.cells[by + 1 :])

    found = {
        name: Population(rest(header), tuple(map(rest, own)), tuple(row.line for row in own))
        for name, own in members.items()
    }
    return found, len(rows) - sum(map(len, members.values()))
