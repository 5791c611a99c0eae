"""The column of a table that names the records of the sequences."""

from collections.abc import Sequence
from functools import partial

from nsigma.genomes.formats.tables.columns import Column, TableHints, only_one
from nsigma.genomes.formats.tables.sheets import NAME
from nsigma.genomes.values.names import Names


def column_of_names(columns: Sequence[Column], names: Names, hints: TableHints) -> Column:
    """Find the names in a table that has a row for each genome.

    Args:
        columns: All of the table's.
        names: The records of the sequences.
        hints: The role `name` may be stated.

    Returns:
        The column that names the most records. If none names any, that is the first.

    Raises:
        ValueError: If another column names nearly as many, but in other rows.
    """
    if columns[1:] and (stated := hints.stated("name", columns)):
        return stated[0]
    # Distinct cells are counted, since a place may be a field of one title and fill many rows.
    named = {column: sum(cell in names for cell in set(column.cells)) for column in columns}
    titles = set(names.titles)
    whole = {column: len(titles.intersection(column.cells)) for column in columns}
    best, *rest = sorted(columns, key=lambda column: (-named[column], -whole[column]))
    # A column of whole titles has no rival in one that repeats a field of them, such as the date.
    rivals = [x for x in rest if 2 * named[x] >= named[best] > 0 and 2 * whole[x] >= whole[best]]
    if NAME.fullmatch(best.words):
        # Both the heading and the cells then speak against a column such as `mother`.
        rivals = [x for x in rivals if NAME.fullmatch(x.words) or named[x] == named[best]]
    return only_one("name", "names of records", [best, *rivals], partial(name_the_same, names))


def name_the_same(names: Names, first: Column, second: Column) -> bool:
    """Whether the first column names the same record as the second, wherever that names any."""
    pairs = (
        (a, b) for a, b in zip(first.cells, second.cells, strict=True) if a != b and b in names
    )
    try:
        return all(names.find(a) == names.find(b) for a, b in pairs)
    except ValueError:  # A cell fits several records.
        return False
