"""A batch for people to read: one table for the terminal, LaTeX and the page, and that page.

A "row" is one sample's results, as in results.csv. The share "removed" is that of new nonsynonymous
mutations that selection has removed by some age, which is counted in synonymous mutations along a
lineage. Nσ, the "strength" of linked selection, is N times the standard deviation of fitness.
"""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

from nsigma.infer.core.problem import Problem
from nsigma.models.parameter_table import QUANTITIES
from nsigma.records.rows import FACTORS, STRENGTHS, span_of
from nsigma.report.page import embedded, template, write_text
from nsigma.report.tables import environment, escaped
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, Row, is_shown
from nsigma.text.phrases import printable, table
from nsigma.wording.batch import (
    DEPENDENCE,
    differences,
    is_selection_shown,
    kind_in,
    summary,
)
from nsigma.wording.numbers import chance_text, estimate_text, rough, share_text
from nsigma.wording.opening import WIDTH

BATCH_FILES = (
    "report.html",
    "table.tex",
    *(f"figures/samples.{kind}" for kind in ("pdf", "svg", "png")),
)

_HEADER = ("sample", "n", "p", "q", "removed", "apparent", "selection", "real growth", "Nsigma")
_LATEX_HEADER = r"Sample & $n$ & $p$ & $q$ & Removed & Apparent & Selection & Real & "


_ROWS_ON_A_PAGE, _LONGEST_NAME = 40, 24


def terminal_text(rows: Sequence[Row]) -> str:
    """The table, unless it would not fit a screen or two, and the summary."""
    title = "Medians (90% intervals); q is the false discovery rate; * is not to be quoted"
    lines = [[short_name(row), *cells(row)] for row in rows[: 2 * _ROWS_ON_A_PAGE + 1]]
    shown = table(title, _HEADER, lines) if len(rows) <= 2 * _ROWS_ON_A_PAGE else ""
    return "\n\n".join(filter(None, [shown, fill(" ".join(summary(rows)), WIDTH)]))


def batch_table(rows: Sequence[Row], problem: Problem) -> str:
    """A `table` environment for every 40 samples. They need booktabs."""
    caption = [
        "Purifying selection in each sample of $n$ genomes. $p$ is that of the exact test of",
        f"whether {escaped(kind_in(rows))} variants are harmful, and $q$ its false discovery rate. "
        "Then come",
        f"the share of new {escaped(kind_in(rows))} mutations that selection removes while a",
        "lineage gains one",
        "synonymous mutation (or the number given); and the apparent growth, linked selection's",
        "part of it, and the real growth, as factors.",
        f"${strength_symbol(problem)}$ is from the fitted model, and an asterisk marks it where it",
        r"should not be quoted as measured. Estimates are medians with 90\% intervals.",
        DEPENDENCE,
    ]
    # The braces keep a name that starts with [ or * from joining the \\ before it.
    lines = [rf"{{}}{' & '.join(map(escaped, [short_name(x), *cells(x)]))} \\" for x in rows]
    header = f"{_LATEX_HEADER}${strength_symbol(problem)}$"
    tables = [
        environment(["Continued."] if k else caption, "lrrrrrrrr", header, part)
        for k in range(0, len(lines), _ROWS_ON_A_PAGE)
        for part in [lines[k : k + _ROWS_ON_A_PAGE]]
    ]
    return "% Needs \\usepackage{booktabs}.\n" + "\\clearpage\n".join(tables)


def write_batch_report(
    rows: Sequence[Row],
    words: Sequence[list[str]],
    pairs: Sequence[Row],
    problem: Problem,
    folder: Path,
    command: str,
) -> None:
    """Write report.html, which needs no other file, and its figure in three formats.

    Args:
        words: For each sample, the sentences that sum up its results.
        pairs: The rows of contrasts.csv, if there are any.
    """
    from nsigma.plots import samples, save

    save(samples(rows, symbol=strength_symbol(problem)), folder / "figures" / "samples")
    page = template("batch.html").render(
        rows=rows,
        words=words,
        cells=cells,
        kind=kind_in(rows),
        has_growth=any(row["growth"] == "split" for row in rows),
        is_shown=is_shown,
        strength=strength_text,
        summary=[*summary(rows), *([differences(pairs)] if pairs else [])],
        figure=embedded(folder / "figures" / "samples.svg"),
        symbol=strength_symbol(problem),
        problem=problem,
        limit=FALSE_DISCOVERIES,
        command=command,
    )
    write_text(folder / "report.html", page)


def cells(row: Row) -> list[str]:
    """The texts of one sample's cells, for the columns of `_HEADER` after the name."""
    apparent, selection, real = (span_of(row, name) for name in FACTORS.values())
    part = ""
    if selection is not None:
        is_claimed = is_selection_shown(row)
        part = estimate_text(selection) if is_claimed else f"< {rough(selection['high'])}"
    return [
        "" if row["n"] is None else f"{row['n']:,}",
        *(chance_text(row[name]) for name in ("p_value", "q_value")),
        removed_text(row),
        estimate_text(apparent) if apparent else "",
        part,
        estimate_text(real) if real else "",
        "not fitted" if row["linked_selection"] is None else strength_text(row, STRENGTHS[0]),
    ]


def removed_text(row: Row) -> str:
    """The share removed, with its age unless that is one synonymous mutation.

    It is "none shown" if nonsynonymous variants are about as many as without selection
    (`plentiful`) and there is no estimate, and an upper bound if the share was not `measured`.
    """
    share = span_of(row, "removed")
    if share is None:
        return "none shown" if row["costs"] == "plentiful" else ""
    text = share_text(share) if row["costs"] == "measured" else f"below {share['high']:.0%}"
    return text if row["removed_by_age"] == 1 else f"{text} by {row['removed_by_age']:g}"


def strength_text(row: Row, name: str) -> str:
    """The median and interval of the Nσ in the column `name`.

    An asterisk marks one that should not be reported as a measurement: the prior determines it, or
    the evidence for linked selection is too weak, or the fitted model does not suit the data.
    """
    if (span := span_of(row, name)) is None:
        return ""
    is_fitted_model = name == STRENGTHS[0]
    may_be_quoted = (
        row.get("Nsigma_measured") if is_fitted_model else row["linked_selection"] == "shown"
    )
    is_measured = may_be_quoted and row[f"{name}_verdict"] == "identified"
    return estimate_text(span) + (" " if is_measured else "*")


def strength_symbol(problem: Problem) -> str:
    """What the fitted model's Nσ is called, in LaTeX."""
    return QUANTITIES["Nsigma_weak" if problem.prior.costs_vary else "Nsigma"].latex


def short_name(row: Row) -> str:
    """The sample's name, cut to fit a table."""
    return printable(row["name"], _LONGEST_NAME)
