"""A neural posterior for any locus of one design.

A design is how a locus was observed: its sample size, folding, mask and classes of sites.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from os import PathLike
from pathlib import Path

from nsigma.infer.core.evidence import evidence_of_batches
from nsigma.infer.core.problem import DataSet, Posterior, Problem, Sampler
from nsigma.infer.npe.conditioned import ConditionedNetwork
from nsigma.infer.npe.draws import MixtureSampler
from nsigma.infer.npe.files import OWN, load_weights, own_weights, save_weights
from nsigma.infer.npe.out_of_distribution import OutOfDistributionCheck, with_thresholds
from nsigma.infer.npe.weights import Weights
from nsigma.models.knowledge import Known
from nsigma.models.prior import Draws
from nsigma.records.sampling import Evidence, Settings
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import checked_seed, generator
from nsigma.runs.storage import require_new
from nsigma.runs.workspace import Workspace, checked_count
from nsigma.spectra import Design, Mutations, Spectrum
from nsigma.spectra.mutations import spectrum_of_locus

logger = logging.getLogger("nsigma")

# The loci that set the thresholds of the out-of-distribution check.
_REFERENCE_LOCI = 20_000
_EVIDENCE_BATCH = 2000


class Estimator(Sampler):
    """A trained posterior for any locus of one design. `nsigma.train` makes one.

    Attributes:
        design: The sample size, sites, folding and mask that it is set to.
        prior: The prior of its draws.
        simulations: The number of loci of its model that it learnt from.
    """

    def __init__(
        self, network: ConditionedNetwork, support: OutOfDistributionCheck, simulations: int
    ) -> None:
        self.problem, self.simulations = network.problem, simulations
        self.design, self.prior = self.problem.designs[0], self.problem.prior
        self._network, self._support = network, support

    @classmethod
    def train(cls, problem: Problem, simulations: int, workspace: Workspace) -> Estimator:
        """Train on so many simulations of the problem, or take the network from the cache.

        :meta private:
        """
        from nsigma.infer.networks.training import learn
        from nsigma.infer.npe.network import PosteriorNetwork

        table = problem.table()
        network = learn(PosteriorNetwork, table, simulations, workspace)
        seen = table.collect(min(simulations, _REFERENCE_LOCI), network.summarise, workspace).data
        weights = own_weights(network.to_arrays(), problem, simulations, versions())
        return Estimator.of(with_thresholds(weights, {(OWN, table.design.sites): seen}), problem)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Estimator:
        """Open a file written by `save`.

        :meta private:
        """
        weights, problem = load_weights(Path(path))
        if problem is None:
            raise ValueError(f"{path} is set to no design. Use nsigma.pretrained to choose one.")
        return cls.of(weights, problem)

    @classmethod
    def of(cls, weights: Weights, problem: Problem) -> Estimator:
        """The estimator that these weights give for the problem.

        :meta private:
        """
        if weights.record["shipped"]:
            raise ValueError("This is a shipped estimator. Open it with nsigma.load_estimator.")
        network = ConditionedNetwork(weights, problem, OWN, problem.designs[0])
        return Estimator(network, OutOfDistributionCheck(network), network.learnt["loci"])

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one self-contained file, which `nsigma.load_estimator` reads.

        Args:
            path: The file, usually ending in `.npz`.
            overwrite: Whether to replace a file that exists.
        """
        require_new(Path(path), overwrite)
        save_weights(Path(path), self._network.weights, self.problem)

    def sample(
        self, spectrum: Spectrum | Mutations, draws: int = 1000, seed: int | None = None
    ) -> Draws:
        """Draw from the posterior of one locus. Unlike `nsigma.fit`, this checks no assumption.

        Args:
            spectrum: A `Spectrum` or `Mutations`, of the estimator's design.
            draws: How many.
            seed: By default, a fresh one.

        Returns:
            An array for each parameter and derived quantity, as in `Fit.draws`.
        """
        if not isinstance(spectrum, Spectrum | Mutations):
            raise TypeError(
                "Give a Spectrum or Mutations. nsigma.Spectrum(counts, n) wraps counts."
            )
        spectrum = spectrum_of_locus(spectrum)
        draws, seed = checked_count("draws", draws), checked_seed(seed)
        (posterior,) = self.posteriors([[spectrum]], draws, seed, Workspace(threads=1))
        if doubt := self._support.doubt(spectrum):
            logger.warning("%s", doubt)
        return self.prior.reported(posterior.unit[0])

    def posteriors(
        self, data: Sequence[DataSet], draws: int, seed: int, workspace: Workspace
    ) -> list[Posterior]:
        results = []
        for index, (spectrum,) in enumerate(data):
            unit, effective = self._mixture_sampler(spectrum).draw(
                draws, generator(seed, "draws", index)
            )
            results.append(Posterior(unit[None], {"effective_sample_size": round(effective)}))
        return results

    def evidence(self, loci: DataSet) -> Evidence | None:
        """The Bayes factor for selection. It depends on neither the seed nor the draws.

        :meta private:
        """
        if not self.prior.fits_selection:
            return None
        batches = self._mixture_sampler(loci[0]).weighted(_EVIDENCE_BATCH, generator(0, "evidence"))
        return evidence_of_batches(batches, self.prior, self.design.sites)

    def knowing(self, known: tuple[Known, ...]) -> Estimator:
        """A copy of the estimator, with its prior's outside knowledge replaced by `known`.

        :meta private:
        """
        other = copy(self)
        other.problem = self.problem.knowing(known)
        other.prior, other._network = (
            other.problem.prior,
            replace(self._network, problem=other.problem),
        )
        return other

    def support(self, design: Design, workspace: Workspace) -> OutOfDistributionCheck:
        return self._support

    def settings(self) -> Settings:
        """The settings that a fit records of this estimator.

        :meta private:
        """
        return {"simulations": self.simulations, "training_seed": self.problem.seed}

    def _mixture_sampler(self, spectrum: Spectrum) -> MixtureSampler:
        return MixtureSampler(self._network.mixture(spectrum), self._network.axes, self.prior)

    def __repr__(self) -> str:
        source = f"{self.simulations:,} {self.problem.simulator.name} simulations"
        return f"<Estimator: {self.design}; {source}>"
