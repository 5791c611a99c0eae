"""The answers of a fit: those from its data, and the verdicts on its posterior.

A verdict says whether the data bound a quantity on both sides, on one, or on neither.
"""

from dataclasses import replace
from typing import Any

from nsigma.infer.answers.from_data import answers_from_data
from nsigma.infer.answers.linked import linked_selection
from nsigma.infer.checks.effects import effect_shares
from nsigma.infer.checks.every_fit import judge_fit
from nsigma.infer.checks.robustness import qualified, robustness
from nsigma.infer.checks.trade_offs import general_verdicts
from nsigma.infer.core.reference_loci import UNUSUAL
from nsigma.infer.fit.result import Fit
from nsigma.records.checks import Checks
from nsigma.records.findings import Findings


def with_answers(fit: Fit, from_data: Checks | None = None) -> Fit:
    """The fit with its answers and the verdicts behind them, all made afresh.

    A custom model, or one with Ns, NUd or NUn fixed, gets the verdicts alone.

    Args:
        from_data: The answers that need no posterior, if they have been found already.
    """
    if not fit.prior.fits_selection:
        verdicts: Any = {"quantities": general_verdicts(fit.quantities, fit.prior)}
        return replace(fit, checks=fit.checks | {"identifiability": verdicts})
    from_data = from_data or answers_from_data(fit.loci, fit.prior, fit.clock)
    fit = replace(fit, checks=fit.checks | from_data)
    fitted_verdicts = judge_fit(fit)
    other_models = robustness(fit, fitted_verdicts)
    linked, decision = linked_selection(fit, fitted_verdicts, other_models, from_data["variants"])
    model_holds = linked["fitted"] is not None
    checks: Checks = {
        "linked": linked,
        "identifiability": qualified(fit, fitted_verdicts, other_models, model_holds),
        "robustness": {**decision, **other_models},
    }
    if shares := effect_shares(fit.draws, fit.prior):
        checks["effects"] = shares
    # If the data are unlike the fitted model's but suit another, that is said beside the estimates.
    # The general warning of an unusual spectrum would cast doubt on the other answers too.
    warnings = tuple(text for text in fit.warnings if model_holds or text != UNUSUAL)
    return replace(fit, checks=fit.checks | checks, warnings=warnings)


def answered(fit: Fit) -> Fit:
    """The fit itself or, if it was stored before release 0.3.0, a copy with the answers added."""
    expected = "linked" if fit.prior.fits_selection else "identifiability"
    return fit if expected in fit.checks else with_answers(fit)


def findings_of(fit: Fit) -> Findings:
    """The three answers of any fit, however old."""
    found = answered(fit).findings
    if found is None:
        raise ValueError(
            "This needs the three answers, which only a built-in model with Ns, NUd and NUn all "
            "fitted gives."
        )
    return found
