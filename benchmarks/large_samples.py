"""Time `nsigma fit` on many genomes and on long ones, and give its peak memory.

    python benchmarks/large_samples.py [--earlier FOLDER] [--repeats 3]

Each fit takes turns with one that adds the dates, and one that leaves out the genes' classes. With
`--earlier`, a folder that holds another release as the package `nsigma`, that one takes part too.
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

NSIGMA = ("-m", "nsigma")
# No option leaves the classes out, so this takes away the function that makes them.
WITHOUT_CLASSES = (
    "-c",
    "import sys, nsigma.cli, nsigma.infer.answers.from_data as answers\n"
    "assert answers.by_class\n"
    "answers.by_class = lambda *_: {}\n"
    "sys.exit(nsigma.cli.main())",
)


def written(genomes: int, genes: int, synonymous: int, folder: Path) -> list[str]:
    """Simulate a sample, and return the words that fit it."""
    rng = np.random.default_rng(1)
    molecule = Molecule.draw(rng, genes=genes)
    demography = msprime.Demography.isolated_model([1], growth_rate=[20])
    ages = rng.uniform(0, 0.05, genomes)
    samples = [msprime.SampleSet(1, time=age) for age in ages]
    trees = msprime.sim_ancestry(samples, demography=demography, ploidy=1, random_seed=1)
    dates = [f"g{k},{2020 - 100 * age:.3f}" for k, age in enumerate(ages)]
    (folder / "dates.csv").write_text("\n".join(["name,date", *dates]))
    wanted = {SYNONYMOUS: synonymous, NONSYNONYMOUS: synonymous, NONCODING: synonymous / 4}
    sample = molecule.evolve(History.on_tree(trees.first(), wanted, rng), rng).genomes
    reading = molecule.write(folder, sample)
    return [str(reading.pop("source")), *(f"--{name}={x}" for name, x in reading.items())]


def measured(words: list[str], folder: Path, release: str | None = None) -> tuple[float, float]:
    """The seconds and the peak gigabytes of one fit with its report."""
    environment = os.environ | ({"PYTHONPATH": release} if release else {})
    command = [sys.executable, *words, "-o", tempfile.mkdtemp(dir=folder), "--quiet"]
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
    for label, sizes in SAMPLES.items():
        with tempfile.TemporaryDirectory() as name:
            # A child inherits its parent's peak memory, so the files are made in another process.
            making = [sys.executable, Path(__file__).resolve(), "--write", *map(str, sizes)]
            fit = ["fit", *subprocess.check_output(making, cwd=name, text=True).splitlines()]
            fits = {
                label: ([*NSIGMA, *fit], None),
                "  with dates": ([*NSIGMA, *fit, "--dates", "dates.csv"], None),
                "  without classes": ([*WITHOUT_CLASSES, *fit], None),
            }
            if args.earlier:
                fits["  the earlier release"] = ([*NSIGMA, *fit], args.earlier)
            runs = [
                [measured(words, Path(name), release) for words, release in fits.values()]
                for _ in range(args.repeats)
            ]
        medians = np.median(runs, axis=0)
        for title, (seconds, memory) in zip(fits, medians, strict=True):
            ratio = seconds / medians[0, 0]
            print(
                f"{title}: {seconds:.1f} s, {memory:.2f} GB, {ratio:.2f} of the first", flush=True
            )


if __name__ == "__main__":
    main()
