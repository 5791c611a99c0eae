"""The populations of one file, by a column of a sample sheet."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from nsigma.genomes.formats.tables.sheets import Row, read_sheet
from nsigma.text import files
from nsigma.text.choices import pick
from nsigma.text.files import FilePath, about
from nsigma.text.labels import one_spelling
from nsigma.text.numbers import MISSING
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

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
    """

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...] = field(repr=False)


class Populations(NamedTuple):
    """Each population, in the sheet's order, and warnings of rows not taken as they are written."""

    members: dict[str, Population]
    warnings: list[str]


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
    with about(table, option(keyword)), files.regular_file(table) as path:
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
        alone = [name for name, own in members.items() if len(own) == 1]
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
    for name, own in members.items():
        if len(spellings := dict.fromkeys(row.cells[by] for row in own)) > 1:
            warnings.append(
                f"Took {listing(spellings)} for one population, {quoted(name)}. If they are not, "
                "make their names differ by more than case or spacing."
            )

    def rest(row: Row) -> tuple[str, ...]:
        return tuple(row.cells[:by] + row.cells[by + 1 :])

    found = {
        name: Population(rest(header), tuple(map(rest, own)), tuple(row.line for row in own))
        for name, own in members.items()
    }
    return Populations(found, warnings)
