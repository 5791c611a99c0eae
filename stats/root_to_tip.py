"""Root-to-tip regression: how many synonymous mutations a lineage gains in a year.

Neutral mutations arise along every lineage at the same rate, whatever selection and the history do
to the tree. So a genome's synonymous distance from the root rises with its date, at the rate Un.

Un is in synonymous mutations per lineage and year. A record is one sequence of the sample.
"""

from typing import Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.spectra import Mutations
from nsigma.spectra.dates import Dates
from nsigma.spectra.mutation_types import SYNONYMOUS
from nsigma.spectra.tree import Tree
from nsigma.stats.intervals import HALF_WIDTH, LEVEL, Interval
from nsigma.stats.regression import RegressionLine, regress

# A temporal signal is a rate that is this many standard errors above zero, which is p = 0.001.
SIGNAL = 3.09
# The size of the grid of rates on which the lower end of an interval is found.
_STEPS = 10_000
# Thresholds on the share of two genomes' differences that arose between their sampling dates. Above
# the first, the dates bias the models of constant size, and above the second, all models.
# validation/clock.py measures both.
BIASES_CONSTANT_SIZE, BIASES_ALL = 0.03, 0.4


class DatedClock(TypedDict):
    """What the dates of a sample show.

    Attributes:
        signal: Whether synonymous mutations clearly build up with the date. Without an annotation,
            whether all mutations do.
        Un: If so, the synonymous mutations that a lineage gains in a year.
        rate: The same for one synonymous site, which is what `mutation_rate` would be.
        all_mutations: Those of every kind that a lineage gains in a year, if they show a signal.
        why_not: Why there is no signal. `one_date`: the dates are all alike. `clades`: they are
            confounded with the clades. `short_window`: they span too short a time.
        dated, undated: The numbers of records that the regression uses, and of those without a
            date.
        off_the_line: The names of the clock outliers, which were left out.
        window: The first and the last date, in decimal years.
        share_of_differences: The share of two genomes' differences that arose between their dates.
    """

    signal: bool
    Un: Interval | None
    rate: Interval | None
    all_mutations: Interval | None
    why_not: Literal["one_date", "clades", "short_window"] | None
    dated: int
    undated: int
    off_the_line: list[str]
    window: list[float]
    share_of_differences: float | None


class Regression(NamedTuple):
    """A tree with only the mutations that count for the clock, its dates, and the fitted line."""

    tree: Tree
    dates: Dates
    line: RegressionLine | None

    @property
    def has_signal(self) -> bool:
        """Whether there is a temporal signal: a slope that is clearly above zero."""
        return self.line is not None and self.line.slope > SIGNAL * self.line.error > 0


def regression(mutations: Mutations, *, synonymous: bool) -> Regression:
    """Regress the root-to-tip distances on the dates, in synonymous mutations or in all."""
    assert mutations.tree is not None
    assert mutations.dates is not None
    counted = mutations.node[mutations.effect == SYNONYMOUS] if synonymous else mutations.node
    tree, dates = mutations.tree.with_mutations(counted), mutations.dates
    groups = _sides_of_the_root(tree, dates) if dates.gave_root else 0
    return Regression(tree, dates, regress(tree, dates, dates.usable, tree.root_to_tip, groups))


def _sides_of_the_root(tree: Tree, dates: Dates) -> NDArray[np.int64]:
    """For each record, 1 if it is in the largest clade below the root, and 0 if not.

    A root that was chosen to fit the dates can slide along its branch to make any two clades look
    like a clock. So genomes are compared only with those on their own side of it.
    """
    sizes = tree.below(dates.usable) * (tree.parent == 0)
    is_top = np.arange(len(sizes)) == sizes.argmax()
    return tree.from_root(is_top.astype(int))[tree.node_of].astype(np.int64)


