"""Time `--align` beside `mafft --add --keeplength`, and on ten times the genomes or their length.

    python benchmarks/unaligned.py [--patience 20]

Each time is that of a whole `nsigma sfs`, with its imports and its counting. MAFFT gets genomes
that need no turning, and is stopped once it has taken `--patience` times as long.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "validation"))
from aligning import scrambled, write_fasta

SIZES = ((1000, 16_000), (10_000, 16_000), (1000, 160_000))
# Each genome is a copy of an earlier one, with this many changes and one indel for every 16 kb.
CHANGES = 4


def write_sample(folder: Path, genomes: int, length: int) -> None:
    rng, letters = np.random.default_rng(1), np.frombuffer(b"ACGT", np.uint8)
    rows, units = [rng.choice(letters, length)], length // 16_000
    for k in range(genomes):
        row = rows[rng.integers(k + 1)].copy()
        row[rng.integers(len(row), size=CHANGES * units)] = rng.choice(letters, CHANGES * units)
        places = rng.integers(len(row), size=units)
        rows.append(np.delete(row, places) if k % 2 else np.insert(row, places, letters[0]))
    reference, *texts = (row.tobytes().decode() for row in rows)
    write_fasta(folder / "reference.fasta", {"reference": reference})
    write_fasta(folder / "straight.fasta", {f"g{k}": x for k, x in enumerate(texts)})
    write_fasta(folder / "raw.fasta", {f"g{k}": scrambled(x, rng) for k, x in enumerate(texts)})


def ours(folder: Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes."""
    words = ["-m", "nsigma", "sfs", "raw.fasta", "--align", "--reference", "reference.fasta"]
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    child = subprocess.Popen([sys.executable, *words], cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(words)}")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def mafft(folder: Path, limit: float) -> float:
    words = ["mafft", "--quiet", "--add", "straight.fasta", "--keeplength", "reference.fasta"]
    start = time.perf_counter()
    child = subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, process_group=0)
    try:
        if child.wait(limit):
            sys.exit("MAFFT failed.")
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        print("MAFFT was stopped, so its time is a lower limit.")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--patience", type=float, default=20)
    parser.add_argument("--write", type=int, nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.write:
        write_sample(Path(), *args.write)
        return
    first = None
    for genomes, length in SIZES:
        with tempfile.TemporaryDirectory() as name:
            # A child inherits its parent's peak memory, so the files are made in another process.
            making = [
                sys.executable,
                Path(__file__).resolve(),
                "--write",
                str(genomes),
                str(length),
            ]
            subprocess.run(making, cwd=name, check=True)
            # The first run of all may have to compile.
            seconds, memory = min(ours(Path(name)) for _ in range(1 if first else 2))
            line = f"{genomes:,} genomes of {length:,} bases: {seconds:.1f} s, {memory:.2f} GB; "
            if first:
                print(f"{line}{seconds / first:.1f} times the first", flush=True)
            else:
                first, theirs = seconds, mafft(Path(name), args.patience * seconds)
                print(f"{line}MAFFT took {theirs / seconds:.1f} times as long", flush=True)


if __name__ == "__main__":
    main()
