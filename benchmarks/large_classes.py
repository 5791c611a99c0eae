"""Time and peak memory of reading a bedGraph with a score for each base of a bacterium.

    python benchmarks/large_classes.py

The genome has 4 million bases and 4,000 genes. Each figure is of a whole, fresh process, which also
reads a VCF of 16 genomes.
"""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from vcf_reading import measure

GENES, CODONS, SPACER, GENOMES, VARIANTS = 4000, 300, 100, 16, 1500
TRANSITION = dict(zip("ACGT", "GTAC", strict=True))
READ = """import os, sys, nsigma
os.chdir(sys.argv[1])
nsigma.read_mutations("calls.vcf", reference="genome.fasta", annotation="genes.gff3", classes={!r})
"""


def write_files(folder: Path) -> None:
    rng = np.random.default_rng(1)
    sense = sorted({*map("".join, product("ACGT", repeat=3))} - {"TAA", "TAG", "TGA"})
    genome = "".join(
        "".join(["ATG", *rng.choice(sense, CODONS - 2), "TAA", *rng.choice([*"ACGT"], SPACER)])
        for _ in range(GENES)
    )
    (folder / "genome.fasta").write_text(f">c\n{genome}\n")
    with (folder / "genes.gff3").open("w") as out:
        for start in range(0, len(genome), 3 * CODONS + SPACER):
            place = f"{start + 1}\t{start + 3 * CODONS}"
            out.write(f"c\t.\tCDS\t{place}\t.\t+\t0\tID=g{start};transl_table=11\n")
    with (folder / "calls.vcf").open("w") as out:
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        out.write("##fileformat=VCFv4.2\n")
        out.write("\t".join(columns + [f"s{k}" for k in range(GENOMES)]) + "\n")
        for at in np.sort(rng.choice(len(genome), VARIANTS, replace=False)):
            calls = "\t".join(rng.permutation(["1", *"0" * (GENOMES - 1)]))
            alleles = f"{genome[at]}\t{TRANSITION[genome[at]]}"
            out.write(f"c\t{at + 1}\t.\t{alleles}\t.\tPASS\t.\tGT\t{calls}\n")
    with (folder / "scores.bedGraph").open("w") as out:
        scores = enumerate(rng.normal(size=len(genome)))
        out.writelines(f"c\t{at}\t{at + 1}\t{score:.6f}\n" for at, score in scores)


def main() -> None:
    print(f"{'classes':<16}{'seconds':>9}{'peak MB':>9}")
    with TemporaryDirectory() as folder:
        write_files(Path(folder))
        for classes in (None, "scores.bedGraph"):
            seconds, peak = measure(READ.format(classes), Path(folder))
            print(f"{classes or 'none':<16}{seconds:>9.1f}{peak:>9.0f}")


if __name__ == "__main__":
    main()
