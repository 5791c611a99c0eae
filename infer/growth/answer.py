"""Is it growth or selection? The third answer, and when it is withheld.

Apparent growth is the factor by which a skyline plot would say that the population grew. It is the
product of the real growth and of selection's part, the factor that linked purifying selection adds.
Splitting it needs synonymous and nonsynonymous sites apart ("split"), and the site ratio: the
nonsynonymous mutations expected for each synonymous one without selection. `sequenced` is the share
of the molecule's selected sites that the data cover.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nsigma.infer.costs.removed import is_saturated, site_ratio_of
from nsigma.infer.growth.estimator import Factors, estimate
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.models import Prior
from nsigma.models.parameter_table import PARAMETERS
from nsigma.records.checks import Checks
from nsigma.records.findings import Locus
from nsigma.records.growth import Growth, GrowthOutcome, change_in
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.spectra.rates import Ratio
from nsigma.stats.intervals import Interval
from nsigma.stats.permutation_test import PermutationTestResult
from nsigma.stats.root_to_tip import DatedClock

# From this share of two genomes' differences on, the time between their dates passes for growth.
# validation/growth.py measures it.
MISLEADING_DATES = 0.03
# With fewer coding bases than this, half of a mitochondrion's, a locus is seldom a whole molecule.
_SHORTEST_MOLECULE = 5500
# The variants of up to this share of the sample count as rare. It is one genome of the fewest.
_FEW_GENOMES = 0.05


def with_growth(checks: Checks, loci: Sequence[Locus], prior: Prior) -> Checks:
    """Add the third answer to those that need no fit.

    Args:
        checks: They have the permutation test and any clock, with and without any outliers.
        loci: The data.
        prior: As for `growth`.

    Returns:
        The checks with `growth`. If there are outliers, only the sample without them has factors.
    """
    clock = checks.get("clock")
    found = growth(list(map(spectrum_of_locus, loci)), checks["variants"], prior, clock)
    if (rest := checks.get("without_distant")) is None or found["apparent"] is None:
        return checks | {"growth": found}
    # An outlier's long branch adds singletons, as growth does.
    outliers = loci[0].distant if isinstance(loci[0], Mutations) else None
    if outliers and outliers.without is not None and "variants" in rest:
        rest = rest | {"growth": growth([outliers.without], rest["variants"], prior, clock)}
    return checks | {"growth": withheld("distant_records"), "without_distant": rest}


def growth(
    loci: Sequence[Spectrum],
    test: PermutationTestResult,
    prior: Prior | None = None,
    clock: DatedClock | None = None,
) -> Growth:
    """Split the apparent growth of one locus into linked selection and real growth.

    Args:
        loci: The spectrum of each locus. Several loci get no answer.
        test: The permutation test of the same data. Selection is claimed only if it is significant.
        prior: Only its site ratio, `sequenced`, crossovers and doubt of ancestral states matter.
        clock: What the sample's dates show, if it has any.

    Returns:
        The three factors, or as many as the data allow, with the reason.
    """
    prior = prior or Prior()
    if reason := _why_withheld(loci, prior, clock):
        return withheld(reason)
    (spectrum,) = loci
    if any(PARAMETERS[name].needs_ancestral_states for name in prior.switched_on):
        spectrum = spectrum.fold()

    outcome: GrowthOutcome = "split"
    ratio = site_ratio_of(spectrum, prior) if spectrum.sites == "split" else None
    if spectrum.sites != "split":
        outcome = "not_split"
    elif ratio is None:
        # The synonymous sites still show the genealogy.
        neutral_sites = replace(spectrum.design, sites="neutral")
        outcome, spectrum = "no_ratio", Spectrum.from_design(spectrum.values[:1], neutral_sites)
    try:
        factors = _over_sequenced(spectrum, ratio, prior)
    except TrainingRangeError as error:
        return withheld("out_of_reach") | {"reason": error.reason}

    found = withheld(outcome) | {"apparent": factors.apparent, "unusual": factors.is_unusual}
    if outcome != "split":
        return found
    rest = _without_long_branches(spectrum) if change_in(factors.real) == "growth" else None
    if rest is not None and change_in(_over_sequenced(rest, ratio, prior).real) != "growth":
        return withheld("long_branch")
    found |= {"selection": factors.selection, "real": factors.real}
    found["may_be_a_part"] = _is_short(spectrum) and "sequenced" not in (*prior.names, *prior.fixed)
    if test["shown"] and change_in(factors.selection):
        found["selection_shown"] = True
        found["rests_on_singletons"] = test["rests_on_singletons"] or not change_in(
            _over_sequenced(_without_singletons(spectrum), ratio, prior).selection
        )
    return found


def withheld(outcome: GrowthOutcome) -> Growth:
    """An answer with this `outcome`, and without any of the three factors."""
    return Growth(
        outcome=outcome,
        apparent=None,
        selection=None,
        real=None,
        selection_shown=False,
        rests_on_singletons=False,
        may_be_a_part=False,
        unusual=False,
    )


def _why_withheld(
    loci: Sequence[Spectrum], prior: Prior, clock: DatedClock | None
) -> GrowthOutcome | None:
    """The outcome that says why these data allow no answer, or None if they allow one."""
    if len(loci) > 1:
        return "several_loci"
    if loci[0].reading.recombination or not prior.has_one_tree:
        return "recombination"
    if is_saturated(loci[0]):
        return "saturated"
    if clock and (clock["share_of_differences"] or 0) >= MISLEADING_DATES:
        return "dates"
    return None


def _is_short(spectrum: Spectrum) -> bool:
    """Whether its coding bases are known, and too few for a whole molecule."""
    reading = spectrum.reading
    return (
        0
        < (reading.synonymous_sites or 0) + (reading.nonsynonymous_sites or 0)
        < _SHORTEST_MOLECULE
    )


def _over_sequenced(spectrum: Spectrum, ratio: Ratio | None, prior: Prior) -> Factors:
    """Estimate the three factors, at the prior's value of `sequenced`.

    If that is a range, the medians are those at its middle, and the intervals cover both its ends.
    """
    if "sequenced" not in prior.names:
        return estimate(spectrum, ratio, prior.fixed.get("sequenced", 1.0))
    low, high = prior.span("sequenced")
    middle, *ends = (estimate(spectrum, ratio, x) for x in (math.sqrt(low * high), low, high))

    def widened(name: str) -> Interval:
        spans: list[Interval] = [getattr(each, name) for each in (middle, *ends)]
        lows, highs = [span["low"] for span in spans], [span["high"] for span in spans]
        return Interval(median=spans[0]["median"], low=min(lows), high=max(highs))

    return Factors(widened("apparent"), widened("selection"), widened("real"), middle.is_unusual)


def _without_long_branches(spectrum: Spectrum) -> Spectrum | None:
    """The spectrum less the mutations of any long branch to a few genomes. None if there is none.

    A migrant's branch may be too short for an outlier's, and still add as many rare variants as
    growth would. Growth spreads them over all tips, each about half as long as the mean distance
    between two genomes. So a branch is long if it exceeds that distance by two Poisson errors.
    """
    tree, n = spectrum.branches, spectrum.n
    if tree is None or tree.n != n:
        return None
    below, minor = tree.below, np.minimum(tree.below, n - tree.below)
    distance = np.sum(tree.lengths * below * (n - below)) / math.comb(n, 2)
    is_long = (minor <= _FEW_GENOMES * n) & (tree.lengths > distance + 2 * math.sqrt(distance))
    if not is_long.any():
        return None
    copies, counts = minor if spectrum.folded else below, spectrum.values.copy()
    for node in np.flatnonzero(is_long):
        counts[:, copies[node] - 1] -= [row[node] for row in tree.mutations]
    return Spectrum.from_design(counts.clip(0), spectrum.design)


def _without_singletons(spectrum: Spectrum) -> Spectrum:
    """The spectrum with its first bin masked."""
    design = replace(spectrum.design, masked=(1, *spectrum.design.masked))
    return Spectrum.from_design(spectrum.values * design.observed, design)
