"""Lists, tables and users' names, as they stand in messages and in plain text."""

from collections.abc import Iterable, Sequence


def listed(words: Sequence[str], last: str = "and") -> str:
    """The words as in a sentence: a, b and c."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(text: str) -> str:
    """The text with a capital first letter. Unlike `str.capitalize`, it leaves the rest alone."""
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


def quoted(text: str) -> str:
    """A user's text, short and free of control characters, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def in_full(names: Iterable[str]) -> str:
    """Join the names with commas, unshortened, so that each can be looked up or excluded."""
    return ", ".join("".join(c if c.isprintable() else "\ufffd" for c in name) for name in names)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    names = [quoted(str(item))[1:-1] for item in items]
    return ", ".join(names if len(names) <= most else [*names[: most - 1], "...", names[-1]])
