"""The fitted model's table of estimates, and a fit's tables in LaTeX.

A quantity's "verdict" says whether the data identify it, give only a bound, or leave it to the
prior. The "answers" are the sentences with which a fit opens, and the "table of models" has the
same locus's estimates under each pretrained model.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import answered
from nsigma.infer.checks.effects import effect_shares
from nsigma.infer.fit.findings import general_cautions
from nsigma.models import Prior
from nsigma.models.parameter_table import MAIN, UNLINKING
from nsigma.records.findings import Caution, Findings
from nsigma.stats.intervals import interval
from nsigma.text.phrases import capitalised
from nsigma.wording.effects import percent, percent_range
from nsigma.wording.fitted_model import cautions, quoting
from nsigma.wording.methods import model_words
from nsigma.wording.model_table import ModelCell, ModelTable
from nsigma.wording.numbers import rough, rounded
from nsigma.wording.opening import answerable, sample

_ENDS: tuple[Literal["low"], Literal["high"]] = ("low", "high")
_ESCAPES = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


@dataclass(frozen=True)
class Estimate:
    """One quantity's row in the table of estimates.

    Attributes:
        median, low, high: The posterior median and 90% interval.
        bits: The information gained over the prior.
        verdict, words: The verdict as a key, such as "upper bound", and as a phrase.
        bound: The 95% bound, if the verdict is a bound.
        conditional: Whether that bound assumes the interference regime.
    """

    name: str
    latex: str
    meaning: str
    median: float
    low: float
    high: float
    bits: float
    verdict: str
    words: str
    bound: float | None
    conditional: bool


def estimates(fit: Fit, N: float | None = None) -> list[Estimate]:
    """A row for every quantity and, given N, for s, Ud, Un, σ and Utot themselves."""
    if N is not None and not (isinstance(N, Real) and 1 <= N < math.inf):
        raise ValueError(f"N is the haploid population size, so at least 1, not {N!r}.")
    if N is not None and not isinstance(fit.prior, Prior):
        raise ValueError("N converts the built-in parameters. With a CustomModel, leave it out.")
    verdicts = answered(fit).checks["identifiability"]["quantities"]

    def row(source: str, name: str, latex: str, meaning: str, scale: float = 1.0) -> Estimate:
        """The row of the fitted quantity `source`, divided by `scale`, under this name."""
        found = verdicts[source]
        return Estimate(
            name,
            latex,
            meaning,
            **interval(fit.quantities[source] / scale),
            bits=found["bits"],
            verdict=found["verdict"],
            words=found["words"],
            bound=found["bound"] / scale if "bound" in found else None,
            conditional="given" in found,
        )

    shown = [quantity for name, quantity in fit.prior.quantities.items() if name in fit.quantities]
    rows = [row(q.name, q.name, q.latex, q.words) for q in shown]
    if N is not None:
        unscaled = (q for q in shown if q.scaled and q.name in (*MAIN, *UNLINKING))
        rows += [row(q.name, q.name[1:], q.latex[1:], q.meaning, N) for q in unscaled]
    return rows


def latex_table(fit: Fit, N: float | None = None) -> str:
    """Set a fit's tables in LaTeX. They need the package booktabs.

    Args:
        fit: The fit to report.
        N: The haploid population size, to add s and U themselves.

    Returns:
        Three `table` environments: the answers, the table of models, and the fit's own estimates.
        The first is left out for several pooled loci, and the second if no shipped model applies.
    """
    fit = answered(fit)
    found, models = fit.findings, ModelTable.of(fit.checks)
    tables = [
        _answers_table(fit, found) if found else "",
        _models_table(models),
        _estimates_table(fit, found, N),
    ]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *filter(None, tables)])


def cautions_of(fit: Fit) -> tuple[Caution, ...]:
    """What must be said beside any number from the fitted model."""
    found = fit.findings
    return found.cautions if found else general_cautions(fit)


def source_names(fit: Fit) -> str:
    """Where the first few loci came from, as the user wrote it."""
    names = ", ".join(filter(None, (locus.reading.source for locus in fit.data[:3])))
    return f"{names}, ..." if names and fit.data[3:] else names


def _answers_table(fit: Fit, found: Findings) -> str:
    """The three questions and their answers, without advice about options."""
    lines = [
        rf"\raggedright {escaped(x.question)} & \raggedright {escaped(x.finding)} "
        r"\tabularnewline\addlinespace"
        for x in answerable(found).values()
    ]
    source = f" in {escaped(names)}" if (names := source_names(fit)) else ""
    caption = [
        rf"Purifying selection{source}: {escaped(sample(found))}. Ranges are 90\% intervals."
    ]
    columns = r"p{0.25\linewidth}p{0.68\linewidth}"
    return environment(caption, columns, "Question & Answer", lines) if lines else ""


def _estimates_table(fit: Fit, found: Findings | None, N: float | None) -> str:
    """The fitted model's estimates, with any cautions in the caption."""
    lines = [
        rf"${row.latex}$ & {_latex(row.median)} & {_latex_range(row.low, row.high)} & "
        rf"\raggedright {_latex_verdict(row)} \tabularnewline"
        for row in estimates(fit, N)
    ]
    if shares := effect_shares(fit.draws, fit.prior) if found else {}:
        lines += [r"\midrule", r"\multicolumn{4}{l}{Shares of new deleterious mutations} \\"]
    for name, share in shares.items():
        label = name.replace("-", " to ").replace(">", "above ")
        spans = [percent_range(x) for x in (share, share["prior"])]
        cells = [label, percent(share["median"]), spans[0], f"prior alone: {spans[1]}"]
        lines.append(rf"$Ns$ {' & '.join(map(escaped, cells))} \\")
    source = f" for {escaped(names)}" if (names := source_names(fit)) else ""
    model = re.sub(r"\b([sN])\b", r"\\textit{\1}", escaped(model_words(fit)))
    caption = [
        rf"Posterior medians and equal-tailed 90\% credible intervals{source}, under a model in "
        f"which {model}."
    ]
    if N is not None:
        caption.append(f"Unscaled values are per generation and assume $N$ = {_latex(N, 6)}.")
    remarks = filter(None, [quoting(found) if found else "", *cautions(fit, cautions_of(fit))])
    caption += [rf"\textbf{{{escaped(remark)}}}" for remark in remarks]
    # A verdict that names its assumptions has to wrap.
    columns = r"lrrp{0.36\linewidth}"
    return environment(caption, columns, r"Quantity & Median & 90\% interval & Verdict", lines)


