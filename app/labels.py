"""Users' names, where there is room for one line."""


def printable(text: str, most: int = 60) -> str:
    """One line that a terminal and SVG can hold, of at most so many characters."""
    line = "".join(c if c.isprintable() else "\ufffd" for c in str(text))
    return line if len(line) <= most else f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"
