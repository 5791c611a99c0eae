"""The likelihood of all the loci in a data set, for several data sets at once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from nsigma.infer.mcmc.likelihoods import Likelihood, coordinates
from nsigma.infer.problem import DataSet, Problem, at_length
from nsigma.models.prior import Draws
from nsigma.runs.seeds import derive_seed
from nsigma.runs.workspace import Workspace, no_progress
from nsigma.simulators.batches import simulate_observed
from nsigma.spectra import Design

# Simulated loci for each real one. Their noise adds the reciprocal to the posterior's variance.
_ANCHOR_LOCI = 50
# Far from the anchor its loci say nothing, and the network is trusted to within this many nats.
_LARGEST_CORRECTION = 0.5


@dataclass
class _Group:
    """Loci of one design and length. They share coefficients, so their statistics add up."""

    network: Likelihood
    length: float
    loci: int
    totals: NDArray[np.float64]  # (data sets, statistics)
    anchors: NDArray[np.float32] | None = None  # coefficients, (data sets, statistics)
    simulated: NDArray[np.float32] | None = None  # statistics, (data sets, loci, statistics)

    @torch.no_grad()
    def coefficients(self, draws: Draws) -> NDArray[np.float32]:
        seen = coordinates(at_length(draws, self.length), self.network.table)
        return self.network.coefficients(torch.from_numpy(seen)).numpy()

    def log_likelihood(self, draws: Draws, owners: NDArray) -> NDArray[np.float64]:
        coefficients = self.coefficients(draws)
        result = np.einsum("ij,ij->i", coefficients, self.totals[owners])
        if self.anchors is None or self.simulated is None:
            return result
        for owner in np.unique(owners):
            mine = np.flatnonzero(owners == owner)
            for rows in np.array_split(mine, len(mine) // 256 + 1):
                log_ratios = (coefficients[rows] - self.anchors[owner]) @ self.simulated[owner].T
                excess = np.log(np.exp(log_ratios.clip(-30, 30)).mean(axis=1))
                result[rows] -= self.loci * excess.clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)
        return result


class JointLikelihood:
    """Call it with draws and, for each, the number of its data set."""

    def __init__(
        self, problem: Problem, networks: dict[Design, Likelihood], data: Sequence[DataSet]
    ) -> None:
        members = defaultdict(list)
        for index, kind in enumerate(zip(problem.designs, problem.lengths, strict=True)):
            members[kind].append(index)
        self._groups = []
        for (design, length), indices in members.items():
            network = networks[design]
            each = [_statistics(network, np.array([x[i].values for i in indices])) for x in data]
            totals = np.array(each, dtype=np.float64).sum(axis=1)
            self._groups.append(_Group(network, length, len(indices), totals))

    def __call__(self, draws: Draws, owners: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.sum([group.log_likelihood(draws, owners) for group in self._groups], axis=0)

    def anchor(self, points: Draws, seed: int, workspace: Workspace) -> None:
        """Renormalise the likelihood around one point for each data set, by simulating there.

        A learnt ratio is off by a little, in the same way for every locus. Many loci multiply that
        error while they shrink the interval. But over loci x simulated at θ₀, the true ratio
        L(x|θ) / L(x|θ₀) has mean 1 for every θ. Dividing by the mean that is found removes the
        shared error near θ₀, which is where the posterior of many loci lies.
        """
        quiet = replace(workspace, progress=no_progress)
        for number, group in enumerate(self._groups):
            table, count = group.network.table, _ANCHOR_LOCI * group.loci
            draws = {k: np.repeat(x, count) for k, x in at_length(points, group.length).items()}
            simulated = simulate_observed(
                table.simulator,
                draws,
                table.design,
                derive_seed(seed, "anchor", number),
                quiet,
                partial(_statistics, group.network),
            )
            group.simulated = simulated.reshape(len(group.totals), count, -1)
            group.anchors = group.coefficients(points)


@torch.no_grad()
def _statistics(network: Likelihood, counts: NDArray) -> NDArray[np.float32]:
    return network.statistics(torch.from_numpy(network.summarise(counts))).numpy()
