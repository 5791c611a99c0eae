"""The training examples of each epoch.

A costly genealogy can be reused with another NUn, and with other parameters of the observation.
This data augmentation gives true draws from the model, and reduces overfitting.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nsigma.infer.networks.base import TableNetwork
from nsigma.runs.seeds import generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators.genealogies import Genealogies

# To bound the memory, loci are augmented in batches with about this many bins in all.
_BLOCK = 500_000


@dataclass(frozen=True)
class Examples:
    """Loci, as a network takes them.

    Attributes:
        trajectory: The simulated population of each row. Rows from the same one are correlated.
        of_epoch: Gives the targets and the inputs for an epoch's number.
    """

    trajectory: NDArray[np.int64]
    of_epoch: Callable[[int], tuple[Tensor, Tensor]]


def examples_for(network: TableNetwork, rows: int, workspace: Workspace) -> Examples:
    """Examples from the first `rows` simulated loci, augmented if their genealogies allow it."""
    if network.table.can_redraw:
        return _augmented(network, rows, workspace)
    table = network.table.collect(rows, network.summarise, workspace)
    # In blocks, since the theory's intermediate arrays would outweigh the table.
    blocks = np.array_split(table.unit, rows // 100_000 + 1)
    targets = torch.cat([torch.tensor(network.targets(x), dtype=torch.float32) for x in blocks])
    return Examples(table.trajectory, lambda epoch: (targets, torch.from_numpy(table.data)))


def regenerated_each_epoch(
    trajectory: NDArray[np.int64], generate: Callable[[int], Iterable[tuple[Any, ...]]]
) -> Examples:
    """Examples that differ in every epoch. `generate` yields their targets and inputs, in parts."""
    latest: dict[int, tuple[Tensor, Tensor]] = {}

    def of_epoch(epoch: int) -> tuple[Tensor, Tensor]:
        if epoch not in latest:
            latest.clear()
            targets, inputs, *_ = zip(*generate(epoch), strict=True)
            latest[epoch] = _joined(targets), _joined(inputs)
        return latest[epoch]

    return Examples(trajectory, of_epoch)


def _joined(parts: tuple[NDArray, ...]) -> Tensor:
    return torch.from_numpy(np.concatenate(parts, dtype=np.float32))


def _augmented(network: TableNetwork, rows: int, workspace: Workspace) -> Examples:
    """Examples that keep the genealogies, and redraw NUn and the observed counts in every epoch."""
    table = network.table
    table.require_room(rows, network.summarise)
    chunks: Any = table.map_chunks(lambda first, unit, loci: (unit, loci), rows, workspace)
    units, parts = zip(*chunks, strict=True)
    points, stored = np.concatenate(units)[:rows], Genealogies.joined(parts)
    size = max(1, _BLOCK // table.design.genomes)

    def augment(epoch: int, first: int) -> tuple[NDArray, NDArray]:
        rng = generator(table.seed, "redraw", epoch, first)
        unit = table.redrawn(points[first:][:size], rng)
        counts = table.observed(unit, stored.rows(first, first + len(unit)), rng)
        return network.targets(unit), network.summarise(counts)

    return regenerated_each_epoch(
        stored.trajectory[:rows],
        lambda epoch: workspace.map(lambda first: augment(epoch, first), range(0, rows, size)),
    )
