"""The posterior predictive check: do whole loci simulated from the fit look like the data?

The data and their replicates are ranked together, so the p-value needs no assumption about the
very skewed distributions that a single genealogy gives. It is conservative, as every posterior
predictive p-value is, because the fit has seen the data.

A replicate is a locus simulated from a posterior draw. A design is how a locus was observed: its
sample size, folding and mask. A channel is one class of sites, neutral or selected.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.infer.core.summaries import bin_starts
from nsigma.infer.fit.result import Fit
from nsigma.models.prior import Draws
from nsigma.records.predictive import Channel, Group, Predictive, Statistic, too_smooth
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace
from nsigma.simulators.batches import simulate_observed
from nsigma.simulators.blocks import for_parameters
from nsigma.spectra import Design
from nsigma.spectra.statistics import summarise
from nsigma.stats.intervals import interval
from nsigma.wording.misfit import likely_causes

# A fit is poor below this p-value.
THRESHOLD = 0.05
# As many replicates as take about this long on one core, within these limits.
_SECONDS, _FEWEST, _MOST = 1.5, 200, 1000
# The number for a simulator whose speed is measured at run time, which must not affect a result.
_IF_TIMED = 500
# Keeps directions in which the replicates hardly vary from swamping the distance.
_SHRINKAGE = 0.05
# A fit keeps up to this many replicates whole, or fewer if they would hold more counts than this.
_MOST_KEPT, _MOST_COUNTS_KEPT = 200, 400_000

_CHANNELS = {"all": ("all",), "neutral": ("neutral",), "split": ("neutral", "selected")}


def predictive_check(fit: Fit, workspace: Workspace) -> tuple[Predictive, tuple[NDArray, ...]]:
    """Run the check. Also return each locus's first replicates: (replicates, channels, bins)."""
    draws = _replicate_draws(fit)
    designs = dict.fromkeys(locus.design for locus in fit.data)
    groups = [_ReplicatedLoci.simulate(fit, design, draws, workspace) for design in designs]
    kept = {k: x for group in groups for k, x in zip(group.loci, group.replicates, strict=True)}
    return _rank_among_replicates(fit, groups), tuple(kept[locus] for locus in range(len(fit.data)))


def _rank_among_replicates(fit: Fit, groups: list[_ReplicatedLoci]) -> Predictive:
    """Rank the data among their replicates, and name the likely causes of a poor fit."""
    # Two discrepancies: one of the spectrum's shape, and one of the summary statistics.
    discrepancies = [
        sum(_distances(group.shapes().mean(axis=0)) for group in groups),
        sum(_distances(group.scores().mean(axis=0)) for group in groups),
    ]
    by_locus = {
        locus: _upper_tail(_distances(scores))
        for group in groups
        for locus, scores in zip(group.loci, group.scores(), strict=True)
    }
    if len(by_locus) > 1:
        # Loci that disagree with one another can still average to a good fit.
        discrepancies.append(-np.log(list(by_locus.values())).sum(axis=0))
    tails = np.array([_upper_tail(values) for values in discrepancies])
    # The least of the tail probabilities is itself ranked among the replicates, which corrects for
    # trying several. Row 0 is the data.
    p_value = float(_upper_tail(-tails.min(axis=0))[0])
    check: Predictive = {
        "p_value": p_value,
        "poor": p_value < THRESHOLD,
        "replicates": groups[0].binned.shape[1] - 1,
        "groups": [group.record() for group in groups],
        "causes": [],
    }
    if len(by_locus) > 1:
        check["heterogeneity_p_value"] = float(tails[-1, 0])
        check["locus_p_values"] = [float(by_locus[k][0]) for k in sorted(by_locus)]
    if check["poor"]:
        check["causes"] = likely_causes(check, fit, fit.problem.simulator)
        check["too_smooth"] = too_smooth(check)
    return check