def _models_table(models: ModelTable) -> str:
    """The table of models, or nothing if it has no rows."""
    lines: list[str] = []
    for row in models.rows:
        medians, spans = zip(*map(_cell, row.cells), strict=True)
        label, factor = escaped(capitalised(row.label)), escaped(row.bayes_factor)
        lines += [r"\addlinespace"] if lines else []
        lines += [" & ".join(x) + r" \\" for x in ([label, *medians, factor], ["", *spans, ""])]
    caption = [
        r"The locus under each model: posterior medians, over their 90\% intervals. An asterisk "
        "marks what is not identified. BF is the Bayes factor for linked selection, and DFE a "
        "distribution of fitness effects.",
        *map(escaped, models.notes),
    ]
    header = " & ".join(["Model", *(column.label for column in models.columns), "BF"])
    return environment(caption, f"l{'c' * len(models.columns)}r", header, lines) if lines else ""


def _cell(cell: ModelCell | None) -> tuple[str, str]:
    """A median, and the interval that stands below it."""
    if cell is None:
        return "", ""
    median, low, high = (_latex(cell.span[key], 2) for key in ("median", *_ENDS))
    return median if cell.identified else rf"{median}$^\ast$", rf"\scriptsize {low}--{high}"


def environment(caption: list[str], columns: str, header: str, lines: list[str]) -> str:
    """A table with a caption. Its `header` and `lines` are LaTeX already."""
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering\small\setlength{\tabcolsep}{4pt}\setlength{\belowcaptionskip}{4pt}",
            rf"\caption{{{' '.join(caption)}}}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            rf"{header} \\",
            r"\midrule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
            "",
        ]
    )


def short_verdict(row: Estimate) -> str:
    """A verdict that is short enough for a table's cell."""
    if row.verdict in ("identified", "prior"):
        return row.words
    if row.bound is None:
        return "prior, " + row.words.removeprefix("set by the prior ")
    return f"{row.verdict} {rounded(row.bound)}{', given interference' if row.conditional else ''}"


def _latex_range(low: float, high: float) -> str:
    """An interval's ends. Beside a minus sign, a dash would be misread."""
    return f"{_latex(low)}{' to ' if low < 0 else '--'}{_latex(high)}"


def _latex_verdict(row: Estimate) -> str:
    """`short_verdict` in LaTeX, with any bound set as mathematics."""
    text = escaped(short_verdict(row))
    return text if row.bound is None else text.replace(rounded(row.bound), _latex(row.bound))


def escaped(text: str) -> str:
    """Any text, as pdflatex can set it without a package: accents go, and other scripts are "?"."""
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    safe = "".join(_ESCAPES.get(c, c) if c.isascii() and c.isprintable() else "?" for c in plain)
    # Two hyphens, as in an option, would be set as one dash.
    return re.sub("-(?=-)", "-{}", safe)


def can_be_set(text: str) -> bool:
    """Whether LaTeX can typeset this text: `escaped` loses none of its letters, only accents."""
    return escaped(text).count("?") == text.count("?")


def _latex(value: float, digits: int = 3) -> str:
    """A number as mathematics, with so many significant digits."""
    text = {2: rough, 3: rounded}[digits](value) if digits <= 3 else f"{value:,.{digits}g}"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
    return f"${text.replace(',', '{,}')}$"
