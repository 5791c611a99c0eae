"""Recognising what a table's column holds from its heading (its label)."""

import re
import unicodedata

# The label of a row of totals, and a cell that holds only a unit, such as "(bp)".
TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
UNIT = re.compile(r"-|[(\[]\D*[)\]]")
# The patterns below are matched against a label after `words_of` has normalised it.
_SELECTED = re.compile(r"\b(non ?syn\w*|non ?neutral|nsyn|ns|sel|selected|missense|0 ?fold)\b")
_NEUTRAL = re.compile(r"\b(syn|synonym\w*|neut|neutral|silent|4 ?fold)\b")
# The label of the column of allele counts, which says which bin of the spectrum each row is.
INDEX = re.compile(
    r"(i|k|bin|class|ac|dac|mac|copies|(derived|minor)( allele)?( count| copies)?|allele count)s?"
)
FOLDED = re.compile(r"\b(minor|mac|maf|(?<!non )(?<!not )(?<!un )folded)\b")
UNFOLDED = re.compile(r"\b(derived|dac|daf|unfolded)\b")


def words_of(label: str) -> str:
    """A label in lower case, with a space for anything but letters and digits."""
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", label).lower()).strip()


def one_spelling(names: list[str]) -> list[str]:
    """Replace each name by the first that equals it but for case, spacing or a full stop."""
    first: dict[str, str] = {}
    keys = (
        " ".join(unicodedata.normalize("NFKC", n).casefold().rstrip(".").split()) for n in names
    )
    return [first.setdefault(key, name) for key, name in zip(keys, names, strict=True)]


def kind_of(words: str) -> tuple[str, str] | None:
    """Tell from a normalised label whether a column counts `neutral` or `selected` sites.

    Returns that kind and the label's other words: "nonsyn europe" gives ("selected", "europe").
    Returns None if the label names neither kind.
    """
    for kind, pattern in (("selected", _SELECTED), ("neutral", _NEUTRAL)):
        if pattern.search(words):
            return kind, " ".join(pattern.sub("", words).split())
    return None
