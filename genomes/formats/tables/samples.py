"""Lists of samples and sample sheets."""

import re
from collections import Counter
from collections.abc import Sequence
from os import PathLike

from nsigma.genomes.formats.tables.populations import Population
from nsigma.genomes.formats.tables.sheets import (
    NAME,
    POPULATION,
    column_of_names,
    populations_of,
    read_sheet,
)
from nsigma.genomes.values.counts import Entry
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.sample import SampleList
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.labels import words_of
from nsigma.text.options import option
from nsigma.text.phrases import listing


def read_samples(
    source: FilePath | Sequence[str] | Population, names: Names, choose: str | int | None
) -> SampleList:
    """Parse what the option `samples` gives.

    Args:
        source: A file with one name a line, a sample sheet, the names, or one population's rows.
        names: The records of the sequences. They show which column of a sheet has the names.
        choose: The population that the user wants. It shows which column has the populations.

    Returns:
        All the listed names, of whichever population.
    """
    if isinstance(source, Population):
        key = column_of_names(source.rows, names)
        listed = [row[key] for row in source.rows]
        if repeated := [name for name, times in Counter(listed).items() if times > 1]:
            raise ValueError(
                f"{option('samples')} names {listing(repeated)} more than once. If its rows are "
                f"individuals with their haplotypes, give the table as {option('counts')} instead."
            )
        return SampleList([Entry(name, 1) for name in listed], is_sheet=True)
    if not isinstance(source, str | PathLike):
        return SampleList([Entry(name, 1) for name in source])

    with about(source, option("samples")), files.regular_file(source) as path:
        rows = read_sheet(path, names)
    first = rows[0].cells
    key = column_of_names([row.cells for row in rows], names)
    words = list(map(words_of, first))
    labelled = NAME.fullmatch(words[key]) or any(map(POPULATION.fullmatch, words))
    labels = first if labelled and first[key] not in names else []
    rows, others = rows[bool(labels) :], [k for k in range(len(first)) if k != key]
    entries = [
        Entry(_name_in(row.cells[key], names), 1, population)
        for row, population in zip(rows, populations_of(rows, labels, others, choose), strict=True)
    ]
    return SampleList(entries, name_of(source), is_sheet=bool(others))


def _name_in(cell: str, names: Names) -> str:
    """The cell or, if that names no record, its first word, since a remark may follow a name."""
    return cell if cell in names else re.split(r"[\s,;]", cell)[0]
