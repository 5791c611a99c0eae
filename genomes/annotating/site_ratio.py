"""The site ratio of a locus that was read from sequences, and the note that explains it."""

import math

from numpy.typing import NDArray

from nsigma.spectra.local_rates import local_rates
from nsigma.spectra.mutation_types import NONSYNONYMOUS, SYNONYMOUS
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.opportunities import ratios_by_type
from nsigma.spectra.rates import Rates
from nsigma.spectra.request import Request
from nsigma.spectra.site_classes import class_called
from nsigma.text.phrases import listing, quoted


def record(mutations: Mutations, hidden: float, request: Request) -> None:
    """Put the ratio and the numbers of sites in the account, if there are sites of both kinds.

    Args:
        hidden: The share of the mutations that the tree may miss. Those are of the fastest types,
            so they add to the ratio's error.
    """
    _record_nonsynonymous(mutations, hidden, request)
    if (name := request.options.answer_for) is not None:
        record_class(name, mutations, hidden, request)


def hidden_share(mutations: Mutations) -> float:
    """The `hidden` of a table that has been read: the part of its ratio's error that is left."""
    rates, opportunities = mutations.rates, mutations.opportunities
    if rates is None or opportunities is None or not opportunities.of(*NONSYNONYMOUS).any():
        return 0.0
    from_rates = rates.ratio(opportunities.of(*NONSYNONYMOUS)).error
    return math.sqrt(max((mutations.reading.site_ratio_error or 0) ** 2 - from_rates**2, 0))


def _record_nonsynonymous(mutations: Mutations, hidden: float, request: Request) -> None:
    rates, opportunities = mutations.rates, mutations.opportunities
    if rates is None or opportunities is None or not opportunities.of(*NONSYNONYMOUS).any():
        return
    ratio = rates.ratio(opportunities.of(*NONSYNONYMOUS))
    # As in Goldman & Yang (1994), the bases are shared out in proportion to the two total rates.
    bases = opportunities.of(SYNONYMOUS, *NONSYNONYMOUS).sum() / 3
    synonymous = bases / (1 + ratio.value)
    request.record(
        synonymous_sites=synonymous,
        nonsynonymous_sites=bases - synonymous,
        site_ratio=ratio.value,
        site_ratio_error=math.hypot(ratio.error, hidden),
        ratio_by_type=True,
        opportunity_ratios=_opportunity_ratios(rates, opportunities.of(*NONSYNONYMOUS)),
    )
    note = (
        f"The genes have {synonymous:,.0f} synonymous and {bases - synonymous:,.0f} nonsynonymous "
        f"sites with calls enough, a ratio of {ratio.value:.2f}. That allows for the rates of the "
        f"twelve substitutions, as {rates.seen.sum():,} synonymous changes show them."
    )
    if not request.options.given(("ratio_for_costs", "answer_for")):
        note += " This ratio is used to estimate the costs."
    request.note(note)


def _opportunity_ratios(rates: Rates, selected: NDArray) -> tuple[float, ...]:
    return tuple(float(f"{x:.4g}") for x in ratios_by_type(rates.synonymous, selected).tolist())


def record_class(name: str, mutations: Mutations, hidden: float, request: Request) -> None:
    """Let one class of changes take the place of the nonsynonymous ones."""
    chosen, rates = class_called(name, mutations.classes), mutations.rates
    if chosen is None or rates is None:
        raise ValueError(
            f"--answer-for names {quoted(name)}, which is no class with sites in it. It has "
            f"{listing((each.name for each in mutations.classes), 12) or 'none'}."
        )
    ratio, synonymous = (
        rates.ratio(chosen.changes.sum(axis=0)),
        request.account.facts.synonymous_sites,
    )
    request.record(
        selected_class=chosen.name,
        opportunity_ratios=_opportunity_ratios(rates, chosen.changes.sum(axis=0)),
        nonsynonymous_sites=synonymous and synonymous * ratio.value,
        site_ratio=ratio.value,
        site_ratio_error=math.hypot(ratio.error, hidden, local_rates(mutations).error_of(chosen)),
    )
    request.note(
        f"The selected sites are the class {quoted(chosen.name)}, which mutates {ratio.value:.2g} "
        "times as often as all synonymous sites do."
    )
    request.warn(
        "Selection outside that class shapes the genealogy too. For the third answer, give the "
        "class's share of the molecule's harmful mutations with --sequenced."
    )
