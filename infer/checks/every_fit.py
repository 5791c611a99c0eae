"""The diagnostics that every fit gets."""

from dataclasses import replace

from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.checks.predictive import predictive_check
from nsigma.infer.fit.result import Fit
from nsigma.records.checks import Checks
from nsigma.records.identifiability import Identifiability
from nsigma.runs.workspace import Workspace
from nsigma.simulators.registry import MissingSimulator
from nsigma.wording.warnings import not_checked


def with_predictive_check(fit: Fit, workspace: Workspace) -> Fit:
    """The fit with its posterior predictive check, or with a warning if none can be made."""
    if "predictive" in fit.checks:
        return fit
    unchecked = not_checked(fit.simulator["name"])
    warnings = [text for text in fit.warnings if text != unchecked]
    if isinstance(fit.problem.simulator, MissingSimulator):
        return replace(fit, warnings=(*warnings, unchecked))
    check, replicates = predictive_check(fit, workspace)
    checks: Checks = {"predictive": check, **fit.checks}
    return replace(fit, checks=checks, warnings=tuple(warnings), replicates=replicates)


def judge_fit(fit: Fit) -> Identifiability:
    """Judge how well the data determine each quantity, given the draws' effective sample size."""
    size = fit.diagnostics.get("effective_sample_size")
    return identifiability(
        fit.quantities,
        fit.prior,
        fit.sites,
        min(size.values()) if isinstance(size, dict) else size,
        known_history=bool(fit.simulator.get("demography")),
        evidence=fit.diagnostics.get("evidence"),
    )
