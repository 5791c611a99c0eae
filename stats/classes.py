"""Selection on each class of sites, measured against all the synonymous mutations of the locus.

A class is a protein gene's nonsynonymous changes, all changes of one effect (such as nonsense or
tRNA), or a set of sites that the user gave. Its site ratio is its mutation rate over the synonymous
rate. Among the columns, `seen` is the observed count, `removed` the share of new mutations that
purifying selection removes, and `_commoner` marks the test for higher allele frequencies than the
synonymous mutations have.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.local_rates import LocalRates, local_rates
from nsigma.spectra.mutation_types import NONSYNONYMOUS, SYNONYMOUS
from nsigma.spectra.opportunities import Opportunities
from nsigma.spectra.rates import Ratio
from nsigma.spectra.site_classes import SiteClass, indices_by_name
from nsigma.stats.genes import compare_genes, gene_counts
from nsigma.stats.intervals import HALF_WIDTH, LEVEL, Interval, spread
from nsigma.stats.mcdonald_kreitman import Divergence
from nsigma.stats.multiple_testing import Row, set_q_values
from nsigma.stats.permutation_distribution import SumDistribution, shuffled_sums
from nsigma.stats.permutation_test import (
    PermutationTestResult,
    as_p_value,
    stratifications,
    stratified,
)
from nsigma.stats.pn_ps import UNMEASURED_ERROR

COLUMNS = (
    *(
        "class",
        "kind",
        "seen",
        "expected",
        "ratio",
        "ratio_low",
        "ratio_high",
        "p_value",
        "q_value",
    ),
    *("removed", "removed_low", "removed_high", "removed_by_age"),
    # These are filled in for genes only.
    *("chromosome", "start", "end", "synonymous_seen", "synonymous_expected"),
    *("p_value_unlike_others", "q_value_unlike_others"),
    # Later columns come last, so that those of version 1 keep their places.
    *("format", "p_value_commoner", "q_value_commoner"),
)
# A function that gives further columns for one class. Its arguments are a spectrum whose two rows
# are the synonymous mutations and the class's, and the class's site ratio.
MoreColumns = Callable[[Spectrum, Ratio], Row]


class GeneDifferences(TypedDict):
    """Whether the genes differ in their nonsynonymous mutations, observed over expected.

    Attributes:
        p_value: The chance of such differences if only their mutation rates differ.
        genes: How many genes were compared.
        spread: The standard deviation of their mutation rates, as a share of the mean.
    """

    p_value: float
    genes: int
    spread: float


class TableStatistics(TypedDict, total=False):
    """The statistics that need a table of mutations, and not just a spectrum.

    Attributes:
        classes, genes: From annotated sequences: the rows of classes.csv, and whether genes differ.
        divergence: The McDonald–Kreitman table, if the outgroup is another species.
    """

    classes: list[dict[str, Any]]
    genes: GeneDifferences
    divergence: Divergence


def by_class(
    mutations: Mutations, variants: PermutationTestResult, more_columns: MoreColumns
) -> TableStatistics:
    """The rows of classes.csv, and the test of whether the genes differ, if the data allow them.

    Args:
        variants: The result of the permutation test on the whole locus.
        more_columns: Adds what needs a trained network, such as the share removed.
    """
    if mutations.rates is None or mutations.opportunities is None:
        return {}
    counted = mutations.design.observes(mutations.carriers)
    local = local_rates(mutations, counted)
    if not local.seen.any():
        return {}
    # A lack of nonsynonymous mutations is no reason to withhold the test from other classes.
    is_valid = variants["withheld"] in (None, "too_few_mutations")
    test = _PermutationTest(mutations, folded=variants["folded"]) if is_valid else None

    rows = []
    for site_class in mutations.classes:
        row: Row = dict.fromkeys(name for name in COLUMNS if name != "format")
        row |= {"class": site_class.name, "kind": site_class.kind}
        row |= _count_columns(site_class, mutations, counted, local, more_columns)
        if test and (tails := test.tails(site_class.rows)):
            row["p_value"], row["p_value_commoner"] = tails
        rows.append(row)
    set_q_values(rows)
    set_q_values(rows, "_commoner")

    genes = [row for row in rows if row["kind"] == "gene"]
    _add_gene_columns(genes, mutations.opportunities, local)
    compared = compare_genes(gene_counts(mutations, [row["class"] for row in genes]))
    if compared is None:
        return {"classes": rows}
    for row, p_value, q_value in zip(genes, compared.p_values, compared.q_values, strict=True):
        row["p_value_unlike_others"], row["q_value_unlike_others"] = p_value, q_value
    spread_of_rates = round(local.spread, 4)
    return {
        "classes": rows,
        "genes": {"p_value": compared.overall, "genes": len(genes), "spread": spread_of_rates},
    }


def _count_columns(
    site_class: SiteClass,
    mutations: Mutations,
    counted: NDArray,
    local: LocalRates,
    more_columns: MoreColumns,
) -> Row:
    """The columns of a class's observed and expected counts, their ratio, and `more_columns`.

    `counted` marks the mutations that are not in masked bins.
    """
    rates, synonymous = local.rates, local.seen.sum()
    ratio = rates.ratio(site_class.changes.sum(axis=0))
    seen, expected = int(counted[site_class.rows].sum()), ratio.value * synonymous

    # A class of few sites may happen to have more or fewer than its share of hot spots.
    hot_spots = math.sqrt((rates.dispersion - 1) / expected)
    # Independent errors in the logarithm of the expected count add in quadrature.
    error = math.hypot(ratio.error, UNMEASURED_ERROR, local.error_of(site_class), hot_spots)
    counting = math.sqrt(rates.dispersion / synonymous)
    row: Row = {"seen": seen, "expected": float(f"{expected:.6g}")}
    row |= spread("ratio", seen_over_expected(seen, expected, math.hypot(error, counting)))
    whole = mutations.spectrum()
    pair = Spectrum.from_design([whole.neutral, mutations.counts_of(site_class.rows)], whole.design)
    return row | more_columns(pair, Ratio(ratio.value, error))


def seen_over_expected(seen: int, expected: float, error: float) -> Interval:
    """The observed count over the expected one, with its interval.

    The interval is Jeffreys' for a Poisson count, widened for a standard `error` in the log of
    `expected`.
    """
    centre = seen + 0.5
    # Under Jeffreys' prior, the posterior of a Poisson mean is a gamma of shape seen + 1/2.
    ends = gammaincinv(centre, np.array([1 - LEVEL, 1 + LEVEL]) / 2)
    below, above = np.exp(np.hypot(np.log(ends / centre), HALF_WIDTH * error)).tolist()
    low = min(centre / below, seen)
    return Interval(median=seen / expected, low=low / expected, high=centre * above / expected)


class _PermutationTest:
    """The permutation test of any class against the synonymous mutations, which are tallied once.

    Each mutation has a score, the rounded log of its allele count times (1 + age). A class's sum of
    scores is compared with its distribution when labels are shuffled within strata, which are types
    of substitution. If they can be formed in two ways, the larger of the two p-values is used.
    """

    def __init__(self, mutations: Mutations, *, folded: bool) -> None:
        design, copies = mutations.design, mutations.carriers
        self._is_counted = design.observes(copies, of_minor_alleles=folded)
        is_synonymous = (mutations.effect == SYNONYMOUS) & self._is_counted
        counts = np.array([is_synonymous, np.zeros(len(mutations))], np.int64)
        ages = np.nan_to_num(mutations.age)
        groups = stratified(mutations.type, copies, ages, counts, design, folded=folded)
        self._scores = groups.scores()
        # For each scheme: every mutation's stratum, and the synonymous counts by stratum and score.
        self._stratifications = []
        for scheme in stratifications(groups):
            synonymous = np.zeros((scheme.stratum.max() + 1, self._scores.max() + 1), np.int64)
            np.add.at(synonymous, (scheme.stratum, self._scores), counts[0])
            self._stratifications.append((scheme.stratum, synonymous))

    def tails(self, rows: NDArray) -> tuple[float, float] | None:
        """The two one-sided p-values of the mutations with these indices, against synonymous ones.

        The first is small if they are rarer and younger, and the second if they are commoner and
        older. None if all of them are in masked bins.
        """
        if not len(rows := rows[self._is_counted[rows]]):
            return None
        scores, chances = self._scores[rows], []
        for stratum, synonymous in self._stratifications:
            by_stratum = []
            for each in set(stratum[rows].tolist()):
                of_class = np.bincount(scores[stratum[rows] == each], minlength=synonymous.shape[1])
                by_stratum.append(shuffled_sums(synonymous[each] + of_class, int(of_class.sum())))
            sums, observed = reduce(SumDistribution.plus, by_stratum), int(scores.sum())
            chances.append((sums.at_most(observed), sums.at_least(observed)))
        lower, upper = map(as_p_value, np.max(chances, axis=0).tolist())
        return lower, upper


def _add_gene_columns(genes: Sequence[Row], possible: Opportunities, local: LocalRates) -> None:
    """Fill in where each gene lies, and its observed and expected synonymous mutations."""
    cells_by_gene = indices_by_name(possible.gene, np.isin(possible.effect, NONSYNONYMOUS))
    for row in genes:
        cells, k = cells_by_gene[row["class"]], local.index.get(row["class"])
        row["chromosome"] = str(possible.chromosome[cells[0]])
        row["start"], row["end"] = int(possible.start[cells].min()), int(possible.end[cells].max())
        row["synonymous_seen"] = 0 if k is None else int(local.seen[k])
        row["synonymous_expected"] = 0.0 if k is None else float(f"{local.expected[k]:.6g}")
