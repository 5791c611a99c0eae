"""A network that learns which model simulated a locus, and so gives posterior probabilities.

Its inputs are `binned` spectra, summed into wide bins of allele count, with the shape (loci,
classes of sites, bins).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from torch import nn

from nsigma.infer.core.summaries import features
from nsigma.infer.networks.base import WIDTH, Standardise, perceptron
from nsigma.infer.networks.optimiser import Optimiser
from nsigma.infer.networks.training import Schedule, torch_threads
from nsigma.runs.seeds import derive_seed
from nsigma.runs.storage import Arrays
from nsigma.runs.workspace import Workspace

# Raise this with any change to the loci, the network or its training, so caches are not mixed.
REVISION = 1
# The mean of a few networks is steadier than one for data unlike most of the simulations.
_MEMBERS = 3
_EPOCHS, _LEAST_STEPS = 3, 300
# The peak learning rate, as a share of the optimiser's full one.
_RATE = 0.5


@dataclass(frozen=True)
class Classifier:
    """An ensemble, with the temperature that calibrates it on loci kept out of training."""

    members: nn.ModuleList
    temperature: float = 1.0

    @classmethod
    def train(
        cls, binned: NDArray, model: NDArray, group: NDArray, seed: int, workspace: Workspace
    ) -> Classifier:
        """Train on binned loci, whose true models have the indices `model`.

        Loci with the same `group` number are correlated, so they are held out together or not at
        all.
        """
        inputs, labels = torch.from_numpy(features(binned)), torch.from_numpy(model)
        members = _untrained(inputs.shape[1], int(model.max()) + 1, seed)
        held_out = group % 10 == 0
        rows = np.flatnonzero(~held_out), np.flatnonzero(held_out)
        per_epoch = Schedule(*rows, 1, _RATE, seed).steps_per_epoch
        epochs = max(_EPOCHS, -(-_LEAST_STEPS // per_epoch))
        plans = [Schedule(*rows, epochs, _RATE, derive_seed(seed, k)) for k in range(_MEMBERS)]
        steps = _MEMBERS * epochs * per_epoch
        with torch_threads(workspace.threads), workspace.progress("Training", steps) as advance:
            for member, plan in zip(members, plans, strict=True):
                member.get_submodule("0").adapt(inputs)  # type: ignore[operator]
                optimiser = Optimiser(member)
                batches = (batch for epoch in range(epochs) for batch in plan.batches(epoch))
                for step, batch in enumerate(batches, start=1):
                    nn.functional.cross_entropy(member(inputs[batch]), labels[batch]).backward()
                    optimiser.step(step, plan.rate(step))
                    advance(1)
        logits, truth = cls(members)._logits(binned[held_out]), model[held_out]

        # Temperature scaling: one factor on the logits, fitted to the held-out cross-entropy.
        def loss(temperature: float) -> float:
            return -log_softmax(logits / temperature, axis=1)[np.arange(len(truth)), truth].mean()

        return cls(members, float(minimize_scalar(loss, bounds=(0.3, 5)).x))

    def probabilities(self, binned: NDArray) -> NDArray[np.float64]:
        """The posterior probability of each model, shape (loci, models), under equal priors."""
        return softmax(self._logits(binned) / self.temperature, axis=1)

    def to_arrays(self) -> Arrays:
        weights = {name: value.numpy() for name, value in self.members.state_dict().items()}
        return weights | {"temperature": np.array(self.temperature)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Classifier:
        members = _untrained(len(arrays["0.0.centre"]), len(arrays["0.2.bias"]), 0)
        members.load_state_dict({name: torch.tensor(arrays[name]) for name in members.state_dict()})
        return cls(members, float(arrays["temperature"]))

    def _logits(self, binned: NDArray) -> NDArray[np.float64]:
        """The ensemble's mean logits, before temperature scaling."""
        inputs = torch.from_numpy(features(binned))
        with torch.no_grad(), torch_threads(1):
            return np.mean([member(inputs).double().numpy() for member in self.members], axis=0)


def _untrained(inputs: int, models: int, seed: int) -> nn.ModuleList:
    """An ensemble of new networks, with weights drawn from the seed."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(derive_seed(seed, "weights"))
        return nn.ModuleList(
            nn.Sequential(Standardise(inputs), perceptron(inputs, 2), nn.Linear(WIDTH, models))
            for _ in range(_MEMBERS)
        )
