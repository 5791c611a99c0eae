"""The work on one sample, which may be done in any process and on any machine.

Its "answers" are the sentences with which a fit opens: whether the nonsynonymous variants are
harmful, how strongly they are selected against, and whether growth or selection shaped the
genealogy. A shipped estimator is a pretrained network that comes with nsigma.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from nsigma.batching.samples import Sample
from nsigma.infer import NPE, Fit
from nsigma.infer.answers.fitting import FitInput, run_fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.infer.checks.robustness import check_shipped_applies
from nsigma.infer.core.problem import Problem
from nsigma.infer.fit.files import stored_files
from nsigma.infer.fit.tables import table_files
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.estimator import ShippedEstimator
from nsigma.infer.shipped.weight_files import checksum_of_all
from nsigma.inference import fit
from nsigma.models import Prior
from nsigma.records.findings import Findings
from nsigma.records.rows import row_of
from nsigma.resources import Resources
from nsigma.runs.provenance import versions
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Simulator
from nsigma.spectra import Mutations, Spectrum
from nsigma.stats.clock import Clock
from nsigma.stats.multiple_testing import Row
from nsigma.text.options import option
from nsigma.wording.opening import answers


@dataclass(frozen=True)
class BatchSettings:
    """The settings that a batch applies to every sample.

    Attributes:
        draws: The number of posterior draws.
        clock: The mutation rate and its unit of time, if the user gave them.
        training: The threads, cache and so on with which to train a network, if no shipped
            estimator applies to a sample. With None, such a sample fails.
        stores_files: Whether the fits' files are wanted.
    """

    prior: Prior
    simulator: Simulator
    seed: int
    draws: int
    clock: Clock
    training: Resources | None
    stores_files: bool

    def identity(self) -> list[Any]:
        """Plain values that, with the sample, determine a fit. A resumed batch compares them."""
        assumed = self.prior.to_dict(), self.simulator.identity(), self.clock.rate, self.clock.unit
        return [*assumed, self.seed, self.draws, checksum_of_all(), versions()]


@dataclass(frozen=True)
class SampleResult:
    """A sample's row of results.csv, its answers, and the contents of its fit's files by name.

    The files are returned as bytes, so that workers need no shared disk.
    """

    row: Row
    answers: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


def read(sample: Sample) -> Mutations | Spectrum | SampleResult:
    """The sample's data, or a result with the error if it cannot be read."""
    try:
        return sample.read()
    except Exception as error:
        return failed(error)


def answer(
    locus: Mutations | Spectrum, rate: float | None, settings: BatchSettings
) -> SampleResult:
    """Analyse and fit one sample. If the fit fails, keep the statistics that need no fit.

    `rate` is the sample's mutation rate, or None to use the batch's.
    """
    result = SampleResult({})
    try:
        clock = settings.clock if rate is None else replace(settings.clock, rate=rate)
        given = FitInput((locus,), settings.prior, clock)
        result = _result_of(given.findings)
        fitted = _fitted(given, settings)
        files = {}
        if settings.stores_files:
            files = stored_files(fitted) | table_files([locus], fitted.checks, clock)
        return replace(_result_of(findings_of(fitted), fitted.warnings), files=files)
    except Exception as error:
        return replace(result, row=result.row | failed(error).row)


def _result_of(found: Findings, warnings: Sequence[str] = ()) -> SampleResult:
    """Turn the results of a sample's analysis into its row of results.csv and its answers."""
    row = row_of(found, warnings or found.data[0].reading.warnings)
    return SampleResult(row, list(map(str, answers(found))))


def failed(error: Exception) -> SampleResult:
    """Turn an exception into a result that holds its message, so that the other samples go on."""
    if isinstance(error, TrainingRangeError):
        text = (
            f"No shipped estimator applies: {error.reason}. To train one, which takes minutes, "
            f"add {option('train', True)}. {error.advice}"
        ).strip()
    elif isinstance(error, ValueError | OSError):
        text = str(error)
    elif os.environ.get("NSIGMA_DEBUG"):
        raise error
    else:
        text = f"It failed with {error!r}. NSIGMA_DEBUG=1 shows where."
    return SampleResult({"error": text})


def _fitted(given: FitInput, settings: BatchSettings) -> Fit:
    """Fit with a shipped estimator or, if the batch may train, as `nsigma.fit` would."""
    (spectrum,), clock = given.data, given.clock
    if settings.training is not None:
        return fit(
            given.loci,
            prior=settings.prior,
            simulator=settings.simulator,
            seed=settings.seed,
            draws=settings.draws,
            mutation_rate=clock.rate,
            time_unit=clock.unit,
            on_answers=lambda text: None,
            **settings.training,
        )
    seed, draws = settings.seed, settings.draws
    shipped = ShippedEstimator(Problem((spectrum.design,), given.prior, settings.simulator, seed))
    check_shipped_applies(shipped, spectrum)
    return run_fit(given, shipped, NPE.name, shipped.settings(), draws, seed, Workspace(1))
