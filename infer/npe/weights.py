"""A trained posterior network, evaluated with numpy alone, and the metadata in its file.

The proposal is the distribution of parameters that it was trained on. A normal score is a
parameter's quantile under the proposal, mapped to a standard normal.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax

from nsigma.runs.storage import Arrays

# This is added to the diagonal of every precision matrix, to keep it invertible.
EPSILON = 1e-4
# The names under which a mixture density network's layers are stored: the hidden ones, and the four
# that give the components' log weights, their means, and the factors of their precisions.
HIDDEN = "_hidden_net"
HEADS = "_logits_layer", "_means_layer", "_unconstrained_diagonal_layer", "_upper_layer"


class Mixture(NamedTuple):
    """Gaussian mixtures over the proposal's normal scores, one for each locus.

    Attributes:
        shares: Of the components, shape (loci, components).
        means: Shape (loci, components, axes).
        precisions: Shape (loci, components, axes, axes).
    """

    shares: NDArray[np.float64]
    means: NDArray[np.float64]
    precisions: NDArray[np.float64]


class LearntModel(TypedDict):
    """One of the models that a network has learnt.

    Attributes:
        code: The inputs that identify it to the network.
        axes: The fields of an `Axis` for each of its parameters.
        loci: How many genealogies of it the network learnt from.
        takes_ratio: Whether a range for the ratio of selected to neutral sites can be an input.
        limits: For each kind of locus, the thresholds of `OutOfDistributionCheck`.
        fingerprint: For a shipped model, a hash of a few loci from its simulator.
    """

    code: list[float]
    axes: list[Any]
    loci: int
    takes_ratio: bool
    limits: dict[str, list[float]]
    fingerprint: NotRequired[str]


class Record(TypedDict):
    """The header of an estimator's file.

    Attributes:
        shipped: Whether the network is one that came with nsigma, and knows many designs.
        inputs: The kind of inputs. `design`: they encode the sample size, folding and mask too.
            `summaries`: they are those of ABC and MCMC, as in a narrowed prior or an older file.
        outputs: The parameter that each output stands for.
        genomes: The fields of `SampleSizes`, for a shipped network. By default, the general one's.
    """

    shipped: bool
    inputs: Literal["design", "summaries"]
    outputs: list[str]
    models: dict[str, LearntModel]
    seed: int
    versions: dict[str, str]
    genomes: NotRequired[list[int]]


@dataclass(frozen=True, eq=False)
class Weights:
    """A trained network. `arrays` has its layers, and the out-of-distribution check's arrays."""

    record: Record
    arrays: Arrays

    @cached_property
    def checksum(self) -> str:
        """A short hash of the arrays, which identifies these weights."""
        content = b"".join(self.arrays[name].tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(content).hexdigest()[:12]

    def hidden(self, inputs: NDArray) -> NDArray:
        """The last hidden layer, for inputs of shape (loci, features)."""
        return last_hidden_layer(self.in_precision_of(inputs), f"mixture.{HIDDEN}", inputs)

    def in_precision_of(self, values: NDArray) -> Arrays:
        """The arrays in the floating-point precision of `values`. The conversion is cached."""
        return self._in_double_precision if values.dtype == np.float64 else self.arrays

    @cached_property
    def _in_double_precision(self) -> Arrays:
        return {name: values.astype(np.float64) for name, values in self.arrays.items()}

    def mixture(self, inputs: NDArray) -> Mixture:
        """The posterior under the training proposal, for inputs of shape (loci, features)."""
        return self.mixture_from(self.hidden(inputs))

    def mixture_from(self, hidden: NDArray) -> Mixture:
        """The posterior under the training proposal, given the last hidden layer."""
        logits, *others = (self._linear(name, hidden).astype(np.float64) for name in HEADS)
        shares = softmax(logits, axis=1)
        means, diagonal, upper = (
            values.reshape(*shares.shape, values.size // shares.size) for values in others
        )
        # The precision is UᵀU, for an upper triangular U whose diagonal softplus makes positive.
        axes = means.shape[-1]
        factors = np.logaddexp(0, diagonal)[..., None] * np.eye(axes)
        rows, columns = np.triu_indices(axes, 1)
        factors[..., rows, columns] = upper
        return Mixture(shares, means, factors.swapaxes(-1, -2) @ factors + EPSILON * np.eye(axes))

    def _linear(self, name: str, values: NDArray) -> NDArray:
        """Apply the linear layer that is stored under this name."""
        arrays = self.in_precision_of(values)
        weight, bias = (arrays[f"mixture.{name}.{part}"] for part in ("weight", "bias"))
        return values @ weight.T + bias


def last_hidden_layer(arrays: Arrays, name: str, inputs: NDArray) -> NDArray:
    """Run the `perceptron` that torch stored under this name, after its `Standardise`."""
    centre, spread = arrays["standardise.centre"], arrays["standardise.spread"]
    # New inputs are added at the end, so an older network takes the first so many.
    values = np.clip((inputs[:, : len(centre)] - centre) / spread, -20, 20)
    layer = 0
    while f"{name}.{layer}.weight" in arrays:
        values = values @ arrays[f"{name}.{layer}.weight"].T + arrays[f"{name}.{layer}.bias"]
        values = values * expit(values)
        layer += 2  # torch numbers the activations too.
    return values
