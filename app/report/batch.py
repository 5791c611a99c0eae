"""A batch for people to read: one table for the terminal, LaTeX and the page, and that page."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

from nsigma.infer.core.problem import Problem
from nsigma.models.parameter_table import QUANTITIES
from nsigma.records.rows import STRENGTHS, WITHOUT_DISTANT, common_age, is_measured_at, span_of
from nsigma.report.page import embedded, template, write_text
from nsigma.report.tables import environment, escaped
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, Row, is_shown
from nsigma.stats.permutation_test import SIGNIFICANCE
from nsigma.text.phrases import listed, printable, table
from nsigma.wording.numbers import chance_text, estimate_text, percent_text, share_text
from nsigma.wording.opening import WIDTH
from nsigma.wording.phrases import in_mutations

BATCH_FILES = (
    "report.html",
    "table.tex",
    *(f"figures/samples.{kind}" for kind in ("pdf", "svg", "png")),
)
DEPENDENCE = (
    "Populations of one species share a genealogy, so their rows are not independent evidence: "
    "those that agree do not confirm each other, and their p-values must not be combined."
)

_HEADER = ("sample", "n", "p", "q", "removed", "linked selection", "Nsigma")
_LATEX_HEADER = r"Sample & $n$ & $p$ & $q$ & Removed & Linked selection & "
_ROWS_ON_A_PAGE, _LONGEST_NAME, _PAIRS_NAMED = 40, 24, 3


def summary(rows: Sequence[Row]) -> list[str]:
    """What the rows say together: a sentence for each question that some row answers."""
    failures = sum(row["error"] is not None for row in rows)
    failed = f"{failures:,} of {len(rows):,} could not be fitted." if failures else ""
    return list(filter(None, [_harm(rows), _costs(rows), _linked(rows), failed, DEPENDENCE]))


def kind_in(rows: Sequence[Row]) -> str:
    """What the rows' selected variants are called."""
    kinds = {row.get("selected_class") or "nonsynonymous" for row in rows if row["n"] is not None}
    return "selected" if len(kinds) > 1 else min(kinds, default="nonsynonymous")


def _harm(rows: Sequence[Row]) -> str:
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
    age = common_age(rows)
    if not (shares := [row["removed"] for row in rows if is_measured_at(row, age)]):
        return ""
    ends = " to ".join(dict.fromkeys(percent_text(pick(shares)) for pick in (min, max)))
    text = f"Selection removes {ends} of new ones {in_mutations(age)}"
    if len(shares) < len(rows):
        text += f", in the {len(shares):,} of {len(rows):,} samples with an estimate for that age"
    return f"{text}."


def _linked(rows: Sequence[Row]) -> str:
    if not (fitted := [row for row in rows if row["linked_selection"] is not None]):
        return ""
    shown = [row for row in fitted if row["linked_selection"] == "shown"]
    caveat = " Unless it is, Nsigma is no measurement." if len(shown) < len(fitted) else ""
    return f"Linked selection is shown in {_among(shown, fitted)} fitted.{caveat}"


def differences(pairs: Sequence[Row]) -> str:
    """Whether any populations differ, given the rows of contrasts.csv."""
    # Where some records are distant, the sentence is about the populations without them.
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
            " This leaves out the distant records that the warnings name. With them, "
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
    count = f"{len(some):,}" if some else "none"
    return f"{count} of the {len(every):,} sample{'s' if every[1:] else ''}"


def terminal_text(rows: Sequence[Row]) -> str:
    """The table, unless it would not fit a screen or two, and the summary."""
    title = "Medians (90% intervals); q is the false discovery rate; * is not identified"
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
        "synonymous mutation (or the number given), and whether linked selection is shown once",
        "growth is allowed for.",
        f"${strength_symbol(problem)}$ is from the fitted model, and an asterisk marks it where it",
        r"is not identified. Estimates are medians with 90\% intervals.",
        DEPENDENCE,
    ]
    # The braces keep a name that starts with [ or * from joining the \\ before it.
    lines = [rf"{{}}{' & '.join(map(escaped, [short_name(x), *cells(x)]))} \\" for x in rows]
    header = f"{_LATEX_HEADER}${strength_symbol(problem)}$"
    tables = [
        environment(["Continued."] if k else caption, "lrrrrlr", header, part)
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
        words: Each sample's three answers.
        pairs: The rows of contrasts.csv, if there are any.
    """
    from nsigma.plots import samples, save

    save(samples(rows, symbol=strength_symbol(problem)), folder / "figures" / "samples")
    page = template("batch.html").render(
        rows=rows,
        words=words,
        cells=cells,
        kind=kind_in(rows),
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
    """What follows the name in `_HEADER`."""
    standing = (row["linked_selection"] or "not fitted").replace("_", " ")
    return [
        "" if row["n"] is None else f"{row['n']:,}",
        *(chance_text(row[name]) for name in ("p_value", "q_value")),
        removed_text(row),
        f"{standing}, poor fit" if row["poor_fit"] else standing,
        strength_text(row, STRENGTHS[0]),
    ]


def removed_text(row: Row) -> str:
    """The share removed, with its age unless that is one synonymous mutation."""
    share = span_of(row, "removed")
    if share is None:
        return "none shown" if row["costs"] == "plentiful" else ""
    text = share_text(share) if row["costs"] == "measured" else f"below {share['high']:.0%}"
    return text if row["removed_by_age"] == 1 else f"{text} by {row['removed_by_age']:g}"


def strength_text(row: Row, name: str) -> str:
    if (span := span_of(row, name)) is None:
        return ""
    return estimate_text(span) + (" " if row[f"{name}_verdict"] == "identified" else "*")


def strength_symbol(problem: Problem) -> str:
    return QUANTITIES["Nsigma_weak" if problem.prior.costs_vary else "Nsigma"].latex


def short_name(row: Row) -> str:
    return printable(row["name"], _LONGEST_NAME)
