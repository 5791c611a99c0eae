"""Deciding which column of a table plays which role, such as `name`, `date` or `count`.

The user may state it with the option `columns`. Otherwise only one reading may fit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from nsigma.text.choices import pick
from nsigma.text.labels import words_of
from nsigma.text.numbers import Row
from nsigma.text.options import option
from nsigma.text.phrases import listed, listing, quoted

# With this in place of a heading, the user says that no column plays a role.
NO_COLUMN = "none"
_MOST_NAMED = 30


@dataclass(frozen=True, eq=False)
class Column:
    """A column's number from 1, its heading or "", and the cells below that."""

    number: int
    heading: str
    cells: list[str]

    @property
    def words(self) -> str:
        """The heading in lower case and without punctuation."""
        return words_of(self.heading)

    @property
    def label(self) -> str:
        """What the user calls it in the option `columns`."""
        return self.heading or str(self.number)

    @property
    def description(self) -> str:
        """Its label and its first value, for a message."""
        name = quoted(self.heading) if self.heading else f"column {self.number}"
        return f"{name} (with {quoted(next(filter(None, self.cells), ''))})"


@dataclass(frozen=True)
class TableHints:
    """What the user said about the tables. Each is the reading option of its name.

    Attributes:
        columns: Pairs of a role and a heading or number, such as ("date", "collected").
    """

    columns: Sequence[tuple[str, str]] = ()
    date_format: str | None = None
    decimal: str | None = None

    def choices(self, role: str) -> list[str]:
        """The headings or numbers that the user gave for a role."""
        return [name for stated_role, name in self.columns if stated_role == role]

    def names_a_heading(self, cells: Sequence[str]) -> bool:
        """Whether the user named one of these cells, which shows that they are the header."""
        stated = {name.lower() for _, name in self.columns if not name.isdigit()} - {NO_COLUMN}
        return any(cell.lower() in stated for cell in cells)

    def stated(self, role: str, columns: Sequence[Column]) -> list[Column] | None:
        """The columns that the user gave this role: empty for `none`, None if unstated."""
        if not (choices := self.choices(role)):
            return None
        by_number = {str(column.number): column for column in columns}
        labels = [column.label for column in columns]
        advice = f"Correct {role}= in {option('columns')}."
        if role == "name":
            # Two tables have names, perhaps under different headings. Each takes those it has.
            in_this_table = {label.lower() for label in (*labels, *by_number)}
            choices = [choice for choice in choices if choice.lower() in in_this_table] or choices
            advice += " If two tables have other headings for the names, give name= for each."
        return [
            by_number[choice]
            if choice in by_number and choice not in labels
            else columns[pick(labels, choice, "columns", advice)]
            for choice in choices
            if choice.lower() != NO_COLUMN
        ]


NO_HINTS = TableHints()


def columns_of(header: Sequence[str], rows: Sequence[Row]) -> list[Column]:
    """The columns of some rows of equal width, under a header that may be empty."""
    width = len(header or rows[0].cells)
    return [
        Column(k + 1, header[k] if header else "", [row.cells[k] for row in rows])
        for k in range(width)
    ]


def only_one(
    role: str,
    what: str,
    candidates: Sequence[Column],
    agree: Callable[[Column, Column], bool] = lambda first, other: first.cells == other.cells,
) -> Column:
    """The first of the columns that fit a role, provided that the others say the same.

    Args:
        role: As in the option `columns`.
        what: What such a column holds, in the plural, for the message.
        candidates: At least one column.
        agree: Whether two columns say the same.

    Raises:
        ValueError: If they differ. The message shows them, and names the option.
    """
    first, *rest = candidates
    if rivals := [column for column in rest if not agree(first, column)]:
        described = listed([column.description for column in (first, *rivals[:4])])
        raise ValueError(
            f"Several of its columns hold {what}, and they differ: {described}. Say which, as with "
            f"{telling(role, first)}."
        )
    return first


def telling(role: str, column: Column | str) -> str:
    """Spell, for a message, the option that gives a column this role: `columns="date=year"`."""
    return option("columns", f"{role}={column if isinstance(column, str) else column.label}")


def note_of_columns(
    file: str, columns: Sequence[Column], used: Mapping[str, Sequence[Column]]
) -> list[str]:
    """A note of the roles that columns were given, if some other column was not used."""
    taken = [column for group in used.values() for column in group]
    if not (unused := [column.label for column in columns if column not in taken]):
        return []
    roles = (f"{role}={listing(x.label for x in group)}" for role, group in used.items() if group)
    return [
        f"The columns of {file} were read as {', '.join(roles)}. Not used: "
        f"{listing(unused, _MOST_NAMED)}. {option('columns')} chooses others."
    ]
