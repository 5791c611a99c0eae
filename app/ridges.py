"""`ridge`, which maps what data can and cannot tell apart.

A "ridge" is a line of parameter values that give nearly the same spectrum. A "forecast" is the
posterior that data from a given population, the "truth", would be expected to give. A parameter is
"tied" if the prior sets it to a ratio times NUn.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack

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
from nsigma.infer.ridge.traced import TracedRidge, trace_ridge
from nsigma.models import Parameters, Prior
from nsigma.models.custom_prior import CustomPrior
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
from nsigma.simulators.custom import CustomModel
from nsigma.simulators.registry import is_coarse_grainable
from nsigma.spectra import Design, Sites
from nsigma.text.options import option
from nsigma.text.phrases import listed

_REPLICATES, _COSTLY_REPLICATES = 20_000, 2000
# The most loci to forecast for. With a slow simulator, more would need hours of simulation to make
# the mean spectra precise enough.
_MOST_LOCI, _MOST_LOCI_IF_COSTLY = 10_000, 100
# A ratio that the prior fixes may differ from the population's by this share, from rounding.
_ROUNDING = 0.01


def ridge(
    subject: Parameters | Mapping[str, float] | Fit,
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
) -> Ridge | TracedRidge:
    """Map what can and cannot be told apart, around a population or around a fit.

    Args:
        subject: One population, to forecast what data from it would show. Or a fit, which brings
            its own design and prior; its profiles need the likelihood that MCMC uses, which is
            trained unless it is in the cache. For a `CustomModel`, a population is a mapping from
            the names of its fitted parameters to their values.
        n, sites, folded, loci: The planned data: by default one unfolded locus, sites pooled.
        prior: By default, `Prior()`.
        simulator: Makes the forecasts, and measures the directions and the separations: by default
            the fit's, or the fastest that will do. The ridge of `coarse` is flat by construction,
            and that of `exact` is tilted.
        model, sequenced, demography, known: As for `fit`. A population's own growth, DFE or NR is
            fitted too, unless the prior holds it. The true `sequenced` is its range's middle.
        replicates: Loci at each population for those: 20,000, or 2,000 of a forward simulator
            or of a function that is not vectorised. Forecasts with a forward simulator grow more
            precise with it too.
        what_would_help: Whether to forecast other studies, which takes most of the time.
        seed: The same seed gives the same result.
        resources: See `Resources`.

    Returns:
        A `Ridge`, which prints as tables and is drawn by `plots.ridge_map` and `plots.profiles`.
        The theory does not cover a `CustomModel`, or a prior that holds Ns, NUd or NUn fixed. These
        give a `TracedRidge`, which names the combinations of parameters that the data fix and
        follows those left open. It has no forecasts or profiles.

    Example:
        >>> import nsigma
        >>> population = nsigma.Parameters(Ns=5, NUd=50, NUn=300)
        >>> found = nsigma.ridge(population, n=10, replicates=500, what_would_help=False)
        >>> found.information.flat_at_constant
        ('Nsigma', 'NUtot')
        >>> def product(p, n, rng):
        ...     return rng.poisson((p["N"] * p["U"])[:, None] / range(1, n))
        >>> model = nsigma.CustomModel(product, {"N": (1, 100), "U": (1, 100)}, vectorised=True)
        >>> nsigma.ridge({"N": 10, "U": 5}, n=5, model=model).fixed
        [... × ...]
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
        loci, prior = len(subject.data), subject.prior
        prior = with_known_ancestors(prior) if prior.fits_selection else prior
        demography = subject.simulator.get("demography") if simulator else None
        simulator = simulator or subject.problem.simulator
    elif isinstance(subject, Parameters | Mapping):
        if n is None:
            raise ValueError("Give n, the number of genomes that would be sampled.")
        design = Design(n, sites or "all", folded or False)
        loci = checked_count("loci", 1 if loci is None else loci)
        if isinstance(model, CustomModel):
            prior = assumed(prior, model, known=known, sequenced=sequenced)
            point = _custom_truth(subject, model.prior)
        elif isinstance(subject, Parameters):
            own = [PARAMETERS[name].model or "" for name in subject.names]
            prior = assumed(prior, model, sequenced=sequenced).with_model(own)
            prior = with_knowledge(prior, known)
            point = _truth(subject, prior)
        else:
            raise TypeError(
                "A mapping gives the parameters of a model=CustomModel(...). For a built-in model, "
                "give Parameters(Ns=..., NUd=..., NUn=...) or a Fit."
            )
    else:
        raise TypeError(f"Give Parameters(Ns=..., NUd=..., NUn=...) or a Fit, not {subject!r}.")
    problem = problem_of((design,), prior, simulator, seed, model=model, demography=demography)
    if problem.prior.dfe is not None:
        raise ValueError(
            "ridge maps one cost, or a gamma distribution of costs. In place of the fixed dfe, use "
            f"the gamma of the same variance: Prior(dfe_shape={problem.prior.dfe.gamma_shape:.2g})."
        )
    if prior.fits_selection and (what_would_help or not isinstance(subject, Fit)):
        _check_loci(loci, is_coarse_grainable(prior, problem.simulator.identity()))
    if replicates is None:
        replicates = _COSTLY_REPLICATES if problem.simulator.expensive else _REPLICATES
    replicates = checked_count("replicates", replicates, least=500)
    require_memory(25_000.0 * replicates, f"{replicates:,} replicates", "Ask for fewer.")
    with open_workspace(resources, seed, model) as workspace:
        experiment = Experiment(problem.simulator, design, replicates, seed, workspace, prior)
        fit = subject if isinstance(subject, Fit) else None
        if not prior.fits_selection:
            return trace_ridge(point, experiment, loci, fit)
        fitted = (fit, _likelihood_of(fit, workspace)) if fit else None
        return map_ridge(point, experiment, loci, what_would_help=what_would_help, fitted=fitted)


