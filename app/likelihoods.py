"""`likelihood`, which learns a likelihood function from simulations."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from nsigma.assumptions import Model, assumed, problem_of
from nsigma.infer import MCMC, LogLikelihood
from nsigma.infer.answers.fitting import checked_loci
from nsigma.models import Prior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.models.prior import Setting
from nsigma.resources import Resources, open_workspace
from nsigma.runs.seeds import checked_seed
from nsigma.simulators import Simulator
from nsigma.spectra import Mutations, Spectrum


def likelihood(
    data: Mutations | Spectrum | Sequence[Mutations | Spectrum],
    *,
    prior: Prior | None = None,
    simulator: str | Simulator | None = None,
    seed: int | None = 0,
    simulations: int | None = None,
    lengths: Iterable[float] | None = None,
    model: Model = None,
    sequenced: Setting = None,
    demography: Demography = None,
    dfe: CostDistribution = None,
    **resources: Unpack[Resources],
) -> LogLikelihood:
    """Learn the log likelihood of one locus, or of several independent ones.

    It is of the kind that `method="mcmc"` samples, but is learnt over the whole of the `prior`.
    The narrower that is, the more accurate the likelihood.

    Args:
        data, prior, simulator, seed, lengths, model, sequenced, demography, dfe: As for `fit`.
        simulations: The number of simulated loci to train on.
        resources: See `Resources`.

    Returns:
        A function of the parameters, which gives the log likelihood up to a constant.

    Example:
        >>> x = nsigma.Spectrum([20, 8, 5, 3, 2], 6)
        >>> log_likelihood = nsigma.likelihood(x, simulations=500)  # far too few for real use
        >>> log_likelihood(nsigma.Parameters(Ns=[1, 10, 100], NUd=5, NUn=10)).shape
        (3,)
    """
    from nsigma.infer.mcmc import prepare

    loci, seed = checked_loci(data), checked_seed(seed)
    problem = problem_of(
        tuple(locus.design for locus in loci),
        assumed(prior, model, dfe, sequenced=sequenced),
        simulator,
        seed,
        model=model,
        demography=demography,
        lengths=lengths,
    )
    method = MCMC(simulations)
    method.require_room(problem)
    with open_workspace(resources, seed, model) as workspace:
        function = prepare(problem, method, workspace).log_likelihood(loci, workspace=workspace)
    return LogLikelihood(problem.prior.uninformed, len(loci), function)
