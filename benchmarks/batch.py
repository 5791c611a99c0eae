"""Time a batch of ready spectra and one of a tenth as many, beside calling `fit` on each.

Each runs in a new process, imports included. The memory is the peak of the largest process. With
`--earlier`, a folder that holds another release as the package `nsigma`, its batches take turns
with today's in place of the loop, and the time of one more sample is compared.

With `--human` too, the two releases instead fit and contrast the 26 populations of the 1000 Genomes
Project's mitochondria. That folder holds their VCF, the sheet of populations, the revised Cambridge
reference with its genes, and the reconstructed ancestor.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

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


def measured(label, folder, count, *words, release=None):
    (folder / "list.csv").write_text("\n".join(["file", *(f"{k}.csv" for k in range(count))]))
    return timed(f"{label}, {count} spectra", folder, *words, release=release)


def timed(label, folder, *words, release=None):
    environment = os.environ | ({"PYTHONPATH": release} if release else {})
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, *words], cwd=folder, env=environment, stdout=quiet, stderr=quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds, memory = time.perf_counter() - start, usage.ru_maxrss / 1024
    print(f"{label}: {seconds:.1f} s, {memory:.0f} MB, status {status}", flush=True)
    return seconds


def batch(folder, count, release=None):
    with tempfile.TemporaryDirectory() as out:
        words = "-m", "nsigma", "batch", "--list", "list.csv", "-o", out
        return measured("earlier" if release else "batch", folder, count, *words, release=release)


def beside_the_loop(folder, count):
    few, many = batch(folder, count // 10), batch(folder, count)
    loop = measured("fit on each", folder, count, "-c", LOOP)
    print(f"The batch takes {many / few:.1f} times its tenth, and {many / loop:.2f} of the loop.")


def beside_a_release(folder, count, earlier):
    """The first two batches only compile. The difference of the others leaves out the start."""
    sizes = (2, count // 10, count)
    _, few, many = np.array([[batch(folder, k, x) for x in (None, earlier)] for k in sizes])
    today, before = (many - few) / (count - count // 10)
    print(f"A sample takes {today:.3f} s, which is {today / before:.2f} of its earlier time.")


def human_populations(folder, earlier, rounds=3):
    """The first round may compile, so the best of each release is compared."""
    words = ["-m", "nsigma", "batch", "1000g_chrMT.vcf.gz", "--keep-filters", "fa"]
    words += ["--reference", "rCRS.fasta", "--outgroup", "rsrs.fasta"]
    words += ["--annotation", "rCRS_cds.gff3", "--samples", "populations.tsv", "--by", "population"]

    def once(release):
        with tempfile.TemporaryDirectory() as out:
            label = "earlier" if release else "batch"
            return timed(label, folder, *words, "-o", out, release=release)

    today, before = np.min([[once(None), once(earlier)] for _ in range(rounds)], axis=0)
    print(f"The batch takes {today / before:.2f} of its earlier time.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=1000)
    parser.add_argument("--earlier", metavar="FOLDER")
    parser.add_argument("--human", metavar="FOLDER")
    args = parser.parse_args()
    if args.human:
        if not args.earlier:
            parser.error("--human needs --earlier")
        human_populations(args.human, args.earlier)
        return
    with tempfile.TemporaryDirectory() as name:
        write_spectra(folder := Path(name), args.spectra)
        if args.earlier:
            beside_a_release(folder, args.spectra, args.earlier)
        else:
            beside_the_loop(folder, args.spectra)


if __name__ == "__main__":
    main()
