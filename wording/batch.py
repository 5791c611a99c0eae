"""What the samples of a batch say together, and whether populations differ.

A row is one sample's line of results.csv. The share removed is that of new nonsynonymous mutations
which purifying selection has removed by an age. Apparent growth is what a skyline plot would show,
and is the real growth times a factor from linked selection, "selection's part".
"""

from collections.abc import Sequence

from nsigma.records.growth import change_in
from nsigma.records.rows import WITHOUT_DISTANT, common_age, is_measured_at, span_of
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, Row, is_shown
from nsigma.stats.permutation_test import SIGNIFICANCE
from nsigma.text.phrases import listed, printable
from nsigma.wording.numbers import percent_text, rough
from nsigma.wording.phrases import in_mutations

DEPENDENCE = (
    "Populations of one species share a genealogy, so their rows are not independent evidence: "
    "those that agree do not confirm each other, and their p-values must not be combined."
)
_LONGEST_NAME, _PAIRS_NAMED = 24, 3


def summary(rows: Sequence[Row]) -> list[str]:
    """What the rows say together: a sentence for each question that some row answers."""
    failures = sum(row["error"] is not None for row in rows)
    failed = f"{failures:,} of {len(rows):,} could not be fitted." if failures else ""
    return list(
        filter(
            None, [_harm(rows), _costs(rows), _growth(rows), _strength(rows), failed, DEPENDENCE]
        )
    )


def kind_in(rows: Sequence[Row]) -> str:
    """What the rows' selected variants are called."""
    kinds = {row.get("selected_class") or "nonsynonymous" for row in rows if row["n"] is not None}
    return "selected" if len(kinds) > 1 else min(kinds, default="nonsynonymous")


def _harm(rows: Sequence[Row]) -> str:
    """A sentence on how many samples have a significant permutation test."""
    if not (tested := [row for row in rows if row["q_value"] is not None]):
        return (
            f"No sample allows the exact test of whether its {kind_in(rows)} variants are harmful."
        )
    found = [row for row in tested if is_shown(row)]
    firm = sum(is_shown(row, "_without_singletons") for row in found)
    return (
        f"With p up to {SIGNIFICANCE:g} and a false discovery rate up to {FALSE_DISCOVERIES:.0%}, "
        f"the {kind_in(rows)} variants are shown to be harmful in {_among(found, tested)} tested"
        + (f", and in {firm:,} of those without the singletons too." if found else ".")
    )


def _costs(rows: Sequence[Row]) -> str:
    """A sentence on the range of the shares removed, at the age that most samples have."""
    age = common_age(rows)
    if not (shares := [row["removed"] for row in rows if is_measured_at(row, age)]):
        return ""
    ends = " to ".join(dict.fromkeys(percent_text(pick(shares)) for pick in (min, max)))
    text = f"Selection removes {ends} of new ones {in_mutations(age)}"
    if len(shares) < len(rows):
        text += f", in the {len(shares):,} of {len(rows):,} samples with an estimate for that age"
    return f"{text}."


def _growth(rows: Sequence[Row]) -> str:
    """Sentences on the range of apparent growth, and how often each of its parts is significant."""
    if not (apparent := [x["apparent_growth"] for x in rows if span_of(x, "apparent_growth")]):
        return ""
    ends = " to ".join(dict.fromkeys(rough(pick(apparent)) for pick in (min, max)))
    text = f"The apparent growth is {ends}-fold."
    if not (split := [row for row in rows if row["growth"] == "split"]):
        return text
    real = [row for row in split if change_in(span_of(row, "real_growth")) == "growth"]
    selection = sum(is_selection_shown(row) for row in split)
    return (
        f"{text} Real growth is shown in {_among(real, split)} in which that can be split, and "
        f"linked selection's part in {selection or 'none'}."
    )


def is_selection_shown(row: Row) -> bool:
    """Whether selection's part of growth is above 1, and the permutation test's q-value passes."""
    return bool(row.get("selection_part_shown")) and is_shown(row)


def _strength(rows: Sequence[Row]) -> str:
    """A sentence on how many samples have evidence enough to report Nσ as measured."""
    if not (fitted := [row for row in rows if row["linked_selection"] is not None]):
        return ""
    shown = [row for row in fitted if row.get("Nsigma_measured")]
    return f"Nsigma may be quoted as measured in {_among(shown, fitted)} fitted."


def differences(pairs: Sequence[Row]) -> str:
    """Whether any populations differ, given the rows of contrasts.csv."""
    # Where some records are outliers, the sentence is about the populations without them.
    suffix = WITHOUT_DISTANT if any(x[f"p_value{WITHOUT_DISTANT}"] for x in pairs) else ""
    p_value, q_value, odds_ratio = (name + suffix for name in ("p_value", "q_value", "odds_ratio"))
    tested = [pair for pair in pairs if pair[q_value] is not None]
    if not tested:
        return "The populations have too few mutations of like age and type to be compared."
    differing = [pair for pair in tested if pair[q_value] <= FALSE_DISCOVERIES]
    where = f"in {len(differing) or 'none'} of the {len(tested):,} pairs of populations"
    if len(pairs) == 1:
        where = f"{'' if differing else 'no more than by chance '}between the two populations"
    text = (
        f"Among mutations of like age and type, the nonsynonymous share differs {where}, at a "
        f"false discovery rate of {FALSE_DISCOVERIES:.0%} (contrasts.csv)."
    )
    with_distant = ""
    if suffix:
        count = sum((pair["q_value"] or 1) <= FALSE_DISCOVERIES for pair in pairs)
        with_distant = (
            " This leaves out the outliers that the warnings name. With them, "
            f"{count or 'no'} {'pairs differ' if count > 1 else 'pair differs'}."
        )
    clearest = sorted((x for x in differing if x[odds_ratio]), key=lambda x: x[p_value])
    if not clearest:
        return text + with_distant
    named = []
    for pair in clearest[:_PAIRS_NAMED]:
        names = [printable(pair[key], _LONGEST_NAME) for key in ("first", "second")]
        weaker, stronger = names if pair[odds_ratio] > 1 else reversed(names)
        named.append(f"in {weaker} than in {stronger}")
    return (
        f"{text} {'Most clearly, less' if len(differing) > len(named) else 'That is, less'} is "
        f"removed {listed(named)}. That may come from a smaller size or from sequencing errors, as "
        f"well as from lower costs.{with_distant}"
    )


def _among(some: Sequence[Row], every: Sequence[Row]) -> str:
    """Such as "3 of the 26 samples"."""
    count = f"{len(some):,}" if some else "none"
    return f"{count} of the {len(every):,} sample{'s' if every[1:] else ''}"
