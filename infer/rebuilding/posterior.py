"""Building the shipped networks that give a model's posterior as a Gaussian mixture.

A block is a batch of simulated genealogies of one model and sample size. To augment it is to draw
fresh neutral mutations and a way of observing them. The general network learns several models, and
each of the others is a copy of it that is fine-tuned for a narrower case.
"""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from nsigma.infer.networks.base import Standardise
from nsigma.infer.networks.training import seeded
from nsigma.infer.npe.files import load_weights, save_weights
from nsigma.infer.npe.network import MixtureNetwork
from nsigma.infer.npe.out_of_distribution import with_thresholds
from nsigma.infer.npe.weights import LearntModel, Record, Weights
from nsigma.infer.rebuilding.recipe import SEED, Phase, train_phase
from nsigma.infer.shipped.configurations import GENERAL, TrainingConfig
from nsigma.infer.shipped.proposal import axes_of
from nsigma.infer.shipped.training_loci import (
    ModelBlock,
    blocks,
    code_of,
    fingerprint,
)
from nsigma.infer.shipped.weight_files import weights_file
from nsigma.models.registry import MODELS
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace

# The blocks of each model that set the limits of the out-of-distribution check.
_REFERENCE_BLOCKS = 2048
# The first model's loci are cheap to simulate, so the general network first learns from them alone
# how the sample size, folding and mask matter. Later, each epoch takes an eighth of them, and all
# the loci of the other models.
_FIRST_PHASE, _LATER_PARTS = Phase(epochs=12, rate=0.7, batch=2048, held_out=1 / 128, parts=4), 8


class ShippedMixtureNetwork(MixtureNetwork):
    """A mixture density network for several models and designs."""

    # The decay keeps the weights from growing under Muon's steps, which all have the same size.
    width, decay = 256, 3e-4

    def __init__(self, features: int) -> None:
        super().__init__()
        self.standardise = Standardise(features)
        self.add_layers(len(GENERAL.outputs), depth=4, components=10)


def build(workspace: Workspace, config: TrainingConfig = GENERAL) -> Weights:
    """Simulate the loci and train the general network. Finished steps are read from the cache."""
    cheap, *others = config.models
    blocks_by_model = {cheap: blocks(cheap, config, SEED, workspace)}
    example = [
        block.augment(generator(SEED, "scales", k))
        for k, block in enumerate(blocks_by_model[cheap][:512])
    ]
    targets, inputs = (torch.cat([torch.from_numpy(x[k]) for x in example]) for k in (0, 1))
    with seeded(SEED):
        network = ShippedMixtureNetwork(inputs.shape[1])
    network.adapt(targets, inputs)
    _train(network, config, blocks_by_model, _FIRST_PHASE, workspace)
    phase = _FIRST_PHASE._replace(epochs=config.epochs, rate=config.rate, parts=_LATER_PARTS)
    blocks_by_model |= {name: blocks(name, config, SEED, workspace) for name in others}
    _train(network, config, blocks_by_model, phase, workspace)
    return _with_record(network, config, blocks_by_model)


def fine_tune(general: Weights, config: TrainingConfig, workspace: Workspace) -> Weights:
    """Train a copy of the general network further, on the loci of another configuration."""
    network = ShippedMixtureNetwork(len(general.arrays["standardise.centre"]))
    network.load_arrays(general.arrays)
    blocks_by_model = {name: blocks(name, config, SEED, workspace) for name in config.models}
    phase = _FIRST_PHASE._replace(epochs=config.epochs, rate=config.rate, parts=1)
    _train(network, config, blocks_by_model, phase, workspace, start=general.checksum)
    return _with_record(network, config, blocks_by_model)


def _with_record(
    network: ShippedMixtureNetwork,
    config: TrainingConfig,
    blocks_by_model: Mapping[str, list[ModelBlock]],
) -> Weights:
    """The trained weights, with their metadata and the out-of-distribution check's thresholds."""
    record: Record = {
        "shipped": True,
        "inputs": "design",
        "outputs": config.outputs,
        "models": {name: _model_record(name, config) for name in blocks_by_model},
        "seed": SEED,
        "versions": versions(),
        "genomes": list(config.genomes),
    }
    reference = defaultdict(list)
    for name, each in blocks_by_model.items():
        rng = generator(SEED, "familiar", name)
        for augmented in (block.augment(rng) for block in each[:_REFERENCE_BLOCKS]):
            reference[name, augmented.kind].append(augmented.inputs)
    weights = Weights(record, network.to_arrays())
    return with_thresholds(
        weights, {key: np.concatenate(parts) for key, parts in reference.items()}
    )


def _model_record(name: str, config: TrainingConfig) -> LearntModel:
    """What the file records about one of the network's models."""
    return {
        "code": code_of(name),
        "axes": [list(axis) for axis in axes_of(name).values()],
        "loci": config.loci_of(name),
        "takes_ratio": MODELS[name].measures_costs,
        "limits": {},
        "fingerprint": fingerprint(name),
    }


def _train(
    network: ShippedMixtureNetwork,
    config: TrainingConfig,
    blocks_by_model: Mapping[str, list[ModelBlock]],
    phase: Phase,
    workspace: Workspace,
    start: str | None = None,
) -> None:
    """Train on these models. `start` is the checksum of the weights that the network began with."""
    models = {name: _model_record(name, config) for name in blocks_by_model}
    identity = {"purpose": "shipped", "config": repr(config), "start": start, "models": models}
    seed = derive_seed(SEED, "shipped", len(blocks_by_model))
    train_phase(network, list(blocks_by_model.values()), phase, seed, identity, workspace)


class PosteriorRecipe(NamedTuple):
    """How to build the network of one configuration. All but the general one are fine-tuned."""

    config: TrainingConfig

    @property
    def name(self) -> str:
        return self.config.name

    def write(self, folder: Path, workspace: Workspace) -> None:
        """Build the network, and save it in the folder."""
        if self.config == GENERAL:
            weights = build(workspace)
        else:
            general, _ = load_weights(weights_file(GENERAL.name, folder))
            weights = fine_tune(general, self.config, workspace)
        save_weights(weights_file(self.name, folder), weights)
