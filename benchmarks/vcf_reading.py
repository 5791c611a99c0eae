"""Time and peak memory of reading VCFs of 2,500 samples, beside a bare loop over cyvcf2.

    python benchmarks/vcf_reading.py

Calls are written as diploid, and 1% are missing. Each figure is of a whole, fresh process.
"""

import gzip
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

SAMPLES = 2500
RECORDS = (10_000, 20_000, 40_000)
OURS = "import sys, nsigma; nsigma.read_sfs(sys.argv[1], project=2400)"
PEER = "import sys, cyvcf2\nfor v in cyvcf2.VCF(sys.argv[1]): v.genotype.array()"


def write_vcf(path: Path, records: int) -> None:
    rng, calls = np.random.default_rng(1), np.array([b"\t0/0", b"\t1/1", b"\t./."])
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    with gzip.open(path, "wb", compresslevel=1) as out:
        out.write(b"##fileformat=VCFv4.2\n##contig=<ID=1>\n")
        out.write(b'##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        out.write("\t".join(columns + [f"s{k}" for k in range(SAMPLES)]).encode() + b"\n")
        for k in range(records):
            derived = rng.random(SAMPLES) < SAMPLES ** -rng.random()
            row = calls[np.where(rng.random(SAMPLES) < 0.01, 2, derived)]
            out.write(b"1\t%d\t.\tA\tG\t.\tPASS\t.\tGT%s\n" % (10 * k + 1, row.tobytes()))


def measure(program: str, path: Path) -> tuple[float, float]:
    """Seconds of CPU, and peak memory in MB."""
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-c", program, path]).pid, 0)
    if status:
        sys.exit("The reader failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main() -> None:
    print(f"{'records':>8}{'seconds':>9}{'peak MB':>9}{'cyvcf2 s':>10}{'ratio':>7}")
    with TemporaryDirectory() as folder:
        path = Path(folder, "calls.vcf.gz")
        for records in RECORDS:
            write_vcf(path, records)
            (ours, peak), (peer, _) = measure(OURS, path), measure(PEER, path)
            print(f"{records:>8,}{ours:>9.1f}{peak:>9.0f}{peer:>10.1f}{ours / peer:>7.1f}")


if __name__ == "__main__":
    main()
