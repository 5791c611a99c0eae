"""Low-dimensional summaries: estimates of the posterior means (Fearnhead & Prangle 2012)."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from nsigma.infer.core.unit_cube import to_normal
from nsigma.infer.networks.base import WIDTH, Standardise, TableNetwork, perceptron
from nsigma.models import Prior
from nsigma.simulators.table import Table


class SummaryNetwork(TableNetwork):
    """Predicts the parameters from a locus's spectrum. Its predictions are ABC's summaries.

    It also predicts combinations that data may determine even where single parameters trade off:
    NUtot = NUd + NUn and the mean pairwise coalescence time T2, or a custom model's derived
    quantities.
    """

    purpose = "summaries"
    exposures = 1_000_000

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        outputs = self.targets(np.full((1, len(table.prior.names)), 0.5)).size
        self.scale = Standardise(outputs)
        self.regression = nn.Sequential(perceptron(self.inputs), nn.Linear(WIDTH, outputs))

    def targets(self, unit: NDArray) -> NDArray:
        prior = self.table.prior
        draws = prior.from_unit(unit)
        if isinstance(prior, Prior):
            theory = prior.theory(draws)
            further = [np.log(theory.parameters.NUtot), np.log(theory.T2)]
        else:
            further = [prior.on_scale(name, x) for name, x in prior.derived(draws).items()]
        return np.column_stack([to_normal(unit), *further])

    def adapt(self, targets: Tensor, inputs: Tensor) -> None:
        super().adapt(targets, inputs)
        self.scale.adapt(targets)

    def loss(self, targets: Tensor, inputs: Tensor) -> Tensor:
        # On the log scale, a well-determined quantity counts as much as a vague one.
        error = self.regression(self.standardise(inputs)) - self.scale(targets)
        return (error**2).mean(dim=0).log().mean()

    @torch.no_grad()
    def compress(self, counts: NDArray) -> NDArray[np.float32]:
        """The summaries of spectra (loci, channels, bins), in units of each one's prior SD."""
        return self.regression(self.standardise(torch.from_numpy(self.summarise(counts)))).numpy()
