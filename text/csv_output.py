"""Tables as CSV text, in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

_STARTS_A_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[-=+@＝＋－＠])")


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """A line of headings, and a line for each row. None becomes an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(headings)
    writer.writerows(map(as_cell, row) for row in rows)
    return text.getvalue()


def as_cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front.

    Where `;` or a tab separates cells, a spreadsheet starts a new one behind each of those too.
    """
    if not isinstance(value, str):
        return value
    text = value.encode(errors="replace").decode().replace("\0", "?")
    return _STARTS_A_FORMULA.sub("'", text)
