"""The genes and the other classes in words."""

from collections.abc import Sequence

from nsigma.infer.answers.findings import Findings
from nsigma.infer.answers.rows import FALSE_DISCOVERIES, Row
from nsigma.infer.answers.variants import SIGNIFICANCE
from nsigma.infer.answers.words.phrases import p_text
from nsigma.infer.intervals import rough
from nsigma.infer.text import printable

_LONGEST_NAME = 24


def by_class(found: Findings, width: int) -> str:
    """One line of at most this `width`: whether the genes differ, and as many classes as fit."""
    others = _ends_first([row for row in found.classes if row["kind"] == "own"])
    others += [row for row in found.classes if row["kind"] == "effect" and "RNA" in row["class"]]
    if found.genes is None and not others:
        return ""
    parts = [_with_ratio(row) for row in _extremes(found) + others]
    lead = f"{genes_verdict(found)} " if found.genes else ""
    for count in range(len(parts), 0, -1):
        shown = ", ".join(parts[:count] + ["..."] * (count < len(parts)))
        if len(line := f"{lead}Seen/expected: {shown}") <= width:
            return line
    return f"{lead}classes.csv has each."


def genes_verdict(found: Findings) -> str:
    assert found.genes is not None
    p = found.genes["p_value"]
    return f"Genes {'differ' if p <= SIGNIFICANCE else 'do not clearly differ'} ({p_text(p)})."


def standing_out(classes: Sequence[Row]) -> list[Row]:
    """The genes that are clearly unlike the others, the clearest first."""
    tested = (row for row in classes if row["q_value_unlike_others"] is not None)
    unlike = (row for row in tested if row["q_value_unlike_others"] <= FALSE_DISCOVERIES)
    return sorted(unlike, key=lambda row: row["p_value_unlike_others"])


def _extremes(found: Findings) -> list[Row]:
    """If the genes differ, the highest and the lowest of those that stand out."""
    if found.genes is None or found.genes["p_value"] > SIGNIFICANCE:
        return []
    genes = [row for row in found.classes if row["kind"] == "gene"]
    mean = sum(row["seen"] for row in genes) / sum(row["expected"] for row in genes)
    unlike = standing_out(genes)
    above = sorted(
        (row for row in unlike if row["ratio"] > mean), key=lambda row: -row["ratio_low"]
    )
    below = sorted(
        (row for row in unlike if row["ratio"] < mean), key=lambda row: row["ratio_high"]
    )
    return above[:1] + below[:1]


def _ends_first(classes: list[Row]) -> list[Row]:
    """The lowest and the highest come first, since the line may have no room for the rest."""
    ranked = sorted(classes, key=lambda row: row["ratio"])
    return ranked[:1] + ranked[:0:-1]


def _with_ratio(row: Row) -> str:
    return f"{printable(row['class'], _LONGEST_NAME)} {rough(row['ratio'])}"
