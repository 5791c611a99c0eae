"""Learnt likelihoods, of the form log L(x | θ) = statistics(x) · coefficients(θ) + const(x).

In this form the statistics of independent loci simply add up, so a hundred loci cost the sampler
no more than one.
"""

from abc import abstractmethod

import numpy as np
import torch
from numpy.typing import NDArray
from sbi.neural_nets.ratio_estimators import RatioEstimator
from torch import Tensor, nn

from nsigma.infer.core.summaries import bin_counts
from nsigma.infer.networks.base import WIDTH, Standardise, TableNetwork, perceptron
from nsigma.models import Prior
from nsigma.models.coarse_graining import segregating_NUd
from nsigma.models.parameter_table import CORE, PARAMETERS
from nsigma.models.prior import Draws
from nsigma.simulators.table import Table

# The length of the vectors of statistics and of coefficients.
_STATISTICS = 48
# In training, each locus's parameters are to be picked out among those of a group of this size.
_GROUP = 128
# The number of scales at which such groups are formed, each with half the pool of the one before.
_HALVINGS = 9


def coordinates(draws: Draws, table: Table) -> NDArray[np.float32]:
    """The parameters as the likelihood's network is given them, shape (draws, coordinates)."""
    if isinstance(prior := table.prior, Prior):
        return _theory_coordinates(draws, prior, table)
    # With no theory to go by: each parameter's quantile, and the model's derived quantities.
    derived = (prior.on_scale(name, values) for name, values in prior.derived(draws).items())
    return np.column_stack([prior.to_unit(draws), *derived]).astype(np.float32)


def _theory_coordinates(draws: Draws, prior: Prior, table: Table) -> NDArray[np.float32]:
    """The coordinates of a built-in model, of which data determine the first three best.

    They are the logs of two mutation rates times T2, the mean pairwise coalescence time; log T2;
    the effective Ns and NUd; and then any further parameters. The effective parameters are those of
    the coarse-grained population: one with fewer, stronger mutations and the same variance in
    fitness. The `coarse` simulator's coordinates are constant along a ridge of equal variance, so
    its likelihood is exactly flat there. With recombination, all refer to one linked block.

    Args:
        draws: As `Prior.completed` gives them.
    """
    theory, costs_vary = prior.theory(draws), prior.costs_vary
    p, blocks = theory.block, 1 / theory.block_share
    # The selected mutations that behave like neutral ones.
    passengers = theory.NUn_eff - p.NUn if costs_vary else p.NUd - theory.NUd_eff
    # The share of the deleterious mutations that fall on sites in the data.
    seen = draws.get("sequenced", 1.0)
    # Rates are given as their rough contribution to diversity, which is what the data measure.
    selected = seen * segregating_NUd(theory)
    first, second = {
        "all": (p.NUn + selected, theory.NUn_eff - (1 - seen) * passengers),
        "neutral": (p.NUn, p.NUn),
        "split": (p.NUn, selected),
    }[table.design.sites]
    # How much weaker selection is than in the effective population. `coarse` does not depend on it.
    depth = np.log(theory.Ns_eff / p.Ns) * (not table.simulator.coarse_grained)
    others = [
        np.log(draws[name]) if PARAMETERS[name].logarithmic else np.sqrt(draws[name])
        for name in (*prior.names, *prior.tied)
        if name not in CORE and PARAMETERS[name].stage != "tie"
    ] or [np.zeros(p.shape)]
    # The effective parameters leave out the costliest mutations, whose rare alleles are seen.
    others += [np.log(blocks * p.NUd * seen * theory.T2)] if costs_vary else []
    logs = np.log(
        [blocks * first * theory.T2, blocks * second * theory.T2, theory.T2, theory.Ns_eff]
    )
    return np.array([*logs, np.arcsinh(theory.NUd_eff), depth, *others], np.float32).T


class Likelihood(TableNetwork):
    """A network for the likelihood. Its targets are the `coordinates` of the parameters."""

    revision = 2

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.coordinates = self.targets(np.full((1, len(table.prior.names)), 0.5)).size
        self.scale = Standardise(self.coordinates)

    def targets(self, unit: NDArray) -> NDArray:
        return coordinates(self.table.prior.from_unit(unit), self.table)

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        super().adapt(targets, inputs)
        self.scale.adapt(targets)
        # A constant coordinate starts to vary when training moves on to another simulator.
        self.scale.spread[targets.std(dim=0) == 0] = 10.0

    @abstractmethod
    def statistics(self, inputs: Tensor) -> Tensor:
        """The vector that depends on the data, with a row for each locus."""

    @abstractmethod
    def coefficients(self, targets: Tensor) -> Tensor:
        """The vector that depends on the parameters, with a row for each point."""


