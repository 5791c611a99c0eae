"""Turning the keywords of the public functions into one prior and one simulator."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from types import FunctionType
from typing import Any

from nsigma.infer.core.problem import Problem
from nsigma.models import Prior
from nsigma.models.base_prior import prior_draws
from nsigma.models.custom_prior import CustomPrior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.models.knowledge import Knowledge, checked_knowledge
from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.prior import AnyPrior
from nsigma.models.registry import MODELS
from nsigma.simulators import Simulator
from nsigma.simulators.custom import CustomModel
from nsigma.simulators.registry import choose_simulator, resolve_simulator
from nsigma.spectra import Design

logger = logging.getLogger("nsigma")

# The name of a built-in model, or its parts, such as "growth,dfe"; or a user's own.
Model = str | Iterable[str] | CustomModel | None

_AS_MODEL = "Give your function and its prior together: model=CustomModel(function, parameters)."


def assumed(
    prior: Prior | None,
    model: Model = None,
    dfe: CostDistribution = None,
    known: Knowledge = None,
    **keywords: Any,
) -> AnyPrior:
    """Combine the keywords that describe a model into one prior.

    Args:
        prior: The user's prior, or None for the default.
        model: The name of a model, its optional parts such as "growth,dfe", or a `CustomModel`.
        dfe: A distribution of selection coefficients to hold fixed.
        known: Outside knowledge: a 90% range for each of some quantities.
        keywords: By the name of a parameter: True for its default range, or a value or a range.
    """
    if isinstance(model, CustomModel):
        _refuse_beside_custom(prior=prior, dfe=dfe, **keywords)
        return with_knowledge(model.prior, known)
    if callable(model):
        raise TypeError(_AS_MODEL)
    if isinstance(prior, CustomModel | CustomPrior):
        raise TypeError(_AS_MODEL)
    if not isinstance(prior, Prior | None):
        raise TypeError(f"prior must be an nsigma.Prior, not {prior!r}.")
    parts = MODELS[model].parts if isinstance(model, str) and model in MODELS else model
    prior = (prior or Prior()).with_model(parts)
    if dfe is not None:
        if prior.dfe is not None:
            raise ValueError("dfe is given twice, by itself and in the prior. Keep one.")
        prior = replace(prior, dfe=dfe)
    for name, given in keywords.items():
        if given is None or given is False:
            continue
        if getattr(prior, name) is None:
            setting: dict[str, Any] = {name: PARAMETERS[name].default if given is True else given}
            prior = replace(prior, **setting)
        elif given is not True:
            raise ValueError(f"{name} is given twice, by itself and in the prior. Keep one.")
    return with_knowledge(prior, known)


def _refuse_beside_custom(**keywords: Any) -> None:
    """Raise ValueError if any of these keywords was given, since a `CustomModel` ignores them."""
    if given := [name for name, x in keywords.items() if x is not None and x is not False]:
        raise ValueError(
            f"A CustomModel has its own function and prior, so {given[0]} does not apply. Leave it "
            "out, and put what it would do into the model."
        )


def require_built_in(verb: str, model: Model) -> None:
    """Refuse a `CustomModel`. `verb` names the function or option that cannot take one."""
    if isinstance(model, CustomModel):
        raise ValueError(
            f"{verb} works with the built-in models alone. A CustomModel works in fit, train, "
            "likelihood, calibrate and ridge."
        )


def with_knowledge(prior: AnyPrior, known: Knowledge) -> AnyPrior:
    """A copy of the prior, with these `known` 90% ranges added to any that it has."""
    added = checked_knowledge(known)
    if twice := {x.name for x in added} & {x.name for x in prior.knowledge}:
        raise ValueError(f"{min(twice)} is known twice, by itself and in the prior. Keep one.")
    return replace(prior, known=(*prior.knowledge, *added)) if added else prior


def simulator_of(model: Model, simulator: str | Simulator | None) -> str | Simulator | None:
    """The simulator that was asked for: by `simulator`, or by the model `coarse` or `exact`.

    It is None if neither names one. Raises ValueError if they disagree.
    """
    if not isinstance(model, str) or model not in MODELS or MODELS[model].parts:
        return simulator
    named = MODELS[model].simulator
    if getattr(simulator, "name", simulator) not in (None, named):
        raise ValueError(f"The model {model} has the {named} simulator. Leave out the other.")
    return simulator or named


def problem_of(
    designs: tuple[Design, ...],
    prior: AnyPrior,
    simulator: str | Simulator | None,
    seed: int,
    *,
    model: Model = None,
    demography: Demography = None,
    lengths: Iterable[float] | None = None,
    level: int = logging.WARNING,
) -> Problem:
    """Bundle the prior, the simulator and how each locus was observed (`designs`) as a `Problem`.

    If no simulator is named, the fastest that supports the model is chosen, and that choice is
    logged at `level`. `lengths` are the loci's relative lengths.
    """
    if prior.known:
        prior_draws(prior)  # It refuses knowledge that no population within the ranges has.
    relative = () if lengths is None else tuple(lengths)
    if isinstance(model, CustomModel):
        _refuse_beside_custom(simulator=simulator, demography=demography)
        # The problem checks the designs and the lengths before the function is tried on them.
        problem = Problem(designs, prior, function := model.simulator(), seed, relative)
        tried = function.tried(problem.simulated_prior, designs)
        return replace(problem, simulator=resolve_simulator(tried))
    if isinstance(simulator, CustomModel | FunctionType):
        raise TypeError(_AS_MODEL)
    named = simulator_of(model, simulator)
    chosen = choose_simulator(named, prior.switched_on, demography, level, prior.dfe)
    if named is None and chosen.coarse_grained and len(designs) > 1:
        chosen = resolve_simulator("exact")
        message = "Using the exact simulator, since several loci show the error of coarse-graining."
        logger.log(level, message, extra={"notice": True})
    return Problem(designs, prior, chosen, seed, relative)
