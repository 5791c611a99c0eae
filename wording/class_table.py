"""The table of genes and other classes of changes, with its sentences.

A class is a set of possible changes: one gene's nonsynonymous ones, all of one effect such as
nonsense, those of a mature peptide, or a set that the user gave (the kind `own`). A row is a
class's line of classes.csv. Outliers, or `distant` genomes, are far from the rest of the sample.
"""

from typing import NamedTuple

from nsigma.records.findings import Findings
from nsigma.records.rows import span_of
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, Row
from nsigma.text.phrases import listed, printable
from nsigma.wording.classes import genes_verdict, standing_out
from nsigma.wording.numbers import chance_text, estimate_text, p_text, rough, share_text
from nsigma.wording.phrases import within

# The most rows of one kind of class. With more genes, only those unlike the others are listed.
_MOST_ROWS = 30
_KINDS = ("effect", "own", "gene", "peptide")


class ClassCell(NamedTuple):
    """A cell of the table: its `text`, and any second line that is set in small type `below` it."""

    text: str
    below: str = ""


class ClassLine(NamedTuple):
    """One class. `is_unlike` marks a gene that is clearly unlike the others."""

    name: str
    cells: list[ClassCell]
    is_unlike: bool


class ClassTableText(NamedTuple):
    """The lines of each kind of class, and sentences for above and below them.

    Attributes:
        without_distant: The same classes in the sample without any outliers.
        lead, notes: The sentences above the table, and below it.
    """

    groups: list[list[ClassLine]]
    without_distant: list[list[ClassLine]]
    lead: str
    notes: str


def class_table(found: Findings) -> ClassTableText | None:
    """The table for the report. None if the fit has no classes."""
    if not found.classes:
        return None
    effects, own, genes, peptides = (
        [row for row in found.classes if row["kind"] == x] for x in _KINDS
    )
    unlike, lead = standing_out(found), []
    if found.genes is not None:
        lead.append(genes_verdict(found))
        if len(genes) > _MOST_ROWS:
            verb = "stand" if unlike[1:] else "stands"
            lead.append(f"Of {len(genes):,}, {len(unlike) or 'none'} {verb} out.")
            genes = unlike
        elif unlike:
            names = listed([printable(row["class"], 24) for row in unlike])
            lead.append(f"{names} {'stand' if unlike[1:] else 'stands'} out from the others.")
    elif len(genes) > _MOST_ROWS:
        genes = []
    groups = [rows[:_MOST_ROWS] for rows in (effects, own, genes, peptides) if rows]
    if sum(map(len, groups)) < len(found.classes):
        lead.append(f"classes.csv has all {len(found.classes):,} classes.")

    notes = []
    if ages := [row["removed_by_age"] for row in found.classes if row["removed_by_age"]]:
        notes.append(f"The share is that which selection removes {within(ages[0], found)}.")
        if "removed_with_clock" in found.costs:
            notes.append("Its interval leaves out the clock's uncertainty.")
    if unlike:
        notes.append(
            "Genes in bold are unlike the others, at a false discovery rate of "
            f"{FALSE_DISCOVERIES:.0%}."
        )
    lines = [
        [ClassLine(row["class"], _cells(row), row in unlike) for row in rows] for rows in groups
    ]
    return ClassTableText(lines, _without_distant(found, groups), " ".join(lead), " ".join(notes))


def _without_distant(found: Findings, groups: list[list[Row]]) -> list[list[ClassLine]]:
    """The lines for the classes in `groups`, in the sample without its outliers.

    They lack the last cell, the share that selection removes, which may refer to another age.
    """
    if found.without_distant is None or "classes" not in found.without_distant:
        return []
    rest = found.without_distant["classes"]
    # Classes made from a table of scores get new boundaries, so all the user's classes are listed.
    shown = {row["class"] for rows in groups for row in rows}
    kinds = (
        [x for x in rest if x["kind"] == kind and (kind == "own" or x["class"] in shown)]
        for kind in _KINDS
    )
    return [
        [ClassLine(x["class"], _cells(x)[:-1], False) for x in rows[:_MOST_ROWS]]
        for rows in kinds
        if rows
    ]


def _cells(row: Row) -> list[ClassCell]:
    """One class's cells: observed, expected, their ratio, two p-values and the share removed."""
    ratio, share = span_of(row, "ratio"), span_of(row, "removed")
    assert ratio is not None
    return [
        ClassCell(f"{row['seen']:,}"),
        ClassCell(f"{row['expected']:,.0f}" if row["expected"] >= 10 else rough(row["expected"])),
        ClassCell(estimate_text(ratio)),
        *(_test_cell(row, tail) for tail in ("", "_commoner")),
        ClassCell("" if share is None else share_text(share)),
    ]


def _test_cell(row: Row, tail: str) -> ClassCell:
    """The cell of one of the permutation test's one-sided p-values, with its q-value below.

    `tail` is the suffix of the columns. The cell is empty if the test was not made, as for
    `_commoner` in a fit stored by release 0.4.0.
    """
    if (p_value := row.get(f"p_value{tail}")) is None:
        return ClassCell("")
    return ClassCell(chance_text(p_value), p_text(row[f"q_value{tail}"]).replace("p", "q"))
