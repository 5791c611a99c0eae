"""The table of McDonald & Kreitman (1991): variation within the sample, beside its divergence.

A fit reports it, but rests no estimate on it: divergence spans other populations and other times,
and is counted without any correction for repeated changes.
"""

import math
from typing import TypedDict

import numpy as np

from nsigma.spectra import Mutations
from nsigma.spectra.mutation_types import NONSYNONYMOUS, SYNONYMOUS, TYPES, undirected
from nsigma.stats.intervals import HALF_WIDTH, Interval
from nsigma.stats.permutation_distribution import shuffled_sums
from nsigma.stats.permutation_test import as_p_value

# The outgroup is taken for another species if it has at least this many fixed differences, and this
# many times as many as two genomes of the sample differ by. An inferred ancestor has hardly any.
_FEWEST_FIXED, _TIMES_THE_DIVERSITY = 10, 2
# Beyond this many differences for each synonymous site, over a tenth of the changes are hidden.
_SATURATED = 0.1


class Divergence(TypedDict):
    """The McDonald–Kreitman table, in which each distinct change counts once.

    Attributes:
        Pn, Ps: The nonsynonymous and the synonymous variants within the sample.
        Dn, Ds: The fixed differences from the outgroup, uncorrected for repeated changes.
        neutrality_index: (Pn / Ps) / (Dn / Ds). Above 1, many of the variants will never fix.
        p_value: From Fisher's two-sided exact test. Release 0.4.0 doubled the lesser tail.
        synonymous_divergence: Ds per synonymous site.
        saturated: Whether that is above 0.1, so that multiple hits clearly bias the index down.
    """

    Pn: int
    Ps: int
    Dn: int
    Ds: int
    neutrality_index: Interval
    p_value: float
    synonymous_divergence: float
    saturated: bool


def divergence(mutations: Mutations) -> Divergence | None:
    """Count the McDonald–Kreitman table. None without an annotation or a diverged outgroup."""
    (Ds, Dn), sites = mutations.fixed_differences, mutations.reading.synonymous_sites
    kinds = mutations.effect == SYNONYMOUS, np.isin(mutations.effect, NONSYNONYMOUS)
    frequency = (mutations.copies / mutations.called)[kinds[0] | kinds[1]]
    # This is π: the mean number of coding differences between two genomes.
    diversity = np.sum(2 * frequency * (1 - frequency))
    if sites is None or Ds + Dn < max(_FEWEST_FIXED, _TIMES_THE_DIVERSITY * diversity):
        return None

    # Divergence shows a site's change once, however often it happened, so the variants do too.
    variant = mutations.site * TYPES + undirected(mutations.type)
    counted = mutations.design.observes(mutations.carriers)
    Ps, Pn = (len(np.unique(variant[kind & counted])) for kind in kinds)
    return {
        "Pn": Pn,
        "Ps": Ps,
        "Dn": Dn,
        "Ds": Ds,
        "neutrality_index": _odds_ratio(Pn, Ps, Dn, Ds),
        "p_value": fishers_test(Pn, Ps, Dn, Ds),
        "synonymous_divergence": round(Ds / sites, 4),
        "saturated": Ds / sites > _SATURATED,
    }


def _odds_ratio(Pn: int, Ps: int, Dn: int, Ds: int) -> Interval:
    """(Pn / Ps) / (Dn / Ds), with Woolf's interval. If a cell is empty, each gets half a count."""
    cells = np.array([Pn, Ps, Dn, Ds]) + (0 if Pn and Ps and Dn and Ds else 0.5)
    ratio = float(cells[0] * cells[3] / (cells[1] * cells[2]))
    # The variance of the log odds ratio is the sum of the cells' reciprocals.
    reach = math.exp(HALF_WIDTH * math.sqrt(np.sum(1 / cells)))
    return Interval(median=ratio, low=ratio / reach, high=ratio * reach)


def fishers_test(Pn: int, Ps: int, Dn: int, Ds: int) -> float:
    """The two-sided p-value of Fisher's exact test: the chance of all tables no likelier."""
    # Given the margins, Pn is hypergeometric: a sum of scores that are 1 for the nonsynonymous.
    sums = shuffled_sums(np.array([Ps + Ds, Pn + Dn]), Pn + Ps)
    # Tables that are just as likely may differ by rounding.
    observed_chance = (sums.at_most(Pn) - sums.at_most(Pn - 1)) * (1 + 1e-4)
    return as_p_value(float(sums.chances[sums.chances <= observed_chance].sum()))
