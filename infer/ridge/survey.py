"""The `Ridge` of a fit or of a planned study: which parameters the data can identify.

A ridge is a curve of parameters that give nearly the same spectrum. The paper's model is that of
Good & Desai (2012), with a constant size and one selection coefficient. A forecast is the posterior
that typical data would give.
"""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsigma.infer.answers.of_a_fit import answered, findings_of
from nsigma.infer.checks.every_fit import judge_fit
from nsigma.infer.checks.identifiability import identifiability
from nsigma.infer.fit.result import Fit
from nsigma.infer.ridge.geometry import (
    Point,
    centrality,
    conserved,
    has_theorys_ridge,
    ridge_through,
    row_of,
    trade_offs,
    with_known_ancestors,
)
from nsigma.infer.ridge.information import Experiment, Information, Separation, observation
from nsigma.infer.ridge.particles import LogLikelihood
from nsigma.infer.ridge.profiles import Profile, equally_good, profile
from nsigma.infer.ridge.records import RidgeSummary, plain
from nsigma.infer.ridge.studies import Forecaster, Study, alternatives, for_forecasts
from nsigma.infer.ridge.tables import directions_table, heading, separations_table
from nsigma.models import Parameters, Prior
from nsigma.models.parameter_table import CORE, POPULATION
from nsigma.models.parameters import Values
from nsigma.models.prior import Draws, ratios_of
from nsigma.records.identifiability import Identifiability
from nsigma.runs.seeds import generator
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.spectra import Design, Sites
from nsigma.stats.intervals import interval
from nsigma.text.phrases import table
from nsigma.wording.numbers import rounded
from nsigma.wording.ridge import of_fit, of_forecast


@dataclass(frozen=True, eq=False, repr=False)
class Ridge:
    """What data can and cannot tell apart near one population. It prints as tables.

    Attributes:
        point: The population that was given, or a typical draw of the fit.
        design, loci: How the data are, or would be, collected.
        fit: The fit, if there is one.
        draws: Its posterior, or else the one that typical data would give.
        identifiability: The verdicts on those draws, as in `Fit.checks`.
        equivalents: Populations on the theory's ridge through the point. Beyond the paper's model,
            draws at five quantiles of each parameter that has a trade-off.
        profiles: Ns, along the ridge, then the two quantities across it. Beyond the paper's model,
            Ns, Nsigma if there is one cost, and each further parameter.
        information: Stiff and sloppy directions, measured with the `simulator`.
        separations: How well populations along and across the ridge are told apart, likewise.
        studies: Forecasts for other sample sizes, numbers of loci and kinds of sites.
        forecasts: The draws of those that have this sample size, by their sites and loci.
        forecast_simulator: The name of the simulator behind all forecasts.
        observation, equivalent_observations: For the point and for its equivalents, the parameters
            of the observation, such as `sequenced`.
    """

    point: Parameters
    design: Design
    loci: int
    prior: Prior
    simulator: dict[str, Any]
    seed: int
    fit: Fit | None
    draws: Draws
    identifiability: Identifiability
    equivalents: Parameters
    profiles: list[Profile]
    information: Information
    separations: list[Separation[Parameters]]
    studies: list[Study]
    observation: Point = field(default_factory=dict)
    equivalent_observations: Draws = field(default_factory=dict)
    forecasts: dict[tuple[Sites, int], Draws] = field(default_factory=dict)
    forecast_simulator: str = "coarse"

    @property
    def follows_theory(self) -> bool:
        """Whether the model is the paper's, whose ridge the theory gives."""
        return has_theorys_ridge(self.prior, self.simulator)

    def verdict(self) -> list[str]:
        """What the data identify and what they leave open.

        Returns:
            Sentences, one paragraph to an item.
        """
        if self.fit:
            return of_fit(answered(self.fit), findings_of(self.fit), self.identifiability)
        return of_forecast(
            self.identifiability, self.draws, self.design.sites, self.forecast_simulator
        )

    def summary(self) -> RidgeSummary:
        """Everything but the draws, as plain JSON values.

        Returns:
            The contents of ridge.json.
        """
        return {
            "format": "nsigma-ridge",
            "version": FORMAT_VERSIONS["ridge"],
            "verdict": self.verdict(),
            "parameters": {name: interval(values) for name, values in self.draws.items()},
            "identifiability": self.identifiability,
            "point": plain(self.values(self.point, self.observation)),
            "design": plain(self.design),
            "equivalents": plain(self.values(self.equivalents, self.equivalent_observations)),
            "information": plain(self.information),
            "separations": plain(self.separations),
            "studies": plain(self.studies),
            "profiles": {
                p.name: plain({"values": p.values, "log_likelihood": p.log_likelihood})
                for p in self.profiles
            },
            "loci": self.loci,
            "prior": self.prior.to_dict(),
            "simulator": self.simulator,
            "forecast_simulator": self.forecast_simulator,
            "seed": self.seed,
        }

    def values(self, population: Parameters, seen: Mapping[str, Values]) -> dict[str, Values]:
        """The model's parameters by name: those of a population, and of how it is `seen`.

        :meta private:
        """
        values = {k: getattr(population, k) for k in self.prior.switched_on if k in POPULATION}
        values |= seen
        return values | ratios_of(values, self.prior)

    def __repr__(self) -> str:
        point = self.values(self.point, self.observation)
        simulator = self.simulator["name"]
        names = [name for name in point if name not in self.prior.fixed]
        sections = [
            heading(point, self.simulator, self.design, self.loci),
            "\n".join(textwrap.fill(line, 88) for line in self.verdict()),
            self._equivalents_table(names),
            directions_table(self.information, simulator),
            separations_table(
                self.separations, lambda s: self.values(s.other, s.observation), names, simulator
            ),
            table(
                "What would help: forecast widths of 90% intervals, in decades "
                f"({self.forecast_simulator} simulator)",
                ("sites", "n", "loci", *(name for s in self.studies[:1] for name in s.widths)),
                [
                    [s.sites, str(s.n), str(s.loci), *(f"{x:.2f}" for x in s.widths.values())]
                    for s in self.studies
                ],
            ),
        ]
        if with_known_ancestors(self.prior) != self.prior:
            sections.append("Directions and forecasts take the ancestral states as known.")
        return "\n\n".join(filter(None, sections))

    def _equivalents_table(self, names: list[str]) -> str:
        pooled = " (for pooled sites)" if self.design.sites == "split" else ""
        blocks = ", whose blocks share Nsigma or lambda" if self.point.NR else ""
        title = f"Equivalent populations{pooled}{blocks}"
        columns = self.values(self.equivalents, self.equivalent_observations)
        return table(
            title if self.follows_theory else "Far-apart populations that fit nearly as well",
            names,
            [list(map(rounded, row)) for row in zip(*(columns[k] for k in names), strict=True)],
        )


