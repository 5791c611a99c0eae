"""Real samples with the signal taken out: does any answer still find something?

    python validation/negative_controls.py FOLDER [FOLDER ...] [--runs 400] [--samples NAME ...]

The folders hold the files that real_samples.py names. A simulation has only the faults that its
author thought of, and real data have all the others. Each line gives the share of the runs with
p <= 0.05. The check fails if one is over 9%, or if a sample's files are missing. The controls that
read the sequences again are run a quarter as often.
"""

import argparse
import csv
import logging
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from Bio.Seq import translate
from real_samples import SAMPLES, Sample, sample_in
from scipy.special import ndtr

import nsigma
from nsigma import Mutations
from nsigma.infer.costs.removed import removed_in_class
from nsigma.infer.growth.answer import growth
from nsigma.records.growth import change_in
from nsigma.runs.seeds import generator
from nsigma.spectra import Design
from nsigma.spectra.mutations import kinds_on_branches
from nsigma.spectra.site_classes import SiteClass
from nsigma.stats.classes import by_class
from nsigma.stats.contrast import Part, contrasts_on_one_tree
from nsigma.stats.genes import compare_genes, gene_counts
from nsigma.stats.intervals import HALF_WIDTH
from nsigma.stats.root_to_tip import clock_of, regression

LEVEL, MOST = 0.05, 0.09
NONSYNONYMOUS = ("missense", "nonsense")
# The sites are read in this many classes, which are then dealt out anew for each shuffle.
BINS = 200
# A longer genome has its bins in stretches of BED, since its single changes would be millions.
LONGEST_TABLE, STRETCH = 100_000, 300
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"

# By the name of what was asked: whether each run found something.
Found = dict[str, list[bool]]
# The sample with these dates, which are those of some of its records, in years.
Redated = Callable[[dict[str, float]], Mutations]


def is_small(p_values: Iterable[float | None]) -> list[bool]:
    return [p is not None and p <= LEVEL for p in p_values]


def relabelled_synonymous(m: Mutations, runs: int, rng) -> Found:
    """A random third of the synonymous mutations take the place of the selected ones."""
    synonymous, tests, parts = m.effect == "synonymous", [], []
    for _ in range(runs):
        labels = np.where(rng.random(len(m)) < 1 / 3, "missense", "synonymous")
        relabelled = replace(m, effect=np.where(synonymous, labels, "noncoding"))
        tests.append(nsigma.neutrality_test(relabelled))
        # Any dates are left out, so that the answer is not withheld.
        parts.append(growth([relabelled.spectrum()], tests[-1]))
    return {
        "relabelled mutations are rarer": is_small(x["p_value"] for x in tests),
        "relabelled mutations are commoner": is_small(x["p_value_opposite"] for x in tests),
        "relabelled mutations mimic growth": [x["selection_shown"] for x in parts],
        "the same, without the exact test": [bool(change_in(x["selection"])) for x in parts],
    }


def shuffled_labels(m: Mutations, runs: int, rng) -> Found:
    """The effects are shuffled within types of mutation, which keeps each gene's total."""
    names = [x.name for x in m.classes if x.kind == "gene"]
    if len(names) < 2:
        return {}
    coding = np.isin(m.effect, ("synonymous", *NONSYNONYMOUS))
    by_type = [np.flatnonzero(coding & (m.type == k)) for k in np.unique(m.type)]
    tests = []
    for _ in range(runs):
        effect = m.effect.copy()
        for rows in by_type:
            effect[rows] = effect[rng.permutation(rows)]
        tests.append(compare_genes(gene_counts(replace(m, effect=effect), names)))
    return {
        "genes differ": is_small(x.overall for x in tests),
        "some gene stands out": is_small(min(x.q_values) for x in tests),
    }


