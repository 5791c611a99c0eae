"""Training a network on a simulation table: cached, resumable, and of a known length.

sbi's trainers cannot keep a trajectory on one side of the validation split, or resume without
pickle, so the loop is our own. A trajectory is one simulated population, whose loci are correlated.
`Coarse` is the fast simulator that approximates the costly forward ones.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import torch
from numpy.typing import NDArray

from nsigma.infer.networks.base import Network, TableNetwork
from nsigma.infer.networks.examples import Examples, examples_for
from nsigma.infer.networks.optimiser import Optimiser
from nsigma.runs.cache import Entry
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse
from nsigma.simulators.table import Table

logger = logging.getLogger("nsigma")

Kind = TypeVar("Kind", bound=TableNetwork)

_BATCH = 1024
_MOST_EPOCHS = 12
# Loci that are augmented in every epoch allow this much more training before they are overfitted.
_REDRAWN_FACTOR = 1.5
_VALIDATION_SHARE = 0.04
_CHECKPOINT_SECONDS = 3.0
# A warm start uses this many coarse loci for each costly one, then retrains more gently.
_WARM_START_FACTOR = 5
_WARM_START_RATE = 0.3
_WARM_START_EPOCHS = 4


def learn(kind: type[Kind], table: Table, simulations: int, workspace: Workspace) -> Kind:
    """Train a network of this class on the table's first loci, or read it from the cache."""
    identity = {
        "purpose": kind.purpose,
        "revision": kind.revision,
        "table": table.identity(),
        "design": asdict(table.design),
        "prior": table.prior.to_dict(),
        "simulations": simulations,
    }
    entry, checkpoint = (workspace.entry(role, identity) for role in ("network", "checkpoint"))
    network = build(kind, table)
    if (stored := entry.read()) is not None:
        network.load_arrays(stored)
        return network

    device = _checked_device(workspace.device, kind, table)
    examples = examples_for(network, simulations, workspace)
    effort = table.effort * (_REDRAWN_FACTOR if table.can_redraw else 1)
    epochs, rate = max(1, round(effort * min(_MOST_EPOCHS, kind.exposures / simulations))), 1.0
    # Costly loci that cannot be augmented are few, so training starts from the coarse network.
    if table.resembles_coarse and not table.can_redraw:
        coarse = replace(table, simulator=Coarse())
        start = learn(kind, coarse, _WARM_START_FACTOR * simulations, workspace)
        network.load_arrays(start.to_arrays())
        epochs, rate = min(epochs, _WARM_START_EPOCHS), _WARM_START_RATE
    else:
        network.adapt(*(values[:50_000] for values in examples.of_epoch(0)))
    schedule = Schedule.split(examples.trajectory, epochs, rate, table.seed)
    # On small batches, threads spend their time waiting for one another.
    with torch_threads(workspace.threads if schedule.batch_size > _BATCH // 4 else 1):
        train(network.to(device), examples, schedule, checkpoint, workspace)
    entry.write(network.cpu().to_arrays())
    checkpoint.discard()
    return network


def build(kind: type[Kind], table: Table) -> Kind:
    """An untrained network of this class, whose initial weights depend on the table's seed."""
    with seeded(table.seed):
        return kind(table)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Within this block, seed torch's random numbers. Its global state is restored afterwards."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(derive_seed(seed, "weights"))
        yield


@contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    """Limit torch to so many threads within this block."""
    before = torch.get_num_threads()
    # Layers this small gain nothing from more.
    torch.set_num_threads(min(threads, 4))
    try:
        yield
    finally:
        torch.set_num_threads(before)


@dataclass(frozen=True)
class Schedule:
    """The rows in each training step, fixed in advance so that a resumed run takes the same."""

    training: NDArray[np.int64]
    validation: NDArray[np.int64]
    epochs: int
    peak_rate: float
    seed: int
    largest_batch: int = _BATCH

    @classmethod
    def split(cls, trajectory: NDArray, epochs: int, peak_rate: float, seed: int) -> "Schedule":
        """Split the rows into training and validation, with each trajectory wholly on one side."""
        groups = np.unique(trajectory)
        held_out = np.isin(trajectory, groups[: max(1, int(_VALIDATION_SHARE * len(groups)))])
        return cls(np.flatnonzero(~held_out), np.flatnonzero(held_out), epochs, peak_rate, seed)

    @property
    def batch_size(self) -> int:
        # Small tables get smaller batches, since what they lack is steps.
        return int(np.clip(2 ** int(np.log2(len(self.training) / 32)), 16, self.largest_batch))

    @property
    def steps_per_epoch(self) -> int:
        return len(self.training) // self.batch_size

    def batches(
        self, epoch: int, arrange: Callable[..., NDArray] | None = None
    ) -> NDArray[np.int64]:
        """The rows of each step of an epoch, shape (steps, batch size)."""
        rng = generator(self.seed, "epoch", epoch)
        order = rng.permutation(self.training)
        order = order if arrange is None else arrange(order, rng)
        return order[: self.steps_per_epoch * self.batch_size].reshape(-1, self.batch_size)

    def rate(self, step: int) -> float:
        """The learning rate: a linear warm-up over 5% of the steps, then a linear decay to zero."""
        done = step / (self.epochs * self.steps_per_epoch + 1)
        return self.peak_rate * min(done / 0.05, (1 - done) / 0.95)


def train(
    network: Network,
    examples: Examples,
    schedule: Schedule,
    checkpoint: Entry,
    workspace: Workspace,
) -> None:
    """Train in place, resuming from any checkpoint, and keep the best epoch on held-out rows."""
    optimiser = Optimiser(network, network.width, network.decay)
    device = network.standardise.centre.device
    step, best, lowest = 0, network.to_arrays(), np.inf
    if (saved := checkpoint.read()) is not None:
        network.load_arrays(saved)
        optimiser.load_arrays(saved)
        step, lowest = int(saved["step"]), float(saved["lowest"])
        best = {name: saved[f"best/{name}"] for name in best}

    parts = np.array_split(schedule.validation, len(schedule.validation) // _BATCH + 1)
    held_out = [[x[part].to(device) for x in examples.of_epoch(0)] for part in parts]
    saved_at, per_epoch = time.monotonic(), schedule.steps_per_epoch
    with workspace.progress("Training", schedule.epochs * per_epoch) as advance:
        advance(step)
        for epoch in range(step // per_epoch, schedule.epochs):
            targets, inputs = (values.to(device) for values in examples.of_epoch(epoch))
            arrange = partial(network.arrange, targets=targets.cpu().numpy())
            for rows in schedule.batches(epoch, arrange)[step % per_epoch :]:
                if time.monotonic() - saved_at > _CHECKPOINT_SECONDS:
                    state = network.to_arrays() | optimiser.to_arrays()
                    state |= {f"best/{name}": value for name, value in best.items()}
                    checkpoint.write(state | {"step": np.array(step), "lowest": np.array(lowest)})
                    saved_at = time.monotonic()
                step += 1
                network.loss(targets[rows], inputs[rows]).backward()
                optimiser.step(step, schedule.rate(step))
                advance(1)
            with torch.no_grad():
                loss = float(np.mean([network.loss(*part).item() for part in held_out]))
            logger.debug("Epoch %d of %d: held-out loss %.4f", epoch + 1, schedule.epochs, loss)
            # A large table has no room for two epochs at once.
            del targets, inputs, arrange
            if loss < lowest:
                best, lowest = network.to_arrays(), loss
    if not np.isfinite(lowest):
        checkpoint.discard()
        raise ValueError("Training diverged. Try another seed, or a narrower prior.")
    network.load_arrays(best)


def _checked_device(name: str, kind: type[TableNetwork], table: Table) -> torch.device:
    """The torch device of this name, after a trial step shows that it can train the network."""
    if name == "cpu":
        return torch.device(name)
    spare = build(kind, table)
    targets = spare.targets(np.full((2, len(table.prior.names)), 0.5))
    try:
        inputs = torch.zeros(2, spare.inputs, device=name)
        loss = spare.to(name).loss(torch.tensor(targets, dtype=torch.float32, device=name), inputs)
        loss.backward()
        Optimiser(spare).step(1, 1.0)
        loss.item()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        reason = str(error).splitlines()[0].split(". ")[0]
        raise ValueError(f"Cannot train on device {name!r}: {reason}. Use cpu.") from None
    return torch.device(name)
