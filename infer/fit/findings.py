"""The answers that a fit has recorded, gathered with all that their wording needs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.scope import config_for, within_training
from nsigma.models import Prior
from nsigma.models.registry import model_with
from nsigma.records.checks import Checks
from nsigma.records.findings import Findings
from nsigma.spectra import Spectrum
from nsigma.stats.clock import Clock


def findings_in(checks: Checks, data: Sequence[Spectrum], prior: Prior, clock: Clock) -> Findings:
    """The answers in `checks`, with all that their words need."""
    return Findings(
        data,
        checks["variants"],
        checks["costs"],
        checks.get("linked"),
        subsampled=_subsampled(data, prior),
        recombines=not prior.has_one_tree or any(x.reading.recombination for x in data),
        clock=replace(clock, unit="year") if "removed_with_clock" in checks["costs"] else clock,
        dated=checks.get("clock"),
        without_distant=checks.get("without_distant"),
        classes=checks.get("classes", ()),
        genes=checks.get("genes"),
        divergence=checks.get("divergence"),
    )


def _subsampled(data: Sequence[Spectrum], prior: Prior) -> int | None:
    """The genomes that the shipped estimators take of a locus, if those are not all."""
    design = data[0].design
    known = config_for(model_with(prior.parts, "exact"), design).genomes
    with suppress(TrainingRangeError):
        if len(data) == 1 and (n := within_training(design, known).n) < design.n:
            return n
    return None
