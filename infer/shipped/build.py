"""Rebuild the shipped estimators: `make estimators`. A stopped run goes on where it was."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from nsigma.infer.networks.base import Standardise
from nsigma.infer.networks.examples import regenerated_each_epoch
from nsigma.infer.networks.rebuilding import rebuild
from nsigma.infer.networks.training import Schedule, seeded, torch_threads, train
from nsigma.infer.npe.files import load_weights, save_weights
from nsigma.infer.npe.network import MixtureNetwork
from nsigma.infer.npe.out_of_distribution import with_thresholds
from nsigma.infer.npe.weights import LearntModel, Record, Weights
from nsigma.infer.shipped.proposal import axes_of
from nsigma.infer.shipped.syllabus import GENERAL, SYLLABUSES, Syllabus
from nsigma.infer.shipped.training_loci import BLOCK, Block, Shown, blocks, code_of, fingerprint
from nsigma.models.registry import MODELS
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace

SEED = 0
_BATCH = 2048
# The share of each model's blocks that is held out, and how many set what is familiar.
_HELD_OUT, _FAMILIAR_BLOCKS = 1 / 128, 2048


class Lesson(NamedTuple):
    """One stretch of training. Each epoch shows one of `parts` of the first model's loci."""

    epochs: int
    rate: float
    parts: int = 1


# The first model's loci are nearly free, so the general network first learns from them alone what a
# design means. Later they are shown in smaller parts, beside all the loci of the other models.
_FIRST_LESSON, _LATER_PARTS = Lesson(epochs=12, rate=0.7, parts=4), 8


class ShippedNetwork(MixtureNetwork):
    """A network of several models and designs."""

    # The decay keeps the weights from growing under Muon's steps, which all have the same size.
    width, decay = 256, 3e-4

    def __init__(self, features: int) -> None:
        super().__init__()
        self.standardise = Standardise(features)
        self.add_layers(len(GENERAL.outputs), depth=4, components=10)


def build(workspace: Workspace, syllabus: Syllabus = GENERAL) -> Weights:
    """Simulate and train the general network, as far as the cache does not hold the result."""
    cheap, *others = syllabus.models
    made = {cheap: blocks(cheap, syllabus, SEED, workspace)}
    example = [
        block.shown(generator(SEED, "scales", k)) for k, block in enumerate(made[cheap][:512])
    ]
    targets, inputs = (torch.cat([torch.from_numpy(x[k]) for x in example]) for k in (0, 1))
    with seeded(SEED):
        network = ShippedNetwork(inputs.shape[1])
    network.adapt(targets, inputs)
    _teach(network, syllabus, made, _FIRST_LESSON, workspace)
    made |= {name: blocks(name, syllabus, SEED, workspace) for name in others}
    _teach(network, syllabus, made, Lesson(syllabus.epochs, syllabus.rate, _LATER_PARTS), workspace)
    return _finished(network, syllabus, made)


def specialise(general: Weights, syllabus: Syllabus, workspace: Workspace) -> Weights:
    """Train a copy of the general network further, on the loci of another syllabus."""
    network = ShippedNetwork(len(general.arrays["standardise.centre"]))
    network.load_arrays(general.arrays)
    made = {name: blocks(name, syllabus, SEED, workspace) for name in syllabus.models}
    lesson = Lesson(syllabus.epochs, syllabus.rate)
    _teach(network, syllabus, made, lesson, workspace, start=general.checksum)
    return _finished(network, syllabus, made)


def _finished(
    network: ShippedNetwork, syllabus: Syllabus, made: Mapping[str, list[Block]]
) -> Weights:
    """The weights with their record, and with the limits of what is familiar to them."""
    record: Record = {
        "shipped": True,
        "inputs": "design",
        "outputs": syllabus.outputs,
        "models": {name: _learnt(name, syllabus) for name in made},
        "seed": SEED,
        "versions": versions(),
        "genomes": list(syllabus.genomes),
    }
    seen = defaultdict(list)
    for name, each in made.items():
        rng = generator(SEED, "familiar", name)
        for shown in (block.shown(rng) for block in each[:_FAMILIAR_BLOCKS]):
            seen[name, shown.kind].append(shown.inputs)
    weights = Weights(record, network.to_arrays())
    return with_thresholds(weights, {key: np.concatenate(parts) for key, parts in seen.items()})


def _learnt(name: str, syllabus: Syllabus) -> LearntModel:
    return {
        "code": code_of(name),
        "axes": [list(axis) for axis in axes_of(name).values()],
        "loci": syllabus.loci_of(name),
        "takes_ratio": MODELS[name].measures_costs,
        "limits": {},
        "fingerprint": fingerprint(name),
    }


def _teach(
    network: ShippedNetwork,
    syllabus: Syllabus,
    made: Mapping[str, list[Block]],
    lesson: Lesson,
    workspace: Workspace,
    start: str | None = None,
) -> None:
    """Train on these models. `start` is the checksum of the weights that the network began with."""
    epochs, rate, parts = lesson
    identity: dict[str, Any] = {"purpose": "shipped", "seed": SEED, "syllabus": repr(syllabus)}
    identity |= {"lesson": lesson, "start": start}
    identity |= {"models": {name: _learnt(name, syllabus) for name in made}}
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
    plan = Schedule(training, validation, epochs, rate, seed, _BATCH)
    with torch_threads(workspace.threads):
        train(network, regenerated_each_epoch(rows, shown), plan, checkpoint, workspace)
    entry.write(network.to_arrays())
    checkpoint.discard()


def _write(syllabus: Syllabus, folder: Path, workspace: Workspace) -> None:
    if syllabus == GENERAL:
        weights = build(workspace)
    else:
        weights = specialise(load_weights(folder / GENERAL.file.name)[0], syllabus, workspace)
    save_weights(folder / syllabus.file.name, weights)


def main() -> None:
    in_order = (GENERAL, *(each for each in SYLLABUSES if each != GENERAL))
    writers = {each.name: partial(_write, each) for each in in_order}
    rebuild(__doc__, GENERAL.file.resolve().parent, writers)


if __name__ == "__main__":
    main()
