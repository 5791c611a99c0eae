"""Time a batch of ready spectra and one of a tenth as many, beside calling `fit` on each.

Each runs in a new process, imports included. The memory is the peak of the largest process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nsigma

LOOP = """
import nsigma
for path in open("list.csv").read().split()[1:]:
    nsigma.fit(nsigma.read_sfs(path))
"""


def write_spectra(folder, count):
    """Loci of 100 genomes, with about as many sites as a human population's mitochondria."""
    loci = nsigma.simulate(nsigma.Parameters(10, 40, 60), 100, replicates=count, seed=1)
    for k, pair in enumerate(zip(loci.neutral, loci.selected, strict=True)):
        nsigma.write_sfs(nsigma.Spectrum.split(*pair, 100, site_ratio=1.8), folder / f"{k}.csv")


def measured(label, folder, count, *words):
    (folder / "list.csv").write_text("\n".join(["file", *(f"{k}.csv" for k in range(count))]))
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(words, cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, memory = time.perf_counter() - start, usage.ru_maxrss / 1024
    print(
        f"{label}, {count} spectra: {seconds:.1f} s, {memory:.0f} MB, status {status}", flush=True
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=1000)
    parser.add_argument("--python", default=sys.executable, help="whose nsigma makes the loop")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_spectra(folder := Path(name), args.spectra)
        batch = sys.executable, "-m", "nsigma", "batch", "--list", "list.csv", "-o"
        few, many = (
            measured("batch", folder, count, *batch, f"out-{count}")
            for count in (args.spectra // 10, args.spectra)
        )
        loop = measured("fit on each", folder, args.spectra, args.python, "-c", LOOP)
    print(f"The batch takes {many / few:.1f} times its tenth, and {many / loop:.2f} of the loop.")


if __name__ == "__main__":
    main()