@dataclass(frozen=True)
class _ReplicatedLoci:
    """The loci of one design. Along the second axis the data come first, then the replicates.

    Attributes:
        loci: Their places in `Fit.data`.
        binned: Counts in wide bins, shape (loci, 1 + replicates, channels, bins).
        statistics: By name, each of shape (loci, 1 + replicates, channels).
        replicates: The counts of the first few, shape (loci, replicates, channels, bins).
    """

    design: Design
    loci: list[int]
    binned: NDArray
    statistics: dict[str, NDArray]
    replicates: NDArray

    @classmethod
    def simulate(
        cls, fit: Fit, design: Design, draws: Draws, workspace: Workspace
    ) -> _ReplicatedLoci:
        """Simulate a replicate of each locus of this design for each posterior draw."""
        loci = [k for k, locus in enumerate(fit.data) if locus.design == design]
        simulator, one_tree = fit.problem.simulator, fit.prior.has_one_tree
        measure = partial(_statistics_and_bins, design=design, one_tree=one_tree)

        def simulated(part: slice, summarise: Callable[[NDArray], NDArray]) -> NDArray:
            """Simulate and summarise the loci for this slice of the draws: (loci, draws, ...)."""
            each = [fit.prior.at_length(draws, fit.lengths[k]) for k in loci]
            rows = {name: np.concatenate([x[name][part] for x in each]) for name in each[0]}
            seed = derive_seed(fit.seed, "predictive", loci[0], part.start)
            found = simulate_observed(simulator, rows, design, seed, workspace, summarise)
            return found.reshape(len(loci), -1, *found.shape[1:])

        # The first replicates are kept whole. The rest are measured as they come, to spare memory.
        kept, counts = _number_kept(fit), np.array([fit.data[k].values for k in loci])
        replicates = simulated(slice(0, kept), np.asarray)
        parts = [measure(counts)[:, None], np.array(list(map(measure, replicates)))]
        if kept < len(draws[fit.prior.names[0]]):
            parts.append(simulated(slice(kept, None), measure))
        table = np.hstack(parts)
        names = list(_statistics(counts, design, one_tree))
        statistics = {name: table[..., column] for column, name in enumerate(names)}
        return cls(
            design, loci, table[..., len(names) :], statistics, replicates.astype(np.float32)
        )

    def shapes(self) -> NDArray:
        """The binned counts as log(1 + x), shape (loci, 1 + replicates, features)."""
        return np.log1p(self.binned).reshape(*self.binned.shape[:2], -1)

    def scores(self) -> NDArray:
        """The statistics, transformed to be less skewed, shape (loci, 1 + replicates, features)."""
        values = dict(self.statistics)
        if "fay_wu_h" in values:
            values["fay_wu_h"] = np.arcsinh(values["fay_wu_h"] / (values["pi"] + 1))
        for name in ("S", "pi"):
            values[name] = np.log1p(values[name])
        for name in values.keys() & {"rarest_share", "near_fixed_share"}:
            values[name] = np.sqrt(values[name])
        return np.nan_to_num(np.concatenate(list(values.values()), axis=-1))

    def record(self) -> Group:
        """The observed spectra and statistics, with the bands of their replicates."""
        starts = bin_starts(self.design)
        widths = np.add.reduceat(self.design.observed.astype(int), starts - 1)
        seen = widths > 0
        spectra = self.binned.mean(axis=0)[..., seen] / widths[seen]
        channels: dict[str, Channel] = {}
        for k, channel in enumerate(_CHANNELS[self.design.sites]):
            bands = [interval(column) for column in spectra[1:, k].T]
            compared = {
                name: _observed_against_replicates(x[..., k]) for name, x in self.statistics.items()
            }
            channels[channel] = {
                "spectrum": {
                    "observed": spectra[0, k].tolist(),
                    "mean": spectra[1:, k].mean(axis=0).tolist(),
                    "low": [band["low"] for band in bands],
                    "high": [band["high"] for band in bands],
                },
                "statistics": {name: row for name, row in compared.items() if row},
            }
        return {
            "loci": self.loci,
            "first_count": starts[seen].tolist(),
            "last_count": np.append(starts[1:] - 1, self.design.bins)[seen].tolist(),
            "channels": channels,
        }


