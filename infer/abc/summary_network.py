"""Low-dimensional summaries: estimates of the posterior means (Fearnhead & Prangle 2012)."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from nsigma.infer.core.unit_cube import to_normal
from nsigma.infer.networks.base import WIDTH, Standardise, TableNetwork, perceptron
from nsigma.simulators.table import Table


class SummaryNetwork(TableNetwork):
    """Regresses the parameters on a locus, with NUtot and T2, which a ridge leaves identified."""

    purpose = "summaries"
    exposures = 1_000_000

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        outputs = len(table.prior.names) + 2
        self.scale = Standardise(outputs)
        self.regression = nn.Sequential(perceptron(self.inputs), nn.Linear(WIDTH, outputs))

    def targets(self, unit: NDArray) -> NDArray:
        theory = self.table.prior.theory(self.table.prior.from_unit(unit))
        NUtot = theory.parameters.NUtot
        return np.column_stack([to_normal(unit), np.log(NUtot), np.log(theory.T2)])

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        super().adapt(targets, inputs)
        self.scale.adapt(targets)

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        # On the log scale, a well-determined quantity counts as much as a vague one.
        error = self.regression(self.standardise(inputs)) - self.scale(targets)
        return (error**2).mean(dim=0).log().mean()

    @torch.no_grad()
    def compress(self, counts: NDArray) -> NDArray[np.float32]:
        """Summarise spectra (loci, channels, bins), in units of each quantity's prior deviation."""
        return self.regression(self.standardise(torch.from_numpy(self.summarise(counts)))).numpy()
