"""The public verb that maps what data can and cannot tell apart."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Unpack

from nsigma.assumptions import Model, assumed, problem_of, with_knowledge
from nsigma.infer import MCMC, Fit
from nsigma.infer.methods.narrowing import ever_wider_regions
from nsigma.infer.ridge.geometry import (
    Point,
    moved,
    representative,
    with_known_ancestors,
)
from nsigma.infer.ridge.information import Experiment
from nsigma.infer.ridge.particles import LogLikelihood
from nsigma.infer.ridge.survey import Ridge, map_ridge
from nsigma.models import Parameters, Prior
from nsigma.models.demography import Demography
from nsigma.models.knowledge import Knowledge
from nsigma.models.parameter_table import PARAMETERS, POPULATION
from nsigma.models.prior import Setting, ratios_of, tied_value
from nsigma.models.region import Region
from nsigma.resources import Resources, open_workspace
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import checked_seed
from nsigma.runs.workspace import Workspace, checked_count
from nsigma.simulators import Simulator
from nsigma.simulators.registry import is_coarse_grainable
from nsigma.spectra import Design, Sites
from nsigma.text.options import option

_REPLICATES, _COSTLY_REPLICATES = 20_000, 2000
# Beyond the second, the mean spectra of a costly simulator would take hours to be precise enough.
_MOST_LOCI, _MOST_LOCI_IF_COSTLY = 10_000, 100
# A ratio that is held may be a rounded one.
_ROUNDING = 0.01


def ridge(
    subject: Parameters | Fit,
    n: int | None = None,
    *,
    sites: Sites | None = None,
    folded: bool | None = None,
    loci: int | None = None,
    prior: Prior | None = None,
    simulator: str | Simulator | None = None,
    model: Model = None,
    sequenced: Setting = None,
    demography: Demography = None,
    known: Knowledge = None,
    replicates: int | None = None,
    what_would_help: bool = True,
    seed: int | None = 0,
    **resources: Unpack[Resources],
) -> Ridge:
    """Map what can and cannot be told apart, around a population or around a fit.

    Args:
        subject: One population, to forecast what data from it would show. Or a fit, which brings
            its own design and prior; its profiles need the likelihood that MCMC uses, which is
            trained unless it is in the cache.
        n, sites, folded, loci: The planned data: by default one unfolded locus, sites pooled.
        prior: By default, `Prior()`.
        simulator: Makes the forecasts, and measures the directions and the separations: by default
            the fit's, or the fastest that will do. The ridge of `coarse` is flat by construction,
            and that of `exact` is tilted.
        model, sequenced, demography, known: As for `fit`. A population's own growth, DFE or NR is
            fitted too, unless the prior holds it. The true `sequenced` is its range's middle.
        replicates: Loci at each population for those: 20,000, or 2,000 of a forward simulator.
            Forecasts with the latter grow more precise with it too.
        what_would_help: Whether to forecast other studies, which takes most of the time.
        seed: The same seed gives the same result.
        resources: See `Resources`.

    Returns:
        A `Ridge`, which prints as tables and is drawn by `plots.ridge_map` and `plots.profiles`.

    Example:
        >>> import nsigma
        >>> population = nsigma.Parameters(Ns=5, NUd=50, NUn=300)
        >>> found = nsigma.ridge(population, n=10, replicates=500, what_would_help=False)
        >>> found.information.flat_at_constant
        ('Nsigma', 'NUtot')
    """
    seed = checked_seed(seed)
    if isinstance(subject, Fit):
        if any(
            value is not None
            for value in (n, sites, folded, loci, prior, model, sequenced, demography, known)
        ):
            raise ValueError(
                "A fit brings its own n, sites, folding, loci, model and prior. Leave them out."
            )
        point, design = representative(subject.draws, subject.prior), subject.data[0].design
        loci, prior = len(subject.data), with_known_ancestors(subject.prior)
        demography = subject.simulator.get("demography") if simulator else None
        simulator = simulator or subject.problem.simulator
    elif isinstance(subject, Parameters):
        if n is None:
            raise ValueError("Give n, the number of genomes that would be sampled.")
        design = Design(n, sites or "all", folded or False)
        loci = checked_count("loci", 1 if loci is None else loci)
        own = [PARAMETERS[name].model or "" for name in subject.names]
        prior = assumed(prior, model, sequenced=sequenced).with_model(own)
        prior = with_knowledge(prior, known)
        point = _truth(subject, prior)
    else:
        raise TypeError(f"Give Parameters(Ns=..., NUd=..., NUn=...) or a Fit, not {subject!r}.")
    problem = problem_of((design,), prior, simulator, seed, model=model, demography=demography)
    if problem.prior.dfe is not None:
        raise ValueError(
            "ridge maps one cost, or a gamma distribution of costs. In place of the fixed dfe, use "
            f"the gamma of the same variance: Prior(dfe_shape={problem.prior.dfe.gamma_shape:.2g})."
        )
    if what_would_help or not isinstance(subject, Fit):
        _check_loci(loci, is_coarse_grainable(prior, problem.simulator.identity()))
    if replicates is None:
        replicates = _COSTLY_REPLICATES if problem.simulator.expensive else _REPLICATES
    replicates = checked_count("replicates", replicates, least=500)
    require_memory(25_000.0 * replicates, f"{replicates:,} replicates", "Ask for fewer.")
    with open_workspace(resources, seed) as workspace:
        fitted = None
        if isinstance(subject, Fit):
            fitted = subject, _likelihood_of(subject, workspace)
        experiment = Experiment(problem.simulator, design, replicates, seed, workspace, prior)
        return map_ridge(point, experiment, loci, what_would_help=what_would_help, fitted=fitted)


def _truth(population: Parameters, prior: Prior) -> Point:
    """A value for every parameter of the model, if the prior allows the population."""
    if population.shape != ():
        raise ValueError("ridge takes one population. Call it once for each.")
    for name in prior.switched_on:
        if PARAMETERS[name].needs_ancestral_states:
            raise ValueError(f"Forecasts take the ancestral states as known. Leave out {name}.")
    point = {name: math.sqrt(math.prod(prior.span(name))) for name in prior.switched_on}
    point |= prior.fixed | population.to_dict()
    # What the population has switched off is off in truth, unless the prior says what it is.
    # A size that does not change has no growth_time, so any will do.
    for name in set(prior.names) & set(POPULATION) - set(population.names) - {"growth_time"}:
        point[name] = getattr(population, name)
    # A population that lacks a tied parameter takes it from the ratio.
    for name in prior.tied.keys() - set(population.names):
        point[name] = tied_value(name, point[prior.tied[name]], point)
    for tie, ratio in ratios_of(point | {"NUn": max(population.NUn, 1e-300)}, prior).items():
        if tie in prior.names or abs(ratio / point[tie] - 1) > _ROUNDING:
            point[tie] = ratio
    for name in (*prior.names, *prior.fixed):
        value, (low, high) = point[name], prior.span(name)
        if not low <= value <= high:
            raise ValueError(_outside(name, value, low, high))
    return moved(point, prior, "Ns", point["Ns"])


def _outside(name: str, value: float, low: float, high: float) -> str:
    """The message for a true value that the prior does not allow."""
    if low == high:
        return f"The population has {name} = {value:g}, and the prior {low:g}. Make them agree."
    if value == PARAMETERS[name].off:
        return f"The model fits {name}, so give the population one, from {low:g} to {high:g}."
    zero = ", and give a small value in place of 0" if value == 0 else ""
    return f"{name} = {value:g} lies outside its prior, {low:g} to {high:g}. Widen the prior{zero}."


def _check_loci(loci: int, coarse: bool) -> None:
    if loci > (most := _MOST_LOCI if coarse else _MOST_LOCI_IF_COSTLY):
        raise ValueError(
            f"Under this model forecasts reach to {most:,} loci, not {loci:,}. Plan for fewer or, "
            f"for a fit, skip the forecasts with {option('what_would_help', False)}."
        )


def _likelihood_of(fit: Fit, workspace: Workspace) -> LogLikelihood:
    """That of the fit's data, learnt in the region that holds their posterior."""
    from nsigma.infer.mcmc import prepare

    problem, method = fit.problem, _mcmc_for(fit)
    if "region" in fit.diagnostics:
        region: Region | None = Region.from_dict(fit.diagnostics["region"], fit.prior)
    else:
        region = next(ever_wider_regions(method, problem, fit.data, workspace), None)
    sampler = prepare(replace(problem, region=region), method, workspace)
    return sampler.log_likelihood(fit.data, fit.draws, workspace)


def _mcmc_for(fit: Fit) -> MCMC:
    """The method whose likelihood belongs with this fit.

    The budgets of ABC and of a shipped estimator are not ones for a network trained here.
    """
    if fit.method == "abc" or "estimator" in fit.settings:
        return MCMC()
    return MCMC(fit.settings.get("simulations"), fit.settings.get("likelihood", "neural"))
