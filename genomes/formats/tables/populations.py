"""The column of a sample sheet that gives the populations, and the rows of each of those."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from nsigma.genomes.formats.tables.columns import Column, TableHints, only_one
from nsigma.genomes.formats.tables.date_spellings import is_date, mostly
from nsigma.genomes.formats.tables.sheets import read_sheet
from nsigma.text import files
from nsigma.text.choices import pick
from nsigma.text.files import FilePath, about
from nsigma.text.labels import one_spelling
from nsigma.text.numbers import MISSING, Row, is_number
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# This matches the `words_of` a heading.
POPULATION = re.compile(
    r"(sub ?|super ?)?(pop(ulation)?|species)|deme|group|site|place|locality|location|region|area"
    r"|country|ocean|basin|island|stratum"
)
# A column is one of names, and not of populations, if more than this share of its values occur
# once.
_MOSTLY, _MOST_COUNTED_ALONE = 0.9, 100


@dataclass(frozen=True)
class Population:
    """One population's rows of a sample sheet, to be given as `samples` or `counts`.

    Attributes:
        headings, rows: The sheet's cells, without the column of populations.
        lines: The rows' lines in the sheet. A batch identifies its input by the repr, which
            leaves them out, so that a population is not fitted again when its rows only move.
        by: The index that the column of populations had.
    """

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...] = field(repr=False)
    by: int = field(repr=False)

    def columns(self) -> list[Column]:
        """Its columns, numbered as in the whole sheet."""
        return [
            Column(k + 1 + (k >= self.by), heading, [row[k] for row in self.rows])
            for k, heading in enumerate(self.headings)
        ]


class Populations(NamedTuple):
    """The rows of each population, and warnings of rows that were left out or merged."""

    members: dict[str, Population]
    warnings: list[str]


def column_of_populations(
    columns: Sequence[Column], choose: str | int | None, hints: TableHints
) -> Column | None:
    """Find the populations in a sample sheet or a table of counts.

    Args:
        columns: Those that have no other role.
        choose: The population that the user wants, by name or number, or `sum`.
        hints: The role `population` may be stated.

    Returns:
        The column, if there is one. It holds the chosen name or, failing that, is headed as
        populations or, in a table without headings, has words that repeat.

    Raises:
        ValueError: If several fit, and the choice would select other rows in each.
    """
    if columns and (stated := hints.stated("population", columns)) is not None:
        return next(iter(stated), None)
    values = {column: [x.casefold() for x in one_spelling(column.cells)] for column in columns}
    found = [x for x in columns if 1 < len(set(values[x])) < len(x.cells)]
    if any(column.heading for column in columns):
        found = [x for x in found if POPULATION.search(x.words)]
    else:
        found = [x for x in found if len(columns) == 1 or not all(map(is_number, x.cells))]
        found = [x for x in found if not mostly(x.cells, is_date)]

    wanted = str(choose).casefold()
    holding = [x for x in columns if choose is not None and wanted in values[x]]
    headed = [x for x in holding if x.heading and x in found]
    # A number under another heading, such as a batch's, is not the population that was meant.
    if named := headed or ([] if wanted.isdigit() and found else holding):

        def rows(column: Column) -> list[bool]:
            # INSDC writes a place within a country as "Peru: Lima".
            return [x == wanted or x.startswith(f"{wanted}:") for x in values[column]]

        return only_one("population", quoted(str(choose)), named, lambda a, b: rows(a) == rows(b))
    if found and wanted.isdigit():

        def groups(column: Column) -> list[int]:
            numbers: dict[str, int] = {}
            return [numbers.setdefault(x, len(numbers)) for x in values[column]]

        return only_one("population", "populations", found, lambda a, b: groups(a) == groups(b))
    # All rows are in the sample then, so the column only serves to say how many populations it has.
    return next(iter(found), None)


def populations_in(table: FilePath, column: str, keyword: str) -> Populations:
    """Split a sample sheet into its populations.

    Args:
        table: The sheet, whose first line holds the headings.
        column: The heading of the populations' column, or its number from 1.
        keyword: The option that gave the sheet: `samples` or `counts`.

    Returns:
        The rows of each population, and warnings of rows that were left out or merged.
    """
    by_option = option("by")
    with about(table, option(keyword)), files.regular_file(table, or_folder=True) as path:
        header, *rows = read_sheet(path, ())
        advice = f"Give {by_option} the heading of one. The first line must hold the headings."
        by = pick(header.cells, column, "columns", advice)
        if len(header.cells) < 2:
            raise ValueError("It needs a column of the samples' names, beside their populations.")
        members, unplaced = defaultdict(list), Counter[str]()
        for row, name in zip(rows, one_spelling([row.cells[by] for row in rows]), strict=True):
            if name.strip(".-") and name.lower() not in MISSING:
                members[name].append(row)
            else:
                unplaced[name] += 1
        if not members:
            raise ValueError(f"No row has a population in that column. Check {by_option}.")
        # A row of counts may stand for many genomes, so there it takes more to be sure.
        alone = [name for name, its_rows in members.items() if len(its_rows) == 1]
        if len(alone) > max(_MOSTLY * len(members), _MOST_COUNTED_ALONE * (keyword == "counts")):
            raise ValueError(
                f"Its column {quoted(header.cells[by])} gives {len(alone):,} of {len(rows):,} rows "
                f"a population of their own ({listing(alone, 3)}). Give {by_option} a column that "
                "groups them."
            )

    warnings = []
    for name, count in unplaced.items():
        advice = " If that is a population, rename it." if name.isalpha() else ""
        finding = f"whose population is {quoted(name)}" if name else "that have no population"
        warnings.append(f"Left out {count:,} row(s) of {option(keyword)} {finding}.{advice}")
    for name, its_rows in members.items():
        if len(spellings := dict.fromkeys(row.cells[by] for row in its_rows)) > 1:
            warnings.append(
                f"Took {listing(spellings)} for one population, {quoted(name)}. If they are not, "
                "make their names differ by more than case or spacing."
            )

    def rest(row: Row) -> tuple[str, ...]:
        return tuple(row.cells[:by] + row.cells[by + 1 :])

    found = {
        name: Population(
            rest(header), tuple(map(rest, its_rows)), tuple(row.line for row in its_rows), by
        )
        for name, its_rows in members.items()
    }
    return Populations(found, warnings)
