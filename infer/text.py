"""Lists and tables in plain text."""

from collections.abc import Sequence


def listed(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Right-aligned columns under a title; nothing, if there are no rows."""
    lines = [header, *rows]
    widths = [max(map(len, column)) + 2 for column in zip(*lines, strict=True)]
    body = ["".join(map(str.rjust, line, widths)) for line in lines]
    return "\n".join([title, *body]) if rows else ""


def printable(text: str, most: int = 60) -> str:
    """A user's name as one line that a terminal and SVG can hold, of at most so many characters."""
    line = "".join(c if c.isprintable() else "\ufffd" for c in str(text))
    return line if len(line) <= most else f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"
