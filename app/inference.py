"""The public functions that fit data, and that train and load estimators.

The "three questions" of a fit are whether the nonsynonymous variants are harmful, how strongly they
are selected against, and whether growth or selection shaped the genealogy. Their "answers" come
from the data before Ns, NUd and NUn are fitted. A "shipped" estimator is a pretrained network that
comes with nsigma, a "design" is how a locus was observed (sample size, folding and so on), and a
"cost" is a selection coefficient.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Unpack

from nsigma.assumptions import Model, assumed, problem_of, require_built_in, with_knowledge
from nsigma.infer import NPE, Fit, Method
from nsigma.infer.answers.fitting import FitInput, as_loci, checked_loci, run_fit
from nsigma.infer.checks.robustness import check_shipped_applies
from nsigma.infer.core.problem import Sampler
from nsigma.infer.methods.narrowing import with_narrowed_sampler
from nsigma.infer.methods.registry import resolve_method
from nsigma.infer.npe import Estimator
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.models.knowledge import Knowledge
from nsigma.models.prior import Setting
from nsigma.records.sampling import Settings
from nsigma.resources import Resources, open_workspace
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import checked_seed
from nsigma.runs.workspace import checked_count
from nsigma.simulators import Simulator
from nsigma.spectra import Design, Mutations, Sites, Spectrum
from nsigma.stats.clock import Clock
from nsigma.wording.opening import opening

logger = logging.getLogger("nsigma")


def fit(
    data: Mutations | Spectrum | Sequence[Mutations | Spectrum],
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
    dfe: CostDistribution = None,
    misidentification: bool = False,
    estimator: Estimator | None = None,
    pretrained: bool = True,
    mutation_rate: float | None = None,
    time_unit: str | None = None,
    known: Knowledge = None,
    on_answers: Callable[[str], object] | None = None,
    **resources: Unpack[Resources],
) -> Fit:
    """Fit (Ns, NUd, NUn), and answer the three questions. Reasons for doubt are logged.

    Args:
        data: One locus, from `read_mutations` or as a `Spectrum`; or (for `mcmc`) several that are
            inherited independently. All the genes on one non-recombining molecule are one locus.
        method: `npe`, `abc`, `mcmc`, or one with settings, such as `infer.ABC(sequential=True)`.
        prior: By default, `Prior()`.
        simulator: As for `simulate`; by default `coarse`, or `exact` if the model needs it or
            there are several loci.
        seed: The default is fixed, so that a repeated call finds its work in the cache.
        simulations: The budget of simulated loci. They are spent in the region that holds the
            posterior, which a smaller pilot run finds first.
        draws: The number of posterior draws: by default 10,000, or 1,000 for ABC.
        lengths: Of the loci, in any unit. The fitted rates are those of the first locus.
        model: `growth`, `dfe` or `growth,dfe`: also fit a change in size, a gamma distribution of
            costs, or both. `recombination`, alone or joined to those, fits the crossover rate NR.
            They take their default ranges unless the prior gives others. `coarse` and `exact`
            name the paper's model by its simulator. A `CustomModel` brings its own function and
            prior, and gets estimates, verdicts and checks in place of the three answers.
        sequenced: If the data are part of a linked molecule, their share of its deleterious
            mutations: a number, or a range to fit it in.
        demography: A size history to hold fixed: a one-population `demes` graph, or its file.
        dfe: Any distribution of costs to hold fixed, as for `simulate`. Its mean, Ns, is fitted.
        misidentification: Also fit the share of sites with the wrong ancestral state.
        estimator: One from `train`, `pretrained` or `load_estimator`. It brings its own prior and
            simulator.
        pretrained: Whether NPE, given no budget, uses a shipped estimator where one applies.
        mutation_rate: The rate at synonymous sites, for one site and one unit of time. A rate over
            all sites is lower, and makes the costs too low. It turns ages into time, and gives N.
        time_unit: The name of that unit, such as `year` or `generation`.
        known: Outside knowledge, such as `{"NUtot": (300, 400)}`: for any parameter or derived
            quantity, the 90% range of a lognormal by which the prior is multiplied.
        on_answers: Is given the text of the three answers, before anything is fitted. By
            default they are logged if the fit has to train. If it fails, its error has them.
        resources: See `Resources`.

    Returns:
        The posterior draws, with the answers, the checks and any warnings.

    Example:
        >>> fit = nsigma.fit(nsigma.example("yoruba"), draws=1000)
        >>> fit.draws["Nsigma"].shape
        (1000,)
    """
    loci, seed = checked_loci(data), checked_seed(seed)
    chosen, clock = resolve_method(method, simulations), Clock(mutation_rate, time_unit)
    draws = checked_count("draws", chosen.default_draws if draws is None else draws, least=100)
    require_memory(500.0 * draws, f"{draws:,} draws", "Ask for fewer.")
    assumptions = assumed(
        prior, model, dfe, sequenced=sequenced, misidentification=misidentification
    )
    if estimator is not None:
        # Knowledge alone changes nothing that an estimator has learnt.
        has_ranges = prior is not None and (not prior.known or prior.uninformed != Prior())
        others = [
            has_ranges,
            model,
            assumptions.uninformed != Prior(),
            simulator,
            demography,
            lengths is not None,
        ]
        if any(others) or chosen != NPE() or len(loci) != 1:
            raise ValueError(
                "An estimator fits one locus by NPE, with the prior, simulator and budget that it "
                "was trained with. Leave out either those options or the estimator."
            )
        informed = with_knowledge(with_knowledge(estimator.prior, assumptions.known), known)
        estimator = estimator.knowing(informed.knowledge)
        problem = estimator.problem
    else:
        designs = tuple(locus.design for locus in loci)
        problem = problem_of(
            designs,
            with_knowledge(assumptions, known),
            simulator,
            seed,
            model=model,
            demography=demography,
            lengths=lengths,
        )
    question = FitInput(as_loci(data), problem.prior, clock)
    is_built_in = isinstance(problem.prior, Prior)
    if mutation_rate is not None and not is_built_in:
        raise ValueError(
            "A mutation rate converts the built-in NUn and Ns. With a CustomModel, leave it out "
            "and do the conversion in a derived quantity."
        )
    first_answers = opening(question.findings) if problem.prior.fits_selection else ""
    if on_answers is not None and first_answers:
        on_answers(first_answers)

    with open_workspace(resources, seed, model) as workspace, _noted_on_errors(first_answers):

        def fit_by(sampler: Sampler, settings: Settings) -> Fit:
            return run_fit(question, sampler, chosen.name, settings, draws, seed, workspace)

        result = None
        if estimator is not None:
            result = fit_by(estimator, estimator.settings())
        elif pretrained and is_built_in and chosen == NPE() and len(loci) == 1:
            try:
                shipped = ShippedEstimator(problem)
                check_shipped_applies(shipped, loci[0])
                result = fit_by(shipped, shipped.settings())
            except TrainingRangeError as error:
                _notify(
                    f"Training an estimator, since the shipped ones do not apply: {error.reason}. "
                    f"{error.advice}"
                )
        if result is None:
            if (
                on_answers is None
                and first_answers
                and any(locus.sites == "split" for locus in loci)
            ):
                _notify(first_answers)

            def fit_trained(sampler: Sampler) -> Fit:
                return fit_by(sampler, chosen.settings(sampler.problem))

            result = with_narrowed_sampler(fit_trained, chosen, problem, loci, workspace)
    for text in result.warnings:
        logger.warning("%s", text)
    return result


def _notify(text: str) -> None:
    """Log what a user should see even when asking for quiet, although it is no warning."""
    logger.warning("%s", text.strip(), extra={"notice": True})


@contextmanager
def _noted_on_errors(answers: str) -> Iterator[None]:
    """Attach the text of the answers to any error as a note, so that it is not lost."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if answers:
            error.add_note(f"These answers need no fit, and stand:\n{answers}")
        raise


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
    known: Knowledge = None,
) -> ShippedEstimator:
    """The shipped estimator for this design and prior, at once. It is used like one from `train`.

    Args:
        n: The number of haploid genomes in the sample.
        sites, folded, masked, projected_from: How the locus was observed, as for `Spectrum`.
        prior, simulator, model, sequenced, known: As for `fit`.

    Returns:
        An estimator, whose `sample` draws from the posterior of any locus of this design.

    Raises:
        ValueError: If the shipped estimators were not trained for this. So does the estimator,
            given a locus outside its training range.

    Example:
        >>> x = nsigma.example("yoruba")
        >>> draws = nsigma.pretrained(x.n, sites=x.sites, folded=x.folded).sample(x, draws=500)
        >>> draws["Ns"].shape
        (500,)
    """
    require_built_in("pretrained", model)
    design = Design(n, sites, folded, tuple(masked), projected_from)
    prior = assumed(prior, model, known=known, sequenced=sequenced)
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
    dfe: CostDistribution = None,
    misidentification: bool = False,
    **resources: Unpack[Resources],
) -> Estimator:
    """Train a neural posterior that then fits any locus of this design in milliseconds.

    It learns over the whole prior, so for any one locus it is less accurate than a `fit` that
    trains.

    Args:
        n: The number of haploid genomes in the sample.
        sites, folded, masked, projected_from: How the locus was observed, as for `Spectrum`.
        prior, simulator, seed, model, sequenced, demography, dfe, misidentification: As for `fit`.
        simulations: The number of simulated loci to train on.
        resources: See `Resources`.

    Returns:
        An estimator, to `sample` from, to `save`, or to give to `fit`.

    Example:
        >>> estimator = nsigma.train(6, simulations=500)  # far too few for real use
        >>> estimator.sample(nsigma.Spectrum([20, 8, 5, 3, 2], 6), draws=500)["Ns"].shape
        (500,)
    """
    design = Design(n, sites, folded, tuple(masked), projected_from)
    prior = assumed(prior, model, dfe, sequenced=sequenced, misidentification=misidentification)
    problem = problem_of(
        (design,), prior, simulator, checked_seed(seed), model=model, demography=demography
    )
    method = NPE(simulations)
    method.require_room(problem)
    with open_workspace(resources, problem.seed, model) as workspace:
        return Estimator.train(problem, method.budget(problem), workspace)


def load(path: str | PathLike[str]) -> Fit:
    """Open a saved fit.

    Args:
        path: Its folder, or its posterior.nc.

    Returns:
        The fit, with all its checks.

    Example:
        >>> nsigma.fit(nsigma.example("yoruba"), draws=1000).save("yoruba")
        >>> nsigma.load("yoruba").method
        'npe'
    """
    return Fit.load(path)


def load_estimator(path: str | PathLike[str]) -> Estimator:
    """Open a saved estimator.

    Args:
        path: A file that an estimator's `save` has written.

    Returns:
        The estimator, with its design and its prior.

    Example:
        >>> nsigma.pretrained(50).save("estimator.npz")
        >>> nsigma.load_estimator("estimator.npz").design.n
        50
    """
    return ShippedEstimator.load(path)
