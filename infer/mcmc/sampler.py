"""MCMC over a learnt likelihood, as a `Sampler`.

A design is how a locus was observed: its sample size, folding, mask and classes of sites. To anchor
the likelihood is to measure and remove the network's bias near the posterior mode, which many loci
would multiply.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.problem import DataSet, Posterior, Problem, Sampler
from nsigma.infer.mcmc.chains import Chains
from nsigma.infer.mcmc.convergence import AUTOCORRELATION_TIMES
from nsigma.infer.mcmc.joint import JointLikelihood, OfOneDataSet
from nsigma.infer.mcmc.likelihoods import Likelihood, PoissonNetwork, RatioNetwork
from nsigma.infer.mcmc.spaces import space_of
from nsigma.infer.networks.finished import fit_identity, sampled_once
from nsigma.infer.networks.training import learn, torch_threads
from nsigma.models.knowledge import Known
from nsigma.models.prior import Draws
from nsigma.models.tempering import tempered_smc
from nsigma.records.sampling import Diagnostics, Settings
from nsigma.runs.cache import Entry
from nsigma.runs.seeds import generator
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Design
from nsigma.text.options import option

# From this many loci on, the likelihood is renormalised by `JointLikelihood.anchor`.
_MANY_LOCI = 5
# The SMC particles that find the posterior, when there are no draws of it.
_PARTICLES = 500
_POISSON_WARNING = (
    "The Poisson likelihood treats sites as independent, but those of one locus share a genealogy. "
    "Its intervals are far too narrow. Use it for comparison, and do not report them."
)


class MCMCSettings(Protocol):
    """The attributes of `nsigma.infer.MCMC` that the sampler uses."""

    @property
    def likelihood(self) -> str: ...
    @property
    def max_steps(self) -> int: ...
    def budget(self, problem: Problem) -> int: ...
    def settings(self, problem: Problem) -> Settings: ...


@dataclass
class ChainSampler(Sampler):
    """MCMC over a trained likelihood for each design."""

    problem: Problem
    method: MCMCSettings
    networks: dict[Design, Likelihood]

    @property
    def batch_size(self) -> int:
        return 50

    def knowing(self, known: tuple[Known, ...]) -> Sampler:
        return replace(self, problem=self.problem.knowing(known))

    def log_likelihood(
        self, loci: DataSet, near: Draws | None = None, workspace: Workspace | None = None
    ) -> OfOneDataSet:
        """The joint log likelihood of the loci, up to a constant, as a function of draws.

        Args:
            near: Posterior draws. With many loci, the likelihood is anchored at the likeliest of
                them. Without any, they are first found by sequential Monte Carlo.
        """
        prior, joint = self.problem.prior, JointLikelihood(self.problem, self.networks, [loci])
        function = OfOneDataSet(joint, prior)
        if self._needs_anchor:
            if near is None:
                rng = generator(self.problem.seed, "anchor")
                unit = rng.random((_PARTICLES, len(prior.names)))
                unit = tempered_smc(lambda points: function(prior.from_unit(points)), unit, rng)
                near = prior.from_unit(unit)
            best = function(near).argmax(axis=0, keepdims=True)
            point = {name: values[best] for name, values in prior.completed(near).items()}
            joint.anchor(point, self.problem.seed, workspace or Workspace())
        return function

    def log_likelihood_by_locus(
        self, loci: DataSet, draws: Draws, workspace: Workspace
    ) -> NDArray | None:
        return self.log_likelihood(loci, draws, workspace).by_locus(draws).astype(np.float32)

    def posteriors(
        self, data: Sequence[DataSet], draws: int, seed: int, workspace: Workspace
    ) -> list[Posterior]:
        settings = self.method.settings(self.problem)
        identity = fit_identity("mcmc", self.problem, settings, self.networks.values(), data, seed)
        sample = partial(self._sample, data, draws, seed, workspace=workspace)
        return sampled_once(sample, identity, data, draws, workspace)

    def _sample(
        self,
        data: Sequence[DataSet],
        draws: int,
        seed: int,
        checkpoint: Entry,
        workspace: Workspace,
    ) -> list[Posterior]:
        """Run the chains of all the data sets together, and thin each to so many draws."""
        joint = JointLikelihood(self.problem, self.networks, data)
        anchor = (
            partial(joint.anchor, seed=seed, workspace=workspace) if self._needs_anchor else None
        )
        prior, region = self.problem.prior, self.problem.region
        chains = Chains(joint, len(data), prior, seed, checkpoint, anchor, region)
        # Threads only slow down calls this small.
        with torch_threads(1):
            runs = chains.run(self.method.max_steps, workspace.progress)
        return [self._posterior(chain, report, draws) for chain, report in runs]

    @property
    def _needs_anchor(self) -> bool:
        return self.method.likelihood == "neural" and len(self.problem.designs) >= _MANY_LOCI

    def _posterior(self, chain: NDArray, report: Diagnostics, draws: int) -> Posterior:
        """Thin a chain evenly to so many draws, and add any warnings.

        Each ensemble becomes one chain, walker after walker, so that autocorrelation stays visible
        to ArviZ.
        """
        prior, (_, ensembles, _, parameters) = self.problem.prior, chain.shape
        in_turn = chain.transpose(1, 2, 0, 3).reshape(ensembles, -1, parameters)
        kept = np.linspace(0, in_turn.shape[1] - 1, -(-draws // ensembles)).astype(int)
        values, _ = space_of(prior).draws(in_turn[:, kept].reshape(-1, parameters))
        warnings = [_POISSON_WARNING] if self.method.likelihood == "poisson" else []
        if not report["converged"]:
            longest = max(report["autocorrelation_time"].values())
            warnings.append(
                f"The chains have not converged: {report['steps']:,} steps are "
                f"{report['steps'] / longest:.1f} autocorrelation times, where "
                f"{AUTOCORRELATION_TIMES} are needed, and R-hat is "
                f"{max(report['r_hat'].values()):.3f}. Do not report this fit. Raise "
                f"{option('max_steps')}."
            )
        unit = prior.to_unit(values).reshape(ensembles, -1, parameters)
        return Posterior(unit, report, tuple(warnings))


def prepare(problem: Problem, method: MCMCSettings, workspace: Workspace) -> ChainSampler:
    """Learn one likelihood for each design among the loci."""
    kind: type[Likelihood] = PoissonNetwork if method.likelihood == "poisson" else RatioNetwork
    networks = {
        design: learn(kind, problem.table(design), method.budget(problem), workspace)
        for design in dict.fromkeys(problem.designs)
    }
    return ChainSampler(problem, method, networks)
