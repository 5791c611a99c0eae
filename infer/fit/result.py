"""The result of a fit, whichever method made it."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.problem import Problem
from nsigma.infer.costs.removed import costs
from nsigma.infer.fit.findings import findings_in
from nsigma.infer.fit.tables import placed_in, table_files
from nsigma.models import Prior
from nsigma.models.prior import Draws, interferes
from nsigma.records.checks import Checks
from nsigma.records.findings import Caution, Findings
from nsigma.records.sampling import Diagnostics, Settings, SimulatorRecord
from nsigma.runs.outputs import staged
from nsigma.runs.storage import FORMAT_VERSIONS, atomic_write, json_text
from nsigma.simulators.registry import restore_simulator
from nsigma.spectra import Mutations, Sites, Spectrum
from nsigma.stats.clock import Clock
from nsigma.stats.intervals import LEVEL, interval
from nsigma.wording.model_table import ModelTable
from nsigma.wording.opening import opening
from nsigma.wording.summary import Summary, warning_lines

if TYPE_CHECKING:
    from nsigma.infer.fit.netcdf import Contents


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Posterior draws, with all that is needed to judge and to repeat them.

    Attributes:
        draws: Flat arrays Ns, NUd, NUn, Nsigma, NUtot, Ns_eff, NUd_eff, NUn_eff and any other
            parameter that was fitted. Rates are those of the first locus.
        chains: The draws are this many independent chains of equal length, end to end.
        data: The spectrum of each independent locus.
        lengths: The length of each locus relative to the first.
        simulator: Its name and settings.
        method: `npe`, `abc` or `mcmc`, whose `settings` and `diagnostics` are beside it.
        checks: The results of checks on the model, by name, as plain JSON values.
        warnings: Every reason for doubt, in plain words.
        versions: Of nsigma, Python and the libraries.
        mutation_rate: For each synonymous site and each `time_unit`, if the user gave one.
        mutations_by_locus: For each locus that was read from sequences, its table.
        replicates: For each locus, spectra that were simulated from the posterior, of shape
            (replicates, channels, bins).
        log_likelihood: With MCMC, that of each draw and locus, up to a constant for each locus.
    """

    draws: Draws
    chains: int
    data: tuple[Spectrum, ...]
    lengths: tuple[float, ...]
    prior: Prior
    simulator: SimulatorRecord
    method: str
    settings: Settings
    seed: int
    versions: dict[str, str]
    diagnostics: Diagnostics = field(default_factory=lambda: Diagnostics())
    checks: Checks = field(default_factory=lambda: Checks())
    warnings: tuple[str, ...] = ()
    mutation_rate: float | None = None
    time_unit: str | None = None
    mutations_by_locus: tuple[Mutations | None, ...] = ()
    replicates: tuple[NDArray, ...] = ()
    log_likelihood: NDArray | None = None

    @property
    def mutations(self) -> Mutations | None:
        """The table of mutations, if this is a fit of one locus that was read from sequences."""
        first, *others = self.loci
        return first if isinstance(first, Mutations) and not others else None

    @property
    def loci(self) -> tuple[Mutations | Spectrum, ...]:
        """Each locus as it was given: its mutations, or else its spectrum."""
        tables = self.mutations_by_locus or [None] * len(self.data)
        return tuple(table or spectrum for table, spectrum in zip(tables, self.data, strict=True))

    @property
    def clock(self) -> Clock:
        """The mutation rate with its unit of time."""
        return Clock(self.mutation_rate, self.time_unit)

    @cached_property
    def quantities(self) -> Draws:
        """The draws, with `s_over_Un` if all costs are alike, and `Nsigma_weak` if they vary."""
        return self.prior.with_further(self.draws)

    @property
    def Un(self) -> float | None:
        """The first locus's neutral mutation rate, given `mutation_rate` and its length."""
        return self.clock.Un(self.data[0])

    @property
    def sites(self) -> Sites:
        """The kind of sites, or `split` if the loci differ in that."""
        kinds = {locus.sites for locus in self.data}
        return kinds.pop() if len(kinds) == 1 else "split"

    @property
    def converged(self) -> bool:
        """False only for MCMC chains that stopped too soon."""
        return self.diagnostics.get("converged", True)

    @property
    def findings(self) -> Findings | None:
        """The three answers as one value. A fit that was stored before 0.3.0 has none.

        One from 0.3.0 gets today's estimate of the costs, while its `checks` stay as they were.
        """
        if "linked" not in (checks := self.checks):
            return None
        if "removed" not in checks["costs"]:
            checks = checks | {"costs": costs(self.data, self.prior, self.Un)}
        beyond, is_dated = checks["linked"]["fitted"] is None, "dates_bias" in checks["linked"]
        modelled = not self.prior.has_one_tree
        smooth = "predictive" in checks and checks["predictive"].get("too_smooth", False)
        # Sequences, where they were read, tell recombination from repeated mutation.
        readings = [x.reading for x in self.data]
        smooth &= any(x.repeated_mutations is None and not x.on_tree for x in readings)
        suspected = not modelled and (smooth or any(x.recombination for x in readings))
        applies: dict[Caution, bool] = {
            "unconverged": not self.converged,
            "poisson": self.settings.get("likelihood") == "poisson",
            "poor_fit": "predictive" in checks and checks["predictive"]["poor"] and not beyond,
            "beyond_model": beyond and not is_dated,
            "dated": beyond and is_dated,
            "recombines": suspected,
            "contradicted": "known" in checks and checks["known"]["contradicted"],
        }
        cautions = tuple(caution for caution, found in applies.items() if found)
        found = findings_in(checks, self.data, self.prior, self.clock)
        return replace(found, cautions=cautions, recombines=found.recombines or suspected)

    @property
    def problem(self) -> Problem:
        """Everything about the fit except the counts: designs, prior, simulator and seed."""
        designs = tuple(spectrum.design for spectrum in self.data)
        simulator = restore_simulator(self.simulator)
        return Problem(designs, self.prior, simulator, self.seed, self.lengths)

    @property
    def regime_probabilities(self) -> dict[str, float]:
        """The posterior probability of each side of the critical line."""
        interference = float(np.mean(interferes(self.draws, self.prior)))
        return {"interference": interference, "background": 1 - interference}

    def summary(self) -> Summary:
        """Medians and 90% intervals under `parameters`, with warnings, checks and provenance."""
        values = dict(self.quantities)
        if self.Un:
            N = self.draws["NUn"] / self.Un
            values |= {"N": N, "s": self.draws["Ns"] / N}
        return Summary(
            format="nsigma-summary",
            version=FORMAT_VERSIONS["summary"],
            level=LEVEL,
            parameters={name: interval(draws) for name, draws in values.items()},
            regime_probabilities=self.regime_probabilities,
            **json.loads(json.dumps(self.record())),
        )

    def record(self) -> dict[str, Any]:
        """Everything but the draws, as plain JSON values."""
        return {
            "warnings": list(self.warnings),
            "method": self.method,
            "settings": self.settings,
            "diagnostics": self.diagnostics,
            "checks": self.checks,
            "prior": self.prior.to_dict(),
            "simulator": self.simulator,
            "seed": self.seed,
            "versions": self.versions,
            "lengths": list(self.lengths),
            "data": [spectrum.to_dict() for spectrum in self.data],
            "mutation_rate": self.mutation_rate,
            "time_unit": self.time_unit,
        }

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Fit:
        """Open a saved fit, given its folder or its posterior.nc."""
        from nsigma.infer.fit.netcdf import decode

        stored = decode(path)
        record: dict[str, Any] = stored.record | {
            "data": tuple(map(Spectrum.from_dict, stored.record["data"])),
            "lengths": tuple(stored.record["lengths"]),
            "prior": Prior(**stored.record["prior"]),
            "warnings": tuple(stored.record["warnings"]),
        }
        return cls(
            draws=stored.draws,
            chains=stored.chains,
            mutations_by_locus=tuple(x and Mutations.from_dict(x) for x in stored.tables),
            replicates=stored.replicates,
            log_likelihood=stored.log_likelihood,
            **record,
        )

    def to_arviz(self, *, log: bool = False) -> Any:
        """An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x.

        It has the posterior, the prior, the data and their posterior predictive draws. A fit by
        MCMC also has the log likelihood of each locus, for `loo`.

        Args:
            log: Give the logarithms `log10_Ns` and so on, in which pair plots show the ridge.
        """
        from nsigma.infer.fit.netcdf import to_arviz

        return to_arviz(_contents(self), log=log)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, which `nsigma.load` and ArviZ open, and summary.json.

        A fit of sequences also writes mutations.csv and, if it has them, tree.nwk and classes.csv.
        """
        files = stored_files(self)
        tables, replaced = placed_in(Path(folder), table_files(self.loci, self.checks, self.clock))
        with staged(Path(folder), [*files, *replaced], overwrite) as stage:
            for name, content in (files | tables).items():
                with atomic_write(stage / name) as file:
                    file.write(content)

    def answers(self) -> str:
        """The three answers and the table of models, as the command prints them.

        The fitted model's own estimates follow, unless they are a row of that table.
        """
        found, is_row = self.findings, "estimator" in self.settings and self.prior == Prior()
        parts = [opening(found) if found else "", str(ModelTable.of(self.checks))]
        if not (found and (is_row or "dated" in found.cautions)):
            parts.append(f"The fitted model\n{self.summary().estimates()}")
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        loci = f"{len(self.data)} loci" if len(self.data) > 1 else str(self.data[0].design)
        title = f"Fit by {self.method.upper()} of {loci}"
        return "\n".join([title, self.answers(), *warning_lines(self.warnings)])


def stored_files(fit: Fit) -> dict[str, bytes]:
    """The files that hold the fit itself, by name."""
    from nsigma.infer.fit.netcdf import encode

    tables = [table and table.to_dict() for table in fit.mutations_by_locus]
    return {
        "summary.json": (json_text(fit.summary()) + "\n").encode(),
        "posterior.nc": encode(_contents(fit)._replace(tables=tables)),
    }


def _contents(fit: Fit) -> Contents:
    from nsigma.infer.fit.netcdf import Contents

    return Contents(fit.draws, fit.chains, fit.record(), fit.replicates, fit.log_likelihood)
