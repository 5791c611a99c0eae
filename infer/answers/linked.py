"""Decide whether a fit's Ns and Nσ may be reported as measured, or could be an artefact of growth.

Population growth distorts a spectrum much as linked selection does. So the evidence for selection
is a Bayes factor against near neutrality (Nσ below 1), under each model that includes growth. A
factor counts from `EVIDENCE` = 10 on. The outcome is a status such as `shown`, which is stored as
`status`; `Linked` defines its values. The shipped models are those with a pretrained estimator. A
model's parts are what it adds to the basic one: growth, a distribution of fitness effects (`dfe`)
or recombination. The site ratio is that of selected to neutral sites.
"""

from contextlib import suppress

from nsigma.infer.checks.robustness import (
    is_misled_by_dates,
    lacking_parts,
    shipped_for,
    without_ancestral_states,
)
from nsigma.infer.fit.result import Fit
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.models import Prior
from nsigma.models.parameter_table import PARAMETERS, PARTS
from nsigma.models.registry import model_with, shipped_models
from nsigma.records.identifiability import Identifiability
from nsigma.records.linked import EVIDENCE, EvidenceStatus, Linked, Strength
from nsigma.records.robustness import (
    ModelFit,
    OtherModels,
    SelectionDecision,
    column_of,
    model_record,
    name_with_growth,
)
from nsigma.stats.intervals import interval
from nsigma.stats.permutation_test import PermutationTestResult
from nsigma.stats.root_to_tip import bias_of


def linked_selection(
    fit: Fit,
    fitted_verdicts: Identifiability,
    other_models: OtherModels,
    variants: PermutationTestResult,
) -> tuple[Linked, SelectionDecision]:
    """Weigh the evidence for linked selection, and gather the estimates of Nσ that go with it.

    The status is `shown` only if the fitted model and every model with growth favour selection, and
    the permutation test, where the data allow one, is significant.

    Args:
        fitted_verdicts: The fit's own Bayes factor and regime, and how well it determines each
            quantity.
        other_models: The same locus, fitted under each shipped model.
        variants: The permutation test of nonsynonymous against synonymous variants.

    Returns:
        The full record, and the short one that is stored with the check of robustness.
    """
    # The name of the fitted model with growth added.
    with_growth_added = name_with_growth(fit.prior.parts)
    # Sampling dates that span much of the tree bias the models of constant size, or all of them.
    bias, is_misled = bias_of(fit.checks.get("clock")), is_misled_by_dates(fit, fit.prior.parts)
    factors = {} if bias == "all" else _bayes_factors_with_growth(fit, other_models)
    allowed = Prior().with_model("growth")
    # Where no shipped model applies, the fit itself decides, if its prior leaves growth free.
    if (
        not (factors or is_misled)
        and _allows_full_growth(fit.prior)
        and fitted_verdicts["selection_bayes_factor"] is not None
    ):
        factors, allowed = {with_growth_added: fitted_verdicts["selection_bayes_factor"]}, fit.prior
    is_out_of_range = model_with(fit.prior.parts, fit.simulator["name"]) in other_models["skipped"]
    # The fitted model's estimates are withheld if the dates mislead it, or if the data are out of
    # its distribution but not of another model's.
    is_withheld = is_misled or (is_out_of_range and "estimator" in fit.settings and bool(factors))
    status = _status_from_factors(
        list(factors.values()), variants if fit.sites == "split" else None
    )
    others = (model["selection_bayes_factor"] for model in other_models["models"].values())
    own_factor = None if is_withheld else fitted_verdicts["selection_bayes_factor"]
    greatest = max(filter(None, (own_factor, *others, *factors.values())), default=0.0)
    if not is_withheld:
        status = _revised_by_own_fit(status, greatest, fit, fitted_verdicts, other_models)
    if bias == "all":
        status = "withheld_for_dates"
    linked: Linked = {
        "standing": status,
        "bayes_factors": factors,
        "greatest_bayes_factor": greatest,
        "growth_allowed": [allowed.span(name)[1] for name in PARTS["growth"]],
        "assumes": lacking_parts(fit),
        "interference_probability": fitted_verdicts["interference_probability"],
        "fitted": None if is_withheld else _strength(model_record(fit.quantities, fitted_verdicts)),
        "with_growth": None,
    }
    if "growth" in linked["assumes"] and with_growth_added in other_models["models"]:
        linked["with_growth"] = _strength(other_models["models"][with_growth_added])
    if bias is not None:
        linked["dates_bias"] = bias
    if "block_share" in fit.draws:
        linked["block_share"] = interval(fit.draws["block_share"])
    was_tested = bool(factors) and status not in ("too_few_draws", "assumed")
    return linked, {
        "selection_survives": status == "shown" if was_tested else None,
        "selection_bayes_factor": factors.get(with_growth_added),
    }


