"""The site ratio of a locus that was read from sequences, and the note that explains it."""

import math

from nsigma.spectra.io.request import Request
from nsigma.spectra.mutation_types import NONSYNONYMOUS, SYNONYMOUS
from nsigma.spectra.mutations import Mutations


def record(mutations: Mutations, hidden: float, request: Request) -> None:
    """Put the ratio and the numbers of sites in the account, if there are sites of both kinds.

    Args:
        hidden: The share of the mutations that the tree may miss. Those are of the fastest types,
            so they add to the ratio's error.
    """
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
    )
    note = (
        f"The genes have {synonymous:,.0f} synonymous and {bases - synonymous:,.0f} nonsynonymous "
        f"sites with calls enough, a ratio of {ratio.value:.2f}. That allows for the rates of the "
        f"twelve substitutions, as {rates.seen.sum():,} synonymous changes show them."
    )
    if request.options.ratio_for_costs is None:
        note += " This ratio is used to estimate the costs."
    request.note(note)
