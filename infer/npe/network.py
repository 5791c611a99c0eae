"""sbi's mixture density network, for training. `weights.Weights` runs the same arrays on numpy."""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sbi.neural_nets.estimators.mixture_density_estimator import MultivariateGaussianMDN
from torch import Tensor, nn

from nsigma.infer.core.unit_cube import to_normal
from nsigma.infer.networks.base import Network, TableNetwork, perceptron
from nsigma.infer.npe.inputs import inputs
from nsigma.simulators.table import Table


class MixtureNetwork(Network):
    """A Gaussian mixture over the parameters' normal scores."""

    def add_layers(self, outputs: int, depth: int, components: int) -> None:
        features = len(self.standardise.centre)
        self.mixture = MultivariateGaussianMDN(
            features=outputs,
            context_features=features,
            hidden_features=self.width,
            num_components=components,
            hidden_net=perceptron(features, depth, self.width),
            custom_initialization=True,
        )
        # The default weights fade over several layers, and sbi starts every component alike.
        for layer in self.mixture._hidden_net.children():
            if isinstance(layer, nn.Linear):
                nn.init.kaiming_normal_(layer.weight)
        nn.init.normal_(self.mixture._means_layer.weight, std=0.02)

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        """Inputs that are constant here, such as the model's, may vary later."""
        self.standardise.adapt(inputs, floor=0.05)
        self.standardise.spread[(inputs == inputs[0]).all(dim=0)] = 1.0

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        """Minus the mean of sbi's `log_prob`, from the same layers in half the time.

        sbi multiplies out a small matrix for each locus and component. Here the loci run along the
        last axis, and the triangular factors are applied as they are.
        """
        net: Any = self.mixture
        hidden, loci = net._hidden_net(self.standardise(inputs)).T, len(inputs)
        heads = (
            net._logits_layer,
            net._means_layer,
            net._unconstrained_diagonal_layer,
            net._upper_layer,
        )
        logits, means, diagonal, upper = (
            torch.addmm(head.bias[:, None], head.weight, hidden).view(net._num_components, -1, loci)
            for head in heads
        )
        offsets, diagonal = targets.T.contiguous() - means, nn.functional.softplus(diagonal)
        crossed = upper * offsets.index_select(1, net._column_ix)
        white = (diagonal * offsets).index_add(1, net._row_ix, crossed)
        each = (diagonal.log() - (white**2 + net._epsilon * offsets**2) / 2).sum(dim=1)
        density = (logits[:, 0].log_softmax(dim=0) + each).logsumexp(dim=0)
        return targets.shape[1] * math.log(2 * math.pi) / 2 - density.mean()


class PosteriorNetwork(TableNetwork, MixtureNetwork):
    """The network of one design and one prior."""

    purpose = "posterior"
    revision = 2
    exposures = 1_500_000

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.add_layers(len(table.prior.names), depth=3, components=12)

    def summarise(self, counts: NDArray) -> NDArray[np.float32]:
        """In a fit's region, what ABC and MCMC see, so that all three seek one posterior."""
        if self.table.region:
            return super().summarise(counts)
        return inputs(counts, self.table.design)

    def targets(self, unit: NDArray) -> NDArray:
        """Normal scores within the table's box, which is the proposal."""
        low, high = self.table.corners
        return to_normal((unit - low) / (high - low))