def _custom_truth(population: Parameters | Mapping[str, Any], prior: CustomPrior) -> Point:
    """The true value of every parameter of a custom model. Refuses any outside the prior."""
    given = population.to_dict() if isinstance(population, Parameters) else dict(population)
    if unknown := [name for name in given if name not in prior.switched_on]:
        raise ValueError(
            f"{unknown[0]!r} is not among the model's parameters: {listed(prior.switched_on)}."
        )
    values = prior.fixed | given
    for name in prior.switched_on:
        if not isinstance(value := values.get(name), Real):
            raise ValueError(f"Give one number for {name}, the value around which to look.")
        low, high = prior.span(name)
        # A distribution is kept without the last millionth of each tail, so its very ends pass too.
        slack = 0 if prior.quantities[name].logarithmic else 1e-6 * (high - low)
        if not low - slack <= float(value) <= high + slack:
            raise ValueError(_outside(name, float(value), low, high))
    return {name: float(values[name]) for name in prior.switched_on}


def _truth(population: Parameters, prior: Prior) -> Point:
    """The true value of every parameter of the model. Refuses any outside the prior.

    One that the population does not give, such as `sequenced`, takes the geometric middle of its
    range.
    """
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
            if low < high and value == PARAMETERS[name].off:
                raise ValueError(
                    f"The model fits {name}, so give the population one, from {low:g} to {high:g}."
                )
            raise ValueError(_outside(name, value, low, high))
    return moved(point, prior, "Ns", point["Ns"])


def _outside(name: str, value: float, low: float, high: float) -> str:
    """The message for a true value that the prior does not allow."""
    if low == high:
        return f"The population has {name} = {value:g}, and the prior {low:g}. Make them agree."
    zero = ", and give a small value in place of 0" if value == 0 else ""
    return f"{name} = {value:g} lies outside its prior, {low:g} to {high:g}. Widen the prior{zero}."


def _check_loci(loci: int, coarse: bool) -> None:
    """Refuse more loci than can be forecast. `coarse` says that the fast simulator applies."""
    if loci > (most := _MOST_LOCI if coarse else _MOST_LOCI_IF_COSTLY):
        raise ValueError(
            f"Under this model forecasts reach to {most:,} loci, not {loci:,}. Plan for fewer or, "
            f"for a fit, skip the forecasts with {option('what_would_help', False)}."
        )


def _likelihood_of(fit: Fit, workspace: Workspace) -> LogLikelihood:
    """Learn the log likelihood of the fit's data, in the region that holds their posterior."""
    from nsigma.infer.mcmc import prepare

    problem, method = fit.problem, _mcmc_for(fit)
    if "region" in fit.diagnostics:
        region: Region | None = Region.from_dict(fit.diagnostics["region"], fit.prior)
    else:
        region = next(ever_wider_regions(method, problem, fit.data, workspace), None)
    sampler = prepare(replace(problem, region=region), method, workspace)
    return sampler.log_likelihood(fit.data, fit.draws, workspace)


def _mcmc_for(fit: Fit) -> MCMC:
    """The MCMC settings with which to learn this fit's likelihood.

    The fit's number of simulations is reused, unless it was that of ABC or of a pretrained
    estimator, which would not suit a network trained here.
    """
    if fit.method == "abc" or "estimator" in fit.settings:
        return MCMC()
    return MCMC(fit.settings.get("simulations"), fit.settings.get("likelihood", "neural"))