def _bayes_factors_with_growth(fit: Fit, other_models: OtherModels) -> dict[str, float]:
    """The Bayes factor for selection under each shipped model with growth, by the model's name.

    Two things are first taken out of the user's prior. A narrow range of growth could leave
    selection as the only explanation. And a site ratio would turn a scarcity of nonsynonymous
    variants into evidence, although that says nothing of the genealogy. A model is left out if the
    data are outside its training range, or if the prior allows no test.
    """
    data, prior = without_ancestral_states(fit)
    unconstrained, factors = prior.without([*PARTS["growth"], "site_ratio"]), {}
    family = shipped_models(prior.parts)
    for name in (name for name, model in family.items() if "growth" in model.parts):
        # A factor from `other_models` is reused, unless it is from the user's own ABC, MCMC or
        # training run. That may have too few draws to measure a small nearly neutral share.
        is_users_own_fit = name == other_models.get("fitted") and other_models.get("method")
        if unconstrained == prior and name in other_models["models"] and not is_users_own_fit:
            factors[name] = other_models["models"][name]["selection_bayes_factor"]
            continue
        with suppress(TrainingRangeError):
            evidence = shipped_for(name, data, unconstrained).evidence(data)
            factors[name] = evidence["factor"] if evidence else None
    return {name: factor for name, factor in factors.items() if factor is not None}


def _allows_full_growth(prior: Prior) -> bool:
    """Whether the prior allows as much growth as the default one, and has no site ratio."""
    growth, time = (PARAMETERS[name].default for name in PARTS["growth"])
    (least, most), (shortest, longest) = map(prior.span, PARTS["growth"])
    wide = least <= 1 and most >= growth[1] and shortest <= time[0] and longest >= time[1]
    return wide and prior.site_ratio is None


def _constant_size_is_untried(fit: Fit, other_models: OtherModels) -> bool:
    """Whether the fitted model has growth, and the same model without it could not be tried."""
    constant = model_with(set(fit.prior.parts) - {"growth"}, "exact")
    return "growth" in fit.prior.parts and constant not in other_models["models"]


def _revised_by_own_fit(
    status: EvidenceStatus,
    greatest_factor: float,
    fit: Fit,
    fitted_verdicts: Identifiability,
    other_models: OtherModels,
) -> EvidenceStatus:
    """Revise the status that the models with growth gave, in the light of the user's own fit.

    It becomes `assumed` if the fit's prior allows no test against neutrality, and `too_few_draws`
    if its draws could not have shown a Bayes factor of 10. If the fit finds no evidence of
    selection, the status cannot be `shown`. It is then `no_sign` if no other model finds any
    either.

    Args:
        greatest_factor: The greatest Bayes factor under any model, with growth or without.
    """
    if fitted_verdicts["selection_bayes_factor"] is None:
        return "assumed"
    if (fitted_verdicts["bayes_factor_ceiling"] or EVIDENCE) < EVIDENCE:
        return "too_few_draws"
    if fitted_verdicts["situation"] != "neutral":
        return status
    # Growth can absorb the signal, so `no_sign` also needs the model without it to have been tried.
    if greatest_factor < EVIDENCE and not _constant_size_is_untried(fit, other_models):
        return "no_sign"
    return "depends_on_history" if status in ("shown", "unconfirmed") else status


def _status_from_factors(
    factors: list[float], variants: PermutationTestResult | None
) -> EvidenceStatus:
    """The status that follows from the Bayes factors of the models with growth.

    It is `untested` without any factor, `depends_on_history` if none reaches 10, and
    `depends_on_costs` if only some do. If all do, it is `shown`, or `unconfirmed` if the
    permutation test is not significant. `variants` is that test, or None if the data do not count
    synonymous and nonsynonymous sites apart.
    """
    if not factors:
        return "untested"
    if min(factors) < EVIDENCE:
        return "depends_on_history" if max(factors) < EVIDENCE else "depends_on_costs"
    return "shown" if variants is None or variants["shown"] else "unconfirmed"


def _strength(model: ModelFit) -> Strength:
    """A model's estimate of Nσ, or of `Nsigma_weak` if its fitness effects vary."""
    name = column_of(model, "Nsigma")
    return {"name": name, "interval": model["parameters"][name], "verdict": model["verdicts"][name]}
