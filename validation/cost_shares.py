"""Do the intervals for the shares of costs hold outside the model that gives them?

    python validation/cost_shares.py [--loci 100] [--folder build/cost_shares] [--simulate-only]

Each locus comes from an individual-based population of its own, with costs of its own: between 45%
and 85% of new nonsynonymous mutations cost more than Un. Loci are kept in the folder, and a stopped
run goes on where it was. The check fails if any locus is refused, or if in any row the interval for
the share below 0.1 Un, or above Un, holds the truth in under 85% of loci. A locus that gets no
shares counts as a miss. `--genomes 2500 10000` checks large samples instead, which need a larger
population than that: they come from `exact`, with tenfold growth and gamma-distributed costs.
"""

import argparse
import logging
import sys
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from plain_population import Population, locus
from scipy import stats

import nsigma
from nsigma.runs.seeds import derive_seed, generator

RATIO, LEAST_COVERAGE = 1.8, 0.85


def population(NUn: float, **history: float) -> Population:
    return Population(NUn, RATIO * NUn, **history)


# Each NUn gives about 290 synonymous mutations, as in the Yoruba.
ROWS = {
    "constant size": ("gamma", population(59)),
    "tenfold growth": ("gamma", population(28, growth=10, growth_time=0.1)),
    "four demes": ("gamma", population(47, demes=4, migrants=1)),
    "recurrent sweeps": ("gamma", population(76, NUb=0.01)),
    "dated samples": ("gamma", population(25, dates=0.5)),
    "lognormal costs": ("lognormal", population(63)),
    "neutral or lethal": ("lethal", population(28)),
}


def costs(kind: str, rng: np.random.Generator) -> NDArray:
    """Values of s / Un, at 10,000 evenly spaced quantiles of a distribution drawn at random."""
    levels, cheap = (np.arange(10_000) + 0.5) / 10_000, rng.uniform(0.15, 0.55)
    if kind == "lethal":
        return np.where(levels < cheap, 0, np.inf)
    shape = np.exp(rng.uniform(np.log(0.15), 0)) if kind == "gamma" else rng.uniform(1.5, 4)
    family = stats.gamma(shape) if kind == "gamma" else stats.lognorm(shape)
    return family.ppf(levels) / family.ppf(cheap)


def simulated(row: str, index: int, folder: Path) -> tuple[nsigma.Spectrum, NDArray]:
    """A locus without its branches, and its true shares: below 0.1 Un, between, and above Un."""
    kind, history = ROWS[row]
    seed = derive_seed(index, "cost shares", repr(ROWS[row]))
    values = costs(kind, generator(seed, "costs"))
    path = folder / row.replace(" ", "_") / f"{index}-{seed}.csv"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        x = locus(history, values * history.NUn, generator(seed, "population"))
        nsigma.write_sfs(nsigma.Spectrum.split(*x.values, x.n, site_ratio=RATIO), path)
    return nsigma.read_sfs(path), np.bincount(np.digitize(values, [0.1, 1]), minlength=3) / 10_000


def large(n: int, index: int) -> tuple[nsigma.Spectrum, NDArray]:
    """Likewise, of n genomes."""
    rng, (_, p) = generator(index, "large samples", n), ROWS["tenfold growth"]
    shape = np.exp(rng.uniform(np.log(0.15), 0))
    family = stats.gamma(shape, scale=1 / stats.gamma(shape).ppf(rng.uniform(0.15, 0.55)))
    point = nsigma.Parameters(family.mean() * p.NUn, p.NUd, p.NUn, p.growth, p.growth_time, shape)
    loci = nsigma.simulate(point, n, replicates=1, simulator="exact", seed=index + n, cache=False)
    x = nsigma.Spectrum.split(loci.neutral[0], loci.selected[0], n, site_ratio=RATIO)
    return x, np.diff(family.cdf([0, 0.1, 1, np.inf]))


def scored(loci: list[tuple[nsigma.Spectrum, NDArray]]) -> tuple[list[str], bool]:
    """The cells of a row, and whether it passes."""
    found = [nsigma.fit(x).checks["costs"] for x, _ in loci]
    outcomes = [each["outcome"] for each in found]
    missing = [dict.fromkeys(("low", "median", "high"), np.nan)] * 3
    low, median, high = (
        np.array([[share[key] for share in each["shares"] or missing] for each in found])
        for key in ("low", "median", "high")
    )
    truth = np.array([shares for _, shares in loci])
    coverage = np.mean((low <= truth) & (truth <= high), axis=0)
    cells = [
        *(f"{share:.0%}" for share in coverage),
        f"{np.nanmedian((high - low)[:, 2]):.2f}",
        f"{np.nanmedian((median - truth)[:, 2]):+.2f}",
        *(str(outcomes.count(name)) for name in ("plentiful", "out_of_reach")),
    ]
    return cells, min(coverage[[0, 2]]) >= LEAST_COVERAGE and "out_of_reach" not in outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--loci", type=int, default=100, help="in each row")
    parser.add_argument("--folder", type=Path, default=Path("build/cost_shares"))
    parser.add_argument("--simulate-only", action="store_true", help="fit nothing")
    parser.add_argument("--genomes", type=int, nargs="+", help="rows of samples of these sizes")
    parser.add_argument("--first", type=int, default=0, help="the number of the first locus")
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    headings = ["loci", "synonymous", "nonsynonymous"]
    if not args.simulate_only:
        headings += ["below 0.1 Un", "between", "above Un", "its width", "its error"]
        headings += ["no cost claimed", "refused"]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    failed = False
    make = large if args.genomes else partial(simulated, folder=args.folder)
    for row in args.genomes or ROWS:
        loci = [make(row, index) for index in range(args.first, args.first + args.loci)]
        sizes = np.mean([x.values.sum(axis=1) for x, _ in loci], axis=0)
        cells, passed = ([], True) if args.simulate_only else scored(loci)
        print("|", row, *(f"| {x}" for x in (*sizes.round().astype(int), *cells)), "|", flush=True)
        failed |= not passed
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
