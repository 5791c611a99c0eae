"""The answers that need no posterior. They come at once, and no failure of a fit can undo them.

They are the permutation test (`variants`), the share of new nonsynonymous mutations that selection
removes (`costs`), and how much apparent growth is real (`growth`). Outliers, or `distant` genomes,
are far from the rest of the sample.
"""

from collections.abc import Callable, Sequence

from nsigma.infer.costs.removed import Rate, costs, removed_in_class
from nsigma.infer.growth.answer import with_growth
from nsigma.models import Prior
from nsigma.records.checks import Checks, WithoutOutliers
from nsigma.records.costs import Costs
from nsigma.records.findings import Locus
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.mutations import Outliers, spectrum_of_locus
from nsigma.stats.classes import TableStatistics, by_class
from nsigma.stats.clock import Clock
from nsigma.stats.mcdonald_kreitman import divergence
from nsigma.stats.permutation_test import PermutationTestResult, neutrality_test
from nsigma.stats.root_to_tip import clock_of


def answers_from_data(loci: Sequence[Locus], prior: Prior, clock: Clock) -> Checks:
    """The three answers and the other statistics, under their keys in `Fit.checks`."""
    data = tuple(map(spectrum_of_locus, loci))
    mutations = loci[0] if len(loci) == 1 and isinstance(loci[0], Mutations) else None
    dated = None if mutations is None else clock_of(mutations)

    def Un_of(spectrum: Spectrum) -> Rate:
        """The locus's synonymous mutation rate: from the user's rate, or else from the dates."""
        return clock.Un(spectrum) or (dated["Un"] if dated else None)

    found: Checks = {"variants": neutrality_test(data), "costs": costs(data, prior, Un_of(data[0]))}
    if mutations is None:
        return with_growth(found, loci, prior)
    if dated is not None:
        found["clock"] = dated
    found.update(_table_statistics(mutations, found["variants"], found["costs"]))
    if distant := mutations.distant:
        found["without_distant"] = _answers_without_outliers(distant, prior, Un_of)
    return with_growth(found, loci, prior)


def _table_statistics(
    mutations: Mutations, variants: PermutationTestResult, found: Costs
) -> TableStatistics:
    """The statistics that need annotated mutations: by gene and class, and McDonald–Kreitman."""
    can_compare = found["outcome"] not in ("not_split", "saturated", "no_synonymous")
    answers = by_class(mutations, variants, removed_in_class) if can_compare else {}
    if table := divergence(mutations):
        answers["divergence"] = table
    return answers


def _answers_without_outliers(
    distant: Outliers, prior: Prior, Un_of: Callable[[Spectrum], Rate]
) -> WithoutOutliers:
    """The permutation test, costs and table statistics of the sample without its outliers."""
    without: WithoutOutliers = {"names": list(distant.names)}
    if (spectrum := distant.without) is not None:
        without["variants"] = neutrality_test(spectrum)
        without["costs"] = costs([spectrum], prior, Un_of(spectrum))
    if distant.mutations is not None:
        without.update(_table_statistics(distant.mutations, without["variants"], without["costs"]))
    return without
