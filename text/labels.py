"""What the labels of a table say about its columns."""

import re
import unicodedata

TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
UNIT = re.compile(r"-|[(\[]\D*[)\]]")
# These match the `words_of` a label.
_SELECTED = re.compile(r"\b(non ?syn\w*|non ?neutral|nsyn|ns|sel|selected|missense|0 ?fold)\b")
_NEUTRAL = re.compile(r"\b(syn|synonym\w*|neut|neutral|silent|4 ?fold)\b")
INDEX = re.compile(
    r"(i|k|bin|class|ac|dac|mac|copies|(derived|minor)( allele)?( count| copies)?|allele count)s?"
)
FOLDED = re.compile(r"\b(minor|mac|maf|(?<!non )(?<!not )(?<!un )folded)\b")
UNFOLDED = re.compile(r"\b(derived|dac|daf|unfolded)\b")


def words_of(label: str) -> str:
    """A label in lower case, with a space for anything but letters and digits."""
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", label).lower()).strip()


def one_spelling(names: list[str]) -> list[str]:
    """Respell names that differ only in case, spacing or a final stop like the first of them."""
    first: dict[str, str] = {}
    keys = (
        " ".join(unicodedata.normalize("NFKC", n).casefold().rstrip(".").split()) for n in names
    )
    return [first.setdefault(key, name) for key, name in zip(keys, names, strict=True)]


def kind_of(words: str) -> tuple[str, str] | None:
    """`neutral` or `selected`, if a label's words name such sites, with its remaining words."""
    for kind, pattern in (("selected", _SELECTED), ("neutral", _NEUTRAL)):
        if pattern.search(words):
            return kind, " ".join(pattern.sub("", words).split())
    return None
