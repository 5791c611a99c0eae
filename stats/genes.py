"""Do the genes differ in pN/pS, and so in how many nonsynonymous mutations selection leaves?

A gene may have more mutations just because it mutates faster, or is badly mapped. So the tests are
conditional on each gene's number of mutations of each type (of the twelve substitutions), and ask
only what share of those is nonsynonymous. The variances allow for mutational hot spots.

That share also depends on the gene's codons, which its site ratios allow for. But those are counted
in one ancestor, and take a site's rate to be independent of its neighbours. So every test is made
with them and without them, and the larger p-value counts: no gene differs by its site ratios alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, chdtrc

from nsigma.spectra import Mutations
from nsigma.spectra.mutation_types import NONSYNONYMOUS, SYNONYMOUS, TYPES
from nsigma.spectra.opportunities import ratios_by_type
from nsigma.spectra.rates import dispersion_of
from nsigma.stats.multiple_testing import FALSE_DISCOVERIES, false_discovery_rates
from nsigma.stats.permutation_test import as_p_value

# The limit on the iterations that fit the null model.
_MOST_STEPS = 100
# The step-down test removes at most this many genes. Beyond that, no one gene moves the mean much.
_MOST_SET_ASIDE = 50
_TINY = 1e-300


class GeneCounts(NamedTuple):
    """The mutations of each gene, by type of substitution. The arrays have the shape (genes, 12).

    Attributes:
        site_ratios: The nonsynonymous changes that were possible, over the synonymous ones.
        dispersion: The overdispersion that hot spots cause, as the variance of a count over its
            mean: one number for synonymous mutations, and one for nonsynonymous ones.
    """

    synonymous: NDArray[np.float64]
    nonsynonymous: NDArray[np.float64]
    site_ratios: NDArray[np.float64]
    dispersion: tuple[float, float]

    def of(self, genes: NDArray) -> "GeneCounts":
        """The counts of some of the genes."""
        arrays = self.synonymous[genes], self.nonsynonymous[genes], self.site_ratios[genes]
        return GeneCounts(*arrays, self.dispersion)


class GeneComparison(NamedTuple):
    """The p-value that no gene differs; and each gene's p-value and q-value against the rest."""

    overall: float
    p_values: list[float]
    q_values: list[float]


class _NullModel(NamedTuple):
    """The genes' counts under the null hypothesis that all have the same pN/pS.

    Attributes:
        total, nonsynonymous: The observed counts, shape (genes, types of substitution).
        share: The chance that each of those mutations is nonsynonymous, in the same shape.
        dispersion: As in `GeneCounts`.
    """

    total: NDArray[np.float64]
    nonsynonymous: NDArray[np.float64]
    share: NDArray[np.float64]
    dispersion: tuple[float, float]

    @property
    def variance(self) -> NDArray[np.float64]:
        """The binomial variance of the nonsynonymous count of each gene and type."""
        return self.total * self.share * (1 - self.share)

    @property
    def gene_shares(self) -> NDArray[np.float64]:
        """The expected nonsynonymous share of each gene's mutations."""
        return (self.total * self.share).sum(axis=1) / self.total.sum(axis=1).clip(1)

    @property
    def gene_dispersions(self) -> NDArray[np.float64]:
        """Each gene's overdispersion: a mean of both in `dispersion`, nearer the rarer kind's."""
        return self.gene_shares * self.dispersion[0] + (1 - self.gene_shares) * self.dispersion[1]


class _GeneTests(NamedTuple):
    """Each gene against the rest.

    Attributes:
        score: A gene's absolute z-score. It ranks genes whose p-values are all clipped to 1e-10.
    """

    p_value: NDArray[np.float64]
    q_value: NDArray[np.float64]
    score: NDArray[np.float64]


def gene_counts(mutations: Mutations, names: Sequence[str]) -> GeneCounts:
    """Count the unmasked mutations and the site ratios of the genes with these names."""
    possible, index = mutations.opportunities, {name: k for k, name in enumerate(names)}
    assert possible is not None
    counted = mutations.design.observes(mutations.carriers)
    one_of_its_type = np.eye(TYPES)[mutations.type]

    def by_gene(genes: NDArray, rows: NDArray) -> NDArray[np.float64]:
        """The sum of each gene's rows. A last one, for all other genes, is dropped."""
        sums = np.zeros((len(names) + 1, TYPES))
        np.add.at(sums, [index.get(name, -1) for name in genes.tolist()], rows)
        return sums[:-1]

    seen, sites, dispersion = [], [], []
    for effects in ((SYNONYMOUS,), NONSYNONYMOUS):
        rows = np.isin(mutations.effect, effects) & counted
        cells = np.isin(possible.effect, effects)
        seen.append(by_gene(mutations.gene[rows], one_of_its_type[rows]))
        sites.append(by_gene(possible.gene[cells], possible.changes[cells]))
        types, places = mutations.type[rows], mutations.site[rows]
        dispersion.append(dispersion_of(types, places, possible.of(*effects)))
    return GeneCounts(seen[0], seen[1], ratios_by_type(*sites), (dispersion[0], dispersion[1]))


