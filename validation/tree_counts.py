"""Does `--tree auto` recover the mutations that hot spots hide, and do fits then cover the truth?

    python validation/tree_counts.py [--loci 250] [--others 30] [--simulations 500000]

Loci come from the coarse model, written as a gene whose hot spots are hit again and again. Under
the prior `skewed` their genealogies are like the Yoruba's; under `broad`, many are near neutral.
The check fails if, in the first design, the mutations or the singletons are off by over 5%, or if
a 90% interval covers under 85% in either of the first two. The rest show where parsimony stops
being enough.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray
from projection_coverage import NAMES, coverage
from simulated_genomes import MISSING, coarse, on_sites, write_fasta

import nsigma
from nsigma import train

PRIORS = {
    "skewed": nsigma.Prior(Ns=(2, 20), NUd=(50, 300), NUn=(30, 200)),
    "broad": nsigma.Prior(Ns=(0.1, 1000), NUd=(10, 200), NUn=(10, 200)),
}
# Genomes, the share of mutations on hot spots, the mean hits on each, and the share of calls lost.
DESIGNS = (
    ("skewed", 100, 0.33, 3, 0),
    ("broad", 100, 0.33, 3, 0),
    ("broad", 100, 0, 1, 0),
    ("skewed", 100, 0.33, 3, 0.05),
    ("skewed", 100, 0.27, 8, 0),
    ("skewed", 100, 0.25, 20, 0),
    ("skewed", 100, 0.65, 3, 0),
    ("skewed", 100, 0.9, 8, 0),
    ("skewed", 30, 0.33, 3, 0),
    ("skewed", 12, 0.33, 3, 0),
)
FITTED = 2


def readings(
    point: nsigma.Parameters, design: tuple, rng: np.random.Generator, folder: Path
) -> list[nsigma.Spectrum]:
    """The true spectrum, and those read by site and on a tree.

    Each site has a codon GCT: its third base is synonymous, and its second is not.
    """
    _, n, hot, hits, lost = design
    carriers = coarse(n, point, rng)
    neutral, selected = (on_sites(kind, hot, hits, rng) for kind in carriers)
    codons = np.tile(
        np.array([2, 1, 3], np.uint8), (n + 1, neutral.shape[1] + selected.shape[1], 1)
    )
    codons[:n, : neutral.shape[1], 2] ^= neutral
    codons[:n, neutral.shape[1] :, 1] ^= selected
    genomes = rng.permutation(codons, axis=1).reshape(n + 1, -1)
    genomes[:n][rng.random(genomes[:n].shape) < lost] = MISSING
    path, genes = write_fasta(folder / "locus.fasta", genomes), folder / "genes.gff3"
    genes.write_text(f"locus\t.\tCDS\t1\t{genomes.shape[1]}\t.\t+\t0\ttransl_table=1\n")
    options = {"outgroup": f"g{n}", "annotation": genes, "allow_empty": True}
    true = [np.bincount(kind.sum(axis=1), minlength=n)[1:] for kind in carriers]
    return [
        nsigma.Spectrum.split(*true, n, allow_empty=True),
        nsigma.read_sfs(path, project=round(0.85 * n) if lost else None, **options),
        nsigma.read_sfs(path, tree="auto", **options),
    ]


def recovered(loci: list[list[nsigma.Spectrum]]) -> NDArray:
    """Mutations and singletons as shares of the true ones: by site, then on the tree."""
    totals = np.sum([[(x.segregating_sites, x.counts[0]) for x in locus] for locus in loci], axis=0)
    return totals[1:] / totals[0]


def covers(design: tuple, truth: dict, loci: list, simulations: int) -> bool:
    name, n = design[:2]
    estimator = train(n, sites="split", prior=PRIORS[name], simulations=simulations, seed=1)
    print(f"\n{f'coverage, {name}':<18}" + "".join(f"{parameter:>8}" for parameter in NAMES))
    for k, label in enumerate(("true mutations", "sites", "tree")):
        shares = coverage(estimator, [locus[k] for locus in loci], truth)
        print(f"{label:<18}" + "".join(f"{share:>8.3f}" for share in shares), flush=True)
    return bool(shares.min() >= 0.85)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--loci", type=int, default=250, help="of each design that is fitted")
    parser.add_argument("--others", type=int, default=30, help="loci of each other design, or 0")
    parser.add_argument("--simulations", type=int, default=500_000, help="0 leaves out the fits")
    args = parser.parse_args()
    print("Mutations and singletons found, as shares of the true ones")
    print(
        f"{'prior':>7}{'n':>7}{'hot':>7}{'hits':>7}{'lost':>7}{'loci':>7}{'mutations':>10}", end=""
    )
    print(f"{'by site':>16}{'on the tree':>16}{'warned':>8}{'unwarned':>16}")
    studies = []
    for k, design in enumerate(DESIGNS if args.others else DESIGNS[:FITTED]):
        rng, size = np.random.default_rng(k), args.loci if k < FITTED else args.others
        truth = PRIORS[design[0]].sample(size, rng)
        with TemporaryDirectory() as folder:
            points = nsigma.Parameters.of(truth)
            loci = [readings(points[j], design, rng, Path(folder)) for j in range(size)]
        quiet = [x for x in loci if "parsimony may" not in " ".join(x[2].reading.warnings)]
        print(
            "".join(f"{value:>7}" for value in (*design, size))
            + f"{np.mean([x[0].segregating_sites for x in loci]):>10.0f}"
            + "".join(f"{share:>8.3f}" for share in recovered(loci).ravel())
            + f"{1 - len(quiet) / size:>8.0%}"
            + "".join(f"{share:>8.3f}" for share in (recovered(quiet)[1] if quiet else ())),
            flush=True,
        )
        studies.append((design, truth, loci))
    passed = [np.abs(recovered(studies[0][2])[1] - 1).max() <= 0.05]
    passed += [covers(*study, args.simulations) for study in studies[:FITTED] if args.simulations]
    sys.exit(int(not all(passed)))


if __name__ == "__main__":
    main()
