"""Does the clock of dated samples hold, and do the answers that rest on it?

    python validation/clock.py [rates varying short windows] [--loci 300]

rates: Sequences with skewed and uneven mutation rates are read without an outgroup, so the root is
    unknown. The check fails if an interval for Un holds the truth in under 85% of the loci with a
    clock, if a clock is claimed in over 5% where no time has passed, or if the share removed within
    the stated time is covered in under 80%.
varying: The same, with a lognormal rate on each branch. It fails if any row holds in under 85%.
short: Windows so short that few show a clock, with rates that vary or not. It fails if under 80% of
    those clocks hold, in all or in any row that has 20.
windows: How the models of the third answer fare as the dates span more of the tree.
"""

import argparse
import logging
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msprime
import numpy as np
import plain_population
import tskit
from costs import RATIO, any_gamma
from molecules import NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule
from plain_population import SAMPLE, Population

import nsigma
from nsigma.infer.answers.from_data import answers_from_data
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.records.linked import EVIDENCE
from nsigma.runs.seeds import generator
from nsigma.stats.clock import Clock
from nsigma.stats.intervals import interval
from nsigma.stats.root_to_tip import clock_of

LAST_DATE = 2020.0
# For each synonymous mutation, those of the other kinds on a neutral tree.
OTHER_KINDS = {NONSYNONYMOUS: 0.5, NONCODING: 0.2}
# Standard deviations of the logarithm of the branches' rates.
SPREADS = (0.0, 0.3, 0.5)


class Dated(NamedTuple):
    """A sample's history, its dates, its synonymous rate in a year, and any costs in a year."""

    history: History
    dates: np.ndarray
    Un: float
    costs: np.ndarray | None = None


def with_varying_rates(tree: tskit.Tree, spread: float, rng) -> tskit.Tree:
    """Each branch is stretched by a lognormal factor with a mean of 1."""
    tables = tree.tree_sequence.dump_tables()
    times = tables.nodes.time
    for node in tree.preorder()[1:]:
        factor = rng.lognormal(-(spread**2) / 2, spread)
        times[node] = times[tree.parent(node)] - factor * tree.branch_length(node)
    tables.nodes.time = times
    tables.sort()
    return tables.tree_sequence().first()


def on_a_coalescent(ages, sizes, Un, rng, demes=None, spread=0.0) -> Dated:
    """Genomes of these ages in years, from these demes.

    `spread` is the standard deviation of the logarithm of the branches' rates.
    """
    demes = np.zeros(len(ages), int) if demes is None else demes
    samples = [msprime.SampleSet(1, int(k), age) for k, age in zip(demes, ages, strict=True)]
    seed = int(rng.integers(1, 2**31))
    tree = msprime.sim_ancestry(samples, demography=sizes, ploidy=1, random_seed=seed).first()
    if spread:
        tree = with_varying_rates(tree, spread, rng)
    factors = {SYNONYMOUS: 1} | OTHER_KINDS
    means = {kind: factor * Un * tree.total_branch_length for kind, factor in factors.items()}
    return Dated(History.on_tree(tree, means, rng), LAST_DATE - ages, Un)


def one_population(size: float, growth_rate: float = 0) -> msprime.Demography:
    return msprime.Demography.isolated_model([size], growth_rate=[growth_rate])


def outbreak(rng, years=1.5, spread=0.0) -> Dated:
    """It has grown for about three years, and was sampled over the last of them."""
    ages = rng.uniform(0, years, SAMPLE)
    return on_a_coalescent(ages, one_population(60, 2.0), 6.0, rng, spread=spread)


def endemic(rng, years=10, Un=3.0, spread=0.0) -> Dated:
    """N generations are five years."""
    return on_a_coalescent(rng.uniform(0, years, SAMPLE), one_population(5), Un, rng, spread=spread)


def selected(rng) -> Dated:
    """Individual-based, with gamma costs, and sampled over N / 2 generations: five years."""
    NUn, years = 40, 10
    costs = any_gamma(rng)
    sample = plain_population.sample(Population(NUn, RATIO * NUn, dates=0.5), costs * NUn, rng)
    return Dated(
        sample.history(), LAST_DATE - years * sample.times, NUn / years, costs * NUn / years
    )


