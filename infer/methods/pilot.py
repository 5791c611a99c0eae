"""The pilot run: a rough likelihood over the whole prior, which shows where a posterior lies."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.problem import DataSet, Problem
from nsigma.infer.mcmc.joint import JointLikelihood, OfOneDataSet
from nsigma.infer.mcmc.likelihoods import Likelihood, PilotNetwork
from nsigma.infer.networks.training import learn, torch_threads
from nsigma.models.base_prior import BasePrior
from nsigma.models.region import Region
from nsigma.models.tempering import tempered_smc
from nsigma.runs.seeds import generator
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Design

# The pilot's simulations, as a share of the fit's budget: with a cheap simulator and a costly one.
_CHEAP_SHARE, _COSTLY_SHARE = 0.5, 0.2
# The limits on the pilot's simulations. With fewer, it might miss a mode, and is not run.
_FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 2000, 100_000
_PARTICLES = 4000
# The likelihood is tempered by this power, which widens a peak by √2 and lifts faint modes.
# A mode with 1/10,000 of the peak's mass, and the peak's shape, then has 1/100.
_POWER = 0.5
# The errors of a rough likelihood add up over loci, so it never counts as more loci than these.
_MOST_LOCI = 8


def find_region(
    problem: Problem, loci: DataSet, budget: int, workspace: Workspace
) -> Region | None:
    """The region that holds the posterior of these loci, with room for the pilot's errors.

    If the user gave outside knowledge of some quantities, the region also holds the posterior
    without it, against which that knowledge is checked.

    Args:
        budget: The simulations of the fit itself.

    Returns:
        None if the budget is too small for a pilot run.
    """
    pilot = problem.pilot
    share = _COSTLY_SHARE if pilot.simulator.expensive else _CHEAP_SHARE
    simulations = min(round(share * budget), _MOST_SIMULATIONS)
    if simulations < _FEWEST_SIMULATIONS:
        return None
    networks: dict[Design, Likelihood] = {
        design: learn(PilotNetwork, pilot.table(design), simulations, workspace)
        for design in dict.fromkeys(pilot.designs)
    }
    log_likelihood = OfOneDataSet(JointLikelihood(pilot, networks, [loci]), pilot.prior)
    power = _POWER * min(1, _MOST_LOCI / len(loci))

    def log_weight(prior: BasePrior, unit: NDArray) -> NDArray:
        draws = prior.from_unit(unit)
        return power * log_likelihood(draws) + prior.log_weight(draws)

    rng, samples = generator(problem.seed, "pilot"), []
    with torch_threads(1):
        for prior in dict.fromkeys([problem.prior.uninformed, problem.prior]):
            uniform = rng.random((_PARTICLES, len(prior.names)))
            samples.append(tempered_smc(partial(log_weight, prior), uniform, rng))
    draws = problem.at_extreme_lengths(problem.prior.from_unit(np.concatenate(samples)))
    return Region.around(draws, problem.simulated_prior)
