"""What a fit's answer depends on: the same locus under each of the shipped models.

The shipped models are those for which a pretrained estimator comes with nsigma. Each is the basic
model (constant size, one selection coefficient) plus some "parts": growth, a distribution of
fitness effects (`dfe`) or recombination. A verdict says how well the data determine a quantity: it
is identified, bounded on one side, or set by the prior.
"""

from collections.abc import Collection
from contextlib import suppress

from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.core.problem import DataSet, Problem
from nsigma.infer.fit.result import Fit
from nsigma.infer.npe.errors import (
    OutOfDistributionError,
    SiteRatioConflictError,
    TrainingRangeError,
)
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models import Prior
from nsigma.models.parameter_table import ASSUMED_WITHOUT, PARAMETERS, PARTS, QUANTITIES
from nsigma.models.registry import MODELS, model_with, shipped_models
from nsigma.records.identifiability import Identifiability, Verdict
from nsigma.records.robustness import ModelFit, OtherModels, model_record
from nsigma.runs.seeds import derive_seed
from nsigma.simulators.registry import resolve_simulator
from nsigma.spectra import Spectrum
from nsigma.stats.intervals import interval
from nsigma.stats.root_to_tip import bias_of
from nsigma.wording.verdicts import with_assumptions

_DRAWS = 2000
# An interval is robust to another model if that model's interval passes neither of its ends by more
# than this share of its width on a log scale, nor by more than this factor.
_LEEWAY, _MOST_LEEWAY = 0.35, 1.5


def robustness(fit: Fit, fitted_verdicts: Identifiability) -> OtherModels:
    """Fit the locus under each related shipped model, and record why any had to be skipped.

    `fitted_verdicts` are the verdicts of the fit itself, which is reused if it is of a shipped
    model.
    """
    data, prior = without_ancestral_states(fit)
    models, skipped, ruled_out, subsampled = {}, {}, [], None
    fitted = None
    for name in shipped_models(prior.parts):
        if is_misled_by_dates(fit, MODELS[name].parts):
            skipped[name] = "the dates would mislead them"
            continue
        try:
            estimator = shipped_for(name, data, prior)
            subsampled = estimator.subsampled
            if _is_model_of(estimator, fit):
                fitted, models[name] = name, model_record(fit.quantities, fitted_verdicts)
            else:
                models[name] = _fit_with(estimator, data, derive_seed(fit.seed, "robustness", name))
        except TrainingRangeError as error:
            skipped[name] = error.reason
            if isinstance(error, SiteRatioConflictError):
                ruled_out.append(name)
    return {
        "made": bool(models),
        "folded": data != fit.data,
        "models": models,
        "skipped": skipped,
        "ruled_out": ruled_out,
        "subsampled": subsampled,
        "fitted": fitted,
        "method": None if "estimator" in fit.settings else fit.method,
    }


def is_misled_by_dates(fit: Fit, parts: Collection[str]) -> bool:
    """Whether a model with these parts cannot be trusted, as the genomes are of different times."""
    bias = bias_of(fit.checks.get("clock"))
    return bias == "all" or (bias == "constant_size" and "growth" not in parts)


def _is_model_of(estimator: ShippedEstimator, fit: Fit) -> bool:
    """Whether the fit has this estimator's prior and simulator, by whatever method it was made."""
    return (estimator.prior, estimator.problem.simulator.identity()) == (fit.prior, fit.simulator)


def shipped_for(name: str, data: DataSet, prior: Prior) -> ShippedEstimator:
    """One model's estimator for the locus, with as much of the prior as applies to that model.

    Raises TrainingRangeError if the locus is outside that estimator's training range.
    """
    model, designs = MODELS[name], tuple(locus.design for locus in data)
    varied = {name for part in ASSUMED_WITHOUT for name in PARTS[part]}
    dropped = {*varied, "dfe"} - set(model.parameters)
    within = prior.without(dropped).with_model(model.parts)
    estimator = ShippedEstimator(Problem(designs, within, resolve_simulator(model.simulator), 0))
    estimator.require_usual(data[0])
    return estimator