def demes_without_time(rng) -> Dated:
    """Two to six demes are sampled at one moment, and each is given a year of its own."""
    count = int(rng.integers(2, 7))
    sizes = msprime.Demography.island_model([2] * count, 10 ** rng.uniform(-2, -1) / (count - 1))
    demes = np.arange(SAMPLE) % count
    found = on_a_coalescent(np.zeros(SAMPLE), sizes, 1.0, rng, demes)
    return found._replace(dates=LAST_DATE - demes - rng.uniform(0, 0.3, SAMPLE))


SCENARIOS = (outbreak, endemic, selected, demes_without_time)


def as_month(date: float) -> str:
    return f"{int(date)}-{int(date % 1 * 12) + 1:02d}"


def as_sequences(truth: Dated, rng, folder: Path) -> dict:
    """Write the genomes without an outgroup, and return the arguments that read them."""
    molecule = Molecule.draw(rng, shape=2.0)
    return molecule.write(folder, molecule.evolve(truth.history, rng).genomes, ancestor=False)


def outcomes(scenario, index: int, folder: Path) -> list[list[float]]:
    """With exact dates and with months: a signal, Un covered, its reach, and the share covered."""
    rng = generator(index, "clock", scenario.__name__)
    truth = scenario(rng)
    reading = as_sequences(truth, rng, folder)
    if truth.costs is not None:
        # The population's ratio of mutation rates was set, and is not the molecule's own.
        reading["ratio_for_costs"] = RATIO * np.exp(0.1 * rng.standard_normal())
    found = []
    for spell in ("{:.4f}".format, as_month)[: 2 if scenario in SCENARIOS[:3] else 1]:
        dates = {f"g{k}": spell(date) for k, date in enumerate(truth.dates)}
        mutations = nsigma.read_mutations(**reading, dates=dates)
        clock, row = clock_of(mutations), [np.nan] * 6
        row[0], row[5] = clock["signal"], bool(clock["off_the_line"])
        if Un := clock["Un"]:
            row[1:4] = (
                Un["low"] <= truth.Un <= Un["high"],
                Un["median"] / truth.Un,
                Un["high"] / Un["low"],
            )
            if truth.costs is not None:
                row[4] = holds_share_removed(mutations, truth.costs)
        found.append(row)
    return found


def holds_share_removed(mutations, costs_in_a_year) -> float:
    costs = answers_from_data([mutations], nsigma.Prior(), Clock())["costs"]
    for row in costs.get("removed_with_clock", ()):
        if row["age"] == costs["age"]:
            truth = 1 - np.mean(np.exp(-costs_in_a_year * row["age"] / costs["Un"]))
            return (row["low"] if costs["outcome"] == "measured" else 0) <= truth <= row["high"]
    return np.nan


def rates(loci: int) -> bool:
    print(
        "| sample | dates | a clock | Un covered | estimate / truth | high / low | share covered | "
        "strays |"
    )
    passed = True
    for scenario in SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            found = np.array([outcomes(scenario, k, Path(folder)) for k in range(loci)], float)
        for label, rows in zip(("exact", "months"), found.swapaxes(0, 1), strict=False):
            columns = [column[np.isfinite(column)] for column in rows.T]
            signal, covered, _, _, share, strays = (x.mean() if len(x) else np.nan for x in columns)
            bias, width = (np.median(x) if len(x) else np.nan for x in columns[2:4])
            cells = f"{signal:.1%} | {covered:.1%} | {bias:.2f} | {width:.2f} | "
            cells += f"{share:.1%} | {strays:.1%}"
            print(f"| {scenario.__name__} | {label} | {cells} |", flush=True)
            if scenario is demes_without_time:
                passed &= signal <= 0.05
            else:
                passed &= covered >= 0.85 and not share < 0.8
    return passed