def compare_genes(counts: GeneCounts) -> GeneComparison | None:
    """Test whether the genes differ, and which do. None if there is nothing to compare."""
    if len(counts.synonymous) < 2 or not counts.nonsynonymous.any():
        return None
    nulls = _nulls(counts)
    against_all = _each_against_the_rest(nulls)
    # Many genes may differ a little, or a few a lot. Each case has its own test, and Bonferroni's
    # rule joins the two. The second is Simes's: the least of the genes' false discovery rates.
    overall = 2 * min(max(map(_p_value_of_scatter, nulls)), against_all.q_value.min())
    each = _step_down(counts, against_all)
    return GeneComparison(as_p_value(overall), each.p_value.tolist(), each.q_value.tolist())


def _step_down(counts: GeneCounts, against_all: _GeneTests) -> _GeneTests:
    """Test each gene again, with the clearest outliers taken out of the comparison one by one.

    An outlying gene moves the common pN/pS, and makes others look outlying too. So while any gene
    is significant, the one with the highest z-score keeps its result and is removed, and the rest
    are tested anew among themselves. Fewer than half of the genes are ever removed.
    """
    genes = len(counts.synonymous)
    each, stays = _GeneTests(*map(np.copy, against_all)), np.ones(genes, bool)
    for _ in range(min((genes - 1) // 2, _MOST_SET_ASIDE)):
        stands_out = stays & (each.q_value <= FALSE_DISCOVERIES)
        if not stands_out.any():
            break
        stays[np.argmax(each.score * stands_out)] = False
        anew = _each_against_the_rest(_nulls(counts.of(stays)))
        for column, values in zip(each, anew, strict=True):
            column[stays] = values
    return each


def _nulls(counts: GeneCounts) -> list[_NullModel]:
    """Fit the null model of a common pN/pS, once with the genes' site ratios and once without.

    Only the types that have both synonymous and nonsynonymous mutations are used.
    """
    has_both = counts.synonymous.any(axis=0) & counts.nonsynonymous.any(axis=0)
    nonsynonymous = counts.nonsynonymous[:, has_both]
    total, ratios = nonsynonymous + counts.synonymous[:, has_both], counts.site_ratios[:, has_both]
    return [
        _NullModel(total, nonsynonymous, _common_shares(total, nonsynonymous, x), counts.dispersion)
        for x in (ratios, np.ones_like(ratios))
    ]


def _common_shares(total: NDArray, nonsynonymous: NDArray, site_ratios: NDArray) -> NDArray:
    """The chance that a mutation of each gene and type is nonsynonymous, under a common pN/pS.

    The odds are the gene's site ratio times that pN/pS, which is fitted for each type apart.
    """
    seen, every = nonsynonymous.sum(axis=0), total.sum(axis=0)
    odds = site_ratios
    # Maximum likelihood: scale the odds of each type until its predicted count equals that seen.
    for _ in range(_MOST_STEPS):
        predicted = np.sum(total * odds / (1 + odds), axis=0)
        step = (seen / (every - seen)) / (predicted / (every - predicted))
        odds = odds * step
        if np.allclose(step, 1, rtol=1e-9):
            break
    return np.asarray(odds / (1 + odds))


def _each_against_the_rest(nulls: Sequence[_NullModel]) -> _GeneTests:
    """Test each gene against the rest, two-sided. Of the `nulls`, the least significant counts."""
    seen, total = nulls[0].nonsynonymous.sum(axis=1), nulls[0].total.sum(axis=1)

    def two_sided(count: NDArray) -> NDArray[np.float64]:
        larger = np.max([_tails(null, count) for null in nulls], axis=0)
        return np.minimum(2 * larger.min(axis=0), 1)

    p_values = list(map(as_p_value, two_sided(seen).tolist()))
    # A gene's p-value is least if all its mutations are of one kind. Tarone's correction uses that.
    least_possible = np.minimum(two_sided(np.zeros_like(total)), two_sided(total))
    score = np.min([np.abs(_standard_scores(null)) for null in nulls], axis=0)
    return _GeneTests(
        np.array(p_values), np.array(false_discovery_rates(p_values, least_possible)), score
    )


def _variance_given_the_rest(null: _NullModel) -> NDArray[np.float64]:
    """The variance of each gene's nonsynonymous count, given each type's totals in all genes.

    The gene helped to fit the common shares, so its binomial variance is reduced by its leverage.
    With equal site ratios, the result is the hypergeometric variance.
    """
    leverage, every = null.variance / null.variance.sum(axis=0), null.total.sum(axis=0)
    return np.sum(null.variance * (1 - leverage) * every / (every - 1), axis=1)


def _standard_scores(null: _NullModel) -> NDArray[np.float64]:
    """Each gene's excess of nonsynonymous mutations, in standard errors."""
    excess = np.sum(null.nonsynonymous - null.total * null.share, axis=1)
    variance = null.gene_dispersions * _variance_given_the_rest(null)
    return np.asarray(excess / np.sqrt(variance.clip(1e-9)))


def _tails(null: _NullModel, count: NDArray) -> NDArray[np.float64]:
    """For each gene, the chances of at most and of at least this nonsynonymous `count`.

    They are a binomial's, whose number of trials is scaled to give the right variance.
    """
    total, variance = null.total.sum(axis=1), _variance_given_the_rest(null)
    tails, tested = np.ones((2, len(total))), variance > 1e-9
    share, total, count = null.gene_shares[tested], total[tested], count[tested]
    scale = total * share * (1 - share) / variance[tested]
    for side, (of_kind, chance) in enumerate([(total - count, 1 - share), (count, share)]):
        # Dividing by the overdispersion gives the effective counts, as in a quasi-likelihood.
        hits, misses = (x / null.gene_dispersions[tested] for x in (of_kind, total - of_kind))
        # At a scale of 1, this is the binomial's upper tail. The halves correct for continuity.
        a, b = scale * (hits - 0.5) + 0.5, scale * (misses + 0.5) + 0.5
        tails[side, tested] = betainc(a.clip(_TINY), b, chance)
    return tails


def _p_value_of_scatter(null: _NullModel) -> float:
    """The p-value of heterogeneity: do the genes' nonsynonymous shares vary more than by chance?

    A mutation's label is 1 if it is nonsynonymous and 0 if not, and its residual is the label less
    its expectation. The statistic adds up the products of the residuals of all pairs of mutations
    within a gene, over the gene's variance. That is Pearson's chi-squared without each residual's
    own square, and it has known moments even if most genes have one mutation or none.
    """
    has_pairs = null.total.sum(axis=1) > 1
    if np.count_nonzero(has_pairs) < 2:
        return 1.0
    total, p = null.total[has_pairs], null.share[has_pairs]
    excess = null.nonsynonymous[has_pairs] - total * p
    # The second and the third central moment of one label.
    second, third = p * (1 - p), p * (1 - p) * (1 - 2 * p)

    def summed(values: NDArray) -> NDArray[np.float64]:
        """The sum over each gene's mutations of a value that depends on their type."""
        return np.sum(total * values, axis=1)

    # The sum over pairs is the square of the sum, less the squares.
    variance = summed(second)
    squares = variance + np.sum((1 - 2 * p) * excess, axis=1)
    pairs = (excess.sum(axis=1) ** 2 / null.gene_dispersions[has_pairs] - squares) / variance

    # The statistic's variance comes from each pair's square. Its third moment comes from each
    # pair's cube, and from triangles: the three pairs among three mutations.
    its_variance = np.sum(2 * (1 - summed(second**2) / variance**2))
    triangles = variance**3 - 3 * variance * summed(second**2) + 2 * summed(second**3)
    its_third = np.sum((4 * (summed(third) ** 2 - summed(third**2)) + 8 * triangles) / variance**3)

    # A chi-squared distribution is matched to the three moments. Fitting the common shares to the
    # same data has taken 1 from the mean.
    freedom = 8 * its_variance**3 / max(its_third, 1e-3) ** 2
    score = (pairs.sum() + 1) / np.sqrt(its_variance)
    return float(chdtrc(freedom, max(freedom + score * np.sqrt(2 * freedom), 0)))
