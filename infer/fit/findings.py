"""The answers that a fit has recorded, gathered with all that their wording needs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from nsigma.infer.costs.removed import costs
from nsigma.infer.growth.answer import with_growth
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.scope import config_for, within_training
from nsigma.models import Prior
from nsigma.models.registry import model_with
from nsigma.records.checks import Checks
from nsigma.records.findings import Caution, Findings
from nsigma.records.fit import FitRecord
from nsigma.spectra import Spectrum
from nsigma.stats.clock import Clock


def findings_in(checks: Checks, data: Sequence[Spectrum], prior: Prior, clock: Clock) -> Findings:
    """Gather the answers in `checks`, and the facts that their sentences need, as `Findings`."""
    return Findings(
        data,
        checks["variants"],
        checks["costs"],
        checks["growth"],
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


def findings_with_cautions(fit: FitRecord) -> Findings:
    """A fit's `Findings`, with the reasons, if any, to distrust its model's estimates."""
    checks = fit.checks
    # Release 0.3.0 stored no shares removed.
    if "removed" not in checks["costs"]:
        checks = checks | {"costs": costs(fit.data, fit.prior, fit.Un)}
    # Releases up to 0.4.0 stored no split of growth.
    if "growth" not in checks:
        checks = with_growth(checks, fit.loci, fit.prior)
    is_beyond_model = checks["linked"]["fitted"] is None
    is_dated = "dates_bias" in checks["linked"]
    smooth = "predictive" in checks and checks["predictive"].get("too_smooth", False)
    # Sequences, where they were read, tell recombination from repeated mutation.
    readings = [x.reading for x in fit.data]
    smooth &= any(x.repeated_mutations is None and not x.on_tree for x in readings)
    suspected = fit.prior.has_one_tree and (smooth or any(x.recombination for x in readings))
    applies: dict[Caution, bool] = {
        "unconverged": not fit.converged,
        "poisson": fit.settings.get("likelihood") == "poisson",
        "poor_fit": "predictive" in checks and checks["predictive"]["poor"] and not is_beyond_model,
        "beyond_model": is_beyond_model and not is_dated,
        "dated": is_beyond_model and is_dated,
        "recombines": suspected,
        "contradicted": "known" in checks and checks["known"]["contradicted"],
    }
    cautions = tuple(caution for caution, found in applies.items() if found)
    found = findings_in(checks, fit.data, fit.prior, fit.clock)
    return replace(found, cautions=cautions, recombines=found.recombines or suspected)


def general_cautions(fit: FitRecord) -> tuple[Caution, ...]:
    """Those of a fit that has no three answers, such as one of a custom model."""
    applies: dict[Caution, bool] = {
        "unconverged": not fit.converged,
        "poisson": fit.settings.get("likelihood") == "poisson",
        "poor_fit": "predictive" in fit.checks and fit.checks["predictive"]["poor"],
        "contradicted": "known" in fit.checks and fit.checks["known"]["contradicted"],
    }
    return tuple(caution for caution, found in applies.items() if found)


def _subsampled(data: Sequence[Spectrum], prior: Prior) -> int | None:
    """The sample size to which the pretrained estimators cut the locus down, if they do."""
    design = data[0].design
    sizes = config_for(model_with(prior.parts, "exact"), design).genomes
    with suppress(TrainingRangeError):
        if len(data) == 1 and (n := within_training(design, sizes).n) < design.n:
            return n
    return None
