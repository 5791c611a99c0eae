"""Formatting lists, tables and users' text for messages and plain-text output."""

from collections.abc import Iterable, Sequence


def listed(words: Sequence[str], last: str = "and") -> str:
    """Join words as a sentence does: "a, b and c". `last` is the word before the final one."""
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
    """Replace control characters, and cut out the middle of a text of over `most` characters."""
    line = "".join(c if c.isprintable() else "\ufffd" for c in str(text))
    return line if len(line) <= most else f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"


def quoted(text: str) -> str:
    """Put a user's text in quotes for a message, escaped and cut to 60 characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def in_full(names: Iterable[str]) -> str:
    """Join the names with commas, unshortened, so that each can be looked up or excluded."""
    return ", ".join("".join(c if c.isprintable() else "\ufffd" for c in name) for name in names)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join the items with commas. Of more than `most`, give the first few, "..." and the last."""
    names = [quoted(str(item))[1:-1] for item in items]
    return ", ".join(names if len(names) <= most else [*names[: most - 1], "...", names[-1]])
