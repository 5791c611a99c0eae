"""A trained network, conditioned on one model, design and prior.

A design is how a locus was observed: its sample size, folding, mask and classes of sites. The site
ratio is that of selected to neutral sites. The training proposal is the distribution of parameters
that the network learnt from.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.problem import Problem
from nsigma.infer.core.summaries import bin_counts, features
from nsigma.infer.npe.axes import Axis, PriorAxis
from nsigma.infer.npe.inputs import inputs
from nsigma.infer.npe.weights import LearntModel, Mixture, Weights
from nsigma.models import Prior
from nsigma.models.prior import Span
from nsigma.spectra import Design, Spectrum

# The value of `ConditionedNetwork.kind` if the site ratio is among the network's inputs.
WITH_RATIO = "with ratio"


@dataclass(frozen=True)
class ConditionedNetwork:
    """Evaluates q(θ | x), the posterior under the training proposal.

    Attributes:
        model: One of the models that the network was trained on.
        input_design: The design in the network's inputs: the problem's, or that of a subsample.
        with_ratio: Whether the inputs include the prior's range of site ratios. The output that
            otherwise stands for NUn is then the ratio's place in that range.
    """

    weights: Weights
    problem: Problem
    model: str
    input_design: Design
    with_ratio: bool = False

    @property
    def learnt(self) -> LearntModel:
        """The record of the model's training."""
        return self.weights.record["models"][self.model]

    @property
    def kind(self) -> str:
        """The kind of locus, which selects the out-of-distribution thresholds."""
        return WITH_RATIO if self.with_ratio else self.problem.designs[0].sites

    @property
    def axes(self) -> Mapping[int, Axis | PriorAxis]:
        """The training proposal of each output that this model uses, by the output's number."""
        outputs, prior = self.weights.record["outputs"], self.problem.prior
        if not isinstance(prior, Prior):
            numbered = enumerate(self.learnt["axes"])
            return {
                k: PriorAxis(name, low, high, prior.marginals[name])
                for k, (name, low, high) in numbered
            }
        axes = {outputs.index(fields[0]): Axis(*fields) for fields in self.learnt["axes"]}
        if self.with_ratio:
            del axes[outputs.index("NUn")]
            if "site_ratio" in prior.names:
                axes[outputs.index("NUn")] = Axis("site_ratio", *prior.span("site_ratio"))
        return axes

    def inputs(self, spectrum: Spectrum) -> NDArray:
        """The network's inputs for a spectrum of the problem's design, shape (1, features)."""
        (design,), prior, record = self.problem.designs, self.problem.prior, self.weights.record
        if spectrum.design != design:
            raise ValueError(
                f"This estimator is set to [{design}], but the spectrum has [{spectrum.design}]. "
                "Ask nsigma.pretrained or nsigma.train for one that matches."
            )
        if record["inputs"] == "summaries":
            return features(bin_counts(spectrum.values[None], design))
        sequenced = prior.span("sequenced")[0] if record["shipped"] else 1.0
        ratios = prior.span("site_ratio") if self.with_ratio else None
        return _inputs(spectrum, self.input_design, tuple(self.learnt["code"]), sequenced, ratios)

    def hidden(self, spectrum: Spectrum) -> NDArray:
        """The network's last hidden layer."""
        given = self.inputs(spectrum)
        return _hidden(self.weights, given.tobytes(), given.dtype.name)

    def mixture(self, spectrum: Spectrum) -> Mixture:
        """The posterior of this spectrum under the training proposal."""
        return self.weights.mixture_from(self.hidden(spectrum))


@lru_cache(maxsize=8)
def _hidden(weights: Weights, packed: bytes, precision: str) -> NDArray:
    """The last hidden layer, cached by the inputs' bytes, since a fit asks for it many times."""
    return weights.hidden(np.frombuffer(packed, precision)[None])


@lru_cache(maxsize=4)
def _inputs(
    x: Spectrum,
    input_design: Design,
    code: tuple[float, ...],
    sequenced: float,
    ratios: Span | None,
) -> NDArray[np.float64]:
    """The network's inputs for one spectrum. They are cached, so callers must not change them.

    They are in double precision, or another processor's rounding would now and then pick other
    draws. `sequenced` is the share of the deleterious mutations that the data cover.
    """
    ends = None if ratios is None else np.array(ratios)[:, None]
    return inputs(
        subsampled(x, input_design.n)[None], input_design, code, sequenced, ends, np.float64
    )


@lru_cache(maxsize=4)
def subsampled(spectrum: Spectrum, n: int) -> NDArray[np.float64]:
    """The counts projected down to n genomes, ignoring the mask, which the caller must apply."""
    if n == spectrum.n:
        return spectrum.values
    return (
        Spectrum.from_design(spectrum.values, replace(spectrum.design, masked=())).project(n).values
    )
