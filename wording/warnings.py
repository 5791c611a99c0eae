"""The warnings of a fit: each reason for doubt, with its cause and the way out."""

from collections.abc import Sequence

from nsigma.models import Prior
from nsigma.records.checks import Agreement, Checks
from nsigma.records.findings import Locus
from nsigma.records.predictive import Predictive
from nsigma.simulators import Simulator
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.stats.clock import IN_A_YEAR, Clock
from nsigma.stats.root_to_tip import DatedClock
from nsigma.text.options import option
from nsigma.text.phrases import listed
from nsigma.wording.numbers import estimate_text

SATURATION = (
    "The outgroup differs at {:.0%} of the synonymous sites, so many have changed more than once. "
    "That makes the neutrality index too low. Take a closer outgroup, if there is one."
)

_POOR_FIT = "The model fits poorly"

# Rates for each site. Only a few RNA viruses exceed the first in a year, and no genome is known to
# mutate as slowly as the second in a generation or a year.
_FASTEST, _SLOWEST = 0.01, 1e-12
# The dates contradict a rate outside their 90% interval, widened by this factor on a log scale.
_CONTRADICTED = 1.6


def clock_disagreement(clock: Clock, dated: DatedClock | None) -> list[str]:
    """A warning if the user's rate, by default per year, contradicts that of the sampling dates."""
    in_a_year = IN_A_YEAR.get((clock.unit or "year").lower())
    if clock.rate is None or in_a_year is None or dated is None or dated["rate"] is None:
        return []
    shown = dated["rate"]
    low, high = (
        shown["median"] * (end / shown["median"]) ** _CONTRADICTED
        for end in (shown["low"], shown["high"])
    )
    if low <= clock.rate * in_a_year <= high:
        return []
    return [
        f"The dates disagree with the mutation rate, which was used in their place. They show "
        f"{estimate_text(shown)} for a synonymous site and a year, against "
        f"{clock.rate * in_a_year:.2g}. A published clock is mostly for all sites, and too low. "
        f"Leave out {option('mutation_rate')} to go by the dates."
    ]


def rate_warnings(clock: Clock, spectrum: Spectrum) -> list[str]:
    """Why the rate was not used, or why its results cannot be right."""
    if clock.rate is None:
        return []
    if (Un := clock.Un(spectrum)) is None:
        return [
            "The mutation rate was not used, since the number of synonymous sites is not known. "
            f"Read the sequences with {option('annotation')} or {option('coding', True)} and "
            f"without {option('sites', 'all')}, or multiply the rate by that number to get Un."
        ]
    finding = (
        f"A mutation rate of {clock.rate:g} gives the locus {Un:.2g} synonymous mutations in "
        f"one {clock.unit or 'unit of time'}"
    )
    check = "Check that it is for one site, and is not in percent or per million years."
    is_calendar = (clock.unit or "").lower() in IN_A_YEAR
    if Un > 1 and not is_calendar:
        return [
            f"{finding}, and so costs above s = 1, which cannot be for one generation. {check} "
            f"If it is for a year, say so with {option('time_unit', 'year')}."
        ]
    if clock.rate > _FASTEST:
        return [f"{finding}, which only the fastest RNA viruses reach in a year. {check}"]
    if clock.rate < _SLOWEST:
        return [f"{finding}, which is slower than any known genome. Check its exponent."]
    return []


def warnings_of(checks: Checks, loci: Sequence[Locus], clock: Clock) -> list[str]:
    """The warnings about the mutation rate, the dates and a saturated divergence."""
    found = rate_warnings(clock, spectrum_of_locus(loci[0]))
    found += clock_disagreement(clock, checks.get("clock"))
    if (table := checks.get("divergence")) and table["saturated"]:
        found.append(SATURATION.format(table["synonymous_divergence"]))
    if len(loci) > 1 and any(isinstance(x, Mutations) and x.dates for x in loci):
        found.append("The dates were not used, as a clock is for one locus. Fit each by itself.")
    return found


def contradiction(found: Agreement, prior: Prior) -> str:
    """The warning that the data contradict the outside knowledge."""
    alone = [f"{name} = {estimate_text(span)}" for name, span in found["data_alone"].items()]
    return (
        f"The outside knowledge ({listed(list(map(str, prior.knowledge)))}) contradicts the data, "
        f"which alone give {listed(alone)}. Check its units, and whether the model suits the data."
    )


def cut_by_prior(name: str, side: str, edge: str, widen: str, is_built_in: bool = True) -> str:
    """The warning that a posterior presses on an edge of its prior."""
    how = f"with {option('prior')}" if is_built_in else "if it can go further"
    return (
        f"The posterior of {name} presses on the {side} edge of the prior ({edge}), which cuts "
        f"its interval short. Widen the prior of {widen}, {how}."
    )


def in_priors_tail(name: str, side: str) -> str:
    """The warning that a posterior lies where a prior without an edge has hardly any mass."""
    return (
        f"The posterior of {name} lies far out in the {side} tail of its prior, which pulls it "
        "back. Widen that prior, or check the model."
    )


def data_warnings(
    loci: Sequence[Spectrum], doubts: Sequence[str | None], prior: Prior, simulator: Simulator
) -> list[str]:
    """The readers' warnings, and those about data that do not suit the model.

    Args:
        doubts: For each locus, how it lies outside the simulations, if it does.
    """
    found = []
    for number, (locus, doubt) in enumerate(zip(loci, doubts, strict=True), start=1):
        label = f"Locus {number}: " if len(loci) > 1 else ""
        found += [label + text for text in (*locus.reading.warnings, doubt) if text]
    if not prior.has_one_tree and any(locus.reading.on_tree for locus in loci):
        found.append(
            "Mutations were counted on one tree, which counts a crossover as further mutations. "
            f"Read the sequences with {option('recombining', True)}, and without {option('tree')}."
        )
    if len(loci) > 1 and simulator.coarse_grained:
        found.append(
            "The intervals of several loci can be narrower than the error of coarse-graining, and "
            f"then miss the truth or cut a ridge short. Use {option('simulator', 'exact')}, which "
            "is the default."
        )
    if len(set(loci)) < len(loci) and min(locus.segregating_sites for locus in loci) >= 20:
        found.append("Two loci have identical spectra. A locus given twice counts twice.")
    return found


def not_checked(simulator: str) -> str:
    """Why a stored fit got no posterior predictive check."""
    if simulator.endswith("()"):
        return (
            f"The model's fit to the data was not checked, which needs the function {simulator} as "
            "it was in training. Define its CustomModel before you load the estimator."
        )
    return (
        f"The model's fit to the data was not checked: the simulator {simulator!r} is not part of "
        "nsigma. To check it, import or define that class first, in Python."
    )


def poor_fit(check: Predictive) -> str:
    """What a failed posterior predictive check says."""
    return f"{_POOR_FIT} (posterior predictive p = {check['p_value']:.2g})."


def warnings_to_show(warnings: Sequence[str]) -> list[str]:
    """A fit's warnings, without that of a poor fit, which is now said beside the estimates."""
    return [text for text in warnings if not text.startswith(_POOR_FIT)]
