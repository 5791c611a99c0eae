"""The tables of estimates and of the five models, for the page and for LaTeX."""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from nsigma.infer import Fit
from nsigma.infer.checks.effects import effect_shares, percent
from nsigma.infer.checks.every_fit import judged, unconverged
from nsigma.infer.checks.headline import headline, selection_shown
from nsigma.infer.checks.robustness import LABELS
from nsigma.infer.checks.sentences import UNCONVERGED
from nsigma.infer.intervals import bayes_factor_text, interval, rounded
from nsigma.infer.records import Interval
from nsigma.models.parameter_table import COMPARED, MAIN, QUANTITIES
from nsigma.report.wording import model_words

_SHORT_VERDICTS = {
    "ridge": "prior, along the ridge",
    "prior": "set by the prior",
}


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
    """One row. `bound` is the 95% bound, if the `verdict` is one."""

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


@dataclass(frozen=True)
class ModelRow:
    """The locus under one shipped model: each of `COMPARED`, with whether it is identified."""

    label: str
    cells: list[tuple[Interval, bool]]
    bayes_factor: str


def model_rows(fit: Fit) -> list[ModelRow]:
    """A row for each model that was tried, which may be none."""
    models = found["models"] if (found := fit.checks.get("robustness")) else {}
    rows = []
    for key in filter(models.__contains__, LABELS):
        model, label = models[key], LABELS[key]
        cells = [
            (model["parameters"][name], model["verdicts"][name]["verdict"] == "identified")
            for name in COMPARED
        ]
        factor = bayes_factor_text(model["selection_bayes_factor"])
        rows.append(ModelRow(label[0].upper() + label[1:], cells, factor))
    return rows


def estimates(fit: Fit, N: float | None = None) -> list[Estimate]:
    """A row for every quantity and, given N, for s, Ud, Un, σ and Utot themselves."""
    if N is not None and not (isinstance(N, Real) and 1 <= N < math.inf):
        raise ValueError(f"N is the haploid population size, so at least 1, not {N!r}.")
    verdicts = judged(fit)["quantities"]

    def row(source: str, name: str, latex: str, meaning: str, scale: float = 1.0) -> Estimate:
        found = verdicts[source]
        return Estimate(
            name,
            latex,
            meaning,
            **interval(fit.draws[source] / scale),
            bits=found["bits"],
            verdict=found["verdict"],
            words=found["words"],
            bound=found["bound"] / scale if "bound" in found else None,
            conditional="given" in found,
        )

    shown = [quantity for name, quantity in QUANTITIES.items() if name in fit.draws]
    rows = [row(q.name, q.name, q.latex, q.words) for q in shown]
    if N is not None:
        rows += [
            row(q.name, q.name[1:], q.latex[1:], q.meaning, N) for q in shown if q.name in MAIN
        ]
    return rows


def latex_table(fit: Fit, N: float | None = None) -> str:
    """A `table` environment with medians, 90% intervals and verdicts. It needs booktabs.

    A second one follows if the locus was fitted under the shipped models.
    """
    tables = [_estimates_table(fit, N), *([_models_table(fit)] if model_rows(fit) else [])]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *tables])


def source_names(fit: Fit) -> str:
    """Where the first few loci came from, as the user wrote it."""
    names = ", ".join(filter(None, (locus.reading.source for locus in fit.data[:3])))
    return names + ", ..." * bool(names and fit.data[3:])


def _estimates_table(fit: Fit, N: float | None) -> str:
    lines = [
        rf"${row.latex}$ & {_latex(row.median)} & {_latex(row.low)}--{_latex(row.high)} & "
        rf"\raggedright {_latex_verdict(row)} \tabularnewline"
        for row in estimates(fit, N)
    ]
    if shares := effect_shares(fit.draws, fit.prior):
        lines += [r"\midrule", r"\multicolumn{4}{l}{Shares of new deleterious mutations} \\"]
    for name, share in shares.items():
        label = name.replace("-", "--").replace(">", "above ")
        spans = ["--".join(percent(x[end]) for end in _ENDS) for x in (share, share["prior"])]
        cells = [label, percent(share["median"]), spans[0], f"prior alone: {spans[1]}"]
        lines.append(rf"$Ns$ {' & '.join(map(_text, cells))} \\")
    source = f" for {_text(names)}" if (names := source_names(fit)) else ""
    model = re.sub(r"\b([sN])\b", r"\\textit{\1}", model_words(fit))
    caption = [
        rf"Posterior medians and equal-tailed 90\% credible intervals{source}, under a model in "
        f"which {model}."
    ]
    if N is not None:
        caption.append(f"Unscaled values are per generation and assume $N$ = {_latex(N, 6)}.")
    if not selection_shown(fit) or fit.prior.site_ratio is not None:
        caption.append(rf"\textbf{{{_text(headline(fit))}}}")
    if unconverged(fit):
        caption.append(rf"\textbf{{{UNCONVERGED}}}")
    if fit.settings.get("likelihood") == "poisson":
        caption.append(r"\textbf{The likelihood ignores linkage: the intervals are too narrow.}")
    if (check := fit.checks.get("predictive")) and check["poor"]:
        caption.append(rf"\textbf{{The model fits poorly}} ($p$ = {_latex(check['p_value'], 2)}).")
    # A verdict that names its assumptions has to wrap.
    columns = r"lrrp{0.36\linewidth}"
    return _environment(caption, columns, r"Quantity & Median & 90\% interval & Verdict", lines)


def _models_table(fit: Fit) -> str:
    found = fit.checks["robustness"]
    lines: list[str] = []
    for row in model_rows(fit):
        medians = [_latex(x["median"]) + r"$^\ast$" * (not known) for x, known in row.cells]
        spans = [rf"\scriptsize {_latex(x['low'])}--{_latex(x['high'])}" for x, _ in row.cells]
        lines += [r"\addlinespace"] * bool(lines)
        lines.append(" & ".join([_text(row.label), *medians, _text(row.bayes_factor)]) + r" \\")
        lines.append(" & ".join(["", *spans, ""]) + r" \\")
    caption = [
        f"The same locus{', folded,' * found['folded']} under each model: posterior medians, over "
        r"their 90\% intervals. An asterisk marks what is not identified. BF is the Bayes factor "
        "for selection, estimated to err low. With a distribution of fitness effects (DFE), "
        "$Ns$ is the mean cost. With growth, $N$ is the ancestral size."
    ]
    caption.append(_text(headline(fit)))
    caption += [_text(f"Left out: {LABELS[k]} ({why}).") for k, why in found["skipped"].items()]
    header = " & ".join(["Model", *(QUANTITIES[name].label for name in COMPARED), "BF"])
    return _environment(caption, f"l{'c' * len(COMPARED)}r", header, lines)


def _environment(caption: list[str], columns: str, header: str, lines: list[str]) -> str:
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
    if row.verdict == "identified":
        return row.words
    if row.bound is None:
        return _SHORT_VERDICTS[row.verdict]
    return f"{row.verdict} {rounded(row.bound)}" + ", given interference" * row.conditional


def _latex_verdict(row: Estimate) -> str:
    text = _text(short_verdict(row))
    return text if row.bound is None else text.replace(rounded(row.bound), _latex(row.bound))


def _text(text: str) -> str:
    """Any text, as pdflatex can set it without a package: accents go, and other scripts are "?"."""
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(_ESCAPES.get(c, c) if c.isascii() and c.isprintable() else "?" for c in plain)


def _latex(value: float, digits: int = 3) -> str:
    text = rounded(value) if digits == 3 else f"{value:,.{digits}g}"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
    return f"${text.replace(',', '{,}')}$"
