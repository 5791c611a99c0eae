"""The work on one sample, which may be done in any process and on any machine."""

import os
from dataclasses import dataclass, field
from typing import Any

from nsigma.batching.rows import Row, row_of_fit, row_of_test
from nsigma.batching.samples import Sample
from nsigma.infer import NPE, Fit
from nsigma.infer.answers import answers
from nsigma.infer.checks.every_fit import findings_of
from nsigma.infer.checks.robustness import require_served
from nsigma.infer.fitting import checked_loci, checked_rate, run_fit
from nsigma.infer.neutrality import neutrality_test
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.infer.problem import Problem
from nsigma.infer.result import stored_files
from nsigma.infer.shipped.estimator import ShippedEstimator, shipped_weights
from nsigma.inference import fit
from nsigma.models import Prior
from nsigma.resources import Resources
from nsigma.runs.provenance import versions
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Simulator
from nsigma.spectra import Spectrum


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
    mutation_rate: float | None
    training: Resources | None
    keeps: bool

    def identity(self) -> list[Any]:
        """All that, beside the sample, determines a fit."""
        assumed = self.prior.to_dict(), self.simulator.identity(), self.mutation_rate
        return [*assumed, self.seed, self.draws, shipped_weights().checksum, versions()]


@dataclass(frozen=True)
class Outcome:
    """A sample's row, its answers in words, and its fit's files: workers need no shared disk."""

    row: Row
    answers: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


def read(sample: Sample) -> Spectrum | Outcome:
    try:
        return sample.read()
    except Exception as error:
        return failed(error)


def answer(x: Spectrum, mutation_rate: float | None, plan: Plan) -> Outcome:
    """Fit the sample. If that fails, the exact test still stands, since it needs no model."""
    try:
        result = _fitted(x, plan.mutation_rate if mutation_rate is None else mutation_rate, plan)
        words = list(map(str, answers(findings_of(result))))
        return Outcome(row_of_fit(result), words, stored_files(result) if plan.keeps else {})
    except Exception as error:
        outcome = failed(error)
    try:
        return Outcome(row_of_test(x, neutrality_test(x)) | outcome.row)
    except ValueError:
        return outcome


def failed(error: Exception) -> Outcome:
    """Whatever goes wrong with one sample, the others go on."""
    if isinstance(error, OutOfReachError):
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


def _fitted(x: Spectrum, rate: float | None, plan: Plan) -> Fit:
    loci, rate = checked_loci(x), checked_rate(rate)
    if plan.training is not None:
        assumed: Any = {"prior": plan.prior, "simulator": plan.simulator, "mutation_rate": rate}
        return fit(x, seed=plan.seed, draws=plan.draws, **assumed, **plan.training)
    shipped = ShippedEstimator(Problem((x.design,), plan.prior, plan.simulator, plan.seed))
    require_served(shipped, x)
    settings = shipped.settings()
    return run_fit(loci, shipped, NPE.name, settings, plan.draws, plan.seed, Workspace(1), rate)
