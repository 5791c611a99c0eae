"""A shipped estimator: a network trained on many designs, conditioned on one of them.

It is pretrained, and comes with nsigma. A design is how a locus was observed: its sample size,
folding, mask and classes of sites.
"""

from __future__ import annotations

from functools import cache

from nsigma.infer.core.problem import DataSet, Problem
from nsigma.infer.npe.conditioned import ConditionedNetwork
from nsigma.infer.npe.draws import MixtureSampler
from nsigma.infer.npe.errors import OutOfDistributionError, TrainingRangeError
from nsigma.infer.npe.estimator import Estimator
from nsigma.infer.npe.files import load_weights
from nsigma.infer.npe.out_of_distribution import OutOfDistributionCheck
from nsigma.infer.npe.weights import Weights
from nsigma.infer.shipped.configurations import GENERAL, TrainingConfig
from nsigma.infer.shipped.scope import (
    config_for,
    model_for,
    sample_sizes_of,
    takes_ratio,
    within_training,
)
from nsigma.infer.shipped.weight_files import weights_file
from nsigma.models.registry import model_with
from nsigma.records.sampling import Settings
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Spectrum


class ShippedEstimator(Estimator):
    """A posterior for any locus of one design, without training. `nsigma.pretrained` makes one.

    Where it was not trained for the problem, or has no answer for a locus, it raises
    `TrainingRangeError`, which is a ValueError. For a spectrum of unusual shape it warns.

    Attributes:
        model: Which of the shipped models it is.
        subsampled: The number of genomes to which it projects a locus down, if it has too many.
    """

    def __init__(self, problem: Problem, weights: Weights | None = None) -> None:
        if len(problem.designs) > 1:
            raise TrainingRangeError("they fit one locus at a time")
        weights = weights or weights_for(problem)
        self.model = model_for(problem, weights)
        served = within_training(problem.designs[0], sample_sizes_of(weights))
        self.subsampled = served.n if served.n < problem.designs[0].n else None
        with_ratio = takes_ratio(problem, weights.record["models"][self.model])
        network = ConditionedNetwork(weights, problem, self.model, served, with_ratio)
        super().__init__(network, OutOfDistributionCheck(network), network.learnt["loci"])

    @classmethod
    def of(cls, weights: Weights, problem: Problem) -> Estimator:
        """The estimator for stored weights, whether they were shipped or trained by the user.

        :meta private:
        """
        return cls(problem, weights) if weights.record["shipped"] else super().of(weights, problem)

    @property
    def name(self) -> str:
        """Its model and the checksum of its weights, which a fit records."""
        return f"{self.model} {self._network.weights.checksum}"

    def settings(self) -> Settings:
        """What a fit records of this estimator."""
        return {"simulations": self.simulations, "estimator": self.name}

    def require_usual(self, spectrum: Spectrum) -> None:
        """Raise `TrainingRangeError` if the spectrum's size or shape is unlike any in training."""
        self._require_size(spectrum)
        if self._support.doubt(spectrum):
            raise OutOfDistributionError

    def require_typical(self, loci: DataSet, workspace: Workspace) -> None:
        """The name of `require_usual` in release 0.2.0.

        :meta private:
        """
        self.require_usual(loci[0])

    def _require_size(self, spectrum: Spectrum) -> None:
        """Refuse a locus that is larger than any in training."""
        if self._support.too_large(spectrum):
            raise TrainingRangeError(
                "the data have more segregating sites than any locus in training"
            )

    def _mixture_sampler(self, spectrum: Spectrum) -> MixtureSampler:
        """The sampler of this spectrum's posterior, unless the locus is too large."""
        self._require_size(spectrum)
        return super()._mixture_sampler(spectrum)

    def __repr__(self) -> str:
        return f"<Shipped estimator {self.name}: {self.design}>"


def weights_for(problem: Problem) -> Weights:
    """The weights of the shipped network for the problem's model and design, or the nearest one."""
    model = model_with(problem.prior.parts, problem.simulator.name)
    return shipped_weights(config_for(model, problem.designs[0]))


@cache
def shipped_weights(config: TrainingConfig = GENERAL) -> Weights:
    """Load the weights of one configuration, once in a process."""
    return load_weights(weights_file(config.name))[0]
