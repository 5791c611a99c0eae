"""The answers that need no posterior. They come at once, and no failure of a fit can undo them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from nsigma.infer.answers.classes import by_class
from nsigma.infer.answers.clock import Clock
from nsigma.infer.answers.costs import Rate, costs
from nsigma.infer.answers.dated import clock_of
from nsigma.infer.answers.divergence import SATURATION, divergence
from nsigma.infer.answers.findings import Findings
from nsigma.infer.answers.variants import Variants, neutrality_test
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.infer.records import Checks, Costs, FromTheTable, WithoutDistant
from nsigma.infer.shipped.scope import syllabus_for, within_training
from nsigma.models import Prior
from nsigma.models.registry import model_with
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.mutations import Distant, spectrum_of_locus

Locus = Mutations | Spectrum


def findings_from_data(loci: Sequence[Locus], prior: Prior, clock: Clock) -> Findings:
    """The first two answers. Of the `prior`, only a site ratio and any crossovers matter."""
    data = tuple(map(spectrum_of_locus, loci))
    return findings_in(answers_from_data(loci, prior, clock), data, prior, clock)


def answers_from_data(loci: Sequence[Locus], prior: Prior, clock: Clock) -> Checks:
    """Those answers, under the keys that they have in `Fit.checks`."""
    data = tuple(map(spectrum_of_locus, loci))
    mutations = loci[0] if len(loci) == 1 and isinstance(loci[0], Mutations) else None
    dated = None if mutations is None else clock_of(mutations)

    def Un_of(spectrum: Spectrum) -> Rate:
        """A rate that the user gave comes before that of the dates."""
        return clock.Un(spectrum) or (dated["Un"] if dated else None)

    found: Checks = {"variants": neutrality_test(data), "costs": costs(data, prior, Un_of(data[0]))}
    if mutations is None:
        return found
    if dated is not None:
        found["clock"] = dated
    found.update(_from_the_table(mutations, found["variants"], found["costs"]))
    if distant := mutations.distant:
        found["without_distant"] = _without(distant, prior, Un_of)
    return found


def _from_the_table(mutations: Mutations, variants: Variants, found: Costs) -> FromTheTable:
    """The answers that a spectrum cannot give."""
    answers = by_class(mutations, variants, found)
    if table := divergence(mutations):
        answers["divergence"] = table
    return answers


def _without(distant: Distant, prior: Prior, Un_of: Callable[[Spectrum], Rate]) -> WithoutDistant:
    without: WithoutDistant = {"names": list(distant.names)}
    if (spectrum := distant.without) is not None:
        without["variants"] = neutrality_test(spectrum)
        without["costs"] = costs([spectrum], prior, Un_of(spectrum))
    if distant.mutations is not None:
        without.update(_from_the_table(distant.mutations, without["variants"], without["costs"]))
    return without


def warnings_of(checks: Checks, loci: Sequence[Locus], clock: Clock) -> list[str]:
    """The reasons for doubt that those answers bring."""
    found = clock.warnings(spectrum_of_locus(loci[0])) + clock.disagreement(checks.get("clock"))
    if (table := checks.get("divergence")) and table["saturated"]:
        found.append(SATURATION.format(table["synonymous_divergence"]))
    if len(loci) > 1 and any(isinstance(x, Mutations) and x.dates for x in loci):
        found.append("The dates were not used, as a clock is for one locus. Fit each by itself.")
    return found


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
    known = syllabus_for(model_with(prior.parts, "exact"), design).genomes
    with suppress(OutOfReachError):
        if len(data) == 1 and (n := within_training(design, known).n) < design.n:
            return n
    return None
