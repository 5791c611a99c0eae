"""What would help: the intervals that other samples, more loci or other sites would give.

A design is how a locus is observed: its sample size, folding, mask and classes of sites, which are
"split" if neutral and selected ones are counted apart. The paper's model is that of Good & Desai
(2012), with a constant size and one selection coefficient. The emulator interpolates mean spectra
between simulated populations. A forecast is the posterior that typical data would give, and a plan
is a design with a number of loci. An `Experiment` holds the simulator, prior, design and seed.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.summaries import bin_counts
from nsigma.infer.ridge.emulator import Emulator
from nsigma.infer.ridge.forecast import Forecast, Means
from nsigma.infer.ridge.geometry import Point, repeated
from nsigma.infer.ridge.information import Experiment
from nsigma.infer.ridge.particles import TemperedSMC
from nsigma.models.parameter_table import MAIN
from nsigma.models.prior import Draws
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import no_progress
from nsigma.simulators import Coarse
from nsigma.simulators.batches import simulate_observed
from nsigma.simulators.registry import is_coarse_grainable
from nsigma.simulators.table import Table
from nsigma.spectra import Design, Sites
from nsigma.spectra.design import SITES
from nsigma.stats.intervals import interval

logger = logging.getLogger("nsigma")

# How each locus is observed, and the number of loci.
StudyDesign = tuple[Design, int]

# The posterior draws in a forecast, and the sampler's particles for each fitted parameter.
_DRAWS, _PARTICLES = 1500, 500
# The numbers of loci to forecast: under the paper's model, and under one with more parameters.
_LOCI, _LOCI_IF_COSTLY = (1, 10, 100), (1, 3, 10)
# Above this n, the alternatives are smaller samples: larger ones would take too long to simulate.
_LARGE_SAMPLE = 250
# The loci that the emulator simulates from each population. With a cheap simulator and the paper's
# model, a round has the second pair instead: (populations, loci from each).
_GROUP, _CHEAP_ROUND = 8, (300, 48)
# The loci that estimate the covariance of bins: with a cheap simulator, and the least with others.
_NOISE_LOCI, _LEAST_NOISE_LOCI = 4000, 1000
# The emulator is trained first over the prior, and then over the posteriors of ever more loci. That
# number starts at the first value, grows by at most the second in a round, and ends at the third
# value times the most loci in any plan.
_FIRST_LOCI, _GROWTH, _LAST_SHARE = 0.05, 10, 1 / 3


@dataclass(frozen=True)
class Study:
    """A way to collect data, and the `widths` of its 90% intervals, in log10 units."""

    n: int
    loci: int
    sites: Sites
    widths: dict[str, float]


def for_forecasts(experiment: Experiment) -> Experiment:
    """The experiment to use for forecasts, which search the whole prior.

    Some simulators can give one population, but not all of a wide prior. Under the paper's model
    `coarse` then stands in, with a warning.
    """
    try:
        Table(experiment.simulator, experiment.design, experiment.prior, experiment.seed).check()
    except ValueError:
        if not _has_papers_model(experiment):
            raise
        logger.warning(
            "The forecasts use the coarse simulator, since %s cannot simulate all of the prior. "
            "Narrow the prior to forecast with it.",
            experiment.simulator.name,
        )
        return replace(experiment, simulator=Coarse())
    return experiment


def alternatives(experiment: Experiment, loci: int) -> list[StudyDesign]:
    """The studies to forecast: other numbers of loci and sample sizes, for each kind of sites."""
    design, n = experiment.design, experiment.design.n
    counts = _LOCI if _has_papers_model(experiment) else _LOCI_IF_COSTLY
    sizes = (n // 4, 4 * n) if design.genomes <= _LARGE_SAMPLE else (n // 16, n // 4)
    # A mask of rare alleles means the same in any sample. One of common alleles does not.
    others = [
        Design(
            m, folded=design.folded, masked=tuple(i for i in design.masked if i < min(m, n) // 4)
        )
        for m in sizes
        if m >= 4
    ]
    plans = [(design, count) for count in sorted({*counts, loci})] + [(d, loci) for d in others]
    return [(replace(each, sites=sites), count) for sites in SITES for each, count in plans]


class Forecaster:
    """Forecast posteriors for one population. Study designs share what simulations they can."""

    def __init__(self, point: Point, experiment: Experiment, plans: list[StudyDesign]) -> None:
        self._point, self._experiment, self._plans = point, experiment, plans
        self._cheap = _has_papers_model(experiment) and not experiment.simulator.expensive
        # Both by the design with split sites, from which the other kinds follow.
        self._means: dict[Design, Means] = {}
        self._noise: dict[Design, NDArray] = {}

    def forecast(self, design: Design) -> Forecast:
        """The expected log likelihood of one locus under this design, as a `Forecast`."""
        split = replace(design, sites="split")
        if split not in self._means:
            self._means[split] = self._emulator.observed(split)
        return Forecast.at(self._point, self._true_loci(split), self._means[split], design.sites)

    def draws(self, design: Design, loci: int, count: int) -> Draws:
        """So many draws of the posterior that typical data would give."""
        particles = self._particles(self.forecast(design), _PARTICLES, f"draws, {design}")
        particles.advance(loci)
        return particles.sample(count)

    @cached_property
    def forecasts(self) -> dict[StudyDesign, Draws]:
        """The posterior that typical data would give, under each plan."""
        designs = dict.fromkeys(design for design, _ in self._plans)
        forecasts = {design: self.forecast(design) for design in designs}
        found = {}
        with self._experiment.workspace.progress("Forecasting", len(self._plans)) as advance:
            for design, forecast in forecasts.items():
                particles = self._particles(forecast, _PARTICLES, f"forecast, {design}")
                for loci in self._loci_of(design):
                    particles.advance(loci)
                    found[design, loci] = particles.sample(_DRAWS)
                    advance(1)
        return {plan: found[plan] for plan in self._plans}

    def studies(self) -> list[Study]:
        """The widths of the intervals in each of the `forecasts`."""
        studies, names = [], dict.fromkeys([*MAIN, *self._experiment.prior.names])
        for (design, loci), draws in self.forecasts.items():
            spans = {name: interval(np.log10(draws[name])) for name in names}
            widths = {name: span["high"] - span["low"] for name, span in spans.items()}
            studies.append(Study(design.n, loci, design.sites, widths))
        return studies

    def _loci_of(self, design: Design) -> list[int]:
        """The numbers of loci that are planned with this design, in rising order."""
        return sorted(loci for planned, loci in self._plans if planned == design)

    def _particles(self, forecast: Forecast, per_parameter: int, purpose: str) -> TemperedSMC:
        """Start a sequential Monte Carlo sampler at the prior, for this forecast's likelihood."""
        prior, rng = (
            self._experiment.prior,
            generator(self._experiment.seed, purpose, forecast.sites),
        )
        return TemperedSMC(forecast.log_likelihood(1), prior, per_parameter * len(prior.names), rng)

    def _true_loci(self, split: Design) -> NDArray:
        """Binned loci from the true population, which give the covariance between bins."""
        if split not in self._noise:
            experiment = self._experiment
            count = _NOISE_LOCI if self._cheap else max(experiment.replicates, _LEAST_NOISE_LOCI)
            self._noise[split] = simulate_observed(
                experiment.simulator,
                repeated(self._point, count),
                split,
                derive_seed(experiment.seed, "forecast"),
                replace(experiment.workspace, progress=no_progress),
                partial(bin_counts, design=split),
            )
        return self._noise[split]

    @cached_property
    def _emulator(self) -> Emulator:
        """Train the emulator in rounds, each on the posterior of more loci than the last."""
        experiment, prior = self._experiment, self._experiment.prior
        # For each design with split sites, the most loci that its means must serve.
        needs: dict[Design, int] = {}
        for design, loci in self._plans:
            split = replace(design, sites="split")
            needs[split] = max(needs.get(split, 0), loci)
        first_design, most = next(iter(needs)), max(needs.values())
        kinds = dict.fromkeys(design.sites for design, _ in self._plans)
        size, each = _CHEAP_ROUND if self._cheap else (experiment.replicates // 2, _GROUP)
        # Cheap loci are too many to keep, and quick to make again.
        workspace = experiment.workspace
        workspace = replace(workspace, cache=None) if self._cheap else workspace

        emulator, designs = Emulator(experiment.simulator, experiment.seed), list(needs)
        anywhere = prior.sample(size, generator(experiment.seed, "emulator"))
        emulator.add(prior.completed(anywhere), each, designs, workspace)
        rounds = 1 + math.ceil(math.log(_LAST_SHARE * most / _FIRST_LOCI, _GROWTH))
        for count in np.geomspace(_FIRST_LOCI, _LAST_SHARE * most, rounds):
            means, samples = emulator.observed(first_design), []
            for sites in kinds:
                forecast = Forecast.at(self._point, self._true_loci(first_design), means, sites)
                # Fresh particles can return to what the cruder means of the last round ruled out.
                purpose = f"emulator, {count:.3g} loci"
                particles = self._particles(forecast, _PARTICLES // 4, purpose)
                particles.advance(count)
                samples.append(particles.sample(size // len(kinds)))
            drawn = {name: np.concatenate([x[name] for x in samples]) for name in samples[0]}
            emulator.add(
                prior.completed(drawn), each * max(1, round(count / 3)), designs, workspace
            )
            # Large samples are costly, so each is dropped once a round has passed its need.
            designs = [design for design in designs if needs[design] > count]
        return emulator


def _has_papers_model(experiment: Experiment) -> bool:
    """Whether the model has one selection coefficient, a constant size and no crossovers."""
    return is_coarse_grainable(experiment.prior, experiment.simulator.identity())
