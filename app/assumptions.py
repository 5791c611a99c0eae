"""What the public verbs assume: their keywords, turned into one prior and one simulator."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from nsigma.infer.problem import Problem
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.parameter_table import PARAMETERS
from nsigma.simulators import Simulator
from nsigma.simulators.registry import choose_simulator
from nsigma.spectra import Design

# Parts of a model, such as "growth,dfe".
Model = str | Iterable[str] | None


def assumed(prior: Prior | None, model: Model = None, **keywords: Any) -> Prior:
    """The prior, or the default one, with what the other keywords add.

    Args:
        keywords: By the name of a parameter: True for its default range, or a value or a range.
    """
    if not isinstance(prior, Prior | None):
        raise TypeError(f"prior must be an nsigma.Prior, not {prior!r}.")
    prior = (prior or Prior()).with_model(model)
    for name, given in keywords.items():
        if given is None or given is False:
            continue
        if getattr(prior, name) is None:
            prior = replace(prior, **{name: PARAMETERS[name].default if given is True else given})
        elif given is not True:
            raise ValueError(f"{name} is given twice, by itself and in the prior. Keep one.")
    return prior


def pose(
    designs: tuple[Design, ...],
    prior: Prior,
    simulator: str | Simulator | None,
    seed: int,
    *,
    demography: Demography = None,
    lengths: Iterable[float] | None = None,
    level: int = logging.WARNING,
) -> Problem:
    """The problem, with the fastest simulator that will do if none is named, logged at `level`."""
    chosen = choose_simulator(simulator, prior.switched_on, demography, level)
    return Problem(designs, prior, chosen, seed, () if lengths is None else tuple(lengths))
