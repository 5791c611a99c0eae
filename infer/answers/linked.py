"""Whether the evidence for the fitted Ns and Nσ survives growth, so that they may be quoted."""

from contextlib import suppress

from nsigma.infer.checks.robustness import (
    is_misled_by_dates,
    lacking_parts,
    model_record,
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
from nsigma.records.robustness import ModelFit, OtherModels, SelectionDecision, column_of
from nsigma.stats.intervals import interval
from nsigma.stats.permutation_test import Variants
from nsigma.stats.root_to_tip import bias_of


def linked_selection(
    fit: Fit, fitted_verdicts: Identifiability, other_models: OtherModels, variants: Variants
) -> tuple[Linked, SelectionDecision]:
    """Selection is shown only if every model with growth favours it, and the exact test agrees."""
    # The fitted model with growth added.
    nearest = ",".join(dict.fromkeys(("growth", *fit.prior.parts)))
    bias, is_misled = bias_of(fit.checks.get("clock")), is_misled_by_dates(fit, fit.prior.parts)
    factors = {} if bias == "all" else _with_growth_free(fit, other_models)
    allowed = Prior().with_model("growth")
    # Where no shipped model applies, the fit itself decides, if its prior leaves growth free.
    if (
        not (factors or is_misled)
        and _is_free(fit.prior)
        and fitted_verdicts["selection_bayes_factor"] is not None
    ):
        factors, allowed = {nearest: fitted_verdicts["selection_bayes_factor"]}, fit.prior
    left_out = model_with(fit.prior.parts, fit.simulator["name"]) in other_models["skipped"]
    # The fitted model's estimates are withheld if the dates mislead it, or if the data are out of
    # its distribution but not of another model's.
    is_withheld = is_misled or (left_out and "estimator" in fit.settings and bool(factors))
    standing = _status(list(factors.values()), variants if fit.sites == "split" else None)
    others = (model["selection_bayes_factor"] for model in other_models["models"].values())
    own = None if is_withheld else fitted_verdicts["selection_bayes_factor"]
    greatest = max(filter(None, (own, *others, *factors.values())), default=0.0)
    if not is_withheld:
        standing = _overruled(standing, greatest, fit, fitted_verdicts, other_models)
    if bias == "all":
        standing = "withheld_for_dates"
    linked: Linked = {
        "standing": standing,
        "bayes_factors": factors,
        "greatest_bayes_factor": greatest,
        "growth_allowed": [allowed.span(name)[1] for name in PARTS["growth"]],
        "assumes": lacking_parts(fit),
        "interference_probability": fitted_verdicts["interference_probability"],
        "fitted": None if is_withheld else _strength(model_record(fit.quantities, fitted_verdicts)),
        "with_growth": None,
    }
    if "growth" in linked["assumes"] and nearest in other_models["models"]:
        linked["with_growth"] = _strength(other_models["models"][nearest])
    if bias is not None:
        linked["dates_bias"] = bias
    if "block_share" in fit.draws:
        linked["block_share"] = interval(fit.draws["block_share"])
    tested = bool(factors) and standing not in ("too_few_draws", "assumed")
    return linked, {
        "selection_survives": standing == "shown" if tested else None,
        "selection_bayes_factor": factors.get(nearest),
    }


def _with_growth_free(fit: Fit, other_models: OtherModels) -> dict[str, float]:
    """The Bayes factor under each model with growth.

    A narrower range of growth could be what leaves selection as the only explanation. A site ratio
    would turn the scarcity of selected variants into evidence, which says nothing of the genealogy.
    So both are taken out of the prior.
    """
    data, prior = without_ancestral_states(fit)
    free, factors = prior.without([*PARTS["growth"], "site_ratio"]), {}
    family = shipped_models(prior.parts)
    for name in (name for name, model in family.items() if "growth" in model.parts):
        # A fit's own draws may be too few to count rare ones, so the shipped estimators decide.
        is_trained = name == other_models.get("fitted") and other_models.get("method")
        if free == prior and name in other_models["models"] and not is_trained:
            factors[name] = other_models["models"][name]["selection_bayes_factor"]
            continue
        with suppress(TrainingRangeError):
            evidence = shipped_for(name, data, free).evidence(data)
            factors[name] = evidence["factor"] if evidence else None
    return {name: factor for name, factor in factors.items() if factor is not None}


def _is_free(prior: Prior) -> bool:
    """Whether the prior allows all the growth that the default one does, and has no site ratio."""
    growth, time = (PARAMETERS[name].default for name in PARTS["growth"])
    (least, most), (shortest, longest) = map(prior.span, PARTS["growth"])
    wide = least <= 1 and most >= growth[1] and shortest <= time[0] and longest >= time[1]
    return wide and prior.site_ratio is None


def _constant_size_is_untried(fit: Fit, other_models: OtherModels) -> bool:
    """Whether the fitted model has growth, and the same model without it could not be tried."""
    constant = model_with(set(fit.prior.parts) - {"growth"}, "exact")
    return "growth" in fit.prior.parts and constant not in other_models["models"]


def _overruled(
    standing: EvidenceStatus,
    greatest_factor: float,
    fit: Fit,
    fitted_verdicts: Identifiability,
    other_models: OtherModels,
) -> EvidenceStatus:
    """Override the status if the fit is neutral, or cannot test that, or has too few draws."""
    if fitted_verdicts["selection_bayes_factor"] is None:
        return "assumed"
    if (fitted_verdicts["bayes_factor_ceiling"] or EVIDENCE) < EVIDENCE:
        return "too_few_draws"
    if fitted_verdicts["situation"] != "neutral":
        return standing
    # A neutral fit keeps selection from being shown, but cannot deny what other models find.
    if greatest_factor < EVIDENCE and not _constant_size_is_untried(fit, other_models):
        return "no_sign"
    return "depends_on_history" if standing in ("shown", "unconfirmed") else standing


def _status(factors: list[float], variants: Variants | None) -> EvidenceStatus:
    """The status of the evidence, by the Bayes factors with growth and by any exact test."""
    if not factors:
        return "untested"
    if min(factors) < EVIDENCE:
        return "depends_on_history" if max(factors) < EVIDENCE else "depends_on_costs"
    return "shown" if variants is None or variants["shown"] else "unconfirmed"


def _strength(model: ModelFit) -> Strength:
    """A model's estimate of Nσ."""
    name = column_of(model, "Nsigma")
    return {"name": name, "interval": model["parameters"][name], "verdict": model["verdicts"][name]}
