"""A fit's summary as text."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from nsigma.models import Prior
from nsigma.records.findings import Findings
from nsigma.records.fit import FitRecord
from nsigma.stats.intervals import LEVEL
from nsigma.wording.effects import shares_table
from nsigma.wording.model_table import ModelTable
from nsigma.wording.numbers import rounded
from nsigma.wording.opening import WIDTH, opening


class Summary(dict[str, Any]):
    """The contents of summary.json. It prints as a table."""

    def table(self) -> str:
        """The fitted model's estimates, and then the table of models."""
        return "\n\n".join(filter(None, [self.estimates(), str(ModelTable.of(self["checks"]))]))

    def estimates(self) -> str:
        """The table of the fitted model's medians, intervals and verdicts."""
        verdicts = self["checks"].get("identifiability", {}).get("quantities", {})
        width = max(18, *(len(name) + 1 for name in self["parameters"]))
        lines = [f"{'':<{width}}{'median':>9}   {LEVEL:.0%} interval"]
        for name, row in self["parameters"].items():
            span = f"{rounded(row['low'])} to {rounded(row['high'])}"
            words = verdicts.get(name, {}).get("words", "")
            lines.append(
                f"{name:<{width}}{rounded(row['median']):>9}   {span:<21} {words}".rstrip()
            )
        regimes = ", ".join(f"{name} {p:.0%}" for name, p in self["regime_probabilities"].items())
        shares = shares_table(self["checks"].get("effects", {}))
        parts = ["\n".join(lines), regimes and f"Regime: {regimes}", shares]
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        return "\n".join([self.table(), *warning_lines(self["warnings"])])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def warning_lines(texts: Iterable[str]) -> list[str]:
    """Each warning as a wrapped paragraph."""
    return [textwrap.fill(f"Warning: {text}", WIDTH) for text in texts]


def fit_title(fit: FitRecord) -> str:
    """The method and the data, in one line."""
    loci = f"{len(fit.data)} loci" if len(fit.data) > 1 else str(fit.data[0].design)
    return f"Fit by {fit.method.upper()} of {loci}"


def fit_text(fit: FitRecord, found: Findings | None, summary: Callable[[], Summary]) -> str:
    """The three answers, the table of models and, if they add anything, the fit's own estimates."""
    is_in_table = "estimator" in fit.settings and fit.prior == Prior()
    parts = [opening(found) if found else "", str(ModelTable.of(fit.checks))]
    if not (found and (is_in_table or "dated" in found.cautions)):
        parts.append(f"The fitted model\n{summary().estimates()}")
    return "\n\n".join(filter(None, parts))