def clocks(row: str, scenario, spreads: list[float]) -> np.ndarray:
    """For each locus that shows a clock: its median, low and high, over the true rate."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for index, spread in enumerate(spreads):
            rng = generator(index, "clock", row, str(spread))
            truth = scenario(rng, spread=spread)
            dates = {f"g{k}": date for k, date in enumerate(truth.dates)}
            reading = as_sequences(truth, rng, Path(folder))
            try:
                mutations = nsigma.read_mutations(**reading, dates=dates)
            except ValueError as error:
                # A very long tip can gather so many stop codons that the reader refuses the genes.
                print(f"Locus {index} gets no clock: {error}", file=sys.stderr)
                continue
            if Un := clock_of(mutations)["Un"]:
                found.append([Un[key] / truth.Un for key in ("median", "low", "high")])
    return np.reshape(found, (-1, 3))


def coverage(row: str, found: np.ndarray, loci: int) -> float:
    """Print a row of `clocks`, and return the share of them that hold."""
    median, low, high = found.T if len(found) else np.full((3, 1), np.nan)
    covered = np.mean((low <= 1) & (high >= 1)) if len(found) else np.nan
    cells = f"{covered:.1%} | {np.median(median):.2f} | {np.median(high / low):.2f}"
    print(f"| {row} | {len(found)} of {loci} | {cells} |", flush=True)
    return covered


def varying(loci: int) -> bool:
    print("| sample, spread | a clock | Un covered | estimate / truth | high / low |")
    scenarios = {"outbreak": outbreak}
    scenarios |= {f"endemic, NUn = {5 * Un}": partial(endemic, Un=Un) for Un in (4, 16)}
    covered = [
        coverage(f"{row}, {spread}", clocks(row, scenario, [spread] * loci), loci)
        for row, scenario in scenarios.items()
        for spread in SPREADS
    ]
    return min(covered) >= 0.85


def short(loci: int) -> bool:
    print("| sample, window | a clock | Un covered | estimate / truth | high / low |")
    spreads, rows, passed = np.resize(SPREADS, loci).tolist(), [], True
    for scenario, lengths in ((endemic, (0.5, 1, 2)), (outbreak, (0.15, 0.3))):
        for years in lengths:
            row = f"{scenario.__name__}, {years} years"
            rows.append(clocks(row, partial(scenario, years=years), spreads))
            passed &= coverage(row, rows[-1], loci) >= 0.8 or len(rows[-1]) < 20
    return coverage("all", np.concatenate(rows), loci * len(rows)) >= 0.8 and passed


def windows(loci: int) -> bool:
    """One cost, and a window of so many T2. Neutral loci should seldom show selection."""
    point = nsigma.Parameters(10, 40, 60)
    theory, models = nsigma.predict(point), ("exact", "growth", "growth,dfe")
    estimators = [nsigma.pretrained(SAMPLE, sites="split", model=model) for model in models]
    print(
        "| window / T2 | share of differences | Nsigma covered: exact | growth | median / truth: "
        "exact | growth | neutral shown: exact | with growth |"
    )
    for window in (0, 0.25, 0.5, 1, 2, 4, 8):
        spans, shown = [], []
        for index in range(loci):
            rng = generator(index, "windows")
            population = Population(point.NUn, point.NUd, dates=window * theory.T2)
            x = plain_population.locus(population, [point.Ns], rng)
            history = on_a_coalescent(
                rng.uniform(0, window, SAMPLE), one_population(1), 60, rng
            ).history
            copies, is_silent = (
                history.carriers().sum(axis=1)[history.node],
                history.kind == SYNONYMOUS,
            )
            rows = (
                np.bincount(copies[kind], minlength=SAMPLE)[1:] for kind in (is_silent, ~is_silent)
            )
            neutral = nsigma.Spectrum.split(*rows, SAMPLE)
            with suppress(TrainingRangeError):
                spans.append(
                    [
                        list(interval(each.sample(x, 500, index)["Nsigma"]).values())
                        for each in estimators[:2]
                    ]
                )
                factors = [each.evidence([neutral])["factor"] for each in estimators]
                shown.append([factors[0] >= EVIDENCE, min(factors[1:]) >= EVIDENCE])
        median, low, high = np.array(spans).T / theory.Nsigma
        cells = [f"{x:.0%}" for x in np.mean((low <= 1) & (high >= 1), axis=1)]
        cells += [f"{x:.2f}" for x in np.median(median, axis=1)]
        cells += [f"{x:.0%}" for x in np.mean(shown, axis=0)]
        print(f"| {window:g} | {window / (window + 6):.2f} | {' | '.join(cells)} |", flush=True)
    return True


def main() -> None:
    studies = {study.__name__: study for study in (rates, varying, short, windows)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--loci", type=int, default=300)
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    failed = [name for name in args.studies if not studies[name](args.loci)]
    sys.exit(int(bool(failed)))


if __name__ == "__main__":
    main()
