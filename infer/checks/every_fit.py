"""The checks that every fit gets, and its three answers."""

from dataclasses import replace

from nsigma.infer.checks.costs import costs
from nsigma.infer.checks.effects import effect_shares
from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.checks.linked import linked_selection
from nsigma.infer.checks.predictive import predictive_check
from nsigma.infer.checks.robustness import qualified, robustness
from nsigma.infer.findings import Findings
from nsigma.infer.neutrality import neutrality_test
from nsigma.infer.records import Checks, Identifiability
from nsigma.infer.result import Fit
from nsigma.runs.workspace import Workspace
from nsigma.simulators.absent import Absent


def with_checks(fit: Fit, workspace: Workspace) -> Fit:
    """The fit with all its `checks`, and their warnings."""
    fit = replace(fit, checks=fit.checks | _answers(fit))
    if "predictive" in fit.checks:
        return fit
    unchecked = (
        f"The model's fit to the data was not checked: the simulator {fit.simulator['name']!r} is "
        "not part of nsigma. To check it, import or define that class first, in Python."
    )
    warnings = [text for text in fit.warnings if text != unchecked]
    if isinstance(fit.problem.simulator, Absent):
        return replace(fit, warnings=(*warnings, unchecked))
    check = predictive_check(fit, workspace)
    if check["poor"]:
        opening = f"The model fits poorly (posterior predictive p = {check['p_value']:.2g})."
        warnings.append(" ".join([opening, *check["causes"]]))
    return replace(fit, checks={"predictive": check, **fit.checks}, warnings=tuple(warnings))


def answered(fit: Fit) -> Fit:
    """The fit itself or, if it is from before the three answers, with today's verdicts."""
    return fit if "linked" in fit.checks else replace(fit, checks=fit.checks | _answers(fit))


def findings_of(fit: Fit) -> Findings:
    """The three answers of any fit, however old."""
    found = answered(fit).findings
    assert found is not None
    return found


def judge_fit(fit: Fit) -> Identifiability:
    """The verdicts on a fit's draws, allowing for how few of them may be independent."""
    size = fit.diagnostics.get("effective_sample_size")
    return identifiability(
        fit.quantities,
        fit.prior,
        fit.sites,
        min(size.values()) if isinstance(size, dict) else size,
        known_history=bool(fit.simulator.get("demography")),
        evidence=fit.diagnostics.get("evidence"),
    )


def _answers(fit: Fit) -> Checks:
    own, variants = judge_fit(fit), neutrality_test(fit.data)
    elsewhere = robustness(fit, own)
    linked, decision = linked_selection(fit, own, elsewhere, variants)
    checks: Checks = {
        "variants": variants,
        "costs": costs(fit, variants),
        "linked": linked,
        "identifiability": qualified(fit, own, elsewhere, linked["fitted"] is not None),
        "robustness": {**decision, **elsewhere},
    }
    if shares := effect_shares(fit.draws, fit.prior):
        checks["effects"] = shares
    return checks
