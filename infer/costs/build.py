"""Rebuild the estimator of costs: `make estimators`. A stopped run goes on where it was."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from nsigma.infer.costs.estimator import FILE, TARGETS, CostEstimator
from nsigma.infer.costs.network_inputs import LEVELS
from nsigma.infer.costs.training_loci import Block, blocks, fingerprint
from nsigma.infer.networks.base import Network, Standardise, perceptron
from nsigma.infer.networks.examples import regenerated_each_epoch
from nsigma.infer.networks.rebuilding import rebuild
from nsigma.infer.networks.training import Schedule, seeded, torch_threads, train
from nsigma.infer.shipped.training_loci import BLOCK
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace

SEED = 0
LOCI = 262_144
_EPOCHS, _RATE, _BATCH = 40, 0.5, 1024
_HELD_OUT = 1 / 64


class QuantileNetwork(Network):
    """It gives the `LEVELS` of each target's posterior, as `CostEstimator` does on numpy."""

    width, decay = 192, 3e-4

    def __init__(self, features: int) -> None:
        super().__init__()
        self.standardise = Standardise(features)
        self.hidden = perceptron(features, depth=4, width=self.width)
        self.head = nn.Linear(self.width, TARGETS * len(LEVELS))
        for layer in self.hidden.children():
            if isinstance(layer, nn.Linear):
                nn.init.kaiming_normal_(layer.weight)

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        self.standardise.adapt(inputs, floor=0.05)

    def forward(self, inputs: Tensor) -> Tensor:
        """The lowest quantile is given outright and the others as steps, so they cannot cross."""
        raw = self.head(self.hidden(self.standardise(inputs))).view(-1, TARGETS, len(LEVELS))
        steps = torch.cat([raw[..., :1], nn.functional.softplus(raw[..., 1:])], dim=-1)
        return steps.cumsum(dim=-1)

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        """The pinball loss, which is least when each output is the quantile of its level."""
        levels, errors = torch.tensor(LEVELS), targets[..., None] - self(inputs)
        # The outer quantiles are the ones reported, and this weight makes them count as much.
        weights = 1 / torch.sqrt(levels * (1 - levels))
        return (weights * torch.maximum(levels * errors, (levels - 1) * errors)).mean()


def build(workspace: Workspace, loci: int = LOCI, epochs: int = _EPOCHS) -> CostEstimator:
    """Simulate and train, as far as the workspace's cache does not hold the result already."""
    made = blocks(loci, SEED, workspace)
    rng = generator(SEED, "familiar")
    targets, inputs = map(np.concatenate, zip(*(block.shown(rng) for block in made), strict=True))
    with seeded(SEED):
        network = QuantileNetwork(inputs.shape[1])
    network.adapt(torch.from_numpy(targets), torch.from_numpy(inputs))
    with torch_threads(workspace.threads):
        _teach(network, made, epochs, workspace)
    record = {"loci": loci, "seed": SEED, "fingerprint": fingerprint(), "versions": versions()}
    return CostEstimator.of_network(network.to_arrays(), record, inputs)


def _teach(network: Network, made: list[Block], epochs: int, workspace: Workspace) -> None:
    seed = derive_seed(SEED, "costs")
    identity = {"purpose": "costs", "seed": SEED, "epochs": epochs, "blocks": len(made)}
    checkpoint = workspace.entry("checkpoint", identity | {"loci": fingerprint()})

    def shown(epoch: int) -> Iterator[tuple[NDArray, NDArray]]:
        rng = generator(seed, epoch)
        return (block.shown(rng) for block in made)

    rows = np.arange(BLOCK * len(made))
    validation, training = np.split(rows, [BLOCK * (1 + int(_HELD_OUT * len(made)))])
    plan = Schedule(training, validation, epochs, _RATE, seed, _BATCH)
    train(network, regenerated_each_epoch(rows, shown), plan, checkpoint, workspace)
    checkpoint.discard()


def main() -> None:
    writers = {"costs": lambda folder, workspace: build(workspace).save(folder / FILE.name)}
    rebuild(__doc__, FILE.resolve().parent, writers)


if __name__ == "__main__":
    main()
