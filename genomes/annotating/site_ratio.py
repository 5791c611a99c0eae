"""The site ratio of a locus that was read from sequences, and the note that explains it.

The site ratio is the number of nonsynonymous sites for each synonymous one, with sites weighted by
their mutation rates. It equals the ratio of the two total mutation rates.
"""

import math
from dataclasses import replace

from numpy.typing import NDArray

from nsigma.spectra.local_rates import local_rates
from nsigma.spectra.mutation_types import NONSYNONYMOUS, SYNONYMOUS
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.opportunities import ratios_by_type
from nsigma.spectra.rates import Rates
from nsigma.spectra.record import ReadingLog
from nsigma.spectra.site_classes import class_called
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted


def with_site_ratio(
    mutations: Mutations, hidden: float, *, is_used: bool
) -> tuple[Mutations, ReadingLog]:
    """Record the site ratio and the numbers of sites in `mutations.reading`, if both kinds exist.

    Args:
        hidden: The share of the mutations that the tree may miss. Those are of the fastest types,
            so they add to the ratio's error.
        is_used: Whether the fitness costs will be estimated from this ratio, for the note.
    """
    rates, opportunities = mutations.rates, mutations.opportunities
    if rates is None or opportunities is None or not opportunities.of(*NONSYNONYMOUS).any():
        return mutations, ReadingLog()
    ratio = rates.ratio(opportunities.of(*NONSYNONYMOUS))
    # As in Goldman & Yang (1994), the bases are shared out in proportion to the two total rates.
    bases = opportunities.of(SYNONYMOUS, *NONSYNONYMOUS).sum() / 3
    synonymous = bases / (1 + ratio.value)
    reading = replace(
        mutations.reading,
        synonymous_sites=synonymous,
        nonsynonymous_sites=bases - synonymous,
        site_ratio=ratio.value,
        site_ratio_error=math.hypot(ratio.error, hidden),
        ratio_by_type=True,
        opportunity_ratios=_opportunity_ratios(rates, opportunities.of(*NONSYNONYMOUS)),
    )
    use = " This ratio is used to estimate the costs." if is_used else ""
    note = (
        f"The genes have {synonymous:,.0f} synonymous and {bases - synonymous:,.0f} nonsynonymous "
        f"sites with calls enough, a ratio of {ratio.value:.2f}. That allows for the rates of the "
        f"twelve substitutions, as {rates.seen.sum():,} synonymous changes show them.{use}"
    )
    return replace(mutations, reading=reading), ReadingLog([note])


def answering_for(name: str, mutations: Mutations) -> Mutations:
    """Make the named class, such as tRNA or one gene, the selected sites, with its own site ratio.

    This carries out the option `answer_for`.
    """
    chosen, rates = class_called(name, mutations.classes), mutations.rates
    if chosen is None or rates is None:
        raise ValueError(
            f"{option('answer_for')} names {quoted(name)}, which is no class with sites in it. It "
            f"has {listing((each.name for each in mutations.classes), 12) or 'none'}."
        )
    ratio, synonymous = rates.ratio(chosen.changes.sum(axis=0)), mutations.reading.synonymous_sites
    errors = ratio.error, _hidden_share(mutations, rates), local_rates(mutations).error_of(chosen)
    reading = replace(
        mutations.reading,
        selected_class=chosen.name,
        opportunity_ratios=_opportunity_ratios(rates, chosen.changes.sum(axis=0)),
        nonsynonymous_sites=synonymous and synonymous * ratio.value,
        site_ratio=ratio.value,
        site_ratio_error=math.hypot(*errors),
    )
    log = ReadingLog()
    log.note(
        f"The selected sites are the class {quoted(chosen.name)}, which mutates {ratio.value:.2g} "
        "times as often as all synonymous sites do."
    )
    log.warn(
        "Selection outside that class shapes the genealogy too. For the third answer, give the "
        f"class's share of the molecule's harmful mutations with {option('sequenced')}."
    )
    return replace(mutations, reading=log.added_to(reading))


def _hidden_share(mutations: Mutations, rates: Rates) -> float:
    """Recover the `hidden` share of mutations that was given to `with_site_ratio`.

    The stored error is the hypotenuse of that share and the sampling error of the rates.
    """
    if (
        mutations.opportunities is None
        or not (possible := mutations.opportunities.of(*NONSYNONYMOUS)).any()
    ):
        return 0.0
    squared = (mutations.reading.site_ratio_error or 0) ** 2 - rates.ratio(possible).error ** 2
    return math.sqrt(max(squared, 0))


def _opportunity_ratios(rates: Rates, selected: NDArray) -> tuple[float, ...]:
    """For each type of substitution, selected over synonymous opportunities, to four digits."""
    return tuple(float(f"{x:.4g}") for x in ratios_by_type(rates.synonymous, selected).tolist())
