"""The base classes of the methods' networks.

A `Table` is the reference table of loci simulated from the prior. Its parameters are points of the
unit cube, which hold their quantiles under the prior. A channel is one class of sites.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from nsigma.infer.core.summaries import bin_counts, features
from nsigma.runs.storage import Arrays
from nsigma.simulators.table import Table

WIDTH = 128


def perceptron(inputs: int, depth: int = 3, width: int = WIDTH) -> nn.Sequential:
    """A multilayer perceptron of `depth` layers with SiLU activations, and `width` outputs."""
    sizes = [inputs] + [width] * (depth - 1)
    return nn.Sequential(*(part for size in sizes for part in (nn.Linear(size, width), nn.SiLU())))


class Standardise(nn.Module):
    """Shift and scale columns to mean 0 and variance 1, as measured once by `adapt`."""

    centre: Tensor
    spread: Tensor

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(columns))
        self.register_buffer("spread", torch.ones(columns))

    def adapt(self, values: Tensor, floor: float = 1e-3) -> None:
        self.centre.copy_(values.mean(dim=0))
        self.spread.copy_(values.std(dim=0) + floor)

    def forward(self, values: Tensor) -> Tensor:
        # The clamp keeps the output finite for data far from anything simulated.
        return ((values - self.centre) / self.spread).clamp(-20, 20)


class Network(nn.Module, ABC):
    """A neural network of a locus's summary statistics, which `training.train` can fit."""

    # The width of its hidden layers, and their weight decay.
    width, decay = WIDTH, 0.0
    standardise: Standardise

    @abstractmethod
    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        """The mean loss over a batch."""

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        """Measure the mean and the standard deviation of each input, to standardise it."""
        self.standardise.adapt(inputs)

    def arrange(self, order: NDArray, rng: np.random.Generator, targets: NDArray) -> NDArray:
        """Reorder an epoch's shuffled rows, if it matters which of them meet in a batch."""
        return order

    def to_arrays(self) -> Arrays:
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}

    def load_arrays(self, arrays: Arrays) -> None:
        self.load_state_dict({name: torch.tensor(arrays[name]) for name in self.state_dict()})


class TableNetwork(Network):
    """A network that is trained on a table of simulations."""

    # What the network is for, which is part of its key in the cache.
    purpose: ClassVar[str]
    # Raise this with any change to the architecture or the training, so caches are not mixed.
    revision: ClassVar[int] = 1
    # Training examples, summed over the epochs. It sets the time that training takes.
    exposures: ClassVar[int]

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.table = table
        self.inputs = self.summarise(np.zeros((1, table.design.channels, table.design.bins))).size
        self.standardise = Standardise(self.inputs)

    def summarise(self, counts: NDArray) -> NDArray[np.float32]:
        """The network's inputs for spectra of shape (loci, channels, bins)."""
        return features(bin_counts(counts, self.table.design))

    @abstractmethod
    def targets(self, unit: NDArray) -> NDArray:
        """The training targets for parameters that are given as points of the unit cube."""
