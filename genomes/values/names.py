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
    """Finds a file's records by name: by the whole title, or by the title's first word.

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
        """The indices of the records with this name, trying ever looser spellings."""
        whole, loose, plain = self._indices
        if (
            found := whole.get(text)
            or loose.get(_without_case_or_spaces(text))
            or plain.get(_without_punctuation(text))
        ):
            return found
        found = self._related(text)
        return found if len(found) == 1 else []

    def _related(self, text: str) -> list[int]:
        """The records that match once prefixes, versions and other `|` fields are ignored."""
        bare = (
            k
            for name in _undecorated(text)
            for k in self._indices[1].get(_without_case_or_spaces(name), ())
        )
        return sorted({*self._parts.get(_without_case_or_spaces(text), ()), *bare})

    @cached_property
    def _parts(self) -> dict[str, set[int]]:
        """An index of the records by each field of a title, also without `_R_` or version."""
        index = defaultdict(set)
        for k, title in enumerate(self.titles):
            fields = {field.strip() for field in title.split("|")} | {title.partition(" ")[0]}
            for name in fields.union(*map(_undecorated, {title, *fields})) - {""}:
                index[_without_case_or_spaces(name)].add(k)
        return index

    def find(self, name: object) -> int | None:
        """The index of the one record with this name, if there is any."""
        return self._only(self._matches(text := str(name).strip()), text)

    def find_shortened(self, name: str) -> int | None:
        """Like `find`, for a name that is only a title's first few words, as IQ-TREE writes it."""
        return self._only(sorted(self._beginnings.get(_as_words(name), ())), name)

    @cached_property
    def _beginnings(self) -> dict[str, set[int]]:
        """An index of the records by the first word of their titles, the first two, and so on."""
        index = defaultdict(set)
        for k, title in enumerate(self.titles):
            for text in accumulate(f"{word} " for word in title.split()[:_MOST_WORDS]):
                # IQ-TREE takes letters beyond ASCII for punctuation.
                for spelling in {text, text.encode("ascii", "replace").decode()}:
                    if key := _as_words(spelling):
                        index[key].add(k)
        return index

    def _only(self, found: list[int], name: str) -> int | None:
        """The single index in `found`, or None if it is empty. Several matches raise an error."""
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
    """A title's keys in three indices: exact, without case or spaces, without punctuation."""
    short = {title, title.partition(" ")[0], title.partition(";size=")[0]}
    return [
        {title},
        *(
            {spell(name) for name in short}
            for spell in (_without_case_or_spaces, _without_punctuation)
        ),
    ]


def _undecorated(name: str) -> set[str]:
    """The name's other forms: without MAFFT's prefix `_R_`, and without an accession's version."""
    unmarked = name.removeprefix("_R_")
    versioned = _VERSIONED.fullmatch(unmarked)
    return {unmarked, versioned[1] if versioned else unmarked} - {name}


def _without_case_or_spaces(name: str) -> str:
    return name.casefold().replace(" ", "_")  # NEXUS and PHYLIP spell spaces as underscores.


def _without_punctuation(name: str) -> str:
    return re.sub(r"\W", "_", name.casefold())  # As tree builders do with all punctuation.


def _as_words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
