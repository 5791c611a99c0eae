"""The result of a fit, whichever method made it."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from nsigma.infer.core.problem import Problem
from nsigma.infer.fit import files
from nsigma.infer.fit.findings import findings_with_cautions
from nsigma.records.findings import Findings
from nsigma.records.fit import FitRecord
from nsigma.simulators.registry import restore_simulator
from nsigma.wording.summary import Summary, fit_text, fit_title, warning_lines


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitRecord):
    """Posterior draws, with all that is needed to judge and to repeat them.

    Attributes:
        draws: Flat arrays Ns, NUd, NUn, Nsigma, NUtot, Ns_eff, NUd_eff, NUn_eff and any other
            parameter that was fitted. Rates are those of the first locus. With a `CustomModel`,
            its own parameters and derived quantities.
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

    @property
    def findings(self) -> Findings | None:
        """The three answers as one value. A fit that was stored before 0.3.0 has none.

        A later one gets today's estimate of any answer that it lacks, while its `checks` stay as
        they were.
        A fit of a `CustomModel` has none, nor has one with Ns, NUd or NUn fixed.
        """
        return findings_with_cautions(self) if "linked" in self.checks else None

    @property
    def problem(self) -> Problem:
        """Everything about the fit except the counts: designs, prior, simulator and seed."""
        designs = tuple(spectrum.design for spectrum in self.data)
        simulator = restore_simulator(self.simulator)
        return Problem(designs, self.prior, simulator, self.seed, self.lengths)

    @property
    def regime_probabilities(self) -> dict[str, float]:
        """The posterior probability of each side of the critical line."""
        return files.regime_probabilities(self)

    def summary(self) -> Summary:
        """Summarise the posterior.

        Returns:
            The contents of summary.json: medians and 90% intervals under `parameters`, with the
            warnings, the checks and the provenance. It prints as a table.
        """
        return files.summary_of(self)

    def record(self) -> dict[str, Any]:
        """Describe the fit without its draws.

        Returns:
            The settings, checks, warnings and data, as plain JSON values.
        """
        return files.plain_record(self)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Fit:
        """Open a saved fit.

        Args:
            path: Its folder, or its posterior.nc.

        Returns:
            The fit as it was saved.
        """
        return cls(**files.stored_fields(path))

    def to_arviz(self, *, log: bool = False) -> Any:
        """Convert the fit for ArviZ.

        Args:
            log: Give the logarithms `log10_Ns` and so on, in which pair plots show the ridge.

        Returns:
            An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x. It has the posterior,
            the prior, the data and their posterior predictive draws. A fit by MCMC also has the
            log likelihood of each locus, for `loo`.
        """
        from nsigma.infer.fit.netcdf import to_arviz  # h5py is slow to import.

        return to_arviz(self, self.record(), log=log)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, which `nsigma.load` and ArviZ open, and summary.json.

        A fit of sequences also writes mutations.csv and, if it has them, tree.nwk and classes.csv.

        Args:
            folder: Where they go. It is made if it does not exist.
            overwrite: Replace an earlier fit there.
        """
        files.save(self, Path(folder), overwrite)

    def answers(self) -> str:
        """Put the fit into words, as the command prints it.

        Returns:
            The three answers, and then the fitted model's main estimates. With pooled sites,
            several loci, or a method or prior of your choice, its table of estimates comes first.
        """
        return fit_text(self, self.findings, self.summary)

    def __repr__(self) -> str:
        return "\n".join([fit_title(self), self.answers(), *warning_lines(self.warnings)])
