"""Time `nsigma fit` on many genomes and on long ones, and give its peak memory.

    python benchmarks/large_samples.py [--earlier FOLDER] [--repeats 3]

With `--earlier`, a folder that holds another release as the package `nsigma`, the two take turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msprime
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "validation"))
from molecules import NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule

# The genomes, the genes of 290 codons, and the synonymous mutations.
SAMPLES = {"10,000 genomes of 16 kb": (10_000, 16, 4000), "200 genomes of 4 Mb": (200, 4000, 4000)}


def written(genomes: int, genes: int, synonymous: int, folder: Path) -> list[str]:
    """Simulate a sample, and return the words that fit it."""
    rng = np.random.default_rng(1)
    molecule = Molecule.draw(rng, genes=genes)
    demography = msprime.Demography.isolated_model([1], growth_rate=[20])
    trees = msprime.sim_ancestry(genomes, demography=demography, ploidy=1, random_seed=1)
    wanted = {SYNONYMOUS: synonymous, NONSYNONYMOUS: synonymous, NONCODING: synonymous / 4}
    sample = molecule.evolve(History.on_tree(trees.first(), wanted, rng), rng).genomes
    reading = molecule.write(folder, sample)
    return [str(reading.pop("source")), *(f"--{name}={x}" for name, x in reading.items())]


def measured(words: list[str], folder: Path, release: str | None) -> tuple[float, float]:
    """The seconds and the peak gigabytes of one fit with its report."""
    environment = os.environ | ({"PYTHONPATH": release} if release else {})
    output = ["-o", "earlier" if release else "today", "--overwrite", "--quiet"]
    command = [sys.executable, "-m", "nsigma", "fit", *words, *output]
    start = time.perf_counter()
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen(command, cwd=folder, env=environment, **silent)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--earlier", metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", type=int, nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.write:
        print(*written(*args.write, Path()), sep="\n")
        return
    releases = [None, args.earlier] if args.earlier else [None]
    for label, sizes in SAMPLES.items():
        with tempfile.TemporaryDirectory() as name:
            # A child inherits its parent's peak memory, so the files are made in another process.
            making = [sys.executable, Path(__file__).resolve(), "--write", *map(str, sizes)]
            words = subprocess.check_output(making, cwd=name, text=True).splitlines()
            runs = [[measured(words, Path(name), x) for x in releases] for _ in range(args.repeats)]
        (seconds, memory), *earlier = np.median(runs, axis=0)
        line = f"{label}: {seconds:.1f} s, {memory:.2f} GB"
        for before in earlier:
            line += f"; {seconds / before[0]:.2f} and {memory / before[1]:.2f} times the earlier"
        print(line, flush=True)


if __name__ == "__main__":
    main()
