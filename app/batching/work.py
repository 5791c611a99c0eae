"""The work on one sample, which may be done in any process and on any machine."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from nsigma.batching.samples import Sample
from nsigma.infer import NPE, Fit
from nsigma.infer.answers.fitting import Question, run_fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.infer.checks.robustness import check_shipped_applies
from nsigma.infer.core.problem import Problem
from nsigma.infer.fit.result import stored_files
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
from nsigma.wording.opening import answers


@dataclass(frozen=True)
class Plan:
    """What is the same for every sample.

    Attributes:
        training: Where to train for a sample that no shipped estimator reaches. None forbids it.
        keeps: Whether the fits' files are wanted.
    """

    prior: Prior
    simulator: Simulator
    seed: int
    draws: int
    clock: Clock
    training: Resources | None
    keeps: bool

    def identity(self) -> list[Any]:
        """All that, beside the sample, determines a fit."""
        assumed = self.prior.to_dict(), self.simulator.identity(), self.clock.rate, self.clock.unit
        return [*assumed, self.seed, self.draws, checksum_of_all(), versions()]


@dataclass(frozen=True)
class Outcome:
    """A sample's row, its answers in words, and its fit's files: workers need no shared disk."""

    row: Row
    answers: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


def read(sample: Sample) -> Mutations | Spectrum | Outcome:
    try:
        return sample.read()
    except Exception as error:
        return failed(error)


def answer(locus: Mutations | Spectrum, mutation_rate: float | None, plan: Plan) -> Outcome:
    """The answers from the sample's data and, unless it fails, from its fit."""
    outcome = Outcome({})
    try:
        clock = plan.clock if mutation_rate is None else replace(plan.clock, rate=mutation_rate)
        question = Question((locus,), plan.prior, clock)
        outcome = _outcome_of(question.findings)
        result = _fitted(question, plan)
        files = {}
        if plan.keeps:
            files = stored_files(result) | table_files([locus], result.checks, clock)
        return replace(_outcome_of(findings_of(result), result.warnings), files=files)
    except Exception as error:
        return replace(outcome, row=outcome.row | failed(error).row)


def _outcome_of(found: Findings, warnings: Sequence[str] = ()) -> Outcome:
    row = row_of(found, warnings or found.data[0].reading.warnings)
    return Outcome(row, list(map(str, answers(found))))


def failed(error: Exception) -> Outcome:
    """Whatever goes wrong with one sample, the others go on."""
    if isinstance(error, TrainingRangeError):
        text = (
            f"No shipped estimator applies: {error.reason}. To train one, which takes minutes, "
            f"add --train (train=True in Python). {error.advice}"
        ).strip()
    elif isinstance(error, ValueError | OSError):
        text = str(error)
    elif os.environ.get("NSIGMA_DEBUG"):
        raise error
    else:
        text = f"It failed with {error!r}. NSIGMA_DEBUG=1 shows where."
    return Outcome({"error": text})


def _fitted(question: Question, plan: Plan) -> Fit:
    (spectrum,), clock = question.data, question.clock
    if plan.training is not None:
        return fit(
            question.loci,
            prior=plan.prior,
            simulator=plan.simulator,
            seed=plan.seed,
            draws=plan.draws,
            mutation_rate=clock.rate,
            time_unit=clock.unit,
            on_answers=lambda text: None,
            **plan.training,
        )
    shipped = ShippedEstimator(Problem((spectrum.design,), plan.prior, plan.simulator, plan.seed))
    check_shipped_applies(shipped, spectrum)
    settings = shipped.settings()
    return run_fit(question, shipped, NPE.name, settings, plan.draws, plan.seed, Workspace(1))