class _InnerProduct(nn.Module):
    def forward(self, both: Tensor) -> Tensor:
        left, right = both.chunk(2, dim=-1)
        return (left * right).sum(dim=-1, keepdim=True)


class RatioNetwork(Likelihood):
    """The likelihood-to-evidence ratio of a whole locus (Durkan, Murray & Papamakarios 2020).

    It learns to pick out, for each locus in a group, the parameters that made it. Because the
    classifier is an inner product, one matrix product scores every pair in the group.
    """

    purpose = "ratio"
    exposures = 2_500_000

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.ratio = RatioEstimator(
            _InnerProduct(),
            theta_shape=(self.coordinates,),
            x_shape=(self.inputs,),
            embedding_net_theta=self._embedding(self.coordinates),
            embedding_net_x=self._embedding(self.inputs),
        )

    def _embedding(self, inputs: int) -> nn.Sequential:
        hidden = perceptron(inputs, width=self.width)
        return nn.Sequential(hidden, nn.Linear(self.width, _STATISTICS))

    def statistics(self, inputs: Tensor) -> Tensor:
        return self.ratio.embedding_net_x(self.standardise(inputs))

    def coefficients(self, targets: Tensor) -> Tensor:
        return self.ratio.embedding_net_theta(self.scale(targets))

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        size = min(_GROUP, len(inputs))
        whole, shape = slice(len(inputs) // size * size), (-1, size, _STATISTICS)
        statistics = self.statistics(inputs[whole]).view(shape)
        scores = statistics @ self.coefficients(targets[whole]).view(shape).mT
        # The contrastive loss: each locus should score highest with its own parameters, which are
        # on the diagonal.
        return -scores.log_softmax(dim=2).diagonal(dim1=1, dim2=2).mean()

    def arrange(self, order: NDArray, rng: np.random.Generator, targets: NDArray) -> NDArray:
        """Order the rows so that each group has similar parameters, on scales from wide to fine.

        Distant parameters are too easy to tell apart to train the fine shape of the likelihood,
        which many loci magnify. Grouping by parameters alone leaves the best classifier the same.
        """
        groups: list[NDArray] = []
        rest, best_measured = order, 3 if isinstance(self.table.prior, Prior) else self.coordinates
        while len(rest) >= _GROUP:
            halvings = min(len(groups) % _HALVINGS, int(np.log2(len(rest) / _GROUP)))
            # The scales take turns, and get about the same number of rows.
            pool = _GROUP << halvings
            rows = min(max(len(order) // (2 * _HALVINGS), pool), len(rest)) // pool * pool
            cells, rest = rest[:rows].reshape(-1, pool), rest[rows:]
            # Split each cell at the median of a random coordinate, until it is one group.
            for _ in range(halvings):
                keys = targets[cells, rng.integers(best_measured, size=(len(cells), 1))]
                ranked = np.take_along_axis(cells, keys.argsort(axis=1), axis=1)
                cells = ranked.reshape(2 * len(cells), -1)
            groups.append(rng.permuted(cells, axis=1))
        return np.concatenate([rng.permutation(np.concatenate(groups)).ravel(), rest])


class PilotNetwork(RatioNetwork):
    """A smaller ratio network, briefly trained, to show roughly where a posterior lies."""

    purpose = "pilot"
    width = 64
    exposures = 500_000


class PoissonNetwork(Likelihood):
    """Independent Poisson counts in each bin, about a learnt mean spectrum.

    This is the likelihood of dadi and its kin. It ignores that the sites share one genealogy.
    """

    purpose = "mean spectrum"
    exposures = 2_000_000

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.shape = nn.Sequential(perceptron(self.coordinates), nn.Linear(WIDTH, self.inputs))

    def summarise(self, counts: NDArray) -> NDArray[np.float32]:
        return bin_counts(counts, self.table.design).reshape(len(counts), -1)

    def statistics(self, inputs: Tensor) -> Tensor:
        return torch.cat([inputs, torch.ones_like(inputs[:, :1])], dim=1)

    def coefficients(self, targets: Tensor) -> Tensor:
        # With the means m, the Poisson log likelihood is Σ x log m - Σ m.
        log_mean = self._log_diversity(targets) + self.shape(self.scale(targets))
        return torch.cat([log_mean, -log_mean.exp().sum(dim=1, keepdim=True)], dim=1)

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        # Weights that depend on the parameters alone leave the best fit at the mean.
        diversity = self._log_diversity(targets).exp()
        log_shape = self.shape(self.scale(targets))
        return ((log_shape.exp() * diversity - inputs * log_shape) / (diversity + 1)).mean()

    def _log_diversity(self, targets: Tensor) -> Tensor:
        """log(rate × T2) of each bin's sites, which the mean is roughly proportional to."""
        channels = self.table.design.channels
        return targets[:, :channels].repeat_interleave(self.inputs // channels, dim=1)
