"""Is the site ratio right for genomes that mutate as mitochondria do?

    python validation/site_ratio.py [--loci 200]

Each locus is a molecule of its own (see `molecules`), on a neutral genealogy from msprime, with one
nonsynonymous mutation for every two synonymous ones. Each is read with its ancestor, and folded.
The check fails if the median error is 10% or more in any of the first three rows, or if the range
that the costs allow for holds the truth in under 85% of their loci. The other rows show the limits.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import msprime
import numpy as np
from molecules import (
    BACTERIAL,
    GC_RICH,
    HUMAN_NEIGHBOURS,
    NONCODING,
    NONSYNONYMOUS,
    SYNONYMOUS,
    History,
    Molecule,
)

import nsigma
from nsigma.infer.costs.removed import costs
from nsigma.runs.seeds import generator

MOST_ERROR, LEAST_COVERAGE = 0.1, 0.85


class Row(NamedTuple):
    """`growth` is the rate of exponential growth, and `molecule` has options of `Molecule.draw`."""

    synonymous: int
    genomes: int = 100
    growth: float = 0
    molecule: dict | None = None


CHECKED = {
    "30 mutations": Row(30),
    "300": Row(300),
    "3,000, in 500 genomes after growth": Row(3000, 500, growth=50),
}
LIMITS = {
    "3,000, saturated in 100 genomes": Row(3000),
    "300, with the humans' own neighbours": Row(300, molecule={"neighbours": HUMAN_NEIGHBOURS}),
    "30, bacterial": Row(30, molecule={"spectrum": BACTERIAL, "composition": GC_RICH}),
    "300, bacterial": Row(300, molecule={"spectrum": BACTERIAL, "composition": GC_RICH}),
}


def measured(row: Row, index: int, folder: Path) -> list[list[float]]:
    """The reader's ratio and the ends of its range, over the truth: unfolded, and folded."""
    rng = generator(index, "site ratio", row.synonymous)
    molecule = Molecule.draw(rng, **row.molecule or {})
    demography = msprime.Demography.isolated_model([1], growth_rate=[row.growth])
    seed = rng.integers(1, 2**31)
    trees = msprime.sim_ancestry(row.genomes, demography=demography, ploidy=1, random_seed=seed)
    shares = {SYNONYMOUS: 1, NONSYNONYMOUS: 1 / 2, NONCODING: 1 / 4}
    wanted = {kind: share * row.synonymous for kind, share in shares.items()}
    genomes = molecule.evolve(History.on_tree(trees.first(), wanted, rng), rng).genomes
    found = []
    for ancestor in (True, False):
        x = nsigma.read_mutations(**molecule.write(folder, genomes, ancestor=ancestor)).spectrum()
        # A locus that gets no costs has no range, and counts as a miss.
        found.append([x.site_ratio, *costs([x]).get("site_ratio", [0, 0])])
    return (np.array(found) / molecule.site_ratio).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--loci", type=int, default=200, help="in each row")
    args = parser.parse_args()
    print("The median error, the bias and the coverage, unfolded and folded.")
    failed = False
    with TemporaryDirectory() as folder:
        for name, row in (CHECKED | LIMITS).items():
            loci = [measured(row, index, Path(folder)) for index in range(args.loci)]
            cells = []
            for found, low, high in np.transpose(loci, (1, 2, 0)):
                error, covered = np.median(np.abs(found - 1)), np.mean((low <= 1) & (high >= 1))
                cells.append(f"{error:.1%}, {np.median(found - 1):+.1%}, {covered:.1%}")
                failed |= name in CHECKED and (error >= MOST_ERROR or covered < LEAST_COVERAGE)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
