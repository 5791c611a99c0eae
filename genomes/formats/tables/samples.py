"""Lists of samples and sample sheets."""

import re
from collections import Counter
from collections.abc import Sequence
from os import PathLike

from nsigma.genomes.formats.tables.columns import NO_HINTS, TableHints, columns_of, note_of_columns
from nsigma.genomes.formats.tables.names import column_of_names
from nsigma.genomes.formats.tables.populations import (
    POPULATION,
    Population,
    column_of_populations,
)
from nsigma.genomes.formats.tables.sheets import NAME, read_sheet
from nsigma.genomes.values.counts import SampleEntry
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.sample import SampleList
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.labels import one_spelling, words_of
from nsigma.text.options import option
from nsigma.text.phrases import listing


def read_samples(
    source: FilePath | Sequence[str] | Population,
    names: Names,
    choose: str | int | None,
    hints: TableHints = NO_HINTS,
) -> SampleList:
    """Parse what the option `samples` gives.

    Args:
        source: A file with one name a line, a sample sheet, the names, or one population's rows.
        names: The records of the sequences. They show which column of a sheet has the names.
        choose: The population that the user wants. It shows which column has the populations.
        hints: The roles `name` and `population` may be stated.

    Returns:
        All the listed names, of whichever population.
    """
    if isinstance(source, Population):
        listed = column_of_names(source.columns(), names, hints).cells
        if repeated := [name for name, times in Counter(listed).items() if times > 1]:
            raise ValueError(
                f"{option('samples')} names {listing(repeated)} more than once. If its rows are "
                f"individuals with their haplotypes, give the table as {option('counts')} instead."
            )
        return SampleList([SampleEntry(name, 1) for name in listed], is_sheet=True)
    if not isinstance(source, str | PathLike):
        return SampleList([SampleEntry(name, 1) for name in source])

    with about(source, option("samples")), files.regular_file(source, or_folder=True) as path:
        rows = read_sheet(path, names)
        header = rows[0].cells if _is_header(rows[0].cells, names, hints) else []
        columns = columns_of(header, rows[bool(header) :])
        key = column_of_names(columns, names, hints)
        others = [column for column in columns if column is not key]
        groups = column_of_populations(others, choose, hints)

    populations = one_spelling(groups.cells) if groups else [""] * len(key.cells)
    entries = [
        SampleEntry(_name_in(cell, names), 1, population)
        for cell, population in zip(key.cells, populations, strict=True)
    ]
    used = {"name": [key], "population": [groups] if groups else []}
    # A header on line 0 is not the user's: it was made for the fields of a download.
    notes = note_of_columns(name_of(source), columns, used) if rows[0].line else []
    return SampleList(entries, name_of(source), bool(others), tuple(notes))


def _is_header(cells: list[str], names: Names, hints: TableHints) -> bool:
    """Whether a sheet's first row has a usual or a stated heading, and names no record."""
    is_usual = any(NAME.fullmatch(x) or POPULATION.fullmatch(x) for x in map(words_of, cells))
    return (is_usual or hints.names_a_heading(cells)) and not any(x in names for x in cells)


def _name_in(cell: str, names: Names) -> str:
    """The cell or, if that names no record, its first word, since a remark may follow a name."""
    return cell if cell in names else re.split(r"[\s,;]", cell)[0]
