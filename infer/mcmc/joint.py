"""The likelihood of all the loci in a data set, for several data sets at once.

A locus's learnt log likelihood is the inner product of its `statistics`, which depend on the data,
and `coefficients`, which depend on the parameters. `owners` give the data set of each draw. The
anchor is a point near the posterior mode, at which the network's bias is measured.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import torch
from numpy.typing import NDArray

from nsigma.infer.core.problem import DataSet, Problem
from nsigma.infer.mcmc.likelihoods import Likelihood, coordinates
from nsigma.models.base_prior import BasePrior
from nsigma.models.prior import Draws
from nsigma.runs.seeds import derive_seed
from nsigma.runs.workspace import Workspace, no_progress
from nsigma.simulators.batches import simulate_observed
from nsigma.spectra import Design

# The anchor is the point θ₀ about which the likelihood is renormalised (`JointLikelihood.anchor`).
# So many loci are simulated there for each real one. Their noise adds 1/50 to the variance.
_ANCHOR_LOCI = 50
# The limit on the correction to a locus's log likelihood, which is unreliable far from the anchor.
_LARGEST_CORRECTION = 0.5


@dataclass
class _LocusGroup:
    """Loci of one design and length. They share coefficients, so their statistics add up."""

    network: Likelihood
    length: float
    loci: list[int]  # their places in a data set
    each: NDArray[np.float64]  # statistics, (data sets, loci, statistics)
    anchors: NDArray[np.float32] | None = None  # coefficients, (data sets, statistics)
    simulated: NDArray[np.float32] | None = None  # statistics, (data sets, loci, statistics)

    @cached_property
    def totals(self) -> NDArray[np.float64]:
        """The statistics summed over the loci, shape (data sets, statistics)."""
        return self.each.sum(axis=1)

    def at_length(self, draws: Draws) -> Draws:
        """The draws with their mutation rates scaled to these loci's length."""
        return self.network.table.prior.at_length(draws, self.length)

    @torch.no_grad()
    def coefficients(self, draws: Draws) -> NDArray[np.float32]:
        seen = coordinates(self.at_length(draws), self.network.table)
        return self.network.coefficients(torch.from_numpy(seen)).numpy()

    def log_likelihood(self, draws: Draws, owners: NDArray) -> NDArray[np.float64]:
        """The log likelihood of these loci at each draw, corrected for any measured bias."""
        coefficients = self.coefficients(draws)
        learnt = np.einsum("ij,ij->i", coefficients, self.totals[owners])
        corrected = learnt - len(self.loci) * self._shared_error(coefficients, owners)
        if (region := self.network.table.region) is None:
            return corrected
        # Outside the region the network has learnt nothing.
        inside = region.contains(self.at_length(draws), self.network.table.prior)
        return np.where(inside, corrected, -np.inf)

    def by_locus(self, draws: Draws) -> NDArray[np.float64]:
        """Each locus's log likelihood in the first data set, shape (draws, loci)."""
        coefficients = self.coefficients(draws)
        error = self._shared_error(coefficients, np.zeros(len(coefficients), np.int64))
        return coefficients @ self.each[0].T - error[:, None]

    def _shared_error(self, coefficients: NDArray, owners: NDArray) -> NDArray[np.float64]:
        """The network's bias in the log likelihood of one locus, as measured at the anchor."""
        error = np.zeros(len(coefficients))
        if self.anchors is None or self.simulated is None:
            return error
        for owner in np.unique(owners):
            mine = np.flatnonzero(owners == owner)
            for rows in np.array_split(mine, len(mine) // 256 + 1):
                # log L(x|θ) - log L(x|θ₀) for each simulated x. The true ratio has a mean of 1.
                log_ratios = (coefficients[rows] - self.anchors[owner]) @ self.simulated[owner].T
                error[rows] = np.log(np.exp(log_ratios.clip(-30, 30)).mean(axis=1))
        return error.clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)


class JointLikelihood:
    """The log likelihood of whole data sets. Call it with draws, and each one's data set."""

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
            self._groups.append(_LocusGroup(network, length, indices, np.array(each, np.float64)))

    def __call__(self, draws: Draws, owners: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.sum([group.log_likelihood(draws, owners) for group in self._groups], axis=0)

    def by_locus(self, draws: Draws) -> NDArray[np.float64]:
        """Each locus's log likelihood in the first data set, shape (draws, loci)."""
        places = np.concatenate([group.loci for group in self._groups])
        return np.hstack([group.by_locus(draws) for group in self._groups])[:, np.argsort(places)]

    def anchor(self, points: Draws, seed: int, workspace: Workspace) -> None:
        """Renormalise the likelihood around one point for each data set, by simulating there.

        A learnt ratio is off by a little, in the same way for every locus. Many loci multiply that
        error while they shrink the interval. But over loci x simulated at θ₀, the true ratio
        L(x|θ) / L(x|θ₀) has mean 1 for every θ. Dividing by the mean that is found removes the
        shared error near θ₀, which is where the posterior of many loci lies.
        """
        quiet = replace(workspace, progress=no_progress)
        for number, group in enumerate(self._groups):
            table, count = group.network.table, _ANCHOR_LOCI * len(group.loci)
            draws = {k: np.repeat(x, count) for k, x in group.at_length(points).items()}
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


@dataclass(frozen=True)
class OfOneDataSet:
    """A joint likelihood as a function of the fitted parameters alone."""

    joint: JointLikelihood
    prior: BasePrior

    def __call__(self, draws: Draws) -> NDArray[np.float64]:
        return self.joint(
            self.prior.completed(draws), np.zeros(len(draws[self.prior.names[0]]), np.int64)
        )

    def by_locus(self, draws: Draws) -> NDArray[np.float64]:
        return self.joint.by_locus(self.prior.completed(draws))


@torch.no_grad()
def _statistics(network: Likelihood, counts: NDArray) -> NDArray[np.float32]:
    """The network's statistics of spectra of shape (loci, channels, bins)."""
    return network.statistics(torch.from_numpy(network.summarise(counts))).numpy()
