"""A mixture density network, for training. `weights.Weights` runs the same arrays on numpy."""

import math
import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from nsigma.infer.core.unit_cube import to_normal
from nsigma.infer.networks.base import Network, TableNetwork, perceptron
from nsigma.infer.npe.inputs import inputs
from nsigma.infer.npe.weights import EPSILON, HEADS, HIDDEN
from nsigma.simulators.table import Table


class MixtureNetwork(Network):
    """A Gaussian mixture over the parameters' normal scores."""

    def add_layers(self, outputs: int, depth: int, components: int) -> None:
        """Add `depth` hidden layers, and the heads for so many parameters and components."""
        features = len(self.standardise.centre)
        hidden = perceptron(features, depth, self.width)
        torch.randn(1, features)  # This draw keeps the weights that each seed has always given.
        sizes = 1, outputs, outputs, outputs * (outputs - 1) // 2
        with warnings.catch_warnings():
            # With one parameter the factors have nothing above their diagonal.
            warnings.filterwarnings("ignore", "Initializing zero-element tensors")
            heads = [nn.Linear(self.width, components * size) for size in sizes]
        self.mixture = nn.ModuleDict(dict(zip((HIDDEN, *HEADS), (hidden, *heads), strict=True)))
        self.components = components

        # The components start with equal weights and unit covariances, but with different means.
        logits, means, diagonal, upper = heads
        for values in (logits.weight, logits.bias, diagonal.weight, upper.weight):
            nn.init.normal_(values, std=EPSILON)
        nn.init.constant_(diagonal.bias, float((torch.tensor(1 - EPSILON).exp() - 1).log()))
        nn.init.zeros_(upper.bias)
        # With torch's default weights the signal fades over several layers.
        for layer in hidden:
            if isinstance(layer, nn.Linear):
                nn.init.kaiming_normal_(layer.weight)
        nn.init.normal_(means.weight, std=0.02)

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        """Standardise the inputs. Those constant here get a scale of 1, as they may vary later."""
        self.standardise.adapt(inputs, floor=0.05)
        self.standardise.spread[(inputs == inputs[0]).all(dim=0)] = 1.0

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        """The mean of -log q(θ | x).

        sbi's `MoG.log_prob` gives the same, but multiplies out a matrix for each locus and
        component, which makes training up to three times as slow. Here the loci run along the last
        axis, and the triangular factors are applied as they are.
        """
        loci, outputs = targets.shape
        hidden = self.mixture[HIDDEN](self.standardise(inputs)).T
        heads: list[Any] = [self.mixture[name] for name in HEADS]
        logits, means, diagonal, upper = (
            torch.addmm(head.bias[:, None], head.weight, hidden).view(
                self.components, len(head.bias) // self.components, loci
            )
            for head in heads
        )
        # With the precision UᵀU, the whitened offset is U (θ - mean).
        offsets, diagonal = targets.T.contiguous() - means, nn.functional.softplus(diagonal)
        rows, columns = torch.triu_indices(outputs, outputs, offset=1, device=targets.device)
        crossed = upper * offsets.index_select(1, columns)
        white = (diagonal * offsets).index_add(1, rows, crossed)
        # A component's log density is log det U less half the squared Mahalanobis distance.
        each = (diagonal.log() - (white**2 + EPSILON * offsets**2) / 2).sum(dim=1)
        density = (logits[:, 0].log_softmax(dim=0) + each).logsumexp(dim=0)
        return outputs * math.log(2 * math.pi) / 2 - density.mean()


class PosteriorNetwork(TableNetwork, MixtureNetwork):
    """The network of one design and one prior."""

    purpose = "posterior"
    revision = 2
    exposures = 1_500_000

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.add_layers(len(table.prior.names), depth=3, components=12)

    def summarise(self, counts: NDArray) -> NDArray[np.float32]:
        """The network's inputs for these spectra.

        If the prior was narrowed to a region, they are ABC's and MCMC's summaries, so that all
        three methods estimate the same posterior.
        """
        if self.table.region:
            return super().summarise(counts)
        return inputs(counts, self.table.design)

    def targets(self, unit: NDArray) -> NDArray:
        """Each parameter's quantile within the simulated range, mapped to a standard normal."""
        low, high = self.table.corners
        return to_normal((unit - low) / (high - low))
