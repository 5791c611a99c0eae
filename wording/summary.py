"""A fit's summary as text."""

import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import Any

from nsigma.models import Prior
from nsigma.models.parameter_table import MAIN
from nsigma.models.prior import AnyPrior
from nsigma.records.findings import Findings
from nsigma.records.fit import FitRecord
from nsigma.spectra import Spectrum
from nsigma.stats.intervals import LEVEL
from nsigma.wording.effects import shares_table
from nsigma.wording.fitted_model import fitted_model
from nsigma.wording.model_table import ModelTable
from nsigma.wording.numbers import rounded
from nsigma.wording.opening import WIDTH, answer_lines, opening, sample, wrapped
from nsigma.wording.warnings import poor_fit, warnings_to_show


class Summary(dict[str, Any]):
    """The contents of summary.json. It prints as a table."""

    def table(self) -> str:
        """The fitted model's estimates, and then the table of models."""
        return "\n\n".join(filter(None, [self.estimates(), str(ModelTable.of(self["checks"]))]))

    def estimates(self) -> str:
        """The fitted model's quantities, its regime, and the shares of any DFE."""
        regimes = ", ".join(f"{name} {p:.0%}" for name, p in self["regime_probabilities"].items())
        shares = shares_table(self["checks"].get("effects", {}))
        parts = [self.rows(self["parameters"]), regimes and f"Regime: {regimes}", shares]
        return "\n\n".join(filter(None, parts))

    def rows(self, names: Collection[str]) -> str:
        """The table of these quantities' medians, intervals and verdicts.

        :meta private:
        """
        verdicts = self["checks"].get("identifiability", {}).get("quantities", {})
        width = max(18, *(len(name) + 1 for name in names))
        lines = [f"{'':<{width}}{'median':>9}   {LEVEL:.0%} interval"]
        for name in names:
            row, words = self["parameters"][name], verdicts.get(name, {}).get("words", "")
            span = f"{rounded(row['low'])} to {rounded(row['high'])}"
            lines.append(
                f"{name:<{width}}{rounded(row['median']):>9}   {span:<21} {words}".rstrip()
            )
        return "\n".join(lines)

    def __repr__(self) -> str:
        check = self["checks"].get("predictive", {})
        misfit = [wrapped(poor_fit(check))] if check.get("poor") else []
        return "\n".join([self.table(), *misfit, *warning_lines(self["warnings"])])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def warning_lines(texts: Sequence[str]) -> list[str]:
    """Each warning as a wrapped paragraph."""
    return [textwrap.fill(f"Warning: {text}", WIDTH) for text in warnings_to_show(texts)]


def fit_title(fit: FitRecord) -> str:
    """The method and the data, in one line."""
    loci = f"{len(fit.data)} loci" if len(fit.data) > 1 else str(fit.data[0].design)
    return f"Fit by {fit.method.upper()} of {loci}"


def leads_with_parameters(
    data: Sequence[Spectrum], prior: AnyPrior, method: str, simulator: str
) -> bool:
    """Whether the text should open with the table of parameters, before the three answers.

    That goes for pooled sites, several loci, and any choice of method, prior, model or simulator.
    """
    is_one_split_locus = len(data) == 1 and data[0].sites == "split"
    return not (is_one_split_locus and _is_default(prior, method, simulator))


def _is_default(prior: AnyPrior, method: str, simulator: str) -> bool:
    """The share that was sequenced describes the data, and so counts as no choice."""
    is_default_prior = isinstance(prior, Prior) and prior.without(["sequenced"]) == Prior()
    return is_default_prior and (method, simulator) == ("npe", "coarse")


def fit_text(fit: FitRecord, found: Findings | None, summary: Callable[[], Summary]) -> str:
    """The answers, and the fitted model: after them as a sentence, or before them as a table."""
    choices = fit.prior, fit.method, fit.simulator["name"]
    check = fit.checks.get("predictive")
    if found is None:
        misfit = [poor_fit(check), *check["causes"]] if check and check["poor"] else []
        return _paragraphs(f"The fitted model\n{summary().estimates()}", wrapped(" ".join(misfit)))

    if not leads_with_parameters(fit.data, *choices):
        sentences = fitted_model(fit, found)
        if len(fit.checks["robustness"]["models"]) > 1:
            sentences.append("The report compares the models.")
        return _paragraphs(opening(found), wrapped(" ".join(sentences)))

    sentences = fitted_model(fit, found, with_estimates=False)
    # The likeliest cause of a poor fit, unless the caution of recombination has named one.
    if check and "poor_fit" in found.cautions and "recombines" not in found.cautions:
        sentences += check["causes"][:1]
    remarks, whole = wrapped(" ".join(sentences)), summary()
    if _is_default(*choices):
        main = [name for name in whole["parameters"] if name in (*MAIN, "N", "s")]
        parameters = "\n".join([sample(found), whole.rows(main), remarks])
    else:
        parameters = _paragraphs(sample(found), f"The fitted model\n{whole.estimates()}", remarks)
    return _paragraphs(parameters, "\n".join(answer_lines(found)))


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