def check_shipped_applies(shipped: ShippedEstimator, spectrum: Spectrum) -> None:
    """Raise TrainingRangeError if an estimator trained for this locus could do better.

    That is so if the spectrum is outside the shipped estimator's training range, with one
    exception. If it is out of distribution for this model but not for one with growth, as in large
    samples of humans, then the model is wrong and training would not help.
    """
    try:
        shipped.require_usual(spectrum)
    except OutOfDistributionError:
        for name, model in shipped_models(shipped.prior.parts).items():
            if "growth" in set(model.parts) - set(shipped.prior.parts):
                with suppress(TrainingRangeError):
                    shipped_for(name, (spectrum,), shipped.prior)
                    return
        raise


def _fit_with(estimator: ShippedEstimator, data: DataSet, seed: int) -> ModelFit:
    """Fit the locus with one shipped estimator, and give each quantity its verdict."""
    prior = estimator.prior
    values = prior.with_further(estimator.sample(data[0], _DRAWS, seed))
    judged = identifiability(values, prior, data[0].sites, evidence=estimator.evidence(data))
    return model_record(values, judged)


def lacking_parts(fit: Fit) -> list[str]:
    """The parts, such as `growth` or `dfe`, that the fit's model lacks and so assumes away."""
    present = set(fit.prior.parts)
    if fit.simulator.get("demography"):
        present.add("growth")
    if fit.prior.costs_vary:
        present.add("dfe")
    return [part for part in ASSUMED_WITHOUT if part not in present]


def qualified(
    fit: Fit, fitted_verdicts: Identifiability, found: OtherModels, holds: bool
) -> Identifiability:
    """The verdicts, in which each identified quantity now lists the assumptions that it needs.

    An assumption is the absence of a part, such as a constant size for a model without growth. It
    is needed if the estimate changes under the model with that part.

    Args:
        found: The fits under the other models.
        holds: Whether the fitted model can give such data at all. It changes only the wording.
    """

    def qualify(name: str, row: Verdict) -> Verdict:
        if row["verdict"] != "identified":
            return row
        needs = [ASSUMED_WITHOUT[part] for part in _needed(fit, name, found)]
        return row | {"needs": needs, "words": with_assumptions(row, needs, holds)}

    rows = fitted_verdicts["quantities"]
    return fitted_verdicts | {"quantities": {name: qualify(name, rows[name]) for name in rows}}


def _needed(fit: Fit, name: str, found: OtherModels) -> list[str]:
    """The parts whose absence from the model the estimate of the quantity `name` relies on.

    Those are the parts that move the estimate when added, or that could not be tried. If none does
    so alone but all together do, all are returned.
    """
    lacking, span = lacking_parts(fit), interval(fit.quantities[name])
    low, high = span["low"], span["high"]
    if not QUANTITIES[name].logarithmic or low <= 0:
        return lacking
    leeway = min((high / low) ** _LEEWAY, _MOST_LEEWAY)

    def is_robust_to(added: list[str]) -> bool:
        """Whether it stays identified, with much the same interval, if these parts are added."""
        parts = [part for part in ASSUMED_WITHOUT if part in added or part not in lacking]
        other = found["models"].get(model_with({*parts, *fit.prior.parts}, "exact") or "")
        if other is None or name not in other["parameters"]:
            return False
        there = other["parameters"][name]
        within = low / leeway <= there["low"] and there["high"] <= high * leeway
        within &= low <= there["median"] <= high
        return within and other["verdicts"][name]["verdict"] == "identified"

    needed = [part for part in lacking if not is_robust_to([part])]
    return needed or ([] if is_robust_to(lacking) else lacking)


def without_ancestral_states(fit: Fit) -> tuple[tuple[Spectrum, ...], Prior]:
    """The fit's data and prior, folded and without any parameter of ancestral misidentification.

    No shipped model has such a parameter. If the fit has none either, both are returned unchanged.
    """
    of_misidentification = [
        name for name in fit.prior.switched_on if PARAMETERS[name].needs_ancestral_states
    ]
    if not of_misidentification:
        return fit.data, fit.prior
    return tuple(x.fold() for x in fit.data), fit.prior.without(of_misidentification)
