"""Muon for the hidden layers, and Adam for the rest.

Muon (Jordan et al. 2024) steps along the nearest orthogonal matrix to a layer's momentum. On these
networks it gets further than Adam in the same time. torch's own version works in bfloat16,
which most processors only emulate.
"""

import torch
from torch import Tensor, nn

from nsigma.infer.networks.base import WIDTH
from nsigma.runs.storage import Arrays

_MUON_RATE, _ADAM_RATE = 0.015, 0.003


class Optimiser:
    """Updates a network's weights. Its state is named arrays, so a checkpoint needs no pickle."""

    def __init__(self, network: nn.Module, width: int = WIDTH, decay: float = 0.0) -> None:
        """Hidden layers are the matrices with `width` rows. A step shrinks them by `decay`."""
        self._width, self._decay = width, decay
        self._weights = dict(network.named_parameters())
        self._state = {
            f"{moment}/{name}": torch.zeros_like(weight)
            for name, weight in self._weights.items()
            for moment in ("mean", "square")
        }

    @torch.no_grad()
    def step(self, number: int, rate: float) -> None:
        """Take step `number` (from 1), at `rate` times the full learning rate."""
        nn.utils.clip_grad_norm_(self._weights.values(), 2.0)
        for name, weight in self._weights.items():
            gradient, mean = weight.grad, self._state[f"mean/{name}"]
            assert gradient is not None
            if weight.ndim == 2 and len(weight) == self._width:
                # Muon: Nesterov momentum of 0.95, orthogonalised, and decoupled weight decay.
                mean.lerp_(gradient, 0.05)
                weight.sub_(_orthogonalise(gradient.lerp(mean, 0.95)), alpha=rate * _MUON_RATE)
                weight.mul_(1 - rate * self._decay)
            else:
                # Adam with β = (0.9, 0.99), and the usual correction of both means for their bias.
                mean.lerp_(gradient, 0.1)
                square = self._state[f"square/{name}"].lerp_(gradient**2, 0.01)
                scale = (square / (1 - 0.99**number)).sqrt_().add_(1e-8)
                weight.addcdiv_(mean, scale, value=-rate * _ADAM_RATE / (1 - 0.9**number))
            weight.grad = None

    def to_arrays(self) -> Arrays:
        return {name: value.cpu().numpy() for name, value in self._state.items()}

    def load_arrays(self, arrays: Arrays) -> None:
        for name, value in self._state.items():
            value.copy_(torch.from_numpy(arrays[name]))


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Nearly the closest orthogonal matrix: five Newton-Schulz steps take singular values to 1."""
    tall = matrix.shape[0] > matrix.shape[1]
    x = (matrix.T if tall else matrix) / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x.T if tall else x
