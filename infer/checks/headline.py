"""Whether selection is shown, in one sentence that travels with a table or a figure."""

from nsigma.infer.checks.every_fit import judged
from nsigma.infer.checks.evidence import EVIDENCE
from nsigma.infer.intervals import bayes_factor_text
from nsigma.infer.result import Fit


def selection_shown(fit: Fit) -> bool:
    found = fit.checks.get("robustness")
    return bool(found and found["selection_survives"])


def headline(fit: Fit) -> str:
    found = fit.checks.get("robustness")
    if found is None or found["selection_survives"] is None:
        return "Selection is not shown: it was not tested against growth."
    factor = found["selection_bayes_factor"] or 0.0
    evidence = f"with growth allowed, the Bayes factor is {bayes_factor_text(factor)}"
    if judged(fit)["situation"] == "neutral":
        rest = " under the fitted model" if factor >= EVIDENCE else f": {evidence}"
        return f"There is no evidence of linked selection{rest}."
    if selection_shown(fit) and fit.prior.site_ratio is not None:
        return f"Constraint is shown, by the site ratio: {evidence}."
    shown = "shown" if selection_shown(fit) else "not shown"
    return f"Selection is {shown}: {evidence}, where {EVIDENCE:g} is needed."
