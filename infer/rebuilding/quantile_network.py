"""Building a shipped network that gives posterior quantiles, by quantile regression.

A block is a batch of simulated loci. To augment it is to draw fresh training examples from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, Self

import numpy as np
import torch
from torch import Tensor, nn

from nsigma.infer.networks.base import Network, Standardise, perceptron
from nsigma.infer.networks.training import seeded
from nsigma.infer.rebuilding.recipe import SEED, Augmentable, Phase, train_phase
from nsigma.infer.shipped.quantiles import LEVELS, QuantileEstimator
from nsigma.infer.shipped.training_loci import cached_blocks
from nsigma.infer.shipped.weight_files import weights_file
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.storage import Arrays, save_archive
from nsigma.runs.workspace import Workspace


class QuantileNetwork(Network):
    """Predicts each target's posterior quantiles at the `LEVELS`.

    `QuantileEstimator` runs the same network on numpy.
    """

    width, decay = 192, 3e-4

    def __init__(self, features: int, targets: int) -> None:
        super().__init__()
        self.standardise = Standardise(features)
        self.hidden = perceptron(features, depth=4, width=self.width)
        self.head = nn.Linear(self.width, targets * len(LEVELS))
        for layer in self.hidden.children():
            if isinstance(layer, nn.Linear):
                nn.init.kaiming_normal_(layer.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        """The quantiles, shape (loci, targets, levels).

        The lowest is given outright and the others as positive steps, so they cannot cross.
        """
        raw = self.head(self.hidden(self.standardise(inputs))).view(len(inputs), -1, len(LEVELS))
        steps = torch.cat([raw[..., :1], nn.functional.softplus(raw[..., 1:])], dim=-1)
        return steps.cumsum(dim=-1)

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        """The pinball loss, which is least when each output is the quantile of its level."""
        levels, errors = torch.tensor(LEVELS), targets[..., None] - self(inputs)
        # The outer quantiles are the ones reported, and this weight makes them count as much.
        weights = 1 / torch.sqrt(levels * (1 - levels))
        return (weights * torch.maximum(levels * errors, (levels - 1) * errors)).mean()


class QuantileBlock(Augmentable, Protocol):
    """A block that can be simulated by its number, and cached as arrays."""

    @classmethod
    def simulate(cls, number: int, seed: int) -> Self: ...
    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self: ...
    def to_arrays(self) -> Arrays: ...


@dataclass(frozen=True)
class QuantileRecipe:
    """All that is needed to build one quantile network.

    Attributes:
        name: The name of its file, and of the file's format.
        block: The class of its training loci.
        fingerprint: Gives a hash of a few seeded loci, which changes if their simulator does.
        revision: Raise it with any change to the blocks, so that caches are not mixed.
    """

    name: str
    block: type[QuantileBlock]
    fingerprint: Callable[[], str]
    loci: int
    phase: Phase
    revision: int = 1

    def build(self, workspace: Workspace) -> QuantileEstimator:
        """Simulate the loci and train the network. Finished steps are read from the cache."""
        fingerprint = self.fingerprint()
        identity = {"purpose": self.name, "revision": self.revision, "seed": SEED}
        identity |= {"simulator": fingerprint}
        stored = cached_blocks(
            lambda number: workspace.compute(self.block.simulate, number, SEED).to_arrays(),
            identity,
            self.loci,
            f"Simulating loci for {self.name}",
            workspace,
        )
        blocks, rng = list(map(self.block.from_arrays, stored)), generator(SEED, "familiar")
        # One augmented copy sets the scales of the inputs, and later the training range.
        targets, inputs = map(np.concatenate, zip(*(x.augment(rng) for x in blocks), strict=True))
        with seeded(SEED):
            network = QuantileNetwork(inputs.shape[1], targets.shape[1])
        network.standardise.adapt(torch.from_numpy(inputs), floor=0.05)
        seed = derive_seed(SEED, self.name)
        train_phase(network, [blocks], self.phase, seed, identity | {"loci": self.loci}, workspace)
        record = {"loci": self.loci, "seed": SEED, "fingerprint": fingerprint}
        record |= {"versions": versions()}
        return QuantileEstimator.of_network(network.to_arrays(), record, inputs)

    def write(self, folder: Path, workspace: Workspace) -> None:
        """Build the network, and save it in the folder."""
        built, path = self.build(workspace), weights_file(self.name, folder)
        save_archive(path, self.name, built.record, built.arrays, compress=True)
