"""A model's mean spectrum at any parameters, learnt from simulations.

A genealogy depends on up to six numbers, too many for a grid. So a small network is fitted to
simulated populations, which the caller adds where they are needed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from nsigma.infer.networks.training import torch_threads
from nsigma.infer.summaries import bin_counts, bin_starts
from nsigma.models import Parameters, predict
from nsigma.models.parameter_table import CORE, POPULATION
from nsigma.models.prior import Draws
from nsigma.runs.seeds import derive_seed
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, ExpectedSpectrum, Simulations, Simulator, observe
from nsigma.simulators.batches import map_chunks
from nsigma.spectra import Design

# Neutral sites are in proportion to NUn, and at this rate their own noise is slight.
_NUn = 2000.0
_WIDTH, _ITERATIONS = 24, 300
# The precision of a normal prior on the weights, which keeps the surfaces smooth.
_DECAY = 10.0


@dataclass
class Emulator:
    """Simulated populations, seen under each of some designs with split sites."""

    simulator: Simulator
    designs: tuple[Design, ...]
    seed: int
    # The populations, the loci of each, and the binned sums of each half of those by design.
    _rounds: list[tuple[Draws, int, dict[Design, NDArray]]] = field(default_factory=list)

    def add(self, draws: Draws, loci: int, workspace: Workspace) -> None:
        """Simulate an even number of loci from each population.

        They are simulated in the largest sample, from which the others are projected.
        """
        n = max(design.genomes for design in self.designs)
        views = {d: replace(d, projected_from=n if n > d.n else None) for d in self.designs}
        simulated = self._simulated(Parameters.of(draws))
        rows = {name: getattr(simulated, name) for name in POPULATION if name in draws}
        rows["NUn"] = np.full(simulated.shape, _NUn)

        def see(span: slice, chunk: Simulations) -> tuple[NDArray, dict[Design, NDArray]]:
            halves, starts = np.unique(np.r_[span] // (loci // 2), return_index=True)
            total = ExpectedSpectrum(*np.add.reduceat([chunk.neutral, chunk.selected], starts, 1))
            return halves, {d: bin_counts(observe(total, view), view) for d, view in views.items()}

        repeated = Parameters.of({name: np.repeat(x, loci) for name, x in rows.items()})
        seed = derive_seed(self.seed, "emulator", len(self._rounds))
        sums = {d: np.zeros((2 * len(rows["Ns"]), 2, len(bin_starts(d)))) for d in views}
        for halves, seen in map_chunks(see, self.simulator, repeated, n, seed, workspace):
            for design, binned in seen.items():
                sums[design][halves] += binned
        self._rounds.append((rows, loci, sums))

    def observed(self, design: Design) -> Callable[[Parameters], ExpectedSpectrum]:
        """Fit the means in the bins of `bin_counts`, as a function of the populations."""
        names, parts = list(self._rounds[0][0]), []
        for rows, loci, sums in self._rounds:
            first, second = sums[design][::2], sums[design][1::2]
            rates = loci * np.column_stack([rows["NUn"], rows["NUd"]])[..., None]
            # The halves' neutral sites show how much the genealogies make a sum vary.
            variation = ((first - second) ** 2 / ((first + second) ** 2 + 1))[:, :1].mean(axis=0)
            size = np.broadcast_to(1 / np.maximum(variation, 0.01 / loci), first.shape)
            parts.append((_inputs(Parameters.of(rows), names), rates, first + second, size))
        inputs, rates, counts, size = map(np.concatenate, zip(*parts, strict=True))
        centre, spread = inputs.mean(axis=0), inputs.std(axis=0) + 1e-6
        network = _fitted((inputs - centre) / spread, rates, counts, size, self.seed)
        occupied = counts.any(axis=0)

        def means(parameters: Parameters) -> ExpectedSpectrum:
            simulated = self._simulated(parameters)
            scaled = (_inputs(simulated, names) - centre) / spread
            with torch.no_grad(), torch_threads(1):
                per_rate = network(_tensor(scaled)).double().exp().numpy() * occupied
            neutral, selected = per_rate.swapaxes(0, 1)
            passengers = (parameters.NUd - simulated.NUd)[:, None] * neutral
            return ExpectedSpectrum(
                parameters.NUn[:, None] * neutral, simulated.NUd[:, None] * selected + passengers
            )

        return means

    def _simulated(self, p: Parameters) -> Parameters:
        """The populations whose genealogies are learnt. The coarse model's are the effective ones.

        Their other deleterious mutations fall as neutral ones do, so the ridge is exactly flat.
        """
        if self.simulator != Coarse() or "NR" in p.names:
            return p
        theory = predict(p)
        return Parameters(theory.Ns_eff, theory.NUd_eff, p.NUn)


def _inputs(p: Parameters, names: list[str]) -> NDArray:
    """The parameters, after the theory's combinations of them, in which the surfaces are simple."""
    theory = predict(p)
    columns = [np.log1p(theory.Nsigma), theory.NUd_eff / theory.Ns_eff, np.log(theory.Ns_eff)]
    columns += [np.log1p(p.Ns), *(np.log(getattr(p, name)) for name in names if name not in CORE)]
    return np.column_stack(columns)


def _fitted(
    inputs: NDArray, rates: NDArray, counts: NDArray, size: NDArray, seed: int
) -> nn.Module:
    """A network for the log counts per unit rate, from counts of shape (populations, 2, bins).

    The loss is negative binomial, of this `size`, so its minimum is at the mean however skewed the
    counts are.
    """
    typical = np.log((counts / rates).mean(axis=0) + 1e-9)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(derive_seed(seed, "emulator"))
        layers = [nn.Linear(inputs.shape[1], _WIDTH), nn.Linear(_WIDTH, _WIDTH)]
        layers.append(nn.Linear(_WIDTH, typical.size))
    layers[2].bias.data = _tensor(typical.ravel())
    network = nn.Sequential(
        layers[0], nn.SiLU(), layers[1], nn.SiLU(), layers[2], nn.Unflatten(1, typical.shape)
    )
    x, y, r, offset = map(_tensor, (inputs, counts, size, np.log(rates / size)))
    optimiser = torch.optim.LBFGS(
        network.parameters(), max_iter=_ITERATIONS, history_size=20, line_search_fn="strong_wolfe"
    )

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        odds, softplus = network(x) + offset, nn.functional.softplus
        total = (y * softplus(-odds) + r * softplus(odds)).sum(dtype=torch.float64)
        total = (total + _DECAY / 2 * sum(k.weight.square().sum() for k in layers)) / len(x)
        total.backward()
        return total

    with torch_threads(1):
        optimiser.step(loss)
    return network


def _tensor(values: NDArray) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)