def clock_of(mutations: Mutations) -> DatedClock | None:
    """Estimate the molecular clock from the sampling dates. None if there are no dates."""
    if mutations.dates is None or mutations.tree is None:
        return None
    dates, sites = mutations.dates, mutations.reading.synonymous_sites
    every_kind = regression(mutations, synonymous=False)
    for_clock = regression(mutations, synonymous=True) if mutations.has_effects else every_kind
    found: DatedClock = {
        "signal": for_clock.has_signal,
        "Un": None,
        "rate": None,
        "all_mutations": _interval(every_kind.line) if every_kind.has_signal else None,
        "why_not": None if for_clock.has_signal else _why_not(for_clock),
        "dated": int(dates.usable.sum()),
        "undated": int(np.isnan(dates.middle).sum()),
        "off_the_line": [mutations.tree.names[k] for k in dates.clock_outliers],
        "window": np.quantile(dates.middle[dates.usable], [0, 1]).round(4).tolist(),
        "share_of_differences": None,
    }
    if for_clock.has_signal and mutations.has_effects:
        found["Un"] = _interval(for_clock.line)
        found["rate"] = _interval(for_clock.line, sites) if sites else None
    if significant := next((x for x in (for_clock, every_kind) if x.has_signal), None):
        found["share_of_differences"] = _share_of_differences(significant)
    return found


def _interval(line: RegressionLine | None, per: float = 1.0) -> Interval:
    """The clock rate and its interval, divided by `per`. The slope must be significant."""
    assert line is not None
    score = line.slope / line.error
    median, low, high = (
        float(f"{x * line.error / per:.6g}") for x in (score, _lower_end(score), _upper_end(score))
    )
    return Interval(median=median, low=low, high=high)


def _upper_end(score: float) -> float:
    """The rate's upper limit in standard errors, for a slope with this z-`score`.

    A count's variance grows with its mean, so this is Wilson's limit.
    """
    half = HALF_WIDTH**2 / (2 * score)
    return score + half + float(np.sqrt(half**2 + HALF_WIDTH**2))


def _lower_end(score: float) -> float:
    """The rate's lower limit in standard errors, for a slope with this z-`score`.

    It allows for the winner's curse: with dates that span a short time, the slope is significant
    only when chance has raised it. So a rate is judged by how often it would give so high a score
    among the samples that pass `SIGNAL`, which is the tail of a truncated normal distribution.
    Rates more than `SIGNAL` below the score are rejected anyway, as zero was. Far above the
    threshold this is the usual limit.
    """
    rates = np.linspace(score - SIGNAL, score, _STEPS)
    tails = ndtr(rates - score) / ndtr(rates - SIGNAL)
    return float(np.interp((1 - LEVEL) / 2, tails, rates))


def _why_not(found: Regression) -> Literal["one_date", "clades", "short_window"]:
    """The reason for the lack of a temporal signal, as `DatedClock.why_not` describes it.

    It is `clades` if a naive regression, which takes genomes to be independent, is significant.
    """
    tree, dates, _ = found
    if (plain := regress(tree, dates, dates.usable, tree.root_to_tip)) is None:
        return "one_date"
    seems_one = plain.slope > SIGNAL * plain.usual_error
    return "clades" if found.line is None or seems_one else "short_window"


def _share_of_differences(found: Regression) -> float:
    """The share of two genomes' differences that arose in the time between their dates.

    It is the slope times the mean time between two dates, over the mean pairwise distance.

    If dates spread evenly over a window W, that is W / (W + 6 T2), where T2 is the mean time
    from the earlier of two genomes back to their common ancestor.
    """
    assert found.line is not None
    tree, used = found.tree, found.dates.usable
    dates, count = np.sort(found.dates.middle[used]), used.sum()
    # Both are sums over pairs. A gap between dates, like a branch, parts the records in two.
    earlier, below = np.arange(1, count), tree.below(used)
    times = np.diff(dates) @ (earlier * (count - earlier))
    distances = tree.lengths @ (below * (count - below))
    return round(min(float(found.line.slope * times / distances), 1.0), 4)


def bias_of(clock: DatedClock | None) -> Literal["constant_size", "all"] | None:
    """Which models the sampling dates would bias, since all take the genomes to be of one time.

    The answer is those of `constant_size`, `all`, or None if the dates span little of the tree.
    """
    share = (clock and clock["share_of_differences"]) or 0
    return (
        "all" if share >= BIASES_ALL else "constant_size" if share >= BIASES_CONSTANT_SIZE else None
    )
