"""Rebuild the shipped estimators: `make estimators`. A stopped run goes on where it was."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch

from nsigma.infer.networks.base import Standardise
from nsigma.infer.networks.examples import afresh
from nsigma.infer.networks.rebuilding import rebuild
from nsigma.infer.networks.training import Plan, seeded, torch_threads, train
from nsigma.infer.npe.familiarity import with_limits
from nsigma.infer.npe.files import save_weights
from nsigma.infer.npe.network import MixtureNetwork
from nsigma.infer.npe.weights import LearntModel, Record, Weights
from nsigma.infer.shipped.estimator import FILE
from nsigma.infer.shipped.proposal import axes_of, outputs
from nsigma.infer.shipped.training_loci import BLOCK, Block, Shown, blocks, code_of, fingerprint
from nsigma.models.registry import MODELS, shipped_models
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace

SEED = 0
# The first model's loci are nearly free, so the network first learns from them alone what a design
# means. In each epoch a different part of them takes its turn.
_FIRST_EPOCHS, _FIRST_PARTS, _FIRST_RATE = 12, 4, 0.7
_EPOCHS, _PARTS, _RATE = 14, 8, 0.4
_BATCH = 2048
# The share of each model's blocks that is held out, and how many set what is familiar.
_HELD_OUT, _FAMILIAR_BLOCKS = 1 / 128, 2048


class ShippedNetwork(MixtureNetwork):
    """The network of all models and designs."""

    # The decay keeps the weights from growing under Muon's steps, which all have the same size.
    width, decay = 256, 3e-4

    def __init__(self, features: int) -> None:
        super().__init__()
        self.standardise = Standardise(features)
        self.add_layers(len(outputs()), depth=4, components=10)


def build(workspace: Workspace, epochs: int = _EPOCHS) -> Weights:
    """Simulate and train, as far as the workspace's cache does not hold the result already."""
    models = {name: _learnt(name) for name in shipped_models()}
    cheap, *others = models
    made = {cheap: blocks(cheap, MODELS[cheap].loci, SEED, workspace)}
    example = [
        block.shown(generator(SEED, "scales", k)) for k, block in enumerate(made[cheap][:512])
    ]
    targets, inputs = (torch.cat([torch.from_numpy(x[k]) for x in example]) for k in (0, 1))
    with seeded(SEED):
        network = ShippedNetwork(inputs.shape[1])
    network.adapt(targets, inputs)
    with torch_threads(workspace.threads):
        first = _FIRST_EPOCHS * epochs // _EPOCHS or 1
        _teach(network, made, _FIRST_PARTS, first, _FIRST_RATE, workspace)
        made |= {name: blocks(name, MODELS[name].loci, SEED, workspace) for name in others}
        _teach(network, made, _PARTS, epochs, _RATE, workspace)
    record: Record = {
        "shipped": True,
        "inputs": "design",
        "outputs": outputs(),
        "models": models,
        "seed": SEED,
        "versions": versions(),
    }
    seen = defaultdict(list)
    for name, each in made.items():
        rng = generator(SEED, "familiar", name)
        for shown in (block.shown(rng) for block in each[:_FAMILIAR_BLOCKS]):
            seen[name, shown.kind].append(shown.inputs)
    weights = Weights(record, network.to_arrays())
    return with_limits(weights, {key: np.concatenate(parts) for key, parts in seen.items()})


def _learnt(name: str) -> LearntModel:
    return {
        "code": code_of(name),
        "axes": [list(axis) for axis in axes_of(name).values()],
        "loci": MODELS[name].loci,
        "takes_ratio": MODELS[name].measures_costs,
        "limits": {},
        "fingerprint": fingerprint(name),
    }


def _teach(
    network: ShippedNetwork,
    made: Mapping[str, list[Block]],
    parts: int,
    epochs: int,
    rate: float,
    workspace: Workspace,
) -> None:
    """Train on these models. Each epoch shows one of `parts` of the first, and all of the rest."""
    identity: dict[str, Any] = {"purpose": "shipped", "seed": SEED, "epochs": epochs, "rate": rate}
    identity |= {"parts": parts, "models": {name: _learnt(name) for name in made}}
    entry, checkpoint = (workspace.entry(role, identity) for role in ("network", "checkpoint"))
    if (stored := entry.read()) is not None:
        network.load_arrays(stored)
        return
    cuts = [(each, 1 + int(_HELD_OUT * len(each))) for each in made.values()]
    held_out = [block for each, cut in cuts for block in each[:cut]]
    cheap, *others = (each[cut:] for each, cut in cuts)
    rest, size = [block for each in others for block in each], len(cheap) // parts
    seed = derive_seed(SEED, "shipped", len(made))

    def shown(epoch: int) -> Iterator[Shown]:
        rng, turn = generator(seed, epoch), cheap[epoch % parts * size :][:size]
        return (block.shown(rng) for block in (*held_out, *turn, *rest))

    rows = np.arange(BLOCK * (len(held_out) + size + len(rest)))
    validation, training = np.split(rows, [BLOCK * len(held_out)])
    plan = Plan(training, validation, epochs, rate, seed, _BATCH)
    train(network, afresh(rows, shown), plan, checkpoint, workspace)
    entry.write(network.to_arrays())
    checkpoint.discard()


def main() -> None:
    rebuild(__doc__, FILE, lambda path, workspace: save_weights(path, build(workspace)))


if __name__ == "__main__":
    main()
