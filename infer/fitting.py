"""From spectra to a checked `Fit`, by any method."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import cast

from nsigma.infer.checks.every_fit import with_checks
from nsigma.infer.checks.prior_limits import edge_warnings
from nsigma.infer.problem import DataSet, Sampler
from nsigma.infer.records import Settings, SimulatorRecord
from nsigma.infer.result import Fit
from nsigma.runs.provenance import versions
from nsigma.runs.seeds import derive_seed
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Spectrum

_NO_SITES = (
    "The mutation rate was not used, since the number of synonymous sites is not known. Read the "
    "sequences with --annotation or --coding and without --sites all, or multiply the rate by that "
    "number to get Un."
)


def checked_loci(data: Spectrum | Sequence[Spectrum]) -> tuple[Spectrum, ...]:
    loci = tuple(data) if isinstance(data, list | tuple) else (data,)
    spectra = tuple(locus for locus in loci if isinstance(locus, Spectrum))
    if len(spectra) < len(loci):
        raise TypeError(
            "Give a Spectrum or a list of them: nsigma.read_sfs(path) reads a file, and "
            "nsigma.Spectrum(counts, n) wraps counts."
        )
    if spectra and not any(locus.segregating_sites for locus in spectra):
        raise ValueError("Every count is zero: without segregating sites there is nothing to fit.")
    if any(locus.segregating_sites > 1e15 for locus in spectra):
        raise ValueError("The counts add up to more sites than any genome has. Check the input.")
    return spectra


def checked_rate(rate: float | None) -> float | None:
    if rate is None:
        return None
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < rate < 0.1:
        raise ValueError(
            "The mutation rate is per site, and per generation or year: a number above 0 and "
            f"below 0.1, such as 2e-7, not {rate!r}."
        )
    return float(rate)


def run_fit(
    loci: DataSet,
    sampler: Sampler,
    method: str,
    settings: Settings,
    draws: int,
    seed: int,
    workspace: Workspace,
    mutation_rate: float | None = None,
) -> Fit:
    """Sample the posterior, and gather every reason to doubt it."""
    problem = sampler.problem
    (posterior,) = sampler.posteriors([loci], draws, derive_seed(seed, "posterior"), workspace)
    chains, _, parameters = posterior.unit.shape
    values = problem.prior.reported(posterior.unit.reshape(-1, parameters))
    warnings = [
        *posterior.warnings,
        *_data_warnings(loci, sampler, workspace),
        *edge_warnings(values, problem.prior),
    ]
    evidence = sampler.evidence(loci)
    fit = Fit(
        draws=values,
        chains=chains,
        data=tuple(loci),
        lengths=problem.lengths,
        prior=problem.prior,
        simulator=cast(SimulatorRecord, problem.simulator.identity()),
        method=method,
        settings=settings,
        seed=seed,
        versions=versions(),
        diagnostics={**posterior.diagnostics, "evidence": evidence}
        if evidence
        else posterior.diagnostics,
        warnings=tuple(warnings),
        mutation_rate=mutation_rate,
    )
    if mutation_rate and not fit.Un:
        fit = replace(fit, warnings=(*fit.warnings, _NO_SITES))
    return with_checks(fit, workspace)


def _data_warnings(loci: DataSet, sampler: Sampler, workspace: Workspace) -> list[str]:
    found = []
    outside = sampler.doubts(loci, workspace)
    for number, (locus, doubt) in enumerate(zip(loci, outside, strict=True), start=1):
        label = f"Locus {number}: " if len(loci) > 1 else ""
        found += [label + text for text in (*locus.reading.warnings, doubt) if text]
    if sampler.problem.prior.NR is not None and any(locus.reading.on_tree for locus in loci):
        found.append(
            "Mutations were counted on one tree, which counts a crossover as further mutations. "
            "Read the sequences with --recombining, and without --tree."
        )
    if len(set(loci)) < len(loci) and min(locus.segregating_sites for locus in loci) >= 20:
        found.append("Two loci have identical spectra. A locus given twice counts twice.")
    return found
