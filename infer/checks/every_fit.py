"""The diagnostics that every fit gets."""

from dataclasses import replace

from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.checks.predictive import predictive_check
from nsigma.infer.fit.result import Fit
from nsigma.records.checks import Checks
from nsigma.records.identifiability import Identifiability
from nsigma.runs.workspace import Workspace
from nsigma.simulators.registry import MissingSimulator


def with_predictive_check(fit: Fit, workspace: Workspace) -> Fit:
    """The fit with its posterior predictive check, and any warning from that."""
    if "predictive" in fit.checks:
        return fit
    unchecked = (
        f"The model's fit to the data was not checked: the simulator {fit.simulator['name']!r} is "
        "not part of nsigma. To check it, import or define that class first, in Python."
    )
    warnings = [text for text in fit.warnings if text != unchecked]
    if isinstance(fit.problem.simulator, MissingSimulator):
        return replace(fit, warnings=(*warnings, unchecked))
    check, replicates = predictive_check(fit, workspace)
    if check["poor"]:
        opening = f"The model fits poorly (posterior predictive p = {check['p_value']:.2g})."
        warnings.append(" ".join([opening, *check["causes"]]))
    checks: Checks = {"predictive": check, **fit.checks}
    return replace(fit, checks=checks, warnings=tuple(warnings), replicates=replicates)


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
