"""The public verbs that infer."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Unpack

from nsigma.assumptions import Model, assumed, problem_of
from nsigma.infer import NPE, Fit, Method
from nsigma.infer.checks.robustness import require_served
from nsigma.infer.fitting import checked_loci, checked_rate, run_fit
from nsigma.infer.npe import Estimator
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.infer.problem import Sampler
from nsigma.infer.records import Settings
from nsigma.infer.registry import resolve_method
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.prior import Setting
from nsigma.resources import Resources, open_workspace
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import checked_seed
from nsigma.runs.workspace import checked_count
from nsigma.simulators import Simulator
from nsigma.spectra import Design, Sites, Spectrum

logger = logging.getLogger("nsigma")


def fit(
    data: Spectrum | Sequence[Spectrum],
    *,
    method: str | Method = "npe",
    prior: Prior | None = None,
    simulator: str | Simulator | None = None,
    seed: int | None = 0,
    simulations: int | None = None,
    draws: int | None = None,
    lengths: Iterable[float] | None = None,
    model: Model = None,
    sequenced: Setting = None,
    demography: Demography = None,
    misidentification: bool = False,
    estimator: Estimator | None = None,
    pretrained: bool = True,
    mutation_rate: float | None = None,
    **resources: Unpack[Resources],
) -> Fit:
    """Fit (Ns, NUd, NUn), and answer the three questions. Reasons for doubt are logged.

    Args:
        data: One locus, or (for `mcmc`) several that are inherited independently. All the genes
            on one non-recombining molecule are one locus.
        method: `npe`, `abc`, `mcmc`, or one with settings, such as `infer.ABC(sequential=True)`.
        prior: By default, `Prior()`.
        simulator: As for `simulate`; by default `coarse`, or `exact` if the model needs it.
        seed: The default is fixed, so that a repeated call finds its work in the cache.
        simulations: The budget of simulated loci.
        draws: The number of posterior draws: by default 10,000, or 1,000 for ABC.
        lengths: Of the loci, in any unit. The fitted rates are those of the first locus.
        model: `growth`, `dfe` or `growth,dfe`: also fit a change in size, a gamma distribution of
            costs, or both. `recombination`, alone or joined to those, fits the crossover rate NR.
            They take their default ranges unless the prior gives others. `coarse` and `exact`
            name the paper's model by its simulator.
        sequenced: If the data are part of a linked molecule, their share of its deleterious
            mutations: a number, or a range to fit it in.
        demography: A size history to hold fixed: a one-population `demes` graph, or its file.
        misidentification: Also fit the share of sites with the wrong ancestral state.
        estimator: One from `train`, `pretrained` or `load_estimator`. It brings its own prior and
            simulator.
        pretrained: Whether NPE, given no budget, uses a shipped estimator where one applies.
        mutation_rate: Per site, and per generation or year. It turns costs into s, and gives N.
        resources: See `Resources`.
    """
    loci, seed = checked_loci(data), checked_seed(seed)
    chosen, mutation_rate = resolve_method(method, simulations), checked_rate(mutation_rate)
    draws = checked_count("draws", chosen.default_draws if draws is None else draws, least=100)
    require_memory(500.0 * draws, f"{draws:,} draws", "Ask for fewer.")
    assumptions = assumed(prior, model, sequenced=sequenced, misidentification=misidentification)
    if estimator is not None:
        others = [prior, model, assumptions != Prior(), simulator, demography, lengths is not None]
        if any(others) or chosen != NPE() or len(loci) != 1:
            raise ValueError(
                "An estimator fits one locus by NPE, with the prior, simulator and budget that it "
                "was trained with. Leave out either those options or the estimator."
            )
        problem = estimator.problem
    else:
        designs = tuple(locus.design for locus in loci)
        problem = problem_of(
            designs,
            assumptions,
            simulator,
            seed,
            model=model,
            demography=demography,
            lengths=lengths,
        )
    with open_workspace(resources, seed) as workspace:

        def by(sampler: Sampler, settings: Settings) -> Fit:
            return run_fit(
                loci, sampler, chosen.name, settings, draws, seed, workspace, mutation_rate
            )

        result = None if estimator is None else by(estimator, estimator.settings())
        if result is None and pretrained and chosen == NPE() and len(loci) == 1:
            try:
                shipped = ShippedEstimator(problem)
                require_served(shipped, loci[0])
                result = by(shipped, shipped.settings())
            except OutOfReachError as error:
                message = (
                    f"Training an estimator, since the shipped ones do not apply: {error.reason}."
                )
                logger.warning("%s", f"{message} {error.advice}".strip(), extra={"notice": True})
        result = result or by(chosen.prepare(problem, workspace), chosen.settings(problem))
    for text in result.warnings:
        logger.warning("%s", text)
    return result


def pretrained(
    n: int,
    *,
    sites: Sites = "all",
    folded: bool = False,
    masked: Iterable[int] = (),
    projected_from: int | None = None,
    prior: Prior | None = None,
    simulator: str | Simulator | None = None,
    model: Model = None,
    sequenced: float | None = None,
) -> ShippedEstimator:
    """The shipped estimator for this design and prior, at once. It is used like one from `train`.

    The arguments are those of `Spectrum` and of `fit`. For what the shipped estimators were not
    trained for, this raises ValueError and says why; so does the estimator, given such a locus.
    """
    design = Design(n, sites, folded, tuple(masked), projected_from)
    prior = assumed(prior, model, sequenced=sequenced)
    # Nothing is simulated, and scripts call this in loops, so the choice is only noted.
    return ShippedEstimator(
        problem_of((design,), prior, simulator, 0, model=model, level=logging.INFO)
    )


def train(
    n: int,
    *,
    sites: Sites = "all",
    folded: bool = False,
    masked: Iterable[int] = (),
    projected_from: int | None = None,
    prior: Prior | None = None,
    simulator: str | Simulator | None = None,
    seed: int | None = 0,
    simulations: int | None = None,
    model: Model = None,
    sequenced: Setting = None,
    demography: Demography = None,
    misidentification: bool = False,
    **resources: Unpack[Resources],
) -> Estimator:
    """Train a neural posterior that then fits any locus of this design in milliseconds.

    The arguments are those of `Spectrum` and of `fit`, which shares the cached network when
    it trains.
    """
    design = Design(n, sites, folded, tuple(masked), projected_from)
    prior = assumed(prior, model, sequenced=sequenced, misidentification=misidentification)
    problem = problem_of(
        (design,), prior, simulator, checked_seed(seed), model=model, demography=demography
    )
    method = NPE(simulations)
    method.require_room(problem)
    with open_workspace(resources, problem.seed) as workspace:
        return Estimator.train(problem, method.budget(problem), workspace)


def load(path: str | PathLike[str]) -> Fit:
    """Open a saved fit, given its folder or its posterior.nc."""
    return Fit.load(path)


def load_estimator(path: str | PathLike[str]) -> Estimator:
    """Open a file written by an estimator's `save`."""
    return ShippedEstimator.load(path)