def random_halves(m: Mutations, runs: int, rng) -> Found:
    """The genomes are split at random, and compared as `batch` does."""
    tree, mutations, p_values = m.tree.branches, kinds_on_branches(m), []
    for _ in range(runs):
        half = rng.multivariate_hypergeometric(tree.genomes, tree.n // 2)
        genomes = {"a": half, "b": np.array(tree.genomes) - half}
        parts = {k: Part(x, Design(int(x.sum()), "split")) for k, x in genomes.items()}
        p_values.append(contrasts_on_one_tree(tree, mutations, parts)["a", "b"]["p_value"])
    return {"random halves differ": is_small(p_values)}


def merged(classes: Sequence[SiteClass]) -> SiteClass:
    parts = zip(*((x.rows, x.genes, x.changes) for x in classes), strict=True)
    return SiteClass("merged", "own", *map(np.concatenate, parts))


def rows_for(m: Mutations, classes: Iterable[SiteClass]) -> list[dict]:
    """The rows that classes.csv would have for these classes."""
    with_classes = replace(m, own_classes=tuple(classes))
    rows = by_class(with_classes, nsigma.neutrality_test(m), removed_in_class)["classes"]
    return [row for row in rows if row["kind"] == "own"]


def row_of_effects(m: Mutations, *effects: str) -> dict:
    return rows_for(m, [merged([x for x in m.classes if x.name in effects])])[0]


def unlike_the_whole(label: str, rows: list[dict], whole: dict) -> Found:
    """A random class is like all the changes together, so it inherits any harm that those show."""
    found = {
        f"{label} are commoner": is_small(row["p_value_commoner"] for row in rows),
        f"{label} are too few": [row["ratio_high"] < whole["ratio"] for row in rows],
        f"{label} are too many": [row["ratio_low"] > whole["ratio"] for row in rows],
    }
    if whole["p_value"] > LEVEL:
        found[f"{label} are rarer"] = is_small(row["p_value"] for row in rows)
    return found


def repeats(row: dict, whole: dict) -> bool:
    columns = ("seen", "expected", "p_value", "p_value_commoner")
    return np.allclose([row[k] for k in columns], [whole[k] for k in columns], rtol=1e-4)


def shuffled_sites(m: Mutations, runs: int, rng) -> Found:
    """The own classes are small random sets of sites. Each run takes a quarter of them."""
    bins, whole = m.own_classes, row_of_effects(m, *NONSYNONYMOUS)
    quarters = (rng.permutation(len(bins))[: len(bins) // 4] for _ in range(runs))
    every, *rows = rows_for(m, [merged(bins), *(merged([bins[k] for k in x]) for x in quarters)])
    found = unlike_the_whole("shuffled sites", rows, whole)
    return found | {"one label differs from all the changes": [not repeats(every, whole)]}


def in_random_bins(sample: Sample, folder: Path, rng) -> Mutations:
    """The sample, with a table of all the changes from one strain in its protein genes."""
    possible = sample.mutations.opportunities
    is_coding, cells = np.zeros(len(sample.strain), bool), np.isin(possible.effect, NONSYNONYMOUS)
    for start, end in zip(possible.start[cells], possible.end[cells], strict=True):
        is_coding[start - 1 : end] = True
    sites = np.flatnonzero(is_coding)
    if len(sites) > LONGEST_TABLE:
        breaks = np.flatnonzero((np.diff(sites) > 1) | (sites[1:] % STRETCH == 0)) + 1
        name, table = possible.chromosome[0], folder / "bins.bed"
        lines = [
            f"{name}\t{x[0]}\t{x[-1] + 1}\tbin{rng.integers(BINS)}" for x in np.split(sites, breaks)
        ]
    else:
        table, lines = folder / "bins.csv", ["position,ref,alt,label"]
        for site, label in zip(sites, rng.integers(BINS, size=len(sites)), strict=True):
            base = sample.strain[site]
            lines += [f"{site + 1},{base},{x},bin{label}" for x in "ACGT" if x != base]
    table.write_text("\n".join(lines))
    return sample.read(classes=table, dates=sample.dates)


def shuffled_scan(sample: Sample, runs: int, folder: Path, rng) -> Found:
    """A real scan's rows are shuffled. It is read as published, and as changes from its strain."""
    with sample.scan.open() as file:
        scan = np.array([[float(row[x]) for x in AMINO_ACIDS] for row in csv.DictReader(file)])
    protein, table = translate(sample.strain)[: len(scan)], folder / "scan.csv"

    def rows_of(lines: Iterable[str]) -> list[dict]:
        table.write_text("\n".join(lines))
        m = sample.read(classes=table, dates=sample.dates)
        return rows_for(m, m.own_classes)

    def as_published(scores) -> Iterator[str]:
        yield ",".join(["site", *AMINO_ACIDS])
        yield from (",".join(map(str, [k, *row])) for k, row in enumerate(scores, start=1))

    def as_changes(scores) -> Iterator[str]:
        yield "change,score"
        for k, (own, row) in enumerate(zip(protein, scores, strict=True), start=1):
            pairs = zip(AMINO_ACIDS, row, strict=True)
            yield from (f"{own}{k}{other},{score}" for other, score in pairs if other != own)

    whole, found = row_of_effects(sample.mutations, "missense"), {}
    for label, written in (
        ("shuffled scan's quarters", as_published),
        ("shuffled changes' quarters", as_changes),
    ):
        rows = [row for _ in range(runs) for row in rows_of(written(rng.permutation(scan)))]
        found |= unlike_the_whole(f"a {label}", rows, whole)
    one_score = (rows_of(written(np.ones_like(scan)))[0] for written in (as_published, as_changes))
    found["one score differs from the missense row"] = [not repeats(x, whole) for x in one_score]
    ratios = [row["ratio"] for row in rows_of(as_published(scan))]
    return found | {"the real scan's quarters are out of order": [ratios != sorted(ratios)]}


def dates_of(m: Mutations) -> dict[str, float]:
    pairs = zip(m.tree.names, m.dates.middle.tolist(), m.dates.usable, strict=True)
    return {name: date for name, date, is_usable in pairs if is_usable}


def shuffled_dates(m: Mutations, redated: Redated, runs: int, rng) -> Found:
    dates, rises, shown = dates_of(m), [], []
    for _ in range(runs):
        shuffled = redated(
            dict(zip(dates, rng.permutation([*dates.values()]).tolist(), strict=True))
        )
        line = regression(shuffled, synonymous=True).line
        rises.append(line and ndtr(-line.slope / line.error))
        shown.append(clock_of(shuffled)["signal"])
    return {"shuffled dates have a slope": is_small(rises), "shuffled dates give a clock": shown}


def parts_of_the_window(m: Mutations, redated: Redated, runs: int, rng) -> Found:
    """Each part is a run of the genomes in the order of their dates, from a fifth of them up."""
    if (whole := clock_of(m)["Un"]) is None:
        return {}
    in_order, p_values = sorted(dates_of(m).items(), key=lambda pair: pair[1]), []
    for _ in range(runs):
        size = round(len(in_order) * rng.uniform(0.2, 0.8))
        first = rng.integers(len(in_order) - size + 1)
        part = clock_of(redated(dict(in_order[first : first + size])))["Un"]
        p_values.append(part and chance_to_differ(part, whole))
    return {
        "a part of the window has another rate": is_small(p_values),
        "the same, of the parts with a clock": is_small(p for p in p_values if p is not None),
    }


def chance_to_differ(first: dict, second: dict) -> float:
    """Two-sided. Each rate's error is taken from the side of its interval that faces the other."""
    lower, higher = sorted((first, second), key=lambda rate: rate["median"])
    error = np.hypot(lower["high"] - lower["median"], higher["median"] - higher["low"]) / HALF_WIDTH
    return 2 * ndtr((lower["median"] - higher["median"]) / error)


def controls(name: str, sample: Sample, runs: int, folder: Path) -> Iterator[Found]:
    def stream(control: str) -> np.random.Generator:
        return generator(0, "negative controls", name, control)

    def redated(dates: dict[str, float]) -> Mutations:
        return sample.dated(dates, samples=list(dates))

    m = sample.mutations
    for control in (relabelled_synonymous, shuffled_labels, random_halves):
        yield control(m, runs, stream(control.__name__))
    yield shuffled_sites(in_random_bins(sample, folder, stream("bins")), runs, stream("sites"))
    if sample.scan:
        yield shuffled_scan(sample, runs // 4, folder, stream("scan"))
    if sample.dates:
        for control in (shuffled_dates, parts_of_the_window):
            yield control(sample.dated(sample.dates), redated, runs // 4, stream(control.__name__))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--samples", nargs="+", choices=SAMPLES, default=list(SAMPLES))
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    failed = False
    for name in args.samples:
        try:
            sample = sample_in(args.folders, name)
        except FileNotFoundError as error:
            print(f"{name}: FAILED. {error}")
            failed = True
            continue
        with tempfile.TemporaryDirectory() as folder:
            for found in controls(name, sample, args.runs, Path(folder)):
                for asked, runs in found.items():
                    share = int(sum(runs)) / max(len(runs), 1)
                    verdict = " FAILED" * (share > MOST)
                    print(f"{name}: {asked} in {share:.1%} of {len(runs)}.{verdict}", flush=True)
                    failed |= share > MOST
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
