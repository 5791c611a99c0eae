"""The training that all shipped networks share. It is cached, and resumes where it was stopped.

Genealogies are simulated once, in blocks. Each epoch augments them: it draws fresh neutral
mutations and a random design of observation, so that the network never sees a locus twice.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.networks.base import Network
from nsigma.infer.networks.examples import regenerated_each_epoch
from nsigma.infer.networks.training import Schedule, torch_threads, train
from nsigma.infer.shipped.training_loci import BLOCK
from nsigma.runs.seeds import generator
from nsigma.runs.workspace import Workspace

SEED = 0


class Augmentable(Protocol):
    """A block of `BLOCK` simulated loci."""

    def augment(self, rng: np.random.Generator) -> tuple[Any, ...]:
        """The network's targets and inputs, each with a row for each locus. More may follow."""


class Phase(NamedTuple):
    """One phase of training.

    Attributes:
        rate: The peak of the learning rate.
        batch: The loci in one step.
        held_out: The share of each group of blocks that is kept for validation.
        parts: The first model's blocks are cut into this many subsets, and each epoch takes the
            next one. The other models' blocks are all used in every epoch.
    """

    epochs: int
    rate: float
    batch: int
    held_out: float
    parts: int = 1


def train_phase(
    network: Network,
    groups: Sequence[Sequence[Augmentable]],
    phase: Phase,
    seed: int,
    identity: Mapping[str, Any],
    workspace: Workspace,
) -> None:
    """Train the network in place, or load its weights if the cache holds the finished phase.

    Args:
        groups: The blocks of each model.
        identity: All that determines the network's starting weights and the blocks.
    """
    identity = {**identity, "phase": phase, "seed": seed}
    finished, checkpoint = (workspace.entry(role, identity) for role in ("network", "checkpoint"))
    if (stored := finished.read()) is not None:
        network.load_arrays(stored)
        return
    cuts = [(blocks, 1 + int(phase.held_out * len(blocks))) for blocks in groups]
    held_out = [block for blocks, cut in cuts for block in blocks[:cut]]
    first, *others = (blocks[cut:] for blocks, cut in cuts)
    rest, part_size = [block for blocks in others for block in blocks], len(first) // phase.parts

    def augmented(epoch: int) -> Iterator[tuple[NDArray, ...]]:
        rng, part = generator(seed, epoch), first[epoch % phase.parts * part_size :][:part_size]
        return (block.augment(rng) for block in (*held_out, *part, *rest))

    rows = np.arange(BLOCK * (len(held_out) + part_size + len(rest)))
    validation, training = np.split(rows, [BLOCK * len(held_out)])
    plan = Schedule(training, validation, phase.epochs, phase.rate, seed, phase.batch)
    with torch_threads(workspace.threads):
        train(network, regenerated_each_epoch(rows, augmented), plan, checkpoint, workspace)
    finished.write(network.to_arrays())
    checkpoint.discard()
