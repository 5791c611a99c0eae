"""The inference problem that a method is given, and the posterior that it returns.

A design is how a locus was observed: its sample size, folding, mask and classes of sites. Outside
knowledge is what the user knows of some quantities apart from the data, and is a weight on the
prior. The unit cube holds each parameter's quantile under the prior. A pilot run is a rough fit
that finds the region of the prior worth simulating.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.reference_loci import Support
from nsigma.models.base_prior import BasePrior
from nsigma.models.knowledge import PRIOR_DRAWS, Known
from nsigma.models.prior import AnyPrior, Draws
from nsigma.models.region import Region
from nsigma.models.tempering import tempered_smc
from nsigma.records.sampling import Diagnostics, Evidence
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, Simulator
from nsigma.simulators.registry import MissingSimulator, choose_simulator, require_support
from nsigma.simulators.table import Table
from nsigma.spectra import Design, Spectrum

# Independent loci that are fitted together.
DataSet = Sequence[Spectrum]


@dataclass(frozen=True)
class Problem:
    """Everything about a fit except the counts.

    Attributes:
        designs: How each independent locus was observed.
        lengths: The length of each locus relative to the first, by default all alike. The loci
            share Ns and their rates per site, and NUd and NUn are those of the first.
        seed: Seeds the simulations and the training.
        region: The part of the prior in which to simulate and learn, or None for all of it. It
            holds the parameters of every locus, whatever its length.
    """

    designs: tuple[Design, ...]
    prior: AnyPrior
    simulator: Simulator
    seed: int
    lengths: tuple[float, ...] = ()
    region: Region | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.prior, BasePrior):
            raise TypeError(f"prior must be an nsigma.Prior, not {self.prior!r}.")
        if not self.designs:
            raise ValueError("There is nothing to fit: give at least one spectrum.")
        if (n := min(design.n for design in self.designs)) < 3:
            raise ValueError(f"A spectrum of n = {n} has no shape to fit. It takes n of 3 or more.")
        require_support(self.simulator, self.prior.switched_on)
        self._share_the_dfe()
        for name in self.prior.switched_on:
            row = self.prior.parameters[name]
            if row.needs_ancestral_states and all(design.folded for design in self.designs):
                raise ValueError(
                    f"A folded spectrum does not depend on ancestral states, so {name} cannot be "
                    "fitted. Leave that option out, or give the unfolded spectrum."
                )
        lengths = np.array(self.lengths or [1.0] * len(self.designs), dtype=float)
        if lengths.shape != (len(self.designs),) or not np.all((lengths > 0) & (lengths < np.inf)):
            raise ValueError(
                f"Give one positive length for each of the {len(self.designs)} loci, "
                f"not {list(self.lengths)}."
            )
        object.__setattr__(self, "lengths", tuple((lengths / lengths[0]).tolist()))

    def _share_the_dfe(self) -> None:
        """If the prior or the simulator has a distribution of fitness effects, give it to both."""
        of_prior, of_simulator = self.prior.dfe, getattr(self.simulator, "dfe", None)
        if of_prior is not None and of_simulator not in (None, of_prior):
            raise ValueError("The prior and the simulator each have another dfe. Keep one.")
        if of_simulator is not None:
            object.__setattr__(self, "prior", replace(self.prior, dfe=of_simulator))
        elif of_prior is not None and not isinstance(self.simulator, MissingSimulator):
            chosen = choose_simulator(self.simulator, self.prior.switched_on, dfe=of_prior)
            object.__setattr__(self, "simulator", chosen)

    def knowing(self, known: tuple[Known, ...]) -> Problem:
        """A copy of the problem, with its prior's outside knowledge replaced by `known`."""
        return replace(self, prior=replace(self.prior, known=known))

    @cached_property
    def simulated_prior(self) -> BasePrior:
        """The prior of the simulations: its rates cover the shortest and the longest locus."""
        return self.prior.over_lengths(min(self.lengths), max(self.lengths))

    def table(self, design: Design | None = None) -> Table:
        """The reference table of simulations for a design, by default the first locus's."""
        design = design or self.designs[0]
        return Table(self.simulator, design, self.simulated_prior, self.seed, self.region)

    @property
    def pilot(self) -> Problem:
        """The pilot run's problem: the whole prior, with `coarse` if that approximates the model.

        Nothing is assumed of a user's simulator, so that one is never replaced.
        """
        mimicked = self.simulator.is_built_in() and self.table().resembles_coarse
        return replace(self, simulator=Coarse() if mimicked else self.simulator, region=None)

    def at_extreme_lengths(self, draws: Draws) -> Draws:
        """The parameters of the shortest locus for each draw, and then those of the longest."""
        shortest, longest = (self.prior.at_length(draws, end(self.lengths)) for end in (min, max))
        return {name: np.concatenate([shortest[name], longest[name]]) for name in shortest}

    def log_weight(self, draws: Draws) -> NDArray[np.float64]:
        """The log weight of outside knowledge, and minus infinity outside the region."""
        weight = self.prior.log_weight(draws)
        if self.region is None:
            return weight
        return np.where(self.region.contains(draws, self.prior), weight, -np.inf)

    def sample_unit(self, draws: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw from the prior within the region, as points of the prior's unit cube."""
        if self.region is None:
            return self.prior.sample_unit(draws, rng)
        unit = self.region.sample_unit(max(draws, PRIOR_DRAWS), self.prior, rng)
        return tempered_smc(lambda x: self.log_weight(self.prior.from_unit(x)), unit, rng)[:draws]


@dataclass(frozen=True)
class Posterior:
    """What a method returns for one data set.

    Attributes:
        unit: Draws in the prior's unit cube, shape (chains, draws, parameters).
        diagnostics: The method's own measures of how far to trust them.
    """

    unit: NDArray[np.float64]
    diagnostics: Diagnostics = field(default_factory=lambda: Diagnostics())
    warnings: tuple[str, ...] = ()


class TruncatedPosteriorError(Exception):
    """A posterior has mass at the edge of the region that was simulated."""


class SupportCheck(Protocol):
    """An out-of-distribution check: whether data resemble the simulations."""

    def doubt(self, spectrum: Spectrum) -> str | None:
        """A warning if the spectrum is unlike the simulations, and otherwise None."""


class Sampler(ABC):
    """A method that has done all the simulation and training that does not need the counts."""

    problem: Problem

    @property
    def batch_size(self) -> int:
        """How many data sets are best fitted together.

        :meta private:
        """
        return 500

    @abstractmethod
    def posteriors(
        self, data: Sequence[DataSet], draws: int, seed: int, workspace: Workspace
    ) -> list[Posterior]:
        """Fit many data sets at once, which calibration needs. A single fit is a list of one.

        :meta private:
        """

    def posterior(self, loci: DataSet, draws: int, seed: int, workspace: Workspace) -> Posterior:
        """Fit one data set.

        Raises:
            TruncatedPosteriorError: If the problem's region is too narrow for the posterior.

        :meta private:
        """
        problem, (posterior,) = self.problem, self.posteriors([loci], draws, seed, workspace)
        if problem.region is not None:
            found = problem.prior.from_unit(posterior.unit.reshape(-1, len(problem.prior.names)))
            if problem.region.cuts(problem.at_extreme_lengths(found), problem.simulated_prior):
                raise TruncatedPosteriorError
        return posterior

    def knowing(self, known: tuple[Known, ...]) -> Sampler:
        """A copy of the sampler, with its prior's outside knowledge replaced by `known`.

        No network needs retraining: a method applies the knowledge through `Prior.log_weight`.

        :meta private:
        """
        raise ValueError(
            f"{type(self).__name__} does not take outside knowledge. Leave that out, or use one of "
            "nsigma's own methods."
        )

    def log_likelihood_by_locus(
        self, loci: DataSet, draws: Draws, workspace: Workspace
    ) -> NDArray | None:
        """Each locus's log likelihood at the draws, shape (draws, loci); None if there is none.

        :meta private:
        """
        return None

    def evidence(self, loci: DataSet) -> Evidence | None:
        """The Bayes factor for selection, if the method can do better than count its draws.

        :meta private:
        """
        return None

    def doubts(self, loci: DataSet, workspace: Workspace) -> list[str | None]:
        """For each locus, a warning if it is out of the simulations' distribution, or None.

        :meta private:
        """
        tests = {design: self.support(design, workspace) for design in {x.design for x in loci}}
        return [tests[locus.design].doubt(locus) for locus in loci]

    # Its name in 0.2.0.
    complaints = doubts

    def support(self, design: Design, workspace: Workspace) -> SupportCheck:
        """The out-of-distribution check for this design, over the whole prior.

        :meta private:
        """
        problem = self.problem.pilot if self.problem.region else self.problem
        return Support.of(problem.table(design), workspace)
