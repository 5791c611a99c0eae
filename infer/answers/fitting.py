"""From spectra to a checked `Fit`, by any method.

Outliers, or `distant` genomes, are far from the rest of the sample. Outside knowledge is what the
user knows of some quantities apart from the data.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

from nsigma.infer.answers.from_data import answers_from_data
from nsigma.infer.answers.of_a_fit import with_answers
from nsigma.infer.checks.every_fit import with_predictive_check
from nsigma.infer.checks.knowledge import agreement
from nsigma.infer.checks.prior_limits import edge_warnings
from nsigma.infer.checks.robustness import check_shipped_applies
from nsigma.infer.core.problem import Sampler
from nsigma.infer.fit.findings import findings_in
from nsigma.infer.fit.result import Fit
from nsigma.infer.npe.errors import KnowledgeConflictError, TrainingRangeError
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.models.prior import AnyPrior
from nsigma.records.checks import Agreement, Checks
from nsigma.records.findings import Findings, Locus
from nsigma.records.sampling import Settings, SimulatorRecord
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.stats.clock import Clock
from nsigma.wording.warnings import contradiction, data_warnings, warnings_of

_DRAWS_WITHOUT_OUTLIERS = 2000
_DRAWS_ALONE = 2000


def checked_loci(data: Locus | Sequence[Locus]) -> tuple[Spectrum, ...]:
    """The spectrum of each locus. It raises an error for other types, or if all counts are 0."""
    loci = as_loci(data)
    if not all(isinstance(locus, Mutations | Spectrum) for locus in loci):
        raise TypeError(
            "Give a Spectrum, Mutations or a list of them: nsigma.read_sfs(path) and "
            "nsigma.read_mutations(path) read a file, and nsigma.Spectrum(counts, n) wraps counts."
        )
    spectra = tuple(map(spectrum_of_locus, loci))
    if spectra and not any(locus.segregating_sites for locus in spectra):
        raise ValueError("Every count is zero: without segregating sites there is nothing to fit.")
    if any(locus.segregating_sites > 1e15 for locus in spectra):
        raise ValueError("The counts add up to more sites than any genome has. Check the input.")
    return spectra


def as_loci(data: Locus | Sequence[Locus]) -> tuple[Locus, ...]:
    """One locus or several, as a tuple."""
    return tuple(data) if isinstance(data, list | tuple) else (cast(Locus, data),)


@dataclass(frozen=True)
class FitInput:
    """The loci and what is assumed of them. The answers that need no fit are found only once."""

    loci: tuple[Locus, ...]
    prior: AnyPrior
    clock: Clock

    @cached_property
    def data(self) -> tuple[Spectrum, ...]:
        """The spectrum of each locus."""
        return checked_loci(self.loci)

    @cached_property
    def answers(self) -> Checks:
        """The answers that need no posterior, as `Fit.checks` has them."""
        if not self.prior.fits_selection:
            return {}
        return answers_from_data(self.loci, self.prior, self.clock)

    @property
    def findings(self) -> Findings:
        """Those answers as a `Findings`, ready to be put into words."""
        return findings_in(self.answers, self.data, self.prior, self.clock)


def run_fit(
    given: FitInput,
    sampler: Sampler,
    method: str,
    settings: Settings,
    draws: int,
    seed: int,
    workspace: Workspace,
) -> Fit:
    """Sample the posterior, answer the three questions, and gather every reason for doubt."""
    agreed = _agreement_with_knowledge(given, sampler, seed, workspace)
    conflict = contradiction(agreed, given.prior) if agreed and agreed["contradicted"] else None
    try:
        fit = _sampled(given, sampler, method, settings, draws, seed, workspace)
    except KnowledgeConflictError as error:
        # Training another estimator would not help.
        raise ValueError(conflict or str(error)) from None
    if agreed:
        warnings = (conflict, *fit.warnings) if conflict else fit.warnings
        fit = replace(fit, checks={"known": agreed}, warnings=warnings)
    fit = _with_refit_without_outliers(with_answers(fit, given.answers), workspace)
    return with_predictive_check(fit, workspace)


def with_checks(fit: Fit, workspace: Workspace) -> Fit:
    """The fit with all its `checks`, and their warnings."""
    fit = _with_refit_without_outliers(with_answers(fit), workspace)
    return with_predictive_check(fit, workspace)


def _agreement_with_knowledge(
    given: FitInput, sampler: Sampler, seed: int, workspace: Workspace
) -> Agreement | None:
    """If there is outside knowledge, fit the data without it, and test whether the two agree."""
    if not (prior := given.prior).known:
        return None
    stream = derive_seed(seed, "without knowledge")
    alone = sampler.knowing(()).posterior(given.data, _DRAWS_ALONE, stream, workspace)
    draws = prior.from_unit(alone.unit.reshape(-1, len(prior.names)))
    return agreement(draws, prior, generator(stream))


def _sampled(
    given: FitInput,
    sampler: Sampler,
    method: str,
    settings: Settings,
    draws: int,
    seed: int,
    workspace: Workspace,
) -> Fit:
    """Draw from the posterior, and return a `Fit` that has its warnings but no checks yet."""
    problem, data, clock = sampler.problem, given.data, given.clock
    posterior = sampler.posterior(data, draws, derive_seed(seed, "posterior"), workspace)
    chains, _, parameters = posterior.unit.shape
    values = problem.prior.reported(posterior.unit.reshape(-1, parameters))
    warnings = [
        *posterior.warnings,
        *data_warnings(data, sampler.doubts(data, workspace), problem.prior, problem.simulator),
        *edge_warnings(values, problem.prior),
        *warnings_of(given.answers, given.loci, clock),
    ]
    diagnostics = posterior.diagnostics.copy()
    if evidence := sampler.evidence(data):
        diagnostics["evidence"] = evidence
    if problem.region:
        diagnostics["region"] = problem.region.to_dict()
    tables = tuple(locus if isinstance(locus, Mutations) else None for locus in given.loci)
    return Fit(
        draws=values,
        chains=chains,
        data=data,
        lengths=problem.lengths,
        prior=problem.prior,
        simulator=cast(SimulatorRecord, problem.simulator.identity()),
        method=method,
        settings=settings,
        seed=seed,
        versions=versions(),
        diagnostics=diagnostics,
        warnings=tuple(warnings),
        mutation_rate=clock.rate,
        time_unit=clock.unit,
        mutations_by_locus=tables if any(tables) else (),
        log_likelihood=sampler.log_likelihood_by_locus(data, values, workspace),
    )


def _with_refit_without_outliers(fit: Fit, workspace: Workspace) -> Fit:
    """Fit the sample without its outliers too, if that needs no training."""
    distant = fit.prior.fits_selection and fit.mutations and fit.mutations.distant
    if not distant or distant.without is None or not distant.without.segregating_sites:
        return fit
    with suppress(TrainingRangeError):
        shipped = ShippedEstimator(replace(fit.problem, designs=(distant.without.design,)))
        check_shipped_applies(shipped, distant.without)
        given = FitInput((distant.without,), fit.prior, fit.clock)
        settings, draws = shipped.settings(), _DRAWS_WITHOUT_OUTLIERS
        rest = _sampled(given, shipped, "npe", settings, draws, fit.seed, workspace)
        linked = with_answers(rest).checks["linked"]
        without = fit.checks["without_distant"] | {"linked": linked}
        return replace(fit, checks=fit.checks | {"without_distant": without})
    return fit
