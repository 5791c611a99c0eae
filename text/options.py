"""How a message names an option, so that each user sees it as they would type it.

Code below `app/` calls `option("tree", "auto")` while it makes a message. A user of Python then
reads `tree="auto"`. The command line sets its own spelling, and its users read the flag.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")

# A spelling is a function that formats an option, given its keyword and its value (or None).
Spelling = Callable[[str, object], str]


def as_keyword(name: str, value: object) -> str:
    """An option as a keyword argument of Python."""
    shown = "" if value is None else f'"{value}"' if isinstance(value, str) else repr(value)
    return f"`{name}={shown}`"


# A stack, whose last entry is in force. It is global so that all of a run's threads agree.
_spellings: list[Spelling] = [as_keyword]


def option(name: str, value: object = None) -> str:
    """Spell an option for a message, with its value if one is given. A switch's value is True."""
    return current_spelling()(name, value)


def current_spelling() -> Spelling:
    """The spelling in force, to be handed to work that runs in another process."""
    return _spellings[-1]


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    """Let the messages that are made in this block spell options another way."""
    _spellings.append(spelling)
    try:
        yield
    finally:
        _spellings.pop()


def with_current_spelling(function: Callable[..., Result]) -> Callable[..., Result]:
    """Wrap a function so that it keeps the current spelling when it runs in another process."""
    return partial(_call_spelled_by, current_spelling(), function)


def _call_spelled_by(
    spelling: Spelling, function: Callable[..., Result], *arguments: Any
) -> Result:
    with spelled_by(spelling):
        return function(*arguments)
