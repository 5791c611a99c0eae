"""MCMC behind the common interface."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from nsigma.infer.mcmc.chains import Chains, LogLikelihood
from nsigma.infer.mcmc.convergence import AUTOCORRELATION_TIMES
from nsigma.infer.mcmc.likelihoods import Likelihood, PoissonNetwork, RatioNetwork, coordinates
from nsigma.infer.mcmc.ridge_coordinates import from_ridge
from nsigma.infer.methods import MCMC
from nsigma.infer.problem import Loci, Posterior, Problem, Sampler, at_length
from nsigma.infer.training import learn, torch_threads
from nsigma.models.prior import Draws
from nsigma.simulators.workspace import Workspace
from nsigma.spectra import Design

_POISSON_WARNING = (
    "The Poisson likelihood treats sites as independent, but those of one locus share a genealogy. "
    "Its intervals are far too narrow. Use it for comparison, and do not report them."
)


@dataclass
class ChainSampler(Sampler):
    problem: Problem
    method: MCMC
    networks: dict[Design, Likelihood]

    @property
    def batch_size(self) -> int:
        return 25

    def log_likelihood(self, loci: Loci) -> Callable[[Draws], NDArray[np.float64]]:
        """The joint log likelihood of the loci, up to a constant, as a function of draws."""
        function = self._log_likelihood([loci])
        return lambda draws: function(draws, np.zeros(len(draws["Ns"]), np.int64))

    def posteriors(
        self, data: Sequence[Loci], draws: int, seed: int, workspace: Workspace
    ) -> list[Posterior]:
        identity = {
            "purpose": "mcmc chains",
            "revisions": [network.revision for network in self.networks.values()],
            "tables": [self.problem.table(design).identity() for design in self.networks],
            "data": hashlib.sha256(
                repr([x.to_dict() for xs in data for x in xs]).encode()
            ).hexdigest(),
            "prior": self.problem.prior.to_dict(),
            "lengths": self.problem.lengths,
            "settings": self.method.settings(self.problem),
            "seed": seed,
        }
        checkpoint = workspace.entry("checkpoint", identity)
        chains = Chains(self._log_likelihood(data), len(data), self.problem.prior, seed, checkpoint)
        # Threads only slow down calls this small.
        with torch_threads(1):
            runs = chains.run(self.method.max_steps, workspace.progress)
        return [self._posterior(chain, report, draws) for chain, report in runs]

    @torch.no_grad()
    def _log_likelihood(self, data: Sequence[Loci]) -> LogLikelihood:
        # Loci of one design and length share their coefficients, so their statistics add up.
        totals: dict[tuple[Design, float], Any] = defaultdict(float)
        for index, kind in enumerate(zip(self.problem.designs, self.problem.lengths, strict=True)):
            network = self.networks[kind[0]]
            inputs = network.summarise(np.array([loci[index].values for loci in data]))
            totals[kind] += network.statistics(torch.from_numpy(inputs)).double().numpy()

        @torch.no_grad()
        def evaluate(draws: Draws, owners: NDArray[np.int64]) -> NDArray[np.float64]:
            result = np.zeros(len(owners))
            for (design, length), statistics in totals.items():
                network = self.networks[design]
                seen = torch.from_numpy(coordinates(at_length(draws, length), network.table))
                result += np.einsum(
                    "ij,ij->i", network.coefficients(seen).numpy(), statistics[owners]
                )
            return result

        return evaluate

    def _posterior(self, chain: NDArray, report: dict[str, Any], draws: int) -> Posterior:
        """Thin evenly. Each ensemble is one chain, walker after walker, so that autocorrelation
        stays visible to ArviZ."""
        prior, (_, ensembles, _, parameters) = self.problem.prior, chain.shape
        in_turn = chain.transpose(1, 2, 0, 3).reshape(ensembles, -1, parameters)
        kept = np.linspace(0, in_turn.shape[1] - 1, -(-draws // ensembles)).astype(int)
        values, _ = from_ridge(in_turn[:, kept].reshape(-1, parameters), prior)
        warnings = [_POISSON_WARNING] if self.method.likelihood == "poisson" else []
        if not report["converged"]:
            longest = max(report["autocorrelation_time"].values())
            warnings.append(
                f"The chains have not converged: {report['steps']:,} steps are "
                f"{report['steps'] / longest:.1f} autocorrelation times, where "
                f"{AUTOCORRELATION_TIMES} are needed, and R-hat is "
                f"{max(report['r_hat'].values()):.3f}. Do not report this fit. Raise --max-steps."
            )
        unit = prior.to_unit(values).reshape(ensembles, -1, parameters)
        return Posterior(unit, report, tuple(warnings))


def prepare(problem: Problem, method: MCMC, workspace: Workspace) -> ChainSampler:
    """Learn one likelihood for each design among the loci."""
    kind: type[Likelihood] = PoissonNetwork if method.likelihood == "poisson" else RatioNetwork
    networks = {
        design: learn(kind, problem.table(design), method.budget(problem), workspace)
        for design in dict.fromkeys(problem.designs)
    }
    return ChainSampler(problem, method, networks)
