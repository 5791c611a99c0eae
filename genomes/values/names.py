"""Matching the names that the user gives with those of the records in a file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import accumulate

from nsigma.text.phrases import listing, quoted

_MOST_WORDS = 30
_VERSIONED = re.compile(r"([A-Z]{1,6}_?[A-Z]{0,6}[0-9]{5,})\.[0-9]{1,3}", re.IGNORECASE)


class Names:
    """The records of a file. Each answers to its whole title, or to the title's first word.

    Failing that, a name may differ from a title by what programs add to one of them: MAFFT's `_R_`,
    an accession's version, or further fields between bars. Such a match must be the only one.
    """

    def __init__(self, titles: Sequence[str]) -> None:
        self.titles = titles
        self._indices: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(3)]
        for k, title in enumerate(titles):
            for index, keys in zip(self._indices, _spellings(title), strict=True):
                for key in keys:
                    index[key].append(k)

    def __contains__(self, name: object) -> bool:
        return bool(self._matches(str(name).strip()))

    def _matches(self, text: str) -> list[int]:
        whole, loose, plain = self._indices
        if found := whole.get(text) or loose.get(_loosely(text)) or plain.get(_plainly(text)):
            return found
        found = self._related(text)
        return found if len(found) == 1 else []

    def _related(self, text: str) -> list[int]:
        """The records that have this name but for what was added to it, or to their titles."""
        bare = (k for name in _undecorated(text) for k in self._indices[1].get(_loosely(name), ()))
        return sorted({*self._parts.get(_loosely(text), ()), *bare})

    @cached_property
    def _parts(self) -> dict[str, set[int]]:
        index = defaultdict(set)
        for k, title in enumerate(self.titles):
            fields = {field.strip() for field in title.split("|")} | {title.partition(" ")[0]}
            for name in fields.union(*map(_undecorated, {title, *fields})) - {""}:
                index[_loosely(name)].add(k)
        return index

    def find(self, name: object) -> int | None:
        """The index of the one record with this name, if there is any."""
        return self._only(self._matches(text := str(name).strip()), text)

    def find_shortened(self, name: str) -> int | None:
        """The same for a title's first few words, which is all that IQ-TREE keeps of it."""
        return self._only(sorted(self._beginnings.get(_squeezed(name), ())), name)

    @cached_property
    def _beginnings(self) -> dict[str, set[int]]:
        index = defaultdict(set)
        for k, title in enumerate(self.titles):
            for text in accumulate(f"{word} " for word in title.split()[:_MOST_WORDS]):
                # IQ-TREE takes letters beyond ASCII for punctuation.
                for spelling in {text, text.encode("ascii", "replace").decode()}:
                    if key := _squeezed(spelling):
                        index[key].add(k)
        return index

    def _only(self, found: list[int], name: str) -> int | None:
        if len(found) > 1:
            raise ValueError(
                f"{len(found)} records answer to {quoted(name)} "
                f"({listing((self.titles[k] for k in found), 3)}). Give the whole title, or rename."
            )
        return found[0] if found else None

    def require(self, name: object, named_by: str, otherwise: str = "") -> int:
        """The same as `find`, but a name that is absent is an error of the option `named_by`."""
        if (index := self.find(name)) is not None:
            return index
        self._only(self._related(text := str(name).strip()), text)
        close = get_close_matches(str(name), self.titles[:5000], 1)
        hint = f"Did you mean {quoted(close[0])}?" if close else f"It has {listing(self.titles)}."
        raise ValueError(
            f"{named_by} names {quoted(str(name))}, which is no sample in it{otherwise}. {hint}"
        )


def _spellings(title: str) -> list[set[str]]:
    """A title as it is, then as other programs write it, from the nearest to the furthest."""
    short = {title, title.partition(" ")[0], title.partition(";size=")[0]}
    return [{title}, *({spell(name) for name in short} for spell in (_loosely, _plainly))]


def _undecorated(name: str) -> set[str]:
    """Without MAFFT's mark of a reverse-complemented record, and without an accession's version."""
    unmarked = name.removeprefix("_R_")
    versioned = _VERSIONED.fullmatch(unmarked)
    return {unmarked, versioned[1] if versioned else unmarked} - {name}


def _loosely(name: str) -> str:
    return name.casefold().replace(" ", "_")  # NEXUS and PHYLIP spell spaces as underscores.


def _plainly(name: str) -> str:
    return re.sub(r"\W", "_", name.casefold())  # As tree builders do with all punctuation.


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
