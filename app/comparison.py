"""`compare`, which weighs selection against its "rivals": models without selection."""

from __future__ import annotations

import logging
from typing import Unpack

from nsigma.assumptions import Model, assumed, problem_of, require_built_in
from nsigma.infer.answers.fitting import checked_loci
from nsigma.infer.comparison.labelled_loci import CandidateModels
from nsigma.infer.comparison.probabilities import Comparison, ModelChoice
from nsigma.infer.core.problem import Problem
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.prior import Setting
from nsigma.resources import Resources, open_workspace
from nsigma.runs.seeds import checked_seed
from nsigma.runs.workspace import checked_count
from nsigma.simulators import Simulator
from nsigma.simulators.rivals import (
    Growth,
    GrowthAlone,
    KnownHistory,
    MultipleMergers,
    Neutral,
    Rival,
)
from nsigma.spectra import Mutations, Spectrum
from nsigma.text.options import option

logger = logging.getLogger("nsigma")


def compare(
    data: Spectrum | Mutations,
    *,
    prior: Prior | None = None,
    growth: tuple[float, float] = Growth.rate,
    alpha: tuple[float, float] = MultipleMergers.alpha,
    simulator: str | Simulator | None = None,
    simulations: int = 10_000,
    model: Model = None,
    sequenced: Setting = None,
    demography: Demography = None,
    misidentification: bool = False,
    seed: int | None = 0,
    **resources: Unpack[Resources],
) -> Comparison:
    """Weigh purifying selection against neutrality, exponential growth and multiple mergers.

    Args:
        data: One locus, as a `Spectrum` or as `Mutations`.
        prior, simulator, model, sequenced, demography: Of the model with selection, as for `fit`.
            If that model has growth, its rival has the same growth, so that "growth and selection"
            is weighed against "growth alone". A demography is given to neutrality too.
        growth: Otherwise, the log-uniform range of today's N times the growth rate per generation.
        alpha: The uniform range of the Beta coalescent's α, above 1 and up to 1.991.
        simulations: Genealogies simulated under each rival.
        misidentification: Let up to half of the ancestral states be wrong, in every model.
        seed: The same seed gives the same result.
        resources: See `Resources`.

    Returns:
        A `Comparison`, with the posterior probability of each model. It prints as tables.

    Example:
        >>> import nsigma
        >>> spectrum = nsigma.Spectrum([60, 9, 4, 2, 1], n=6)
        >>> list(nsigma.compare(spectrum, simulations=500, threads=1).probabilities)
        ['selection', 'neutral', 'growth', 'multiple_mergers']
    """
    if len(loci := checked_loci(data)) != 1:
        raise ValueError(f"compare takes one locus, not {len(loci)}. Compare them one by one.")
    require_built_in("compare", model)
    design = loci[0].design
    prior = assumed(prior, model, sequenced=sequenced, misidentification=misidentification)
    if not prior.has_one_tree:
        raise ValueError(
            "The rivals have no crossovers, so any sign of those would pass for selection. To "
            f"weigh growth against selection, fit with {option('model', 'growth,recombination')}."
        )
    if prior.known:
        raise ValueError("The rivals have none of the quantities that are known. Leave those out.")
    problem = problem_of(
        (design,), prior, simulator, checked_seed(seed), model=model, demography=demography
    )
    rivals = (_neutral(problem), _growing(prior, growth), MultipleMergers(alpha))
    budget = checked_count("simulations", simulations, least=500)
    candidates = CandidateModels(
        design, problem.prior, problem.simulator, rivals, budget, problem.seed
    )
    with open_workspace(resources, problem.seed) as workspace:
        result = ModelChoice(candidates, workspace).compare(loci[0])
    for text in result.warnings:
        logger.warning("%s", text)
    return result


def _neutral(problem: Problem) -> Rival:
    """The neutral rival, with the size history of the model if it has one."""
    epochs = problem.simulator.identity().get("demography")
    return KnownHistory(tuple(map(tuple, epochs))) if epochs else Neutral()


def _growing(prior: Prior, rate: tuple[float, float]) -> Rival:
    """The rival with growth: the model's own growth, or else exponential growth at this rate."""
    if prior.growth is None:
        return Growth(rate)
    if rate is not Growth.rate:
        raise ValueError(
            "This model has growth, and its rival takes the same. Leave out the growth rate, and "
            "give the ranges of growth and growth_time in the prior."
        )
    return GrowthAlone(prior.span("growth"), prior.span("growth_time"))