def map_ridge(
    point: Point,
    experiment: Experiment,
    loci: int,
    *,
    what_would_help: bool = True,
    fitted: tuple[Fit, LogLikelihood] | None = None,
) -> Ridge:
    """Map the ridge through a point. A fit comes with the log likelihood of its data."""
    design, seed = experiment.design, experiment.seed
    sites = fitted[0].sites if fitted else design.sites
    plans = alternatives(experiment, loci) if what_would_help else []
    for_planning = for_forecasts(experiment) if plans or not fitted else experiment
    forecaster = Forecaster(point, for_planning, plans or [(design, loci)])
    if fitted:
        fit, log_likelihood = fitted
        draws, prior = fit.draws, fit.prior
    else:
        fit, log_likelihood = None, forecaster.forecast(design).log_likelihood(loci)
        draws, prior = forecaster.draws(design, loci, 6000), experiment.prior
    population, rng = Parameters.of(point), generator(seed, "profiles")
    # Choose the quantities to profile, and the populations along the ridge: from the theory where
    # it applies, and otherwise from the posterior.
    if has_theorys_ridge(prior, experiment.simulator.identity()):
        names, line = ["Ns", *conserved(population, sites)], ridge_through(population, sites)
        names += with_known_ancestors(prior).names[len(CORE) :]
        ridges = {"Ns": [row_of(line.to_dict(), k) for k in range(line.shape[0])]}
    else:
        free = experiment.prior.names
        # Only then can Nσ be set through NUd.
        names = ["Ns", "Nsigma" if "NUd" in free and prior.dfe_shape is None else "NUn"]
        names += [name for name in free if name not in CORE]
        # A fit's point is a typical draw, not the likeliest, and so are its equivalents.
        score = centrality if fit else log_likelihood
        sliding = trade_offs(prior) or ["Ns"]
        ridges = {name: equally_good(name, score, draws, experiment.prior) for name in sliding}
    known = bool(experiment.simulator.identity().get("demography"))
    equivalents = {k: np.array([p[k] for line in ridges.values() for p in line]) for k in point}
    forecasts = forecaster.forecasts if plans else {}
    return Ridge(
        point=population,
        design=design,
        loci=loci,
        prior=prior,
        simulator=experiment.simulator.identity(),
        seed=seed,
        fit=fit,
        draws=draws,
        identifiability=judge_fit(fit)
        if fit
        else identifiability(draws, prior, sites, known_history=known),
        equivalents=Parameters.of(equivalents),
        profiles=[profile(name, log_likelihood, draws, prior, rng) for name in names],
        information=experiment.information(point),
        separations=experiment.separations(point, ridges),
        studies=forecaster.studies() if plans else [],
        observation=observation(point),
        equivalent_observations={name: equivalents[name] for name in observation(point)},
        forecasts={(d.sites, k): x for (d, k), x in forecasts.items() if d.n == design.n},
        forecast_simulator=for_planning.simulator.name,
    )
