"""The genes and the other classes in words.

A class is a set of possible changes: one gene's nonsynonymous ones, all of one effect such as
nonsense, those of a mature peptide, or a set that the user gave (the kind `own`). A row is a
class's line of classes.csv. Its `ratio` is its observed mutations (`seen`) over those `expected`
without selection. Outliers are genomes far from the rest, and tests are repeated without them.
"""

from collections.abc import Iterable, Sequence

from nsigma.records.findings import Findings
from nsigma.stats.classes import TableStatistics
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, Row, is_shown
from nsigma.stats.permutation_test import SIGNIFICANCE
from nsigma.text.phrases import listed, printable
from nsigma.wording.numbers import p_text, rough
from nsigma.wording.phrases import the_outliers

_LONGEST_NAME, _MOST_NAMED = 24, 3
# A class with fewer expected mutations has its ratio quoted only if that clearly differs from 1.
_ENOUGH_EXPECTED = 10


def by_class(found: Findings, width: int) -> str:
    """A line of at most `width` characters: whether the genes differ, and some classes' ratios."""
    informative = [row for row in found.classes if _is_informative(row)]
    others = _ends_first([row for row in informative if row["kind"] in ("own", "peptide")])
    others += [row for row in informative if row["kind"] == "effect" and "RNA" in row["class"]]
    if found.genes is None and not others:
        return ""
    parts = [_with_ratio(row) for row in _extremes(found) + others]
    lead = f"{genes_verdict(found)} " if found.genes else ""
    for count in range(len(parts), 0, -1):
        shown = ", ".join(parts[:count] + ["..."] * (count < len(parts)))
        if len(line := f"{lead}Seen/expected: {shown}") <= width:
            return line
    return f"{lead}classes.csv has each."


def _is_informative(row: Row) -> bool:
    """Whether a class has enough data for its ratio to be quoted."""
    return row["expected"] >= _ENOUGH_EXPECTED or not row["ratio_low"] <= 1 <= row["ratio_high"]


def _with_and_without_outliers(found: Findings) -> list[TableStatistics]:
    """The classes and the test of genes for the whole sample, then any without its outliers."""
    whole: TableStatistics = {"classes": list(found.classes)}
    if found.genes is not None:
        whole["genes"] = found.genes
    rest = found.without_distant
    return [whole, rest] if rest is not None and "classes" in rest else [whole]


def _genes_differ(sample: TableStatistics) -> bool:
    """Whether the test of all genes is significant."""
    return "genes" in sample and sample["genes"]["p_value"] <= SIGNIFICANCE


def genes_verdict(found: Findings) -> str:
    """A sentence on whether the genes differ in pN/pS, and whether that depends on outliers."""
    whole, *rest = _with_and_without_outliers(found)
    verdict = "differ" if _genes_differ(whole) else "do not clearly differ"
    p = p_text(whole["genes"]["p_value"])
    if not rest:
        return f"Genes {verdict} ({p})."
    without = p_text(rest[0]["genes"]["p_value"]) if "genes" in rest[0] else "no test is possible"
    if _genes_differ(rest[0]) == _genes_differ(whole):
        return f"Genes {verdict} ({p}; without {the_outliers(found)}, {without})."
    return (
        f"Whether genes differ depends on {the_outliers(found)}: {p} with, and {without} without."
    )


def standing_out(found: Findings) -> list[Row]:
    """The genes whose pN/pS is significantly unlike the others', in order of their p-values.

    There are none unless the genes differ, and they must stand out without any outliers too.
    """
    samples = _with_and_without_outliers(found)
    if not all(map(_genes_differ, samples)):
        return []
    unlike = _in_all(
        [row for row in x["classes"] if (row["q_value_unlike_others"] or 1) <= FALSE_DISCOVERIES]
        for x in samples
    )
    return sorted(unlike, key=lambda row: row["p_value_unlike_others"])


def _in_all(selections: Iterable[list[Row]]) -> list[Row]:
    """The rows of the first selection whose classes are in all the others."""
    rows, *others = selections
    for other in others:
        names = {(row["kind"], row["class"]) for row in other}
        rows = [row for row in rows if (row["kind"], row["class"]) in names]
    return rows


def other_directions(found: Findings, verdict: str) -> list[str]:
    """Sentences on classes whose variants are at higher frequencies than synonymous ones.

    The permutation test of all nonsynonymous variants together would hide such classes. The list is
    empty if there are none, or if they only repeat the overall result.

    Args:
        verdict: Whether that overall test finds the variants harmful: `yes`, `no` or `not shown`.
    """
    rarer, commoner = (
        _in_all(
            [row for row in x["classes"] if is_shown(row, tail)]
            for x in _with_and_without_outliers(found)
        )
        for tail in ("", "_commoner")
    )
    if not commoner or found.kind != "nonsynonymous" or (verdict == "no" and not rarer):
        return []
    ages = found.variants["uses_ages"]
    finding = (
        f"variants are {'commoner and older' if ages else 'commoner'} than synonymous ones in "
        f"{_named(commoner, 'p_value_commoner')}"
    )
    cause = "a sign of positive or balancing selection, or of hot spots"
    if not rarer and verdict != "yes":
        return [f"But {finding}, {cause}."]
    opposite = f", and rarer in {_named(rarer, 'p_value')}" if rarer else ""
    return [
        f"Classes pull in opposite directions: {finding}{opposite}.",
        f"Commoner variants are {cause}.",
    ]


def _named(rows: Sequence[Row], column: str) -> str:
    """A phrase that names up to three classes with the lowest p-values in `column`."""
    ranked = sorted(rows, key=lambda row: row[column])
    names = [f"{printable(x['class'], _LONGEST_NAME)} ({p_text(x[column])})" for x in ranked]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1:,} more classes"]
    return listed(names)


def _extremes(found: Findings) -> list[Row]:
    """Of the genes unlike the others, the one furthest above the mean ratio, and furthest below."""
    if not (unlike := standing_out(found)):
        return []
    genes = [row for row in found.classes if row["kind"] == "gene"]
    mean = sum(row["seen"] for row in genes) / sum(row["expected"] for row in genes)
    above = sorted(
        (row for row in unlike if row["ratio"] > mean), key=lambda row: -row["ratio_low"]
    )
    below = sorted(
        (row for row in unlike if row["ratio"] < mean), key=lambda row: row["ratio_high"]
    )
    return above[:1] + below[:1]


def _ends_first(classes: list[Row]) -> list[Row]:
    """Order classes by ratio: the lowest, and then from the highest down, as a line may be cut."""
    ranked = sorted(classes, key=lambda row: row["ratio"])
    return ranked[:1] + ranked[:0:-1]


def _with_ratio(row: Row) -> str:
    """A class's name and ratio as text. Without any mutation, the ratio's upper bound is given."""
    ratio = rough(row["ratio"]) if row["seen"] else f"below {rough(row['ratio_high'])}"
    return f"{printable(row['class'], _LONGEST_NAME)} {ratio}"
