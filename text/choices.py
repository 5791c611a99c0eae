"""Choosing among the populations, columns or sheets of a file, by name or by number."""

from collections.abc import Sequence

from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted


def chosen(
    names: Sequence[str], choice: str | int | None, what: str, *, can_sum: bool = False
) -> tuple[list[int], str]:
    """Find the items that the user picked with the option `choose`.

    If the user made no choice, there must be only one item.

    Args:
        names: The items' names.
        choice: A name, a number from 1, `sum` for all of them, or None.
        what: What the items are, in the plural, for messages.
        can_sum: Whether the items can be added up.

    Returns:
        The indices of the items, and a note that tells the user which were taken. The note is
        empty if there was only one item.
    """
    if can_sum and choice == "sum":
        return list(range(len(names))), f"Added up the {len(names)} {what}."
    or_sum = f", or add them up with {option('choose', 'sum')}" if can_sum else ""
    index = pick(
        names, choice, what, f"Pick one by name or number with {option('choose')}{or_sum}."
    )
    return [index], f"Of {len(names)} {what}, took {quoted(names[index])}." if names[1:] else ""


def pick(names: Sequence[str], choice: str | int | None, what: str, advice: str) -> int:
    """The index of one item, for any option that takes a name or a number.

    Args:
        names, choice, what: As for `chosen`. Names are tried before numbers, ignoring case.
        advice: How the message ends if the choice does not single out an item.
    """
    if choice is None and len(names) == 1:
        return 0
    for labels in (names, [str(k + 1) for k in range(len(names))]):
        matches = [k for k, label in enumerate(labels) if label.lower() == str(choice).lower()]
        if choice is not None and len(matches) == 1:
            return matches[0]
    problem = "" if choice is None else f", and {choice!r} does not single one out"
    raise ValueError(f"It holds {len(names)} {what} ({listing(names)}){problem}. {advice}")
