"""Which column of a table holds the allele counts. If several could, the user must say."""

import re
from collections.abc import Mapping, Sequence

from nsigma.spectra.formats.hints import Hints
from nsigma.text.choices import pick
from nsigma.text.labels import FOLDED, INDEX, UNFOLDED, words_of
from nsigma.text.options import option
from nsigma.text.phrases import listing

# These labels often mean the allele count, but can mean other things.
_VAGUE = re.compile(r"(i|k|bin|class)s?")


def column_names(labels: Sequence[str], width: int) -> list[str]:
    """What messages and options call each column: its label, or else its number from 1."""
    return ["".join(labels[k : k + 1]) or str(k + 1) for k in range(width)]


def named_by_user(names: Sequence[str], hints: Hints) -> int | None:
    """The column that the option `allele_count_column` names, or None if it says `none`."""
    if str(hints.allele_count_column).lower() == "none":
        return None
    advice = f"Give {option('allele_count_column')} the name or number of one, or none."
    return pick(names, hints.allele_count_column, "columns of numbers", advice)


def by_label(names: Sequence[str], among: Sequence[int]) -> tuple[list[int], list[int]]:
    """Find the columns, `among` those given, whose labels suggest allele counts.

    Returns two lists of indices: the certain ones (such as "derived count"), and the ambiguous ones
    (such as "i" or "class").
    """
    found = [k for k in among if INDEX.fullmatch(words_of(names[k]))]
    vague = [k for k in found if _VAGUE.fullmatch(words_of(names[k]))]
    return [k for k in found if k not in vague], vague


def only_candidate(candidates: Mapping[int, Sequence[str]], names: Sequence[str]) -> int | None:
    """The index of the single candidate for the column of allele counts, or None if there is none.

    `candidates` maps each column's index to its cells. Several candidates raise an error. But
    identical columns count as one, unless only some of them are labelled as minor allele counts.
    """
    words = {k: words_of(names[k]) for k in sorted(candidates)}
    if len({(tuple(candidates[k]), bool(FOLDED.search(words[k]))) for k in words}) > 1:
        raise ValueError(
            f"Each of the columns {listing(names[k] for k in words)} could hold the allele "
            f"counts. Say which with {option('allele_count_column')}."
        )
    return max(words, key=lambda k: bool(UNFOLDED.search(words[k])), default=None)
