"""Does the clock of dated samples hold, and do the answers that rest on it?

    python validation/clock.py [rates windows] [--loci 300]

rates: Sequences with skewed and uneven mutation rates are read without an outgroup, so the root is
    unknown. The check fails if an interval for Un holds the truth in under 85% of the loci with a
    clock, if a clock is claimed in over 5% where no time has passed, or if the share removed within
    the stated time is covered in under 80%.
windows: How the models of the third answer fare as the dates span more of the tree.
"""

import argparse
import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msprime
import numpy as np
import plain_population
from costs import RATIO, any_gamma
from molecules import NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule
from plain_population import SAMPLE, Population

import nsigma
from nsigma.infer.answers.clock import Clock
from nsigma.infer.answers.dated import clock_of
from nsigma.infer.answers.from_data import answers_from_data
from nsigma.infer.evidence import EVIDENCE
from nsigma.infer.intervals import interval
from nsigma.infer.npe.reach import OutOfReachError
from nsigma.runs.seeds import generator

LAST_DATE = 2020.0
# For each synonymous mutation, those of the other kinds on a neutral tree.
OTHER_KINDS = {NONSYNONYMOUS: 0.5, NONCODING: 0.2}


class Dated(NamedTuple):
    """A sample's history, its dates, its synonymous rate in a year, and any costs in a year."""

    history: History
    dates: np.ndarray
    Un: float
    costs: np.ndarray | None = None


def on_a_coalescent(ages, sizes, Un, rng, demes=None) -> Dated:
    """Genomes of these ages in years, from these demes."""
    demes = np.zeros(len(ages), int) if demes is None else demes
    samples = [msprime.SampleSet(1, int(k), age) for k, age in zip(demes, ages, strict=True)]
    seed = int(rng.integers(1, 2**31))
    tree = msprime.sim_ancestry(samples, demography=sizes, ploidy=1, random_seed=seed).first()
    factors = {SYNONYMOUS: 1} | OTHER_KINDS
    means = {kind: factor * Un * tree.total_branch_length for kind, factor in factors.items()}
    return Dated(History.on_tree(tree, means, rng), LAST_DATE - ages, Un)


def one_population(size: float, growth_rate: float = 0) -> msprime.Demography:
    return msprime.Demography.isolated_model([size], growth_rate=[growth_rate])


def outbreak(rng) -> Dated:
    """It has grown for about three years, and was sampled over the last one and a half."""
    return on_a_coalescent(rng.uniform(0, 1.5, SAMPLE), one_population(60, 2.0), 6.0, rng)


def endemic(rng) -> Dated:
    """Sampled over 2 N generations, which are ten years."""
    return on_a_coalescent(rng.uniform(0, 10, SAMPLE), one_population(5), 3.0, rng)


def short_window(rng) -> Dated:
    return on_a_coalescent(rng.uniform(0, 0.2, SAMPLE), one_population(5), 3.0, rng)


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


SCENARIOS = (outbreak, endemic, selected, short_window, demes_without_time)


def as_month(date: float) -> str:
    return f"{int(date)}-{int(date % 1 * 12) + 1:02d}"


def outcomes(scenario, index: int, folder: Path) -> list[list[float]]:
    """With exact dates and with months: a signal, Un covered, its reach, and the share covered."""
    rng = generator(index, "clock", scenario.__name__)
    truth, molecule = scenario(rng), Molecule.draw(rng, shape=2.0)
    reading = molecule.write(folder, molecule.evolve(truth.history, rng).genomes, ancestor=False)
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
            elif scenario is not short_window:
                passed &= covered >= 0.85 and not share < 0.8
    return passed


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
            with suppress(OutOfReachError):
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
    studies = {"rates": rates, "windows": windows}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--loci", type=int, default=300)
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    failed = [name for name in args.studies if not studies[name](args.loci)]
    sys.exit(int(bool(failed)))


if __name__ == "__main__":
    main()
