"""Writing CSV, escaped so that a spreadsheet never runs a user's text as a formula."""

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
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    Some locales separate cells by `;` or a tab, so the text after each of those is escaped too. A
    value that is not text is returned unchanged.
    """
    if not isinstance(value, str):
        return value
    text = value.encode(errors="replace").decode().replace("\0", "?")
    return _STARTS_A_FORMULA.sub("'", text)
