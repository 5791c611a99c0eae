"""What the public verbs assume: their keywords, turned into one prior and one simulator."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from nsigma.infer.core.problem import Problem
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.models.knowledge import Knowledge, checked_knowledge
from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.prior import prior_draws
from nsigma.models.registry import MODELS
from nsigma.simulators import Simulator
from nsigma.simulators.registry import choose_simulator, resolve_simulator
from nsigma.spectra import Design

logger = logging.getLogger("nsigma")

# The name of a model, or its parts, such as "growth,dfe".
Model = str | Iterable[str] | None


def assumed(
    prior: Prior | None,
    model: Model = None,
    dfe: CostDistribution = None,
    known: Knowledge = None,
    **keywords: Any,
) -> Prior:
    """The prior, or the default one, with what the other keywords add.

    Args:
        dfe: A distribution of costs to hold fixed.
        known: Outside knowledge.
        keywords: By the name of a parameter: True for its default range, or a value or a range.
    """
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


def with_knowledge(prior: Prior, known: Knowledge) -> Prior:
    """The prior, with this outside knowledge beside any that it has."""
    added = checked_knowledge(known)
    if twice := {x.name for x in added} & {x.name for x in prior.knowledge}:
        raise ValueError(f"{min(twice)} is known twice, by itself and in the prior. Keep one.")
    return replace(prior, known=(*prior.knowledge, *added)) if added else prior


def simulator_of(model: Model, simulator: str | Simulator | None) -> str | Simulator | None:
    """A model that is named for its simulator alone, such as `exact`, chooses that simulator."""
    if not isinstance(model, str) or model not in MODELS or MODELS[model].parts:
        return simulator
    named = MODELS[model].simulator
    if getattr(simulator, "name", simulator) not in (None, named):
        raise ValueError(f"The model {model} has the {named} simulator. Leave out the other.")
    return simulator or named


def problem_of(
    designs: tuple[Design, ...],
    prior: Prior,
    simulator: str | Simulator | None,
    seed: int,
    *,
    model: Model = None,
    demography: Demography = None,
    lengths: Iterable[float] | None = None,
    level: int = logging.WARNING,
) -> Problem:
    """The problem, with the fastest simulator that will do if none is named, logged at `level`."""
    if prior.known:
        prior_draws(prior)  # It refuses knowledge that no population within the ranges has.
    named = simulator_of(model, simulator)
    chosen = choose_simulator(named, prior.switched_on, demography, level, prior.dfe)
    if named is None and chosen.coarse_grained and len(designs) > 1:
        chosen = resolve_simulator("exact")
        message = "Using the exact simulator, since several loci show the error of coarse-graining."
        logger.log(level, message, extra={"notice": True})
    return Problem(designs, prior, chosen, seed, () if lengths is None else tuple(lengths))