def _number_kept(fit: Fit) -> int:
    """How many replicates of each locus the fit stores.

    It is a multiple of the number of loci that the simulator samples from one population.
    """
    group = for_parameters(fit.problem.simulator, fit.prior.switched_on).group_size
    room = _MOST_COUNTS_KEPT // sum(locus.values.size for locus in fit.data)
    return max(min(room, _MOST_KEPT) // group, 1) * group


def _replicate_draws(fit: Fit) -> Draws:
    """The posterior draws to simulate, each repeated for the loci that share one population."""
    simulator = for_parameters(fit.problem.simulator, fit.prior.switched_on)
    picks = generator(fit.seed, "predictive").integers(
        len(fit.draws[fit.prior.names[0]]), size=_MOST
    )
    picks = np.repeat(picks, simulator.group_size)
    draws = fit.prior.completed({name: fit.draws[name][picks] for name in fit.prior.names})
    if simulator.is_timed:
        return {name: values[:_IF_TIMED] for name, values in draws.items()}
    probe = simulator.parameters_of(draws)[:_FEWEST]
    genomes = [locus.design.genomes for locus in fit.data]
    seconds = sum(genomes.count(n) * simulator.seconds(probe, n) for n in set(genomes))
    count = int(np.clip(_FEWEST * _SECONDS / seconds, _FEWEST, _MOST))
    count += -count % simulator.group_size
    return {name: values[:count] for name, values in draws.items()}


def _statistics(counts: NDArray, design: Design, one_tree: bool) -> dict[str, NDArray]:
    """The classical statistics, and a few that point to common errors in data.

    `one_tree` is False for a model with recombination.
    """
    values = summarise(counts, design)
    sites = np.where(values["S"] > 0, values["S"], np.nan)
    values["rarest_share"] = counts[..., np.argmax(design.observed)] / sites
    # One genealogy has few deep branches, and so leaves most high allele counts empty. Wrong
    # ancestral states fill those near fixation, and recombination fills them everywhere. The
    # simulations of recombination are too approximate to predict how many, so they skip this.
    occupied = (counts >= 0.5).astype(float)
    near = design.bins if design.folded else design.bins - max(1, design.n // 10)
    if one_tree:
        values["occupied_bins"] = occupied[..., :near].sum(axis=-1)
    if one_tree and not design.folded:
        values["near_fixed_bins"] = occupied[..., near:].sum(axis=-1)
    if not design.folded:
        values["near_fixed_share"] = counts[..., near:].sum(axis=-1) / sites
    return values


def _statistics_and_bins(counts: NDArray, design: Design, one_tree: bool) -> NDArray:
    """Each spectrum's statistics and then its binned counts, joined along the last axis."""
    binned = np.add.reduceat(counts, bin_starts(design) - 1, axis=-1)
    statistics = np.stack(list(_statistics(counts, design, one_tree).values()), axis=-1)
    return np.concatenate([statistics, binned], axis=-1)


def _observed_against_replicates(values: NDArray) -> Statistic | None:
    """Compare one statistic's mean over loci with its replicates'; None if it is undefined.

    `values` has the shape (loci, 1 + replicates), with the data first.
    """
    defined = np.isfinite(values).sum(axis=0)
    means = np.nansum(values, axis=0)[defined > 0] / defined[defined > 0]
    if not defined[0] or len(means) < 20:
        return None
    tail = min(_upper_tail(means)[0], _upper_tail(-means)[0])
    return {
        "observed": float(means[0]),
        **interval(means[1:]),
        "p_value": min(1.0, float(2 * tail)),
    }


def _distances(rows: NDArray) -> NDArray:
    """The squared Mahalanobis distance of each row from the mean of all the rows."""
    scaled = (rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-9)
    covariance = scaled.T @ scaled / len(rows) + _SHRINKAGE * np.eye(rows.shape[1])
    return np.sum(scaled @ np.linalg.inv(covariance) * scaled, axis=1)


def _upper_tail(values: Any) -> NDArray:
    """For each value, the share of all the values that are at least as large."""
    return (len(values) - np.searchsorted(np.sort(values), values)) / len(values)
